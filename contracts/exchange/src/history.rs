//! What is kept and reported of past trading.

use crate::account::SubAccount;
use crate::desk::Desk;
use crate::events::{emit, Filled, OrdersClosed};
use crate::maths::Side;
use crate::order::{Order, OrderState};
use core::mem::take;
use ink::prelude::vec::Vec;

/// As many as keep an event well under its limit of 16 KiB.
const FILLS_PER_EVENT: usize = 100;
const CLOSURES_PER_EVENT: usize = 1_000;

/// How a trade came about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Cause {
    Auction,
    Atomic,
    Liquidation,
    Takeover,
    Deleveraging,
    Demolition,
}

/// A whole auction, or one match with a resting order.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Trade {
    pub time_ms: u64,
    pub cause: Cause,
    pub price: u128,
    pub quantity: u128,
}

/// One sub-account's part in a trade.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Fill {
    pub trade: Trade,
    pub sub: SubAccount,
    /// Zero where a position was closed without an order of its owner's.
    pub order: u64,
    pub side: Side,
    pub fee: u128,
}

/// What the call has yet to put into events.
#[derive(Default)]
pub struct Report {
    fills: Vec<Fill>,
    closures: Vec<(u64, OrderState)>,
}

impl Report {
    pub fn send(&mut self, market: u32) {
        if !self.fills.is_empty() {
            let fills = take(&mut self.fills);
            emit(Filled { market, fills });
        }
        if !self.closures.is_empty() {
            let orders = take(&mut self.closures);
            emit(OrdersClosed { market, orders });
        }
    }
}

impl Desk<'_> {
    pub fn record_trade(&mut self, trade: Trade) {
        self.market.trades.push(&mut self.store, &trade);
    }

    pub fn record_fill(&mut self, fill: Fill) {
        self.market.fills.push(&mut self.store, &fill);
        self.report.fills.push(fill);
        if self.report.fills.len() == FILLS_PER_EVENT {
            self.report.send(self.market.id);
        }
    }

    pub fn record_closure(&mut self, order: &Order) {
        self.market.closed_orders.push(&mut self.store, order);
        self.report.closures.push((order.id, order.state));
        if self.report.closures.len() == CLOSURES_PER_EVENT {
            self.report.send(self.market.id);
        }
    }
}
