//! Funds entering and leaving the exchange, and moving between sub-accounts.

use crate::account::{Account, SubAccount};
use crate::error::{require, Error, Result};
use crate::events::{emit, Deposited, Transferred, Withdrawn};
use crate::store::{Key, Store};
use ink::env::DefaultEnvironment as Env;
use ink::primitives::AccountId;
use tarn_common::token::{self, Asset};

/// With every asset's sum below this, no fill can overflow a balance and so stop an auction.
const MAX_CUSTODY: u128 = 1 << 120;

/// Credits what arrived, which is less than `amount` if the token takes a fee.
pub fn deposit(
    store: &mut Store,
    from: AccountId,
    to: SubAccount,
    asset: Asset,
    amount: u128,
) -> Result<()> {
    require(amount > 0, Error::ZeroAmount)?;
    require(amount <= MAX_CUSTODY - owed(store, asset), Error::Overflow)?;
    let expected_value = if asset == Asset::Native { amount } else { 0 };
    let value = ink::env::transferred_value::<Env>();
    require(value == expected_value, Error::WrongValueSent)?;
    // Tried before the pull, so that a dry run without an allowance still names a bad recipient.
    credit(store, from, to, asset, 0)?;
    let amount = match asset {
        Asset::Native => amount,
        Asset::Token(token) => token::pull(token, from, amount).or(Err(Error::TransferFailed))?,
    };
    let owed = owed(store, asset) + amount;
    store.set(Key::Custody(asset), &owed);
    credit(store, from, to, asset, amount)?;
    emit(Deposited { to, asset, amount });
    Ok(())
}

pub fn withdraw(store: &mut Store, from: SubAccount, asset: Asset, amount: u128) -> Result<()> {
    debit(store, from, asset, amount)?;
    emit(Withdrawn {
        from,
        asset,
        amount,
    });
    send(store, asset, from.owner, amount)
}

pub fn transfer(
    store: &mut Store,
    from: SubAccount,
    to: SubAccount,
    asset: Asset,
    amount: u128,
) -> Result<()> {
    require(from != to, Error::InvalidRecipient)?;
    debit(store, from, asset, amount)?;
    credit(store, from.owner, to, asset, amount)?;
    emit(Transferred {
        from,
        to,
        asset,
        amount,
    });
    Ok(())
}

/// Everything that the exchange owes in an asset: balances, pools, funds and fees.
pub fn owed(store: &mut Store, asset: Asset) -> u128 {
    store.get(Key::Custody(asset)).unwrap_or(0)
}

pub fn send(store: &mut Store, asset: Asset, to: AccountId, amount: u128) -> Result<()> {
    require(to != this_contract(), Error::InvalidRecipient)?;
    let owed = owed(store, asset) - amount;
    store.set(Key::Custody(asset), &owed);
    asset.push(to, amount).or(Err(Error::TransferFailed))
}

pub fn debit(store: &mut Store, sub: SubAccount, asset: Asset, amount: u128) -> Result<()> {
    let mut account = Account::load(store, sub);
    account.unlock(store)?;
    account.spend_available(asset, amount)?;
    account.save(store, sub);
    Ok(())
}

pub fn this_contract() -> AccountId {
    ink::env::account_id::<Env>()
}

fn credit(
    store: &mut Store,
    sender: AccountId,
    to: SubAccount,
    asset: Asset,
    amount: u128,
) -> Result<()> {
    // The exchange's own sub-accounts hold the insurance funds' positions, and cannot withdraw.
    require(to.owner != this_contract(), Error::InvalidRecipient)?;
    let mut account = Account::load(store, to);
    account.receive(asset, amount, sender == to.owner)?;
    account.save(store, to);
    Ok(())
}
