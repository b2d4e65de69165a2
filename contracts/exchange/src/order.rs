//! An order, from its request to its outcome.

use crate::account::SubAccount;
use crate::maths::{fee, Side};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Kind {
    /// Joins this block's auction, and any remainder rests.
    Limit,
    /// Joins this block's auction, and any remainder is dropped.
    Market,
    /// Trades at once with resting orders, and any remainder is dropped.
    Atomic,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum OrderState {
    Open,
    Filled,
    /// By its owner.
    Cancelled,
    /// A market or atomic order found nothing more within its worst price.
    Expired,
    /// An atomic order ran out of steps, or met the block's cap on fills.
    CutShort,
    /// It no longer passed its margin or payout test when it was about to trade.
    FailedMargin,
    Liquidated,
    Deleveraged,
    MarketClosed,
}

#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct NewOrder {
    pub side: Side,
    pub kind: Kind,
    /// The limit, or the worst price.
    pub price: u128,
    pub quantity: u128,
    /// These two are for perpetuals.
    pub margin: u128,
    pub reduce_only: bool,
}

/// Every field has a fixed size, as the book's pages need.
#[derive(Debug, Clone)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Order {
    pub id: u64,
    pub sub: SubAccount,
    pub side: Side,
    pub kind: Kind,
    pub reduce_only: bool,
    pub state: OrderState,
    pub block: u32,
    pub price: u128,
    pub quantity: u128,
    pub filled: u128,
    /// The quote value of its fills, and the fees on them.
    pub value: u128,
    pub fees: u128,
    /// What it still holds: base for a spot sell, and otherwise quote, `margin` included.
    pub held: u128,
    pub margin: u128,
    pub maker_fee: u64,
    /// For an atomic order, already multiplied.
    pub taker_fee: u64,
    pub fee_prepaid: u64,
}

impl Order {
    pub fn remaining(&self) -> u128 {
        self.quantity - self.filled
    }

    /// The rate for a fill now, when `batch` is the block whose auction has not yet ended.
    pub fn fee_rate(&self, batch: Option<u32>) -> u64 {
        if self.kind == Kind::Atomic || Some(self.block) == batch {
            self.taker_fee
        } else {
            self.maker_fee
        }
    }

    /// The most that fills worth `value` could cost in fees.
    pub fn fee_hold(&self, value: u128) -> u128 {
        fee::rounded_up(value, self.taker_fee)
    }
}
