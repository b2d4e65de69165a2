//! Sampling, applying and settling funding.

use crate::book::Resting;
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::events::{emit, FundingApplied};
use crate::listing::announce;
use crate::maths::calendar::Calendar;
use crate::maths::funding::{impact_price, Payment};
use crate::maths::Side;

/// How many funding times a call pays on its way to other work: three weeks of the calendar.
const CATCH_UP: u32 = 64;
/// The impact notional is this many whole quote tokens of margin, at the largest leverage.
const IMPACT_MARGIN: u128 = 200;

impl Desk<'_> {
    /// Pays any funding that is due and returns the mark. No auction may be settling.
    pub fn refresh(&mut self) -> Result<u128> {
        self.pay_funding(CATCH_UP)?;
        require(!self.is_funding_due(), Error::FundingBehind)?;
        self.mark()
    }

    pub(super) fn refresh_if_possible(&mut self) -> Result<()> {
        if self.market.auction.is_none() && self.oracle_price().is_ok() {
            self.pay_funding(CATCH_UP)?;
        }
        Ok(())
    }

    /// What must hold before a margin is relied on. Returns the mark.
    pub(super) fn prepare_to_use_margin(&mut self) -> Result<u128> {
        self.market.perp()?;
        self.market.require_active()?;
        self.market.require_not_settling()?;
        self.refresh()
    }

    /// For a view: counts the funding that the next call would pay, and records none of it.
    pub fn assume_funding(&mut self) -> Result<()> {
        if self.market.auction.is_none() && self.oracle_price().is_ok() {
            for _ in 0..CATCH_UP {
                self.next_payment()?;
            }
        }
        Ok(())
    }

    pub fn is_funding_due(&self) -> bool {
        let is_due = self
            .market
            .perp()
            .is_ok_and(|perp| perp.funding.due_ms <= self.now_ms);
        is_due && self.market.require_standing().is_ok()
    }

    pub fn apply_funding(&mut self, max_payments: u32) -> Result<()> {
        self.market.perp()?;
        self.market.require_standing()?;
        self.market.require_not_settling()?;
        require(self.is_funding_due(), Error::NotDue)?;
        self.pay_funding(max_payments)
    }

    /// Pushes funding into margins, a position a step. No equity changes.
    pub fn settle_funding(&mut self) -> Result<()> {
        self.market.perp()?;
        self.market.require_standing()?;
        self.market.require_not_settling()?;
        self.refresh()?;
        let cap = self.config.parameters.max_funding_settlements_per_block;
        while self.market.perp()?.unsettled > 0
            && self.market.usage.settlements < cap
            && self.take_step()
        {
            // The cursor goes round, so frequent funding cannot starve the end of the list.
            let cursor = self.market.perp()?.settlement_cursor;
            let Some((key, sub)) = self.next_holder(cursor)?.or(self.next_holder(0)?) else {
                self.market.perp_mut()?.unsettled = 0;
                break;
            };
            let mut trader = self.trader(sub);
            self.settled(&mut trader.seat)?;
            trader.save(&mut self.store);
            self.market.usage.settlements += 1;
            let perp = self.market.perp_mut()?;
            perp.settlement_cursor = key + 1;
            perp.unsettled -= 1;
        }
        Ok(())
    }

    /// Records the premium of the resting book over the mark.
    pub fn sample(&mut self) -> Result<()> {
        let mark = self.prepare_to_use_margin()?;
        let (now_ms, index) = (self.now_ms, self.oracle_price()?.index);
        let perp = self.market.perp()?;
        require(
            perp.funding.is_sample_due(&perp.terms.funding, now_ms),
            Error::NotDue,
        )?;
        let impact = [
            self.impact_price(Side::Sell)?,
            self.impact_price(Side::Buy)?,
        ];
        let perp = self.market.perp_mut()?;
        perp.funding
            .record_sample(&perp.terms.funding, now_ms, impact, mark, index);
        Ok(())
    }

    /// Counts an immediate order's fills toward the trade method's premium.
    pub fn record_premium(&mut self, value: u128, quantity: u128) -> Result<()> {
        if quantity > 0 {
            let (price, mark) = (self.market.units.price(value, quantity)?, self.mark()?);
            self.market
                .perp_mut()?
                .record_trade(self.now_ms, price, mark);
        }
        Ok(())
    }

    pub fn set_calendar(&mut self, calendar: Calendar) -> Result<()> {
        self.market.perp()?;
        self.market.require_standing()?;
        self.market.require_not_settling()?;
        calendar.validate()?;
        // Times that have passed are paid under the old calendar, so an edit cannot reach back.
        if self.is_funding_due() {
            self.refresh()?;
        }
        let perp = self.market.perp_mut()?;
        perp.terms.funding.calendar = calendar;
        perp.funding.due_ms = perp.terms.funding.next_after(self.now_ms);
        announce(&self.market);
        Ok(())
    }

    fn pay_funding(&mut self, max_payments: u32) -> Result<()> {
        self.mark()?;
        for _ in 0..max_payments {
            let Some(payment) = self.next_payment()? else {
                break;
            };
            let market = self.market.id;
            let perp = self.market.perp_mut()?;
            perp.unsettled = perp.positions.len();
            perp.payments.push(&mut self.store, &payment);
            emit(FundingApplied { market, payment });
        }
        Ok(())
    }

    fn next_payment(&mut self) -> Result<Option<Payment>> {
        if !self.is_funding_due() {
            return Ok(None);
        }
        let mark = self.mark()?;
        let perp = self.market.perp_mut()?;
        perp.funding
            .advance(&perp.terms.funding, self.now_ms, mark, perp.counts)
            .map(Some)
    }

    /// The average price at which an order on `side` would trade the impact notional.
    fn impact_price(&mut self, side: Side) -> Result<Option<u128>> {
        let units = self.market.units;
        let leverage = u128::from(self.market.perp()?.terms.max_leverage);
        let notional = IMPACT_MARGIN * leverage * units.whole_quote;
        let any_price = if side == Side::Buy { u128::MAX } else { 0 };
        let (mut wanted, mut quantity, mut cursor) = (notional, 0, 0);
        loop {
            let order = match self.next_resting(side, any_price, &mut cursor) {
                Resting::Order(order) => order,
                Resting::Exhausted => return Ok(None),
                // Or the caller could choose which side looks thin.
                Resting::OutOfSteps => return Err(Error::TooFewSteps),
            };
            let value = units.value(order.price, order.remaining())?;
            if value >= wanted {
                let earlier = units.value(order.price, quantity)?;
                return impact_price(notional, order.price, wanted, earlier).map(Some);
            }
            wanted -= value;
            quantity += order.remaining();
        }
    }
}
