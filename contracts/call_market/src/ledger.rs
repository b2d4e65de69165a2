//! What the market owes each account.
//!
//! Credits cannot overflow: the coin owed is at most the chain's issuance, and the tokens owed are
//! counted as they come in.

use crate::error::{require, Error, Result};
use crate::order::{Order, Side};
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use ink::storage::{traits::ManualKey, Lazy, Mapping};
use tarn_common::token;

/// Backed asks may offer this many times their owner's bond.
const BOND_MULTIPLE: u128 = 100;
const CACHED_ACCOUNTS: usize = 128;

type Accounts = Mapping<AccountId, Account, ManualKey<3>>;
type TokensOwed = Lazy<u128, ManualKey<4>>;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Holding {
    pub total: u128,
    /// The part of `total` that open orders reserve.
    pub unavailable: u128,
}

impl Holding {
    pub fn reserve(&mut self, amount: u128, if_short: Error) -> Result<()> {
        require(amount <= self.total - self.unavailable, if_short)?;
        self.unavailable += amount;
        Ok(())
    }

    pub fn spend_free(&mut self, amount: u128, if_short: Error) -> Result<()> {
        self.reserve(amount, if_short)?;
        self.spend_reserved(amount);
        Ok(())
    }

    pub fn spend_reserved(&mut self, amount: u128) {
        self.unavailable -= amount;
        self.total -= amount;
    }
}

/// What an account did in the last round in which it traded. Volumes are in lots.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Outcome {
    pub round: u32,
    pub bought: u128,
    pub paid: u128,
    pub sold: u128,
    pub received: u128,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Account {
    pub coin: Holding,
    pub token: Holding,
    /// Tokens at stake behind backed asks. They are not part of `token`.
    pub bond: u128,
    /// Tokens that backed asks offer from the owner's wallet.
    pub pledged: u128,
    pub outcome: Outcome,
}

impl Account {
    pub fn load(owner: AccountId) -> Self {
        Accounts::new().get(owner).unwrap_or_default()
    }

    /// Frees whatever `order` still holds back.
    pub fn release(&mut self, side: Side, order: &Order, lot: u128) {
        match side {
            Side::Bid => self.coin.unavailable -= order.volume * order.price,
            Side::Ask if order.backed => self.pledged -= order.volume * lot,
            Side::Ask => self.token.unavailable -= order.volume * lot,
        }
    }

    pub fn check_bond(&self) -> Result<()> {
        require(
            self.pledged <= self.bond.saturating_mul(BOND_MULTIPLE),
            Error::BondTooSmall,
        )
    }

    pub fn outcome_of(&mut self, round: u32) -> &mut Outcome {
        if self.outcome.round != round {
            self.outcome = Outcome {
                round,
                ..Outcome::default()
            };
        }
        &mut self.outcome
    }

    fn is_empty(&self) -> bool {
        [self.coin.total, self.token.total, self.bond, self.pledged] == [0; 4]
    }
}

/// The accounts that one call has touched, so that a run of fills writes each of them once.
/// Changes are certain to be stored only after `save`.
#[derive(Default)]
pub struct Ledger {
    touched: Vec<(AccountId, Account)>,
}

impl Ledger {
    pub fn account(&mut self, owner: AccountId) -> &mut Account {
        let cached = self.touched.iter().rposition(|(other, _)| *other == owner);
        let index = cached.unwrap_or_else(|| {
            if self.touched.len() == CACHED_ACCOUNTS {
                self.save();
            }
            self.touched.push((owner, Account::load(owner)));
            self.touched.len() - 1
        });
        &mut self.touched[index].1
    }

    /// Pulls `amount` from `owner`'s wallet, then credits and returns what arrived.
    pub fn pull_tokens(
        &mut self,
        token: AccountId,
        owner: AccountId,
        amount: u128,
    ) -> Result<u128> {
        require(amount > 0, Error::ZeroAmount)?;
        let owed = TokensOwed::new().get_or_default();
        require(owed.checked_add(amount).is_some(), Error::Overflow)?;
        let received = token::pull(token, owner, amount)?;
        TokensOwed::new().set(&(owed + received));
        self.account(owner).token.total += received;
        Ok(received)
    }

    /// Debits `amount` of `owner`'s free tokens and sends it to their wallet.
    pub fn push_tokens(&mut self, token: AccountId, owner: AccountId, amount: u128) -> Result<()> {
        require(amount > 0, Error::ZeroAmount)?;
        self.account(owner)
            .token
            .spend_free(amount, Error::InsufficientTokens)?;
        self.save();
        TokensOwed::new().set(&(TokensOwed::new().get_or_default() - amount));
        Ok(token::push(token, owner, amount)?)
    }

    pub fn save(&mut self) {
        for (owner, account) in self.touched.drain(..) {
            if account.is_empty() {
                Accounts::new().remove(owner);
            } else {
                Accounts::new().insert(owner, &account);
            }
        }
    }
}
