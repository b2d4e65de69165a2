//! MGN, earned by trading approved tokens. It has ETH's decimals, and lowers fees while locked.

use crate::error::{ensure, Error, Result};
use crate::events::{emit, MgnChanged};
use crate::fees;
use ink::primitives::AccountId;
use ink::storage::Mapping;

/// Every part of every holding is counted in the supply, so adding parts cannot overflow.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Holding {
    pub free: u128,
    pub locked: u128,
    pub pending: u128,
    /// When `pending` may be freed.
    pub due: u64,
}

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Mgn {
    supply: u128,
    holdings: Mapping<AccountId, Holding>,
}

impl Mgn {
    pub fn supply(&self) -> u128 {
        self.supply
    }

    pub fn holding(&self, user: AccountId) -> Holding {
        self.holdings.get(user).unwrap_or_default()
    }

    pub fn fee_bps(&self, user: AccountId) -> u16 {
        fees::rate_bps(self.holding(user).locked, self.supply)
    }

    /// Mints as much of `amount` as the supply can hold, so that a reward never fails a claim.
    pub fn mint_locked(&mut self, user: AccountId, amount: u128) -> u128 {
        let minted = amount.min(u128::MAX - self.supply);
        if minted > 0 {
            let mut holding = self.holding(user);
            holding.locked += minted;
            self.supply += minted;
            self.holdings.insert(user, &holding);
        }
        minted
    }

    pub fn lock(&mut self, user: AccountId, amount: u128) -> Result<()> {
        let mut holding = self.less_free(user, amount)?;
        holding.locked += amount;
        self.save(user, holding);
        Ok(())
    }

    pub fn unlock(&mut self, user: AccountId, due: u64) -> Result<()> {
        let holding = self.holding(user);
        ensure(holding.locked > 0, Error::NoLockedMgn)?;
        let pending = holding.pending + holding.locked;
        self.save(
            user,
            Holding {
                locked: 0,
                pending,
                due,
                ..holding
            },
        );
        Ok(())
    }

    pub fn withdraw_unlocked(&mut self, user: AccountId, now: u64) -> Result<()> {
        let holding = self.holding(user);
        ensure(holding.pending > 0, Error::NoPendingMgn)?;
        ensure(now >= holding.due, Error::UnlockNotDue)?;
        self.save(
            user,
            Holding {
                free: holding.free + holding.pending,
                pending: 0,
                ..holding
            },
        );
        Ok(())
    }

    pub fn transfer(&mut self, from: AccountId, to: AccountId, amount: u128) -> Result<()> {
        self.save(from, self.less_free(from, amount)?);
        // Read after the debit is saved, in case both are one account.
        let holding = self.holding(to);
        self.save(
            to,
            Holding {
                free: holding.free + amount,
                ..holding
            },
        );
        Ok(())
    }

    fn less_free(&self, user: AccountId, amount: u128) -> Result<Holding> {
        ensure(amount > 0, Error::ZeroAmount)?;
        let holding = self.holding(user);
        let free = holding
            .free
            .checked_sub(amount)
            .ok_or(Error::NotEnoughFreeMgn)?;
        Ok(Holding { free, ..holding })
    }

    fn save(&mut self, user: AccountId, holding: Holding) {
        self.holdings.insert(user, &holding);
        emit(MgnChanged { user, holding });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[ink::test]
    fn minting_stops_at_a_full_supply() {
        let (mut mgn, user) = (Mgn::default(), AccountId::from([1; 32]));
        assert_eq!(mgn.mint_locked(user, u128::MAX - 3), u128::MAX - 3);
        assert_eq!(mgn.mint_locked(user, 10), 3);
        assert_eq!(
            (mgn.supply(), mgn.holding(user).locked),
            (u128::MAX, u128::MAX)
        );
    }
}
