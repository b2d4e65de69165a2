//! The market rules as plain arithmetic: no storage, clock or caller.
//!
//! Amounts are in a token's smallest unit. Prices are whole quote tokens per whole base token.
//! Prices and rates have 18 decimals.

pub mod calendar;
pub mod clearing;
pub mod fee;
pub mod funding;
pub mod margin;
pub mod position;

use crate::error::{Error, Result};
use tarn_common::wide;

pub const ONE: u128 = 1_000_000_000_000_000_000;

/// The largest quantity or notional of one order, and the largest price.
pub const MAX_ORDER: u128 = 1 << 104;

/// No product may pass this, so a result fits an `i128` and a few of them can be summed.
const MAX_RESULT: u128 = 1 << 124;

pub fn mul_div_down(a: u128, b: u128, divisor: u128) -> Result<u128> {
    bounded(wide::mul_div_down(a, b, divisor))
}

pub fn mul_div_up(a: u128, b: u128, divisor: u128) -> Result<u128> {
    bounded(wide::mul_div_up(a, b, divisor))
}

/// Rounds toward minus infinity.
pub fn mul_div_floor(a: i128, b: u128, divisor: u128) -> Result<i128> {
    if a < 0 {
        Ok(-(mul_div_up(a.unsigned_abs(), b, divisor)? as i128))
    } else {
        Ok(mul_div_down(a as u128, b, divisor)? as i128)
    }
}

/// Rounds toward zero.
pub fn mul_div_truncated(a: i128, b: u128, divisor: u128) -> Result<i128> {
    Ok(a.signum() * mul_div_down(a.unsigned_abs(), b, divisor)? as i128)
}

fn bounded(result: Option<u128>) -> Result<u128> {
    result
        .filter(|&result| result <= MAX_RESULT)
        .ok_or(Error::Overflow)
}

/// The direction of an order. As the side of a position, `Buy` is long and `Sell` short.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Side {
    Buy,
    Sell,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Buy, Side::Sell];

    pub fn opposite(self) -> Side {
        match self {
            Side::Buy => Side::Sell,
            Side::Sell => Side::Buy,
        }
    }

    /// What this side gains when something that was worth `from` becomes worth `to`.
    pub fn gain(self, from: u128, to: u128) -> i128 {
        self.signed(to as i128 - from as i128)
    }

    pub fn signed(self, amount: i128) -> i128 {
        match self {
            Side::Buy => amount,
            Side::Sell => -amount,
        }
    }

    /// Whether an order on this side with that limit may trade at `price`.
    pub fn accepts(self, limit: u128, price: u128) -> bool {
        match self {
            Side::Buy => price <= limit,
            Side::Sell => price >= limit,
        }
    }
}

/// Turns price × quantity into quote units.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
pub struct Units {
    pub scale: u128,
    pub whole_quote: u128,
}

impl Units {
    pub const MAX_DECIMALS: u8 = 18;

    pub fn new(base_decimals: u8, quote_decimals: u8) -> Units {
        Units {
            scale: 10u128.pow((18 + base_decimals - quote_decimals).into()),
            whole_quote: 10u128.pow(quote_decimals.into()),
        }
    }

    /// Exact for a price on a tick and a whole number of lots. Otherwise rounded down.
    pub fn value(self, price: u128, quantity: u128) -> Result<u128> {
        mul_div_down(price, quantity, self.scale)
    }

    pub fn value_up(self, price: u128, quantity: u128) -> Result<u128> {
        mul_div_up(price, quantity, self.scale)
    }

    /// The value of a position at a price between ticks, rounded against its holder.
    pub fn value_held(self, side: Side, price: u128, size: u128) -> Result<u128> {
        match side {
            Side::Buy => self.value(price, size),
            Side::Sell => self.value_up(price, size),
        }
    }

    pub fn price(self, value: u128, quantity: u128) -> Result<u128> {
        mul_div_down(value, self.scale, quantity)
    }
}

/// A seeded generator for property tests (xorshift).
#[cfg(test)]
pub struct Dice(pub u64);

#[cfg(test)]
impl Dice {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0 % bound
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signed_division_rounds_as_named() {
        assert_eq!(mul_div_floor(-7, 1, 2), Ok(-4));
        assert_eq!(mul_div_floor(7, 1, 2), Ok(3));
        assert_eq!(mul_div_truncated(-7, 1, 2), Ok(-3));
    }

    #[test]
    fn a_result_too_large_to_sum_is_an_overflow() {
        assert_eq!(mul_div_down(MAX_RESULT, 1, 1), Ok(MAX_RESULT));
        assert_eq!(mul_div_down(MAX_RESULT + 1, 1, 1), Err(Error::Overflow));
    }

    #[test]
    fn value_follows_both_tokens_decimals() {
        let units = Units::new(10, 6);
        assert_eq!(units.value(5 * ONE, 3 * 10u128.pow(10)), Ok(15_000_000));
        assert_eq!(units.value_held(Side::Buy, 5 * ONE, 1), Ok(0));
        assert_eq!(units.value_held(Side::Sell, 5 * ONE, 1), Ok(1));
    }
}
