//! The fee on an order, and the part of it that OWL pays.

use crate::price::Price;
use tarn_common::wide::product;

const BASE_RATE_BPS: u16 = 50;
/// Whoever has locked one part in so many of all MGN pays this rate.
const TIERS: [(u128, u16); 4] = [(10, 10), (100, 20), (1_000, 30), (10_000, 40)];

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Fee {
    /// In the token paid in.
    pub amount: u128,
    pub owl_burned: u128,
}

pub fn rate_bps(locked: u128, supply: u128) -> u16 {
    let reached = |parts| supply > 0 && product(locked, parts) >= supply;
    TIERS
        .into_iter()
        .find(|(parts, _)| reached(*parts))
        .map_or(BASE_RATE_BPS, |(_, rate)| rate)
}

impl Fee {
    pub fn rounded_down(order: u128, rate_bps: u16) -> Fee {
        let rate = Price {
            num: rate_bps.into(),
            den: 10_000,
        };
        Fee {
            amount: rate.worth_down(order),
            owl_burned: 0,
        }
    }

    /// Pays up to half with OWL. `worth` is the whole fee's, in OWL.
    pub fn with_owl(self, worth: u128, spendable: u128) -> Fee {
        match spendable.min(worth / 2) {
            0 => self,
            owl_burned => {
                let covered = Price {
                    num: owl_burned,
                    den: worth,
                }
                .worth_down(self.amount);
                Fee {
                    amount: self.amount - covered,
                    owl_burned,
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tier_begins_at_its_exact_share() {
        let locked = [
            0, 99, 100, 999, 1_000, 9_999, 10_000, 99_999, 100_000, 1_000_000,
        ];
        let rates = locked.map(|locked| rate_bps(locked, 1_000_000));
        assert_eq!(rates, [50, 50, 40, 40, 30, 30, 20, 20, 10, 10]);
        assert_eq!(rate_bps(0, 0), 50);
        assert_eq!(rate_bps(u128::MAX, u128::MAX), 10);
    }

    #[test]
    fn owl_covers_at_most_half() {
        let fee = Fee::rounded_down(1_000_199, 50);
        let paid = [0, 3, 5, 99].map(|owl| fee.with_owl(10, owl));
        assert_eq!(paid.map(|fee| fee.amount), [5_000, 3_500, 2_500, 2_500]);
        assert_eq!(paid.map(|fee| fee.owl_burned), [0, 3, 5, 5]);
        assert_eq!(fee.with_owl(0, 99), fee);
    }
}
