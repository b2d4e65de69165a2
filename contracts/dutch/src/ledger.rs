//! Traders' free balances, and the only code that moves their tokens in or out.

use crate::error::{ensure, Error, Result};
use crate::events::{emit, Deposited, Withdrawn};
use ink::primitives::AccountId;
use ink::storage::Mapping;
use tarn_common::token::{self, Asset};

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Ledger {
    balances: Mapping<(AccountId, Asset), u128>,
}

impl Ledger {
    pub fn balance(&self, user: AccountId, asset: Asset) -> u128 {
        self.balances.get((user, asset)).unwrap_or(0)
    }

    /// `amount` cut down to the user's balance, which must leave something.
    pub fn affordable(&self, user: AccountId, asset: Asset, amount: u128) -> Result<u128> {
        ensure(amount > 0, Error::ZeroAmount)?;
        let balance = self.balance(user, asset);
        ensure(balance > 0, Error::NoBalance)?;
        Ok(amount.min(balance))
    }

    pub fn credit(&mut self, user: AccountId, asset: Asset, amount: u128) -> Result<()> {
        let balance = self
            .balance(user, asset)
            .checked_add(amount)
            .ok_or(Error::Overflow)?;
        self.balances.insert((user, asset), &balance);
        Ok(())
    }

    pub fn debit(&mut self, user: AccountId, asset: Asset, amount: u128) -> Result<()> {
        let balance = self
            .balance(user, asset)
            .checked_sub(amount)
            .ok_or(Error::NoBalance)?;
        self.balances.insert((user, asset), &balance);
        Ok(())
    }

    /// Credits and returns what arrived. `value` is the native coin sent with the call.
    pub fn deposit(
        &mut self,
        user: AccountId,
        asset: Asset,
        amount: u128,
        value: u128,
    ) -> Result<u128> {
        ensure(amount > 0, Error::ZeroAmount)?;
        ensure(
            value == if asset == Asset::Native { amount } else { 0 },
            Error::WrongValue,
        )?;
        let amount = match asset {
            Asset::Native => value,
            Asset::Token(token) => token::pull(token, user, amount)?,
        };
        self.credit(user, asset, amount)?;
        emit(Deposited {
            user,
            asset,
            amount,
        });
        Ok(amount)
    }

    pub fn withdraw(&mut self, user: AccountId, asset: Asset, amount: u128) -> Result<()> {
        let amount = self.affordable(user, asset, amount)?;
        self.debit(user, asset, amount)?;
        emit(Withdrawn {
            user,
            asset,
            amount,
        });
        Ok(asset.push(user, amount)?)
    }
}
