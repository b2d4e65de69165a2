//! Margin: what an order must bring, what its fills do with it, and adding or removing it.

use crate::account::{Exposure, Seat, SubAccount, Trader};
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::maths::margin::{at_mark, for_cost};
use crate::maths::{fee, mul_div_down, Side};
use crate::order::{Order, OrderState};

impl Desk<'_> {
    /// Checks a new order, counts it among the seat's open ones, and returns its hold.
    pub fn admit_perpetual(&mut self, seat: &mut Seat, order: &Order, cost: u128) -> Result<u128> {
        let mark = self.mark()?;
        if let Some(position) = self.settled(seat)? {
            let liquidatable = self.market.table()?.is_liquidatable(&position, mark)?;
            require(!liquidatable, Error::PositionLiquidatable)?;
        }
        let hold = if order.reduce_only {
            require(order.margin == 0, Error::ReduceOnlyWithMargin)?;
            require(
                seat.position_on(order.side.opposite()).is_some(),
                Error::NothingToReduce,
            )?;
            seat.reducing += order.quantity;
            0
        } else {
            let needed = self.margin_needed(seat, order.side, order.price, order.quantity, mark)?;
            require(order.margin >= needed, Error::InsufficientMargin)?;
            let open = &mut seat.exposure[order.side as usize];
            open.quantity += order.quantity;
            open.cost += cost;
            open.margin += order.margin;
            order.margin + order.fee_hold(cost)
        };
        // With no more on the closing side than the position's size, nothing there can flip it.
        let size = seat.position.map_or(0, |position| position.size);
        let fits = seat.reducing == 0 || seat.closing_quantity() <= size;
        require(fits, Error::ReduceOnlyExceeded)?;
        self.check_payout(seat, order, order.taker_fee)?;
        Ok(hold)
    }

    /// The least margin that passes all three tests. Funding must be settled first.
    pub fn margin_needed(
        &self,
        seat: &Seat,
        side: Side,
        price: u128,
        quantity: u128,
        mark: u128,
    ) -> Result<u128> {
        let leverage = self.leverage(seat, side, price.max(mark), quantity)?;
        let cost = self.market.units.value(price, quantity)?;
        let notional = self.market.units.value_held(side, mark, quantity)?;
        let open = seat.exposure[side as usize];
        let (held_cost, held_margin) = seat
            .position_on(side)
            .map_or((0, 0), |held| (held.cost, held.margin));
        let together = for_cost(cost + open.cost + held_cost, leverage) as i128;
        let needed = (for_cost(cost, leverage) as i128)
            .max(at_mark(side, cost, notional, leverage))
            .max(together - open.margin as i128 - held_margin);
        Ok(needed as u128)
    }

    /// Retakes an open order's tests at `mark`, and cancels it if it fails. An overflow counts as
    /// failing, so that no order can stop an auction.
    pub fn screen(&mut self, order: &Order, mark: u128) -> Result<bool> {
        let mut seat = self.trader(order.sub).seat;
        let passes = self.retest(&mut seat, order, mark).is_ok();
        if !passes {
            self.close_order(order.clone(), OrderState::FailedMargin)?;
        }
        Ok(passes)
    }

    /// Retakes the payout test for what is left of an atomic order. A spot order always passes.
    pub fn still_pays_out(&mut self, order: &Order) -> bool {
        let mut seat = self.trader(order.sub).seat;
        self.settled(&mut seat).is_ok() && self.check_payout(&seat, order, order.taker_fee).is_ok()
    }

    /// Returns the fee, which is less than `due` only if the fill leaves nothing to pay it from.
    pub fn settle_perpetual(
        &mut self,
        trader: &mut Trader,
        order: &mut Order,
        quantity: u128,
        value: u128,
        due: u128,
    ) -> Result<u128> {
        let quote = self.market.quote;
        let margin = mul_div_down(order.margin, quantity, order.remaining())?;
        self.lower_exposure(&mut trader.seat, order, quantity, margin)?;

        // A sell that fills above its limit can owe more than it held for fees.
        let fee_hold = order.held - order.margin;
        let from_hold = due.min(fee_hold);
        let from_margin = (due - from_hold).min(margin);
        let rest = self
            .market
            .units
            .value(order.price, order.remaining() - quantity)?;
        let kept = (fee_hold - from_hold).min(order.fee_hold(rest));
        order.margin -= margin;
        order.held = order.margin + kept;

        let brought = margin - from_margin;
        let netted = self.net(trader, order.side, quantity, value, brought)?;
        let posted = brought - netted.unused_margin;
        trader
            .account
            .spend_held(quote, posted + from_margin + from_hold);
        trader.release(quote, netted.unused_margin + fee_hold - from_hold - kept);

        let perp = self.market.perp_mut()?;
        perp.pool += posted;
        let unpaid = due - from_hold - from_margin;
        let from_payout = unpaid.min(netted.payout.max(0) as u128).min(perp.pool);
        perp.pool -= from_payout;
        let fee = from_hold + from_margin + from_payout;
        self.share_fee(fee)?;
        self.pay_out(trader, netted.payout - from_payout as i128)?;
        Ok(fee)
    }

    /// Takes part of an order off the seat's sums of open orders.
    pub fn lower_exposure(
        &self,
        seat: &mut Seat,
        order: &Order,
        quantity: u128,
        margin: u128,
    ) -> Result<()> {
        if order.reduce_only {
            seat.reducing -= quantity;
            return Ok(());
        }
        let open = seat.exposure[order.side as usize];
        seat.exposure[order.side as usize] = Exposure {
            quantity: open.quantity - quantity,
            cost: open.cost - self.market.units.value(order.price, quantity)?,
            margin: open.margin - margin,
        };
        Ok(())
    }

    /// Works without a fresh price and while an auction is settling, as it only adds safety.
    pub fn add_margin(&mut self, sub: SubAccount, amount: u128) -> Result<()> {
        self.market.perp()?;
        self.market.require_standing()?;
        self.refresh_if_possible()?;
        let mut trader = self.trader(sub);
        self.settled(&mut trader.seat)?;
        let position = trader.seat.position.as_mut().ok_or(Error::NoPosition)?;
        trader.account.unlock(&mut self.store)?;
        trader.account.spend_available(self.market.quote, amount)?;
        position.margin += amount as i128;
        self.market.perp_mut()?.pool += amount;
        trader.save(&mut self.store);
        Ok(())
    }

    pub fn remove_margin(&mut self, sub: SubAccount, amount: u128) -> Result<()> {
        let mark = self.prepare_to_use_margin()?;
        require(amount > 0, Error::ZeroAmount)?;
        let mut trader = self.trader(sub);
        self.settled(&mut trader.seat)?.ok_or(Error::NoPosition)?;
        require(
            trader.seat.closing_quantity() == 0,
            Error::ClosingOrdersOpen,
        )?;
        require(
            amount <= self.removable_margin(&trader.seat, mark)?,
            Error::InsufficientMargin,
        )?;
        if let Some(position) = &mut trader.seat.position {
            position.margin -= amount as i128;
        }
        self.pay_out(&mut trader, amount as i128)?;
        trader.save(&mut self.store);
        Ok(())
    }

    /// The margin beyond what opening the position now, at its entry price, would need.
    pub fn removable_margin(&self, seat: &Seat, mark: u128) -> Result<u128> {
        let position = seat.position.ok_or(Error::NoPosition)?;
        let units = self.market.units;
        let entry = units.price(position.cost, position.size)?;
        let leverage = self.leverage(seat, position.side, entry.max(mark), 0)?;
        let notional = position.notional(mark, units)?;
        let needed = (for_cost(position.cost, leverage) as i128).max(at_mark(
            position.side,
            position.cost,
            notional,
            leverage,
        ));
        Ok((position.margin - needed).max(0) as u128)
    }

    fn retest(&self, seat: &mut Seat, order: &Order, mark: u128) -> Result<()> {
        self.settled(seat)?;
        if !order.reduce_only {
            let (units, quantity) = (self.market.units, order.remaining());
            let leverage = self.leverage(seat, order.side, order.price.max(mark), 0)?;
            let cost = units.value(order.price, quantity)?;
            let notional = units.value_held(order.side, mark, quantity)?;
            let needed = at_mark(order.side, cost, notional, leverage);
            require(order.margin as i128 >= needed, Error::InsufficientMargin)?;
        }
        self.check_payout(seat, order, order.fee_rate(self.market.batch))
    }

    /// An order that closes must not, filled at its limit, pay out less than its fee.
    fn check_payout(&self, seat: &Seat, order: &Order, fee_rate: u64) -> Result<()> {
        let Some(position) = seat.position_on(order.side.opposite()) else {
            return Ok(());
        };
        let closed = order.remaining().min(position.size);
        let value = self.market.units.value(order.price, closed)?;
        let fee = fee::rounded_up(value, fee_rate) as i128;
        require(
            position.payout(closed, value)? >= fee,
            Error::NegativePayout,
        )
    }

    /// The leverage for all that a seat has on `side`, plus `added`, valued at `price`.
    pub(super) fn leverage(
        &self,
        seat: &Seat,
        side: Side,
        price: u128,
        added: u128,
    ) -> Result<u128> {
        let held = seat.position_on(side).map_or(0, |position| position.size);
        let quantity = added + held + seat.exposure[side as usize].quantity;
        self.market
            .table()?
            .leverage(self.market.units.value_up(price, quantity)?)
    }
}
