//! What the market reports. Volumes are in lots, and prices in coin units for one lot.

use crate::order::{Order, Side};
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

#[ink::event]
pub struct Deposited {
    #[ink(topic)]
    pub owner: AccountId,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct Claimed {
    #[ink(topic)]
    pub owner: AccountId,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct BondSet {
    #[ink(topic)]
    pub owner: AccountId,
    pub bond: u128,
}

#[ink::event]
pub struct Opened {
    pub round: u32,
    pub deadline: u64,
}

#[ink::event]
pub struct Submitted {
    pub round: u32,
    pub side: Side,
    pub order: Order,
}

#[ink::event]
pub struct Cancelled {
    pub round: u32,
    pub id: u64,
}

#[derive(Debug, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Trade {
    pub bid: u64,
    pub ask: u64,
    pub buyer: AccountId,
    pub seller: AccountId,
    pub volume: u128,
    pub bid_price: u128,
    pub ask_price: u128,
}

/// Trades are reported many at a time, since an event weighs more than a fill.
#[ink::event]
pub struct Matched {
    pub round: u32,
    pub trades: Vec<Trade>,
}

/// A backed ask was dropped because its tokens could not be pulled.
#[ink::event]
pub struct Defaulted {
    pub round: u32,
    pub id: u64,
    #[ink(topic)]
    pub owner: AccountId,
    pub forfeited: u128,
}

/// One call's share of closing. The round is finished when no orders are left.
#[ink::event]
pub struct Stepped {
    pub round: u32,
    pub steps: u32,
    pub orders_left: u32,
    /// Coin credited to the caller: order fees, and the improvement if that goes to the closer.
    pub earned: u128,
}
