//! Closing a position by force: through the book, into the insurance fund, then against others.

use super::position_key;
use crate::account::{SubAccount, Trader};
use crate::book::Resting;
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::events::{emit, Liquidated};
use crate::history::{Cause, Fill, Trade};
use crate::maths::margin::{for_cost, slippage_limit};
use crate::maths::position::{self, Position};
use crate::maths::{mul_div_down, Side, ONE};
use crate::order::OrderState;
use ink::prelude::vec::Vec;

/// One call's closing of one position.
struct Closing {
    owner: Trader,
    mark: u128,
    /// The caller's share of a positive payout.
    reward_share: u64,
    /// What the fund has gained or lost by taking the position over, the margin it posts included.
    takeover_flow: i128,
    /// Whether anything changed that lets a later call get further.
    progressed: bool,
    report: Liquidated,
}

impl Closing {
    fn reward(&self, payout: i128) -> Result<u128> {
        mul_div_down(payout.max(0) as u128, self.reward_share.into(), ONE)
    }
}

struct Candidate {
    score: u128,
    serial: u64,
    sub: SubAccount,
}

impl Desk<'_> {
    pub fn liquidate(&mut self, sub: SubAccount, caller: SubAccount) -> Result<()> {
        let (mut closing, position) =
            self.start_closing(sub, self.config.parameters.liquidator_share)?;
        let liquidatable = self
            .market
            .table()?
            .is_liquidatable(&position, closing.mark)?;
        require(liquidatable, Error::NotLiquidatable)?;
        closing.progressed = !closing.owner.seat.orders.is_empty();
        // A later route opens only once the book is truly exhausted, whatever steps were given.
        if self.close_all(&mut closing.owner, OrderState::Liquidated)?
            && self.close_into_book(&mut closing)?
        {
            if sub != self.fund() {
                self.take_over(&mut closing)?;
            }
            self.deleverage(&mut closing)?;
        }
        self.finish_closing(closing, caller)
    }

    /// Closes the insurance fund's own position into the book.
    pub fn unwind(&mut self) -> Result<()> {
        let fund = self.fund();
        let (mut closing, _) = self.start_closing(fund, 0)?;
        self.close_into_book(&mut closing)?;
        self.finish_closing(closing, fund)
    }

    /// Nets a trade that no order of the trader's asked for, with no fee. Returns all that it
    /// frees, for the caller to pay out.
    pub(super) fn force(
        &mut self,
        trader: &mut Trader,
        side: Side,
        trade: Trade,
        value: u128,
        margin: u128,
    ) -> Result<i128> {
        let netted = self.net(trader, side, trade.quantity, value, margin)?;
        self.record_fill(Fill {
            trade,
            sub: trader.sub,
            order: 0,
            side,
            fee: 0,
        });
        Ok(netted.payout + netted.unused_margin as i128)
    }

    pub(super) fn trade_now(&self, cause: Cause, price: u128, quantity: u128) -> Trade {
        Trade {
            time_ms: self.now_ms,
            cause,
            price,
            quantity,
        }
    }

    fn start_closing(&mut self, sub: SubAccount, reward_share: u64) -> Result<(Closing, Position)> {
        let mark = self.prepare_to_use_margin()?;
        let mut owner = self.trader(sub);
        let position = self.settled(&mut owner.seat)?.ok_or(Error::NoPosition)?;
        let report = Liquidated {
            market: self.market.id,
            sub,
            through_book: 0,
            taken_over: 0,
            deleveraged: 0,
            remaining: position.size,
            payout: 0,
            reward: 0,
        };
        let closing = Closing {
            owner,
            mark,
            reward_share,
            takeover_flow: 0,
            progressed: false,
            report,
        };
        Ok((closing, position))
    }

    fn close_part(
        &mut self,
        closing: &mut Closing,
        side: Side,
        trade: Trade,
        value: u128,
    ) -> Result<()> {
        closing.report.payout += self.force(&mut closing.owner, side, trade, value, 0)?;
        closing.report.remaining -= trade.quantity;
        closing.progressed = true;
        self.record_trade(trade);
        Ok(())
    }

    /// False if the steps ran out before the book did.
    fn close_into_book(&mut self, closing: &mut Closing) -> Result<bool> {
        let (units, lot) = (self.market.units, self.market.terms.lot);
        let slippage = self.config.parameters.liquidation_slippage;
        let (mut cursor, mut traded_value, mut exhausted) = (0, 0, true);
        while let Some(position) = closing.owner.seat.position {
            let side = position.side.opposite();
            let limit = slippage_limit(side, closing.mark, slippage)?;
            let mut resting = match self.next_resting(side, limit, &mut cursor) {
                Resting::Order(resting) => resting,
                Resting::Exhausted => break,
                Resting::OutOfSteps => {
                    exhausted = false;
                    break;
                }
            };
            if !self.screen(&resting, closing.mark)? {
                closing.progressed = true;
                continue;
            }
            let offered = position.size.min(resting.remaining());
            let cover = self.market.perp()?.insurance as i128 + closing.report.payout;
            let quantity = position.closable(offered, resting.price, lot, -cover.max(0), units)?;
            if quantity > 0 {
                let trade = self.trade_now(Cause::Liquidation, resting.price, quantity);
                let value = units.value(trade.price, quantity)?;
                self.fill(&mut resting, trade)?;
                self.close_part(closing, side, trade, value)?;
                closing.report.through_book += quantity;
                traded_value += value;
            }
            if quantity < offered {
                break;
            }
        }
        self.record_premium(traded_value, closing.report.through_book)?;
        Ok(exhausted)
    }

    /// The fund takes all that is left at mark, if it can cover the payout and post the margin.
    fn take_over(&mut self, closing: &mut Closing) -> Result<()> {
        let Some(position) = closing.owner.seat.position else {
            return Ok(());
        };
        let (side, size) = (position.side, position.size);
        let value = position.notional(closing.mark, self.market.units)?;
        let mut fund = self.trader(self.fund());
        let Ok(leverage) = self.leverage(&fund.seat, side, closing.mark, size) else {
            return Ok(());
        };
        let margin = for_cost(value, leverage);

        // The fund may hold the other side already, so try the trade on a copy first.
        let mut trial = self.settled(&mut fund.seat)?;
        let taken = Position {
            cost: value,
            margin: margin as i128,
            ..position
        };
        let netted = position::net(&mut trial, taken)?;
        let flow = netted.payout + netted.unused_margin as i128 - margin as i128;
        let payout = closing.report.payout + position.equity(value);
        let funds_part = payout - closing.reward(payout)? as i128;
        if self.market.perp()?.insurance as i128 + funds_part + flow < 0 {
            return Ok(());
        }

        let trade = self.trade_now(Cause::Takeover, closing.mark, size);
        self.close_part(closing, side.opposite(), trade, value)?;
        self.force(&mut fund, side, trade, value, margin)?;
        fund.save(&mut self.store);
        closing.takeover_flow = flow;
        closing.report.taken_over = size;
        Ok(())
    }

    /// Closes a bankrupt remainder against the opposite positions that have gained the most.
    fn deleverage(&mut self, closing: &mut Closing) -> Result<()> {
        let units = self.market.units;
        let Some(bankrupt) = closing.owner.seat.position else {
            return Ok(());
        };
        if bankrupt.equity(bankrupt.notional(closing.mark, units)?) >= 0 {
            return Ok(());
        }
        let (side, opposite) = (bankrupt.side, bankrupt.side.opposite());
        let (candidates, next_cursor) = self.scan(opposite, closing.mark)?;
        for candidate in candidates {
            let Some(bankrupt) = closing.owner.seat.position else {
                break;
            };
            let mut trader = self.trader(candidate.sub);
            let position = self.settled(&mut trader.seat)?.ok_or(Error::NoPosition)?;
            let quantity = bankrupt.size.min(position.size);
            let value = bankrupt.bankruptcy_value(quantity)?;
            if position.payout(quantity, value)? < 0 {
                continue;
            }
            closing.progressed |= !trader.seat.orders.is_empty();
            if !(self.close_all(&mut trader, OrderState::Deleveraged)? && self.take_step()) {
                // The cursor stays, so that the next call ranks the same candidates.
                trader.save(&mut self.store);
                return Ok(());
            }
            let trade =
                self.trade_now(Cause::Deleveraging, units.price(value, quantity)?, quantity);
            self.close_part(closing, opposite, trade, value)?;
            let payout = self.force(&mut trader, side, trade, value, 0)?;
            self.pay_out(&mut trader, payout)?;
            trader.save(&mut self.store);
            closing.report.deleveraged += quantity;
        }
        let perp = self.market.perp_mut()?;
        closing.progressed |= perp.counts[opposite as usize] > self.config.parameters.adl_scan;
        perp.deleveraging_cursors[opposite as usize] = next_cursor;
        Ok(())
    }

    /// Ranks up to `adl_scan` positions on a side, going round from the cursor. Also returns
    /// where the next scan should start.
    fn scan(&mut self, side: Side, mark: u128) -> Result<(Vec<Candidate>, u64)> {
        let perp = self.market.perp()?;
        let count = perp.counts[side as usize].min(self.config.parameters.adl_scan);
        let mut cursor = perp.deleveraging_cursors[side as usize];
        let mut ranked: Vec<Candidate> = Vec::with_capacity(count as usize);
        for _ in 0..count {
            let next = self.next_holder(position_key(side, cursor))?;
            let (_, sub) = match next.filter(|&(key, _)| key < position_key(side, u64::MAX)) {
                Some(holder) => holder,
                None => self
                    .next_holder(position_key(side, 0))?
                    .ok_or(Error::NoPosition)?,
            };
            let mut seat = self.trader(sub).seat;
            let position = self.settled(&mut seat)?.ok_or(Error::NoPosition)?;
            let score = position.deleveraging_score(position.notional(mark, self.market.units)?);
            let serial = position.serial;
            let place =
                ranked.partition_point(|other| (other.score, serial) > (score, other.serial));
            ranked.insert(place, Candidate { score, serial, sub });
            cursor = serial + 1;
        }
        Ok((ranked, cursor))
    }

    /// The owner receives nothing: the summed payout goes to the fund and the caller.
    fn finish_closing(&mut self, mut closing: Closing, caller: SubAccount) -> Result<()> {
        require(closing.progressed, Error::NoCounterparty)?;
        let reward = closing.reward(closing.report.payout)?;
        closing.report.reward = reward;
        closing.owner.save(&mut self.store);

        let mut fund = self.trader(self.fund());
        self.pay_out(
            &mut fund,
            closing.report.payout - reward as i128 + closing.takeover_flow,
        )?;
        fund.save(&mut self.store);
        if reward > 0 {
            let mut caller = self.trader(caller);
            caller.take_seat(&mut self.store)?;
            self.pay_out(&mut caller, reward as i128)?;
            caller.save(&mut self.store);
        }
        emit(closing.report);
        Ok(())
    }
}
