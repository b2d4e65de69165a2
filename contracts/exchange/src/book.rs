//! Orders entering, trading in and leaving the book. Spot and perpetual markets share all of it.

use crate::account::{SubAccount, Trader};
use crate::desk::Desk;
use crate::error::{Error, Result};
use crate::history::{Fill, Trade};
use crate::maths::clearing::{self, rank};
use crate::maths::{fee, Side};
use crate::order::{Kind, Order, OrderState};
use crate::store::tree::Tree;

/// The next order that an immediate order could trade with.
pub enum Resting {
    Order(Order),
    Exhausted,
    OutOfSteps,
}

impl clearing::Book for Desk<'_> {
    fn first(&mut self, side: Side, from: u128) -> Option<(u128, u128)> {
        let (rank, order) = self.first_order(side, from)?;
        Some((rank, order.remaining()))
    }
}

impl Desk<'_> {
    /// The first order on a side that is ranked `from` or later, and its rank.
    pub fn first_order(&mut self, side: Side, from: u128) -> Option<(u128, Order)> {
        self.market.book[side as usize].first(&mut self.store, from)
    }

    /// The order with the lowest id from `from` on, in an index of ids to places in the book.
    pub fn indexed_order(&mut self, index: &Tree, from: u64) -> Option<Order> {
        let (id, (side, ticks)): (u128, (Side, u64)) = index.first(&mut self.store, from.into())?;
        self.market.book[side as usize].get(&mut self.store, rank(side, ticks, id as u64))
    }

    pub fn open_order(&mut self, sub: SubAccount, id: u64) -> Result<Order> {
        let seat = self.trader(sub).seat;
        let found = self.indexed_order(&seat.orders, id);
        found
            .filter(|order| order.id == id)
            .ok_or(Error::UnknownOrder)
    }

    pub fn enter_book(&mut self, trader: &mut Trader, order: &Order) {
        let place = (order.side, self.ticks(order));
        trader
            .seat
            .orders
            .put(&mut self.store, order.id.into(), &place);
        if order.kind == Kind::Market {
            self.market
                .expiring
                .put(&mut self.store, order.id.into(), &place);
        }
        self.market.batch = Some(self.block);
        self.write_order(order);
    }

    /// Settles one order's part in a trade.
    pub fn fill(&mut self, order: &mut Order, trade: Trade) -> Result<()> {
        let mut trader = self.trader(order.sub);
        let value = self.market.units.value(trade.price, trade.quantity)?;
        let rate = order.fee_rate(self.market.batch);
        let (due, prepaid) = fee::on_fill(value, rate, order.fee_prepaid);
        let fee = match self.market.base {
            Some(base) => self.settle_spot(&mut trader, order, base, trade.quantity, value, due)?,
            None => self.settle_perpetual(&mut trader, order, trade.quantity, value, due)?,
        };
        order.filled += trade.quantity;
        order.value += value;
        order.fees += fee;
        order.fee_prepaid = prepaid;
        self.market.usage.fills += 1;
        self.record_fill(Fill {
            trade,
            sub: order.sub,
            order: order.id,
            side: order.side,
            fee,
        });
        if order.remaining() == 0 {
            self.retire(&mut trader, order.clone(), OrderState::Filled)?;
        } else if order.kind != Kind::Atomic {
            self.write_order(order);
        }
        trader.save(&mut self.store);
        Ok(())
    }

    pub fn close_order(&mut self, order: Order, state: OrderState) -> Result<()> {
        let mut trader = self.trader(order.sub);
        self.retire(&mut trader, order, state)?;
        trader.save(&mut self.store);
        Ok(())
    }

    /// Closes a trader's orders, a step each. False if the steps ran out first.
    pub fn close_all(&mut self, trader: &mut Trader, state: OrderState) -> Result<bool> {
        while let Some(order) = self.indexed_order(&trader.seat.orders, 0) {
            if !self.take_step() {
                return Ok(false);
            }
            self.retire(trader, order, state)?;
        }
        Ok(true)
    }

    /// Moves `cursor` past the next order from an earlier batch that an order on `side` could
    /// trade with at `limit`. Each order looked at takes a step.
    pub fn next_resting(&mut self, side: Side, limit: u128, cursor: &mut u128) -> Resting {
        while let Some((rank, order)) = self.first_order(side.opposite(), *cursor) {
            if !side.accepts(limit, order.price) {
                break;
            }
            if !self.take_step() {
                return Resting::OutOfSteps;
            }
            *cursor = rank + 1;
            if Some(order.block) != self.market.batch {
                return Resting::Order(order);
            }
        }
        Resting::Exhausted
    }

    pub fn may_fill(&self, orders: u32) -> bool {
        self.market.usage.fills + orders <= self.config.parameters.max_fills_per_block
    }

    /// Takes an order out of the book and releases what it holds.
    fn retire(&mut self, trader: &mut Trader, mut order: Order, state: OrderState) -> Result<()> {
        if order.kind != Kind::Atomic {
            let rank = rank(order.side, self.ticks(&order), order.id);
            self.market.book[order.side as usize].remove(&mut self.store, rank);
            trader.seat.orders.remove(&mut self.store, order.id.into());
        }
        if order.kind == Kind::Market {
            self.market
                .expiring
                .remove(&mut self.store, order.id.into());
        }
        if self.market.base.is_none() {
            self.lower_exposure(&mut trader.seat, &order, order.remaining(), order.margin)?;
        }
        trader.release(self.held_asset(order.side), order.held);
        (order.state, order.held, order.margin) = (state, 0, 0);
        self.record_closure(&order);
        Ok(())
    }

    fn write_order(&mut self, order: &Order) {
        let rank = rank(order.side, self.ticks(order), order.id);
        self.market.book[order.side as usize].put(&mut self.store, rank, order);
    }

    /// The tick cannot change while an order is open, so this is what was checked at placement.
    fn ticks(&self, order: &Order) -> u64 {
        (order.price / self.market.terms.tick) as u64
    }
}
