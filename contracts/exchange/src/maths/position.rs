//! One net position with isolated margin, and how fills change it.

use super::{mul_div_down, mul_div_floor, mul_div_up, Side, Units, ONE};
use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode)]
pub struct Position {
    pub side: Side,
    pub size: u128,
    /// The sum of price × quantity at entry.
    pub cost: u128,
    /// Funding can take it below zero.
    pub margin: i128,
    /// The market's funding index when funding was last settled.
    pub funding_entry: i128,
    /// All the funding that it has paid, less what it has received. Kept only to be shown.
    pub funding_paid: i128,
    /// Counts up through a market's positions, so that a lower one is older.
    pub serial: u64,
}

/// What a fill gives back to the owner.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Netted {
    /// The closed part's margin plus its profit.
    pub payout: i128,
    /// The part of the fill's own margin that opened nothing.
    pub unused_margin: u128,
}

impl Position {
    /// Moves accrued funding into the margin and returns it. Payments round up, receipts down.
    pub fn settle_funding(&mut self, index: i128, units: Units) -> Result<i128> {
        let per_token = self.side.signed(self.funding_entry - index);
        let received = mul_div_floor(per_token, self.size, units.scale)?;
        self.margin = self.margin.checked_add(received).ok_or(Error::Overflow)?;
        self.funding_entry = index;
        self.funding_paid = self.funding_paid.saturating_sub(received);
        Ok(received)
    }

    pub fn notional(&self, mark: u128, units: Units) -> Result<u128> {
        units.value_held(self.side, mark, self.size)
    }

    pub fn equity(&self, notional: u128) -> i128 {
        self.margin + self.side.gain(self.cost, notional)
    }

    /// What closing `quantity` for `value` would pay.
    pub fn payout(&self, quantity: u128, value: u128) -> Result<i128> {
        let (cost, margin) = self.share(quantity)?;
        Ok(margin + self.side.gain(cost, value))
    }

    pub fn close(&mut self, quantity: u128, value: u128) -> Result<i128> {
        let (cost, margin) = self.share(quantity)?;
        self.size -= quantity;
        self.cost -= cost;
        self.margin -= margin;
        Ok(margin + self.side.gain(cost, value))
    }

    /// The value at which closing `quantity` pays exactly nothing: its bankruptcy price, rounded
    /// in the holder's favour. Zero if even that would not do.
    pub fn bankruptcy_value(&self, quantity: u128) -> Result<u128> {
        let (cost, margin) = self.share(quantity)?;
        Ok((cost as i128 - self.side.signed(margin)).max(0) as u128)
    }

    /// The largest whole number of lots, up to `quantity`, whose payout at `price` is at least
    /// `floor`, which is never positive.
    pub fn closable(
        &self,
        quantity: u128,
        price: u128,
        lot: u128,
        floor: i128,
        units: Units,
    ) -> Result<u128> {
        let fits = |lots: u128| -> Result<bool> {
            Ok(self.payout(lots * lot, units.value(price, lots * lot)?)? >= floor)
        };
        let (mut enough, mut too_many) = (0, quantity / lot);
        if fits(too_many)? {
            return Ok(quantity);
        }
        while too_many - enough > 1 {
            let middle = enough + (too_many - enough) / 2;
            if fits(middle)? {
                enough = middle;
            } else {
                too_many = middle;
            }
        }
        Ok(enough * lot)
    }

    /// Profit ratio times leverage. The highest is deleveraged first.
    pub fn deleveraging_score(&self, notional: u128) -> u128 {
        let ratio = match self.side {
            Side::Buy => mul_div_down(notional, ONE, self.cost),
            Side::Sell => mul_div_down(self.cost, ONE, notional),
        };
        let equity = self.equity(notional).max(0) as u128;
        ratio
            .and_then(|ratio| mul_div_down(ratio, notional, equity))
            .unwrap_or(u128::MAX)
    }

    /// The cost and margin that belong to `quantity`, both rounded against the holder.
    fn share(&self, quantity: u128) -> Result<(u128, i128)> {
        if quantity == self.size {
            return Ok((self.cost, self.margin));
        }
        let cost = match self.side {
            Side::Buy => mul_div_up(self.cost, quantity, self.size)?,
            Side::Sell => mul_div_down(self.cost, quantity, self.size)?,
        };
        Ok((cost, mul_div_floor(self.margin, quantity, self.size)?))
    }
}

/// Nets a fill, given as the position that it would open on its own, against what is `held`.
/// Funding must be settled first.
pub fn net(held: &mut Option<Position>, mut fill: Position) -> Result<Netted> {
    let Some(position) = held else {
        *held = Some(fill);
        return Ok(Netted::default());
    };
    if position.side == fill.side {
        position.size += fill.size;
        position.cost += fill.cost;
        position.margin += fill.margin;
        return Ok(Netted::default());
    }
    let closed = fill.size.min(position.size);
    let (value, unused_margin) = fill.share(closed)?;
    let payout = position.close(closed, value)?;
    fill.close(closed, value)?;
    if position.size == 0 {
        *held = (fill.size > 0).then_some(fill);
    }
    Ok(Netted {
        payout,
        unused_margin: unused_margin as u128,
    })
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn position(side: Side, size: u128, price: u128, margin: i128) -> Position {
        Position {
            side,
            size,
            cost: size * price,
            margin,
            funding_entry: 0,
            funding_paid: 0,
            serial: 0,
        }
    }

    #[test]
    fn fills_add_close_and_flip() {
        let mut held = None;
        let mut apply = |side, size, price, margin| {
            let netted = net(&mut held, position(side, size, price, margin)).unwrap();
            let after = held.map(|held| (held.side, held.size, held.cost, held.margin));
            (after, netted.payout, netted.unused_margin)
        };
        apply(Side::Buy, 2, 50_000, 10_000);
        let added = apply(Side::Buy, 1, 53_000, 5_300);
        assert_eq!(added, (Some((Side::Buy, 3, 153_000, 15_300)), 0, 0));
        let reduced = apply(Side::Sell, 1, 52_000, 0);
        assert_eq!(reduced, (Some((Side::Buy, 2, 102_000, 10_200)), 6_100, 0));
        let flipped = apply(Side::Sell, 5, 49_000, 24_500);
        assert_eq!(
            flipped,
            (Some((Side::Sell, 3, 147_000, 14_700)), 6_200, 9_800)
        );
        assert_eq!(apply(Side::Buy, 3, 49_000, 0), (None, 14_700, 0));
    }

    #[test]
    fn funding_rounds_against_both_sides() {
        let (index, units) = (ONE as i128 / 2, Units::new(0, 0));
        assert_eq!(
            position(Side::Buy, 3, 1, 0).settle_funding(index, units),
            Ok(-2)
        );
        assert_eq!(
            position(Side::Sell, 3, 1, 0).settle_funding(index, units),
            Ok(1)
        );
    }

    #[test]
    fn the_bankruptcy_value_pays_nothing_on_either_side() {
        for side in Side::BOTH {
            let held = position(side, 7, 100, 53);
            for quantity in 1..=7 {
                let value = held.bankruptcy_value(quantity).unwrap();
                assert_eq!(held.payout(quantity, value), Ok(0));
            }
        }
    }

    #[test]
    fn closing_stops_at_the_last_lot_that_is_covered() {
        let held = position(Side::Buy, 100, 100, 1_000);
        let closable = |floor| held.closable(100, 87 * ONE, 5, floor, Units::new(0, 0));
        assert_eq!(closable(-300), Ok(100));
        assert_eq!(closable(-299), Ok(95));
        assert_eq!(closable(-14), Ok(0));
    }

    #[test]
    fn scores_rank_profit_times_leverage() {
        let score =
            |price, margin| position(Side::Sell, 1, price, margin).deleveraging_score(44_000);
        assert_eq!(score(46_000, 1_840) / (ONE / 1_000), 11_979);
        assert_eq!(score(50_000, 5_000) / (ONE / 1_000), 4_545);
        assert_eq!(score(43_000, 1_000), u128::MAX);
    }
}
