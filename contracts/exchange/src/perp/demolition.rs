//! Closing every position of a demolished market at its last mark.
//!
//! One pass adds up what traders are owed, which fixes the share that each can be paid. A second
//! pays it. The insurance fund stands last: its own position and claim count for nothing.

use super::Perpetual;
use crate::desk::Desk;
use crate::error::{Error, Result};
use crate::history::Cause;
use crate::maths::mul_div_down;
use core::mem::take;

#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
pub enum Demolition {
    Counting { cursor: u128, owed: u128 },
    Paying { owed: u128, funded: u128 },
}

impl Perpetual {
    /// What is paid on `amount` owed, once a demolition has counted all that is owed.
    pub(super) fn final_share(&self, amount: u128) -> Result<u128> {
        match self.demolition {
            Some(Demolition::Paying { owed, funded }) => mul_div_down(amount, funded, owed.max(1)),
            _ => Err(Error::MarketLocked),
        }
    }

    /// What no trader can claim after a demolition.
    pub fn take_leftovers(&mut self) -> u128 {
        let dust = if self.claims == 0 {
            take(&mut self.pool)
        } else {
            0
        };
        take(&mut self.insurance) + dust
    }
}

impl Desk<'_> {
    pub fn start_demolition(&mut self) -> Result<()> {
        self.refresh_if_possible()?;
        let mut fund = self.trader(self.fund());
        let perp = self.market.perp_mut()?;
        perp.claims -= take(&mut fund.seat.claim);
        perp.unsettled = 0;
        perp.demolition = Some(Demolition::Counting {
            cursor: 0,
            owed: perp.claims,
        });
        fund.save(&mut self.store);
        self.market.winding_down = true;
        Ok(())
    }

    /// Takes a step for each position in each pass. True once all are closed.
    pub fn demolish(&mut self) -> Result<bool> {
        let (mark, units, fund) = (
            self.market.perp()?.last_mark,
            self.market.units,
            self.fund(),
        );
        while let Some(Demolition::Counting { cursor, mut owed }) = self.market.perp()?.demolition {
            let Some((key, sub)) = self.next_holder(cursor)? else {
                self.fund_payouts(owed)?;
                break;
            };
            if !self.take_step() {
                return Ok(false);
            }
            let mut seat = self.trader(sub).seat;
            if let Some(position) = self.settled(&mut seat)?.filter(|_| sub != fund) {
                owed += position.equity(position.notional(mark, units)?).max(0) as u128;
            }
            self.market.perp_mut()?.demolition = Some(Demolition::Counting {
                cursor: key + 1,
                owed,
            });
        }
        while let Some((_, sub)) = self.next_holder(0)? {
            if !self.take_step() {
                return Ok(false);
            }
            let mut trader = self.trader(sub);
            let position = trader.seat.position.ok_or(Error::NoPosition)?;
            let trade = self.trade_now(Cause::Demolition, mark, position.size);
            let value = position.notional(mark, units)?;
            let equity = self.force(&mut trader, position.side.opposite(), trade, value, 0)?;
            if sub != fund {
                let share = self.market.perp()?.final_share(equity.max(0) as u128)?;
                self.pay_from_pool(&mut trader, share)?;
            }
            trader.save(&mut self.store);
        }
        Ok(true)
    }

    /// Leaves in the pool what is owed, or all that the pool and the fund have between them.
    fn fund_payouts(&mut self, owed: u128) -> Result<()> {
        let perp = self.market.perp_mut()?;
        let assets = perp.pool + perp.insurance;
        let funded = assets.min(owed);
        (perp.pool, perp.insurance, perp.bad_debt) = (funded, assets - funded, 0);
        perp.demolition = Some(Demolition::Paying { owed, funded });
        Ok(())
    }
}
