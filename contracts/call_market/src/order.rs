//! An order, and its place in line.

use ink::primitives::AccountId;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Side {
    Bid,
    Ask,
}

impl Side {
    /// Better prices rank lower, on either side.
    pub fn rank(self, price: u128) -> u128 {
        match self {
            Side::Bid => u128::MAX - price,
            Side::Ask => price,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Order {
    /// Rises by arrival, and is never used again in any round.
    pub id: u64,
    pub owner: AccountId,
    /// Coin units for one lot.
    pub price: u128,
    /// Lots not yet filled.
    pub volume: u128,
    /// An ask whose tokens are still in its owner's wallet.
    pub backed: bool,
}
