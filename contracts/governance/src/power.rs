//! Voting power, now and at each moment that a vote opened.
//!
//! Opening a vote takes a snapshot by raising a counter. An account gains one checkpoint for each
//! counter value under which its power changed, so a past value is found by binary search.

use ink::primitives::AccountId;
use ink::storage::Mapping;

/// The first snapshot that sees a power, and that power.
type Checkpoint = (u32, u128);

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Power {
    next_snapshot: u32,
    counts: Mapping<AccountId, u32>,
    checkpoints: Mapping<(AccountId, u32), Checkpoint>,
}

impl Power {
    /// Fixes everyone's present power under the number returned.
    pub fn snapshot(&mut self) -> u32 {
        self.next_snapshot += 1;
        self.next_snapshot - 1
    }

    pub fn now(&self, account: AccountId) -> u128 {
        self.latest(account).map_or(0, |(_, (_, power))| power)
    }

    pub fn at(&self, account: AccountId, snapshot: u32) -> u128 {
        let (mut low, mut high) = (0, self.counts.get(account).unwrap_or(0));
        let mut found = 0;
        while low < high {
            let middle = low + (high - low) / 2;
            match self.checkpoints.get((account, middle)) {
                Some((since, power)) if since <= snapshot => (found, low) = (power, middle + 1),
                _ => high = middle,
            }
        }
        found
    }

    /// All power together equals all stakes, whose sum the caller has checked.
    pub fn add(&mut self, account: AccountId, amount: u128) {
        self.set(account, self.now(account) + amount);
    }

    /// `amount` is part of a stake that was added to this account.
    pub fn remove(&mut self, account: AccountId, amount: u128) {
        self.set(account, self.now(account) - amount);
    }

    fn set(&mut self, account: AccountId, power: u128) {
        let place = match self.latest(account) {
            Some((place, (since, _))) if since == self.next_snapshot => place,
            Some((place, _)) => place + 1,
            None => 0,
        };
        self.counts.insert(account, &(place + 1));
        self.checkpoints
            .insert((account, place), &(self.next_snapshot, power));
    }

    fn latest(&self, account: AccountId) -> Option<(u32, Checkpoint)> {
        let place = self.counts.get(account)?.checked_sub(1)?;
        Some((place, self.checkpoints.get((account, place))?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[ink::test]
    fn each_snapshot_keeps_the_power_it_saw() {
        let (mut power, account) = (Power::default(), AccountId::from([1; 32]));
        let mut seen = vec![(power.snapshot(), 0)];
        for round in 0..20 {
            if round % 3 != 0 {
                power.add(account, 10 + round);
                power.remove(account, 4);
            }
            seen.push((power.snapshot(), power.now(account)));
        }
        assert_eq!(power.now(account), 205);
        for (snapshot, expected) in seen {
            assert_eq!(power.at(account, snapshot), expected);
        }
    }
}
