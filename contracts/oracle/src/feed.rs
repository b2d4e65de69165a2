//! One feed: its sources' latest reports, their median, and the mean of recent medians.

use ink::prelude::{string::String, vec::Vec};
use ink::primitives::AccountId;
use tarn_common::oracle::{OraclePrice, MAX_WINDOW};

pub const MAX_NAME_BYTES: usize = 32;
pub const MAX_SOURCES: usize = 16;
/// Low enough that a whole window of prices adds up within 128 bits.
pub const MAX_PRICE: u128 = u128::MAX / MAX_WINDOW as u128;

/// What governance decides about a feed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Listing {
    pub name: String,
    /// Who may publish. An empty list retires the feed.
    pub sources: Vec<AccountId>,
    /// How long a report counts towards the recorded index values.
    pub max_age_ms: u64,
}

impl Listing {
    pub fn is_valid(&self) -> bool {
        let repeats = |(at, source)| self.sources[..at].contains(source);
        (1..=MAX_NAME_BYTES).contains(&self.name.len())
            && self.name.bytes().all(|byte| byte.is_ascii_graphic())
            && self.max_age_ms > 0
            && self.sources.len() <= MAX_SOURCES
            && !self.sources.iter().enumerate().any(repeats)
    }
}

/// A source and the last thing it said.
#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Report {
    pub source: AccountId,
    /// Zero until the source first publishes.
    pub price: u128,
    pub published_ms: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Feed {
    pub name: String,
    pub max_age_ms: u64,
    pub reports: Vec<Report>,
    /// The index after each of the latest blocks with a report, oldest first.
    pub history: Vec<u128>,
    pub last_block: u32,
}

impl Feed {
    /// Applies a listing. Sources that stay keep their reports.
    pub fn relist(&mut self, listing: Listing) {
        let keeps = |report: &Report| listing.sources.contains(&report.source);
        if !self.reports.iter().all(keeps) {
            // A dismissed source must not live on in the mark.
            self.history.clear();
        }
        let report_of = |&source: &AccountId| {
            let known = self.reports.iter().find(|report| report.source == source);
            known.cloned().unwrap_or(Report {
                source,
                price: 0,
                published_ms: 0,
            })
        };
        self.reports = listing.sources.iter().map(report_of).collect();
        self.name = listing.name;
        self.max_age_ms = listing.max_age_ms;
    }

    /// Takes a report. `None`, with nothing changed, if `source` is not one of this feed's.
    pub fn record(
        &mut self,
        source: AccountId,
        price: u128,
        now_ms: u64,
        block: u32,
    ) -> Option<()> {
        let at = self
            .reports
            .iter()
            .position(|report| report.source == source)?;
        if self.index(now_ms, self.max_age_ms).is_none() {
            // Prices from before an outage say nothing of the market after it.
            self.history.clear();
        } else if block == self.last_block {
            // One value a block, so that a batch of reports cannot flush the window.
            self.history.pop();
        } else if self.history.len() == usize::from(MAX_WINDOW) {
            self.history.remove(0);
        }
        self.reports[at] = Report {
            source,
            price,
            published_ms: now_ms,
        };
        self.history.extend(self.index(now_ms, self.max_age_ms));
        self.last_block = block;
        Some(())
    }

    /// The mark rounds down, and averages fewer values while the history is short.
    pub fn price(&self, now_ms: u64, max_age_ms: u64, window: u8) -> Option<OraclePrice> {
        let index = self.index(now_ms, max_age_ms)?;
        // The live index stands in for the newest recorded one, which may hold expired reports.
        let earlier = self.history.iter().rev().take(window.into()).skip(1);
        let count = earlier.len() as u128 + 1;
        let mark = (index + earlier.sum::<u128>()) / count;
        Some(OraclePrice { index, mark })
    }

    /// The median of the fresh reports; of an even count, the middle two's mean rounded down.
    fn index(&self, now_ms: u64, max_age_ms: u64) -> Option<u128> {
        let mut sorted = Vec::with_capacity(self.reports.len());
        for report in &self.reports {
            if report.price > 0 && now_ms.saturating_sub(report.published_ms) <= max_age_ms {
                let at = sorted.partition_point(|&price| price < report.price);
                sorted.insert(at, report.price);
            }
        }
        let last = sorted.len().checked_sub(1)?;
        Some((sorted[last / 2] + sorted[sorted.len() / 2]) / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(number: u8) -> AccountId {
        [number; 32].into()
    }

    fn listing(sources: &[u8]) -> Listing {
        let sources = sources.iter().copied().map(source).collect();
        Listing {
            name: "DOT/USDT".into(),
            sources,
            max_age_ms: 60,
        }
    }

    fn feed(sources: &[u8]) -> Feed {
        let mut feed = Feed::default();
        feed.relist(listing(sources));
        feed
    }

    #[test]
    fn the_index_is_the_median_of_fresh_reports() {
        let mut feed = feed(&[1, 2, 3]);
        assert_eq!(feed.index(0, 60), None);
        feed.record(source(1), 900, 0, 1);
        feed.record(source(2), 10, 10, 2);
        feed.record(source(3), 13, 20, 3);
        assert_eq!(feed.index(60, 60), Some(13));
        assert_eq!(feed.index(61, 60), Some(11));
        assert_eq!(feed.index(81, 60), None);
    }

    #[test]
    fn the_mark_counts_one_index_a_block() {
        let mut feed = feed(&[1]);
        for (price, block) in [(10, 1), (20, 2), (999, 3), (31, 3)] {
            feed.record(source(1), price, 0, block);
        }
        let marks = [0, 1, 2, 3, 200].map(|window| feed.price(0, 60, window).unwrap().mark);
        assert_eq!(marks, [31, 31, 25, 20, 20]);
    }

    #[test]
    fn an_outage_or_a_dismissal_restarts_the_mark() {
        let mut feed = feed(&[1, 2]);
        feed.record(source(1), 10, 0, 1);
        feed.record(source(1), 50, 61, 2);
        assert_eq!(feed.price(61, 60, 5).unwrap().mark, 50);
        feed.record(source(2), 9_000, 61, 3);
        feed.record(source(2), 9_000, 61, 4);
        feed.relist(listing(&[1]));
        assert_eq!(
            feed.price(61, 60, 5),
            Some(OraclePrice {
                index: 50,
                mark: 50
            })
        );
    }

    #[test]
    fn a_full_window_of_the_highest_price_does_not_overflow() {
        let mut feed = feed(&[1]);
        for block in 1..100 {
            feed.record(source(1), MAX_PRICE, 0, block);
        }
        assert_eq!(feed.history.len(), usize::from(MAX_WINDOW));
        assert_eq!(feed.price(0, 60, u8::MAX).unwrap().mark, MAX_PRICE);
    }

    #[test]
    fn a_source_may_be_listed_once() {
        assert!(listing(&[1, 2]).is_valid());
        assert!(!listing(&[1, 2, 1]).is_valid());
    }
}
