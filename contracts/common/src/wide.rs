//! Multiply, then divide, without losing the top of the product.

pub use ethnum::{I256, U256};

/// `a × b / divisor`, rounded down. `None` if the divisor is zero or the result passes 128 bits.
pub fn mul_div_down(a: u128, b: u128, divisor: u128) -> Option<u128> {
    mul_div_rem(a, b, divisor).map(|(quotient, _)| quotient)
}

/// `a × b / divisor`, rounded up. `None` if the divisor is zero or the result passes 128 bits.
pub fn mul_div_up(a: u128, b: u128, divisor: u128) -> Option<u128> {
    let (quotient, inexact) = mul_div_rem(a, b, divisor)?;
    quotient.checked_add(inexact.into())
}

/// The full product, which cannot overflow.
pub fn product(a: u128, b: u128) -> U256 {
    U256::from(a).wrapping_mul(U256::from(b))
}

/// The quotient, and whether anything was left over.
fn mul_div_rem(a: u128, b: u128, divisor: u128) -> Option<(u128, bool)> {
    // Most products fit in 128 bits, where division weighs far less.
    if let Some(narrow) = a.checked_mul(b) {
        let quotient = narrow.checked_div(divisor)?;
        return Some((quotient, quotient.wrapping_mul(divisor) != narrow));
    }
    let (quotient, remainder) = product(a, b).checked_div_rem(U256::from(divisor))?;
    Some((quotient.try_into().ok()?, remainder != 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_in_the_named_direction() {
        assert_eq!(mul_div_down(7, 3, 2), Some(10));
        assert_eq!(mul_div_up(7, 3, 2), Some(11));
        assert_eq!(mul_div_up(8, 3, 2), Some(12));
    }

    #[test]
    fn keeps_a_product_past_128_bits() {
        assert_eq!(mul_div_down(u128::MAX, 6, 6), Some(u128::MAX));
        assert_eq!(mul_div_down(u128::MAX, 2, 4), Some(u128::MAX / 2));
        assert_eq!(mul_div_up(u128::MAX, 2, 4), Some(u128::MAX / 2 + 1));
    }

    #[test]
    fn refuses_overflow_and_a_zero_divisor() {
        assert_eq!(mul_div_down(u128::MAX, 2, 1), None);
        assert_eq!(mul_div_down(1, 1, 0), None);
        assert_eq!(mul_div_up(u128::MAX, u128::MAX, 0), None);
    }
}
