//! Money moving through a market's pool and insurance fund, and the positions that it backs.
//!
//! Between auctions, `pool − claims + bad_debt` is the sum over positions of
//! `margin − unsettled funding − signed cost`, plus rounding dust that is never negative.

use super::{position_key, Perpetual};
use crate::account::{Seat, SubAccount, Trader};
use crate::custody;
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::market::Status;
use crate::maths::position::{self, Netted, Position};
use crate::maths::{mul_div_down, Side, ONE};

impl Perpetual {
    /// The fund pays into the pool what it can of a loss. The rest is bad debt.
    fn cover(&mut self, loss: u128) {
        let covered = loss.min(self.insurance);
        self.insurance -= covered;
        self.pool += covered;
        self.bad_debt += loss - covered;
    }
}

impl Desk<'_> {
    /// The sub-account that holds the insurance fund's own position.
    pub fn fund(&self) -> SubAccount {
        SubAccount {
            owner: custody::this_contract(),
            index: self.market.id,
        }
    }

    /// A seat's position, after settling its funding.
    pub fn settled(&self, seat: &mut Seat) -> Result<Option<Position>> {
        if let Some(position) = &mut seat.position {
            position.settle_funding(self.market.perp()?.funding.index, self.market.units)?;
        }
        Ok(seat.position)
    }

    /// The first position whose key is `from` or greater: its key and its holder.
    pub fn next_holder(&mut self, from: u128) -> Result<Option<(u128, SubAccount)>> {
        Ok(self.market.perp()?.positions.first(&mut self.store, from))
    }

    /// Nets a trade into a trader's position. The caller moves the money.
    pub(super) fn net(
        &mut self,
        trader: &mut Trader,
        side: Side,
        size: u128,
        cost: u128,
        margin: u128,
    ) -> Result<Netted> {
        let before = self.settled(&mut trader.seat)?;
        let perp = self.market.perp_mut()?;
        perp.last_serial += 1;
        let fill = Position {
            side,
            size,
            cost,
            margin: margin as i128,
            funding_entry: perp.funding.index,
            funding_paid: 0,
            serial: perp.last_serial,
        };
        let netted = position::net(&mut trader.seat.position, fill)?;
        let after = trader.seat.position;
        let replaced = before.map(|old| old.serial) != after.map(|new| new.serial);
        if let Some(old) = before {
            perp.counts[old.side as usize] -= 1;
            perp.sizes[old.side as usize] -= old.size;
            if replaced {
                perp.positions
                    .remove(&mut self.store, position_key(old.side, old.serial));
            }
        }
        if let Some(new) = after {
            perp.counts[new.side as usize] += 1;
            perp.sizes[new.side as usize] += new.size;
            if replaced {
                let key = position_key(new.side, new.serial);
                perp.positions.put(&mut self.store, key, &trader.sub);
            }
        }
        Ok(netted)
    }

    /// Pays out of the pool, and records a claim for what it lacks. A negative payout is the
    /// insurance fund's to pay.
    pub(super) fn pay_out(&mut self, trader: &mut Trader, payout: i128) -> Result<()> {
        let perp = self.market.perp_mut()?;
        let amount = payout.unsigned_abs();
        if payout <= 0 {
            perp.cover(amount);
            return Ok(());
        }
        let paid = amount.min(perp.pool);
        perp.claims += amount - paid;
        trader.seat.claim += amount - paid;
        self.pay_from_pool(trader, paid)
    }

    pub(super) fn pay_from_pool(&mut self, trader: &mut Trader, amount: u128) -> Result<()> {
        let is_fund = trader.sub == self.fund();
        let perp = self.market.perp_mut()?;
        perp.pool -= amount;
        if is_fund {
            perp.insurance += amount;
        } else {
            trader.credit(self.market.quote, amount);
        }
        Ok(())
    }

    /// Divides a trading fee between the insurance fund and the fee pool.
    pub(super) fn share_fee(&mut self, fee: u128) -> Result<()> {
        let current = self.config.parameters.insurance_share;
        let share = self
            .market
            .auction
            .as_ref()
            .map_or(current, |auction| auction.insurance_share);
        let insured = mul_div_down(fee, share.into(), ONE)?;
        self.market.perp_mut()?.insurance += insured;
        self.market.fee_pool += fee - insured;
        Ok(())
    }

    pub fn top_up_insurance(&mut self, from: SubAccount, amount: u128) -> Result<()> {
        self.market.perp()?;
        self.market.require_standing()?;
        custody::debit(&mut self.store, from, self.market.quote, amount)?;
        self.market.perp_mut()?.insurance += amount;
        Ok(())
    }

    /// Pays as much of a claim as the pool now can.
    pub fn collect(&mut self, sub: SubAccount) -> Result<()> {
        self.market.perp()?;
        self.market.require_not_settling()?;
        let mut trader = self.trader(sub);
        let claim = core::mem::take(&mut trader.seat.claim);
        require(claim > 0, Error::NothingToCollect)?;
        let is_demolished = self.market.status == Status::Demolished;
        let perp = self.market.perp_mut()?;
        perp.claims -= claim;
        if is_demolished {
            let share = perp.final_share(claim)?;
            self.pay_from_pool(&mut trader, share)?;
        } else {
            // What the fund has gained since goes first to the debts that it could not pay.
            let bad_debt = core::mem::take(&mut perp.bad_debt);
            perp.cover(bad_debt);
            require(perp.pool > 0, Error::NothingToCollect)?;
            self.pay_out(&mut trader, claim as i128)?;
        }
        trader.save(&mut self.store);
        Ok(())
    }
}
