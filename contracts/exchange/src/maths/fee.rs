//! Trading fees. Rates are at most one.

use super::ONE;

/// The fee on a fill, and the order's new `prepaid`: the fraction of a unit, with 18 decimals,
/// that rounding up has overcharged it so far. Carrying that from fill to fill makes an order's
/// total the rounded-up sum of its exact fees, however it was split.
pub fn on_fill(value: u128, rate: u64, prepaid: u64) -> (u128, u64) {
    let (rate, prepaid) = (u128::from(rate), u128::from(prepaid));
    let small = value % ONE * rate;
    let whole = value / ONE * rate + small / ONE;
    let fraction = small % ONE;
    if fraction <= prepaid {
        (whole, (prepaid - fraction) as u64)
    } else {
        (whole + 1, (prepaid + ONE - fraction) as u64)
    }
}

pub fn rounded_up(value: u128, rate: u64) -> u128 {
    on_fill(value, rate, 0).0
}

#[cfg(test)]
mod tests {
    use super::*;

    const TAKER: u64 = 2_000_000_000_000_000;

    #[test]
    fn rounds_up() {
        assert_eq!(rounded_up(1_435, TAKER), 3);
        assert_eq!(rounded_up(1_500, TAKER), 3);
        assert_eq!(rounded_up(1_501, TAKER), 4);
        assert_eq!(rounded_up(1 << 124, ONE as u64), 1 << 124);
    }

    #[test]
    fn small_fills_pay_what_one_large_fill_would() {
        let (mut paid, mut prepaid) = (0, 0);
        for fills in 1..=400 {
            let (fee, carried) = on_fill(7, TAKER, prepaid);
            (paid, prepaid) = (paid + fee, carried);
            assert_eq!(paid, rounded_up(7 * fills, TAKER));
        }
    }
}
