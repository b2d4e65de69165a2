//! The tier table: initial margin, maintenance margin and the liquidation price.

use super::position::Position;
use super::{mul_div_down, Side, Units, MAX_ORDER, ONE};
use crate::error::{require, Error, Result};
use tarn_common::wide::{product, U256};

pub const MAX_LEVERAGE: u8 = 125;
const MAX_TIERS: usize = 16;

#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Tier {
    /// The largest notional in this tier, in whole quote tokens.
    pub up_to: u64,
    pub leverage: u8,
    pub maintenance_rate: u64,
}

pub struct Table<'a> {
    pub tiers: &'a [Tier],
    pub max_leverage: u8,
    pub units: Units,
}

impl Table<'_> {
    pub fn validate(&self) -> Result<()> {
        let leverages = 1..=MAX_LEVERAGE;
        let sound = |tier: &Tier| {
            // A position must not be liquidatable the moment it opens.
            let share = u128::from(tier.maintenance_rate) * u128::from(tier.leverage);
            leverages.contains(&tier.leverage)
                && (1..ONE).contains(&share)
                && (1..=MAX_ORDER).contains(&self.bound(tier))
        };
        let ordered = |pair: &[Tier]| {
            pair[0].up_to < pair[1].up_to
                && pair[0].leverage >= pair[1].leverage
                && pair[0].maintenance_rate <= pair[1].maintenance_rate
        };
        let valid = leverages.contains(&self.max_leverage)
            && (1..=MAX_TIERS).contains(&self.tiers.len())
            && self.tiers.iter().all(sound)
            && self.tiers.windows(2).all(ordered);
        require(valid, Error::InvalidTiers)
    }

    /// The leverage allowed for an exposure of that notional.
    pub fn leverage(&self, notional: u128) -> Result<u128> {
        let tier = self.tiers.iter().find(|tier| notional <= self.bound(tier));
        let tier = tier.ok_or(Error::PositionTooLarge)?;
        Ok(tier.leverage.min(self.max_leverage).into())
    }

    pub fn maintenance(&self, notional: u128) -> u128 {
        // The tiers make a convex curve, which is the highest of their lines.
        let lines = self
            .lines()
            .map(|(rate, deduction)| product(notional, rate).saturating_sub(deduction));
        let scaled = lines.max().unwrap_or_default();
        ((scaled + (ONE - 1)) / ONE).as_u128()
    }

    /// Funding must be settled first.
    pub fn is_liquidatable(&self, position: &Position, mark: u128) -> Result<bool> {
        let notional = position.notional(mark, self.units)?;
        Ok(position.equity(notional) < self.maintenance(notional) as i128)
    }

    /// The mark at which equity meets maintenance. `None` if no positive price does.
    pub fn liquidation_price(&self, position: &Position) -> Option<u128> {
        let bankrupt = position.cost as i128 - position.side.signed(position.margin);
        let bankrupt = product(u128::try_from(bankrupt).ok()?, ONE);
        // The curve is the highest of its lines, so equity meets it where it first meets one.
        let notional = match position.side {
            Side::Buy => self
                .lines()
                .map(|(rate, deduction)| bankrupt.saturating_sub(deduction) * ONE / (ONE - rate))
                .max(),
            Side::Sell => self
                .lines()
                .map(|(rate, deduction)| (bankrupt + deduction) * ONE / (ONE + rate))
                .min(),
        }?;
        let price = notional.checked_mul(self.units.scale.into())? / product(position.size, ONE);
        u128::try_from(price).ok().filter(|&price| price > 0)
    }

    /// Each tier's rate and its deduction, the latter with 18 decimals. The deduction follows
    /// from the rates, since it is what keeps maintenance continuous at each bound.
    fn lines(&self) -> impl Iterator<Item = (u128, U256)> + '_ {
        let (mut bound, mut rate, mut deduction) = (0, 0, U256::ZERO);
        self.tiers.iter().map(move |tier| {
            deduction += product(bound, u128::from(tier.maintenance_rate) - rate);
            (bound, rate) = (self.bound(tier), tier.maintenance_rate.into());
            (rate, deduction)
        })
    }

    fn bound(&self, tier: &Tier) -> u128 {
        u128::from(tier.up_to) * self.units.whole_quote
    }
}

/// The margin for taking on `cost` at that leverage.
pub fn for_cost(cost: u128, leverage: u128) -> u128 {
    cost.div_ceil(leverage)
}

/// The margin for holding at mark what was taken on for `cost`: any loss is prepaid.
pub fn at_mark(side: Side, cost: u128, notional: u128, leverage: u128) -> i128 {
    for_cost(notional, leverage) as i128 - side.gain(cost, notional)
}

/// The worst price at which a liquidation may trade on `side`.
pub fn slippage_limit(side: Side, mark: u128, slippage: u64) -> Result<u128> {
    let distance = mul_div_down(mark, slippage.into(), ONE)?;
    Ok((mark as i128 + side.signed(distance as i128)) as u128)
}

#[cfg(test)]
mod tests {
    use super::super::position::tests::position;
    use super::*;

    const fn tier(up_to: u64, leverage: u8, per_mille: u64) -> Tier {
        Tier {
            up_to,
            leverage,
            maintenance_rate: per_mille * 1_000_000_000_000_000,
        }
    }

    const TIERS: [Tier; 3] = [
        tier(50_000, 125, 4),
        tier(250_000, 100, 5),
        tier(1_000_000, 20, 10),
    ];

    fn table(tiers: &[Tier]) -> Table<'_> {
        Table {
            tiers,
            max_leverage: 25,
            units: Units::new(0, 0),
        }
    }

    #[test]
    fn bounds_are_inclusive_and_the_last_caps_exposure() {
        assert_eq!(table(&TIERS).leverage(250_000), Ok(25));
        assert_eq!(table(&TIERS).leverage(250_001), Ok(20));
        assert_eq!(
            table(&TIERS).leverage(1_000_001),
            Err(Error::PositionTooLarge)
        );
    }

    #[test]
    fn maintenance_is_continuous_and_runs_past_the_last_bound() {
        let figures = [0, 50_000, 50_001, 250_000, 2_000_000].map(|n| table(&TIERS).maintenance(n));
        assert_eq!(figures, [0, 200, 201, 1_200, 18_700]);
    }

    #[test]
    fn the_liquidation_price_uses_the_tier_that_it_falls_in() {
        let price = |held| {
            table(&TIERS)
                .liquidation_price(&held)
                .map(|price| price / (ONE / 100))
        };
        assert_eq!(
            price(position(Side::Buy, 2, 50_000, 10_000)),
            Some(4_520_100)
        );
        assert_eq!(
            price(position(Side::Buy, 1, 52_000, 5_200)),
            Some(4_698_795)
        );
        assert_eq!(
            price(position(Side::Sell, 1, 48_000, 4_800)),
            Some(5_258_706)
        );
        assert_eq!(price(position(Side::Buy, 1, 100, 100)), None);
    }

    #[test]
    fn an_order_worse_than_mark_prepays_the_loss() {
        assert_eq!(for_cost(100_000, 25), 4_000);
        assert_eq!(at_mark(Side::Buy, 100_000, 98_000, 25), 5_920);
        assert_eq!(at_mark(Side::Sell, 100_000, 102_000, 25), 6_080);
    }

    #[test]
    fn unsound_tables_are_refused() {
        assert_eq!(table(&TIERS).validate(), Ok(()));
        for tiers in [
            &[][..],
            &[tier(9, 100, 10)],
            &[tier(9, 0, 4)],
            &[TIERS[1], TIERS[0]],
        ] {
            assert_eq!(table(tiers).validate(), Err(Error::InvalidTiers));
        }
    }
}
