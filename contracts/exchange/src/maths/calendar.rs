//! Funding times on the New York trading calendar.

use crate::error::{require, Error, Result};
use ink::prelude::vec::Vec;

const MINUTE_MS: u64 = 60_000;
const DAY_MINUTES: u64 = 24 * 60;
/// 04:05, 09:35, 16:05 and 20:05, as minutes of the New York day.
const TIMES: [u64; 4] = [245, 575, 965, 1_205];
const SUMMER_OFFSET: u64 = 4 * 60;
const WINTER_OFFSET: u64 = 5 * 60;
const MAX_HOLIDAYS: usize = 128;
const MAX_SUMMERS: usize = 32;

/// Dates are New York dates, as days since 1970-01-01. Clocks change on a Sunday, when there is
/// no funding, so a date says all that is needed.
#[derive(Debug, Clone, Default)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Calendar {
    pub holidays: Vec<u32>,
    /// The first day of summer time, and the first day after it.
    pub summers: Vec<(u32, u32)>,
}

impl Calendar {
    pub fn validate(&self) -> Result<()> {
        let valid = self.holidays.len() <= MAX_HOLIDAYS
            && self.summers.len() <= MAX_SUMMERS
            && self.summers.iter().all(|(first, end)| first < end);
        require(valid, Error::InvalidCalendar)
    }

    /// The first funding time after `time_ms`. The holiday list's length bounds the search.
    pub fn next_after(&self, time_ms: u64) -> u64 {
        // The evening time falls on the next UTC day, so start a day early.
        let mut day = (time_ms / MINUTE_MS / DAY_MINUTES).saturating_sub(1) as u32;
        loop {
            if self.is_trading_day(day) {
                let midnight = u64::from(day) * DAY_MINUTES + self.offset(day);
                let times = TIMES.map(|minute| (midnight + minute) * MINUTE_MS);
                if let Some(time) = times.into_iter().find(|&time| time > time_ms) {
                    return time;
                }
            }
            day += 1;
        }
    }

    fn is_trading_day(&self, day: u32) -> bool {
        let days_since_monday = (day + 3) % 7;
        days_since_monday < 5 && !self.holidays.contains(&day)
    }

    fn offset(&self, day: u32) -> u64 {
        let in_summer = self
            .summers
            .iter()
            .any(|&(first, end)| (first..end).contains(&day));
        if in_summer {
            SUMMER_OFFSET
        } else {
            WINTER_OFFSET
        }
    }
}

/// Whether a funding time is the 04:05 one.
pub fn is_pre_market(time_ms: u64) -> bool {
    let minute = time_ms / MINUTE_MS % DAY_MINUTES;
    minute == TIMES[0] + SUMMER_OFFSET || minute == TIMES[0] + WINTER_OFFSET
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2027-03-12. Summer time starts two days later.
    const FRIDAY: u32 = 20_889;

    fn utc(day: u32, hour: u64, minute: u64) -> u64 {
        (u64::from(day) * DAY_MINUTES + hour * 60 + minute) * MINUTE_MS
    }

    #[test]
    fn times_skip_weekends_and_holidays_and_follow_the_clock_change() {
        let calendar = Calendar {
            holidays: vec![FRIDAY + 3],
            summers: vec![(FRIDAY + 2, FRIDAY + 240)],
        };
        let mut time = utc(FRIDAY, 2, 0);
        for (day, hour, minute, pre_market) in [
            (0, 9, 5, true),
            (0, 14, 35, false),
            (0, 21, 5, false),
            (1, 1, 5, false),
            (4, 8, 5, true),
            (4, 13, 35, false),
            (4, 20, 5, false),
            (5, 0, 5, false),
        ] {
            time = calendar.next_after(time);
            assert_eq!(time, utc(FRIDAY + day, hour, minute));
            assert_eq!(is_pre_market(time), pre_market);
        }
    }
}
