//! What a call reports. An event weighs as much as a stored key, so fills share them.

use crate::account::SubAccount;
use crate::history::Fill;
use crate::market::Status;
use crate::maths::funding::Payment;
use crate::order::OrderState;
use ink::prelude::vec::Vec;
use tarn_common::token::Asset;

pub fn emit(event: impl ink::env::Event) {
    ink::env::emit_event::<ink::env::DefaultEnvironment, _>(event);
}

#[ink::event]
pub struct Deposited {
    pub to: SubAccount,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct Withdrawn {
    pub from: SubAccount,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct Transferred {
    pub from: SubAccount,
    pub to: SubAccount,
    pub asset: Asset,
    pub amount: u128,
}

/// A market was launched, or its terms, calendar or status changed.
#[ink::event]
pub struct MarketChanged {
    pub market: u32,
    pub status: Status,
}

/// The orders have the ids from `first` on, in the order given.
#[ink::event]
pub struct OrdersPlaced {
    pub market: u32,
    pub sub: SubAccount,
    pub first: u64,
    pub count: u32,
}

#[ink::event]
pub struct OrdersClosed {
    pub market: u32,
    pub orders: Vec<(u64, OrderState)>,
}

#[ink::event]
pub struct Filled {
    pub market: u32,
    pub fills: Vec<Fill>,
}

#[ink::event]
pub struct FundingApplied {
    pub market: u32,
    pub payment: Payment,
}

/// One call's progress in closing a position, as the size that went by each route.
#[ink::event]
pub struct Liquidated {
    pub market: u32,
    pub sub: SubAccount,
    pub through_book: u128,
    pub taken_over: u128,
    pub deleveraged: u128,
    pub remaining: u128,
    /// The summed payout. The insurance fund pays a negative one.
    pub payout: i128,
    pub reward: u128,
}
