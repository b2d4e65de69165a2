//! The two funding methods. A positive rate means that longs pay shorts.

use super::calendar::{self, Calendar};
use super::{mul_div_down, mul_div_truncated, ONE};
use crate::error::{require, Error, Result};

const SECOND_MS: u64 = 1_000;
const MAX_PERIOD_MS: u64 = 7 * 86_400 * SECOND_MS;
const MAX_RATE: u64 = (ONE / 10) as u64;
/// A premium counts as at most this, so that a period's sum cannot overflow.
const MAX_PREMIUM: i128 = 1_000 * ONE as i128;
/// The trade method spreads a premium over a day of hourly periods.
const PERIODS_TO_CONVERGE: u128 = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Method {
    TradeTwap,
    PremiumIndex,
}

#[derive(Debug, Clone)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct FundingTerms {
    pub method: Method,
    /// Periods end on multiples of this. `None` follows the calendar (premium index only).
    pub period_ms: Option<u64>,
    pub interest: u64,
    pub cap: u64,
    /// The rest are for the premium index.
    pub damper: u64,
    pub sample_interval_ms: u64,
    pub calendar: Calendar,
}

impl FundingTerms {
    pub fn validate(&self) -> Result<()> {
        let spans = SECOND_MS..=MAX_PERIOD_MS;
        let valid = match self.period_ms {
            Some(period) => spans.contains(&period),
            None => self.method == Method::PremiumIndex,
        } && spans.contains(&self.sample_interval_ms)
            && self.interest.max(self.cap).max(self.damper) <= MAX_RATE;
        require(valid, Error::InvalidFunding)?;
        self.calendar.validate()
    }

    pub fn next_after(&self, time_ms: u64) -> u64 {
        match self.period_ms {
            Some(period) => (time_ms / period + 1) * period,
            None => self.calendar.next_after(time_ms),
        }
    }
}

/// One funding time, or a run of missed ones that all paid the same.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Payment {
    /// The last of the funding times.
    pub time_ms: u64,
    pub periods: u64,
    pub rate: i128,
    pub mark: u128,
    pub index: i128,
}

#[derive(Debug, Clone, Copy, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Funding {
    /// What a long of one whole token has paid since launch, as a price.
    pub index: i128,
    pub due_ms: u64,
    start_ms: u64,
    /// Premiums times their weights, and the weights: milliseconds, or the samples' numbers.
    weighted_sum: i128,
    weight: u64,
    last_sample: u64,
}

impl Funding {
    pub fn starting(terms: &FundingTerms, now_ms: u64) -> Funding {
        let due_ms = terms.next_after(now_ms);
        Funding {
            due_ms,
            start_ms: terms.period_ms.map_or(now_ms, |period| due_ms - period),
            ..Funding::default()
        }
    }

    /// Weighs a trade's premium by the time since the trade before it.
    pub fn record_trade(&mut self, time_ms: u64, price: u128, mark: u128) {
        let elapsed = time_ms.saturating_sub(self.start_ms + self.weight);
        self.add(premium(price as i128 - mark as i128, mark), elapsed);
    }

    pub fn is_sample_due(&self, terms: &FundingTerms, now_ms: u64) -> bool {
        terms.method == Method::PremiumIndex && self.sample_number(terms, now_ms) > self.last_sample
    }

    /// `impact` is the impact bid and ask, where that side of the book is deep enough.
    pub fn record_sample(
        &mut self,
        terms: &FundingTerms,
        now_ms: u64,
        impact: [Option<u128>; 2],
        mark: u128,
        index_price: u128,
    ) {
        let above = impact[0].map_or(0, |bid| bid.saturating_sub(mark));
        let below = impact[1].map_or(0, |ask| mark.saturating_sub(ask));
        self.last_sample = self.sample_number(terms, now_ms);
        self.add(
            premium(above as i128 - below as i128, index_price),
            self.last_sample,
        );
    }

    /// The rate that this period would pay if it ended now. `open` counts longs, then shorts.
    pub fn rate(&self, terms: &FundingTerms, open: [u32; 2]) -> i128 {
        let interest = i128::from(terms.interest);
        let mean = |spread: u128| {
            let divisor = u128::from(self.weight) * spread;
            mul_div_truncated(self.weighted_sum, 1, divisor).unwrap_or(0)
        };
        let rate = match terms.method {
            Method::TradeTwap => mean(PERIODS_TO_CONVERGE) + interest,
            Method::PremiumIndex
                if terms.period_ms.is_none() && calendar::is_pre_market(self.due_ms) =>
            {
                interest * open[0].cmp(&open[1]) as i128
            }
            Method::PremiumIndex => mean(1) + clamp(interest - mean(1), terms.damper),
        };
        clamp(rate, terms.cap)
    }

    /// Pays the funding time that is due and starts the next period.
    pub fn advance(
        &mut self,
        terms: &FundingTerms,
        now_ms: u64,
        mark: u128,
        open: [u32; 2],
    ) -> Result<Payment> {
        // Equal periods in which nothing was recorded all pay alike, so they are paid together.
        let (periods, time_ms) = match terms.period_ms {
            Some(period) if self.weight == 0 => {
                let missed = (now_ms - self.due_ms) / period;
                (1 + missed, self.due_ms + missed * period)
            }
            _ => (1, self.due_ms),
        };
        let rate = self.rate(terms, open);
        let paid = mul_div_truncated(mul_div_truncated(rate, mark, ONE)?, periods.into(), 1)?;
        *self = Funding {
            index: mul_div_truncated(self.index + paid, 1, 1)?,
            ..Funding::starting(terms, time_ms)
        };
        Ok(Payment {
            time_ms,
            periods,
            rate,
            mark,
            index: self.index,
        })
    }

    fn sample_number(&self, terms: &FundingTerms, now_ms: u64) -> u64 {
        now_ms.saturating_sub(self.start_ms) / terms.sample_interval_ms + 1
    }

    fn add(&mut self, premium: i128, weight: u64) {
        self.weighted_sum += premium * i128::from(weight);
        self.weight += weight;
    }
}

/// The average price of an impact trade of `notional`, whose last part is `last_value` at
/// `last_price` and whose earlier quantity would be worth `earlier_value` at that same price.
pub fn impact_price(
    notional: u128,
    last_price: u128,
    last_value: u128,
    earlier_value: u128,
) -> Result<u128> {
    mul_div_down(notional, last_price, earlier_value + last_value)
}

fn premium(difference: i128, price: u128) -> i128 {
    mul_div_truncated(difference, ONE, price)
        .unwrap_or(difference.signum() * MAX_PREMIUM)
        .clamp(-MAX_PREMIUM, MAX_PREMIUM)
}

fn clamp(rate: i128, limit: u64) -> i128 {
    rate.clamp(-i128::from(limit), limit.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR_MS: u64 = 3_600_000;
    const BASIS_POINT: u64 = 100_000_000_000_000;
    const MARK: u128 = 50_000 * ONE;

    fn terms(method: Method, interest: u64, cap: u64) -> FundingTerms {
        FundingTerms {
            method,
            period_ms: Some(HOUR_MS),
            interest,
            cap,
            damper: 5 * BASIS_POINT,
            sample_interval_ms: 60_000,
            calendar: Calendar::default(),
        }
    }

    #[test]
    fn trades_are_weighed_by_time_and_missed_periods_pay_interest() {
        let terms = terms(Method::TradeTwap, 4_166_660_000_000, 625_000_000_000_000);
        let mut funding = Funding::starting(&terms, 0);
        funding.record_trade(900_000, 50_200 * ONE, MARK);
        funding.record_trade(2_700_000, 49_950 * ONE, MARK);
        let first = funding.advance(&terms, 4 * HOUR_MS, MARK, [1, 1]).unwrap();
        assert_eq!((first.periods, first.rate), (1, 31_944_437_777_777));
        let missed = funding.advance(&terms, 4 * HOUR_MS, MARK, [1, 1]).unwrap();
        assert_eq!((missed.periods, missed.rate), (3, 4_166_660_000_000));
        assert_eq!(missed.index - first.index, 3 * 50_000 * missed.rate);
        assert_eq!(funding.due_ms, 5 * HOUR_MS);
    }

    #[test]
    fn samples_are_weighed_by_their_minute_then_damped_and_capped() {
        let terms = terms(Method::PremiumIndex, BASIS_POINT, 30 * BASIS_POINT);
        let rate = |prices: &[u128]| {
            let mut funding = Funding::starting(&terms, 0);
            for (minute, price) in (0..).zip(prices) {
                let impact = [Some(price * ONE); 2];
                funding.record_sample(&terms, minute * 60_000, impact, MARK, MARK);
            }
            funding.rate(&terms, [1, 1])
        };
        let basis_point = i128::from(BASIS_POINT);
        assert_eq!(rate(&[50_010, 50_020, 50_070]), 366_666_666_666_666);
        assert_eq!(rate(&[]), basis_point);
        assert_eq!(rate(&[50_015]), basis_point);
        assert_eq!(rate(&[49_900]), -15 * basis_point);
        assert_eq!(rate(&[50_500]), 30 * basis_point);
    }
}
