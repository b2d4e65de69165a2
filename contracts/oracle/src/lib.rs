//! Named price feeds. Governance says who may publish; readers get the median of fresh reports.
//!
//! Prices are whole quote tokens per whole base token, with 18 decimals. Feeds are numbered from
//! zero in the order listed, and a number never passes to another name.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod feed;

#[ink::contract]
mod oracle {
    use crate::feed::{Feed, Listing, MAX_PRICE};
    use ink::prelude::{string::String, vec::Vec};
    use ink::storage::Mapping;
    use tarn_common::oracle::OraclePrice;

    const MAX_PRICES_PER_CALL: usize = 64;
    /// Eight of the largest feeds fit in one reply.
    const MAX_FEEDS_PER_PAGE: u32 = 8;

    #[ink(storage)]
    pub struct Oracle {
        governance: AccountId,
        feed_count: u32,
        feeds: Mapping<u32, Feed>,
        ids: Mapping<String, u32>,
    }

    #[ink(event)]
    pub struct FeedListed {
        feed: u32,
        listing: Listing,
    }

    #[ink(event)]
    pub struct Published {
        source: AccountId,
        prices: Vec<(u32, u128)>,
    }

    #[derive(Debug, PartialEq, Eq)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub enum Error {
        NotGovernance,
        InvalidListing,
        UnknownFeed,
        NotASource,
        InvalidPrice,
        TooManyPrices,
    }

    type Result<T> = core::result::Result<T, Error>;

    impl Oracle {
        #[ink(constructor)]
        pub fn new(governance: AccountId, feeds: Vec<Listing>) -> Result<Self> {
            let mut oracle = Self {
                governance,
                feed_count: 0,
                feeds: Mapping::new(),
                ids: Mapping::new(),
            };
            for listing in feeds {
                oracle.list(listing)?;
            }
            Ok(oracle)
        }

        /// Reports a price for each of several feeds, all or none. Sources of those feeds only.
        #[ink(message)]
        pub fn publish(&mut self, prices: Vec<(u32, u128)>) -> Result<()> {
            if prices.len() > MAX_PRICES_PER_CALL {
                return Err(Error::TooManyPrices);
            }
            let source = self.env().caller();
            let (now_ms, block) = (self.env().block_timestamp(), self.env().block_number());
            for &(id, price) in &prices {
                if !(1..=MAX_PRICE).contains(&price) {
                    return Err(Error::InvalidPrice);
                }
                let mut feed = self.feeds.get(id).ok_or(Error::UnknownFeed)?;
                feed.record(source, price, now_ms, block)
                    .ok_or(Error::NotASource)?;
                self.feeds.insert(id, &feed);
            }
            self.env().emit_event(Published { source, prices });
            Ok(())
        }

        /// Lists a new feed, or edits the one with this name. Governance only.
        #[ink(message)]
        pub fn set_feed(&mut self, listing: Listing) -> Result<()> {
            if self.env().caller() != self.governance {
                return Err(Error::NotGovernance);
            }
            self.list(listing)
        }

        /// `None` if the feed is unknown or has no report within `max_age_ms`.
        #[ink(message)]
        pub fn price(&self, feed: u32, max_age_ms: u64, window: u8) -> Option<OraclePrice> {
            self.feeds
                .get(feed)?
                .price(self.env().block_timestamp(), max_age_ms, window)
        }

        #[ink(message)]
        pub fn is_listed(&self, feed: u32) -> bool {
            self.feeds
                .get(feed)
                .is_some_and(|feed| !feed.reports.is_empty())
        }

        /// Up to eight feeds, numbered from `start`.
        #[ink(message)]
        pub fn feeds(&self, start: u32) -> Vec<Feed> {
            let end = start
                .saturating_add(MAX_FEEDS_PER_PAGE)
                .min(self.feed_count);
            (start..end).filter_map(|id| self.feeds.get(id)).collect()
        }

        #[ink(message)]
        pub fn governance(&self) -> AccountId {
            self.governance
        }

        #[ink(message)]
        pub fn version(&self) -> u32 {
            1
        }

        fn list(&mut self, listing: Listing) -> Result<()> {
            if !listing.is_valid() {
                return Err(Error::InvalidListing);
            }
            let id = self.ids.get(&listing.name).unwrap_or(self.feed_count);
            if id == self.feed_count {
                self.ids.insert(&listing.name, &id);
                self.feed_count += 1;
            }
            let mut feed = self.feeds.get(id).unwrap_or_default();
            feed.relist(listing.clone());
            self.feeds.insert(id, &feed);
            self.env().emit_event(FeedListed { feed: id, listing });
            Ok(())
        }
    }
}
