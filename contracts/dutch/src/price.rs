//! Exact prices, and the curve along which they fall.
//!
//! A past price's terms are each a sum of two volumes, so below 2 × 10^30. The curve multiplies
//! them by at most three times its length, which `MAX_CURVE_SECONDS` keeps within 128 bits.

use tarn_common::wide::{mul_div_down, product, U256};

pub const MAX_CURVE_SECONDS: u32 = 30 * 86_400;

/// Base units of the buy token per base unit of the sell token.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Price {
    pub num: u128,
    pub den: u128,
}

impl Price {
    pub const ONE: Price = Price { num: 1, den: 1 };

    pub fn inverse(self) -> Price {
        Price {
            num: self.den,
            den: self.num,
        }
    }

    pub fn max(self, other: Price) -> Price {
        if product(self.num, other.den) >= product(other.num, self.den) {
            self
        } else {
            other
        }
    }

    /// What `amount` is worth, rounded down. It saturates: a worth past 128 bits is past every
    /// balance and threshold that it could be compared with.
    pub fn worth_down(self, amount: u128) -> u128 {
        mul_div_down(amount, self.num, self.den).unwrap_or(u128::MAX)
    }
}

/// Starts at twice the past price, meets it a quarter of the way along, and ends at zero.
#[derive(Debug, Clone, Copy)]
pub struct Curve {
    pub past_price: Price,
    pub seconds: u32,
}

impl Curve {
    /// `x × (length − t) / (t + length / 2)`, doubled above and below for odd lengths.
    pub fn at(self, elapsed: u64) -> Price {
        let length = u128::from(self.seconds);
        let elapsed = u128::from(elapsed).min(length);
        Price {
            num: self.past_price.num * 2 * (length - elapsed),
            den: self.past_price.den * (2 * elapsed + length),
        }
    }

    /// The seconds after the start at which the curve has fallen to `price`, rounded down.
    pub fn meets(self, price: Price) -> u64 {
        let past = product(self.past_price.num, price.den);
        let met = product(price.num, self.past_price.den);
        let above = (past * 2).saturating_sub(met) * U256::from(self.seconds);
        // The quotient is at most the curve's length.
        above
            .checked_div((past + met) * 2)
            .map_or(0, |seconds| seconds.as_u64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: u64 = 3_600;
    const DAY_CURVE: Curve = Curve {
        past_price: Price { num: 3, den: 1 },
        seconds: 86_400,
    };

    #[test]
    fn falls_from_twice_the_past_price_to_zero() {
        let hours = [0, 3, 6, 12, 18, 24, 1_000];
        let worth = hours.map(|hour| DAY_CURVE.at(hour * HOUR).worth_down(1_000));
        assert_eq!(worth, [6_000, 4_200, 3_000, 1_500, 600, 0, 0]);
    }

    #[test]
    fn meeting_a_price_undoes_the_curve() {
        for elapsed in [0, 1, 3 * HOUR, 86_399, 86_400] {
            assert_eq!(DAY_CURVE.meets(DAY_CURVE.at(elapsed)), elapsed);
        }
    }

    #[test]
    fn the_widest_terms_fit_the_longest_curve() {
        let widest = 2 * crate::auction::VOLUME_LIMIT;
        let past_price = Price {
            num: widest,
            den: widest,
        };
        let curve = Curve {
            past_price,
            seconds: MAX_CURVE_SECONDS,
        };
        assert_eq!(curve.at(0).worth_down(5), 10);
        assert_eq!(curve.at(u64::MAX).worth_down(5), 0);
        assert_eq!(curve.meets(past_price), u64::from(MAX_CURVE_SECONDS / 4));
    }
}
