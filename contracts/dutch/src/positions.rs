//! What each trader has in each auction.
//!
//! The chain has no indexer, so each trader's unclaimed positions are also kept in a list. Removing
//! one moves the last into its slot, so that no change costs more as the list grows.

use crate::auction::AuctionId;
use ink::primitives::AccountId;
use ink::storage::Mapping;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Position {
    /// Sell tokens put up, net of fees.
    pub sold: u128,
    /// Buy tokens paid in, net of fees.
    pub paid: u128,
    /// Sell tokens claimed as a buyer while the auction ran.
    pub claimed: u128,
    slot: Option<u32>,
}

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Positions {
    positions: Mapping<(AccountId, AuctionId), Position>,
    counts: Mapping<AccountId, u32>,
    slots: Mapping<(AccountId, u32), AuctionId>,
}

impl Positions {
    pub fn get(&self, user: AccountId, auction: AuctionId) -> Position {
        self.positions.get((user, auction)).unwrap_or_default()
    }

    pub fn in_slot(&self, user: AccountId, slot: u32) -> Option<AuctionId> {
        self.slots.get((user, slot))
    }

    /// Stores a position that came from `get`, or forgets it once it is empty.
    pub fn put(&mut self, user: AccountId, auction: AuctionId, mut position: Position) {
        if position.sold > 0 || position.paid > 0 {
            position.slot = position.slot.or_else(|| Some(self.append(user, auction)));
            self.positions.insert((user, auction), &position);
        } else if let Some(slot) = position.slot {
            self.positions.remove((user, auction));
            self.vacate(user, slot);
        }
    }

    fn append(&mut self, user: AccountId, auction: AuctionId) -> u32 {
        let slot = self.counts.get(user).unwrap_or(0);
        self.slots.insert((user, slot), &auction);
        self.counts.insert(user, &(slot + 1));
        slot
    }

    fn vacate(&mut self, user: AccountId, slot: u32) {
        let last = self.counts.get(user).unwrap_or(0) - 1; // The slot being vacated is counted.
        if let Some(moved) = self.in_slot(user, last).filter(|_| last != slot) {
            let position = Position {
                slot: Some(slot),
                ..self.get(user, moved)
            };
            self.positions.insert((user, moved), &position);
            self.slots.insert((user, slot), &moved);
        }
        self.slots.remove((user, last));
        self.counts.insert(user, &last);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tarn_common::token::Asset;

    #[ink::test]
    fn the_list_follows_positions_emptied_in_any_order() {
        let user = AccountId::from([1; 32]);
        let id = |index| AuctionId {
            sell: Asset::Native,
            buy: Asset::Token(user),
            index,
        };
        let mut all = Positions::default();
        let mut set = |index, sold| {
            all.put(
                user,
                id(index),
                Position {
                    sold,
                    ..all.get(user, id(index))
                },
            );
            (0..)
                .map_while(|slot| all.in_slot(user, slot))
                .map(|id| id.index)
                .collect::<Vec<_>>()
        };
        assert_eq!([set(1, 5), set(2, 5), set(3, 5), set(2, 9)][3], [1, 2, 3]);
        assert_eq!(set(1, 0), [3, 2]);
        assert_eq!(set(3, 0), [2]);
        assert_eq!(set(3, 0), [2]);
        assert!(set(2, 0).is_empty());
    }
}
