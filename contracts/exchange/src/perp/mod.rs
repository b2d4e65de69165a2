//! What a perpetual market adds to the order book.
//!
//! Each market has a pool of its own. Margins go into it and payouts come out of it, so whatever
//! goes wrong in one market cannot reach another, or any free balance.

mod demolition;
mod funding;
mod liquidation;
mod orders;
mod pool;

use crate::desk::Desk;
use crate::error::{Error, Result};
use crate::market::Market;
use crate::maths::funding::{Funding, FundingTerms, Method};
use crate::maths::margin::{Table, Tier};
use crate::maths::{Side, Units, MAX_ORDER};
use crate::store::ring::Ring;
use crate::store::tree::Tree;
use demolition::Demolition;
use ink::prelude::vec::Vec;
use tarn_common::oracle::{self, OraclePrice};

/// Fixed at launch, but for the funding calendar.
#[derive(Debug, Clone)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct PerpetualTerms {
    pub feed: u32,
    /// How finely quantities divide, since there is no base token to ask.
    pub base_decimals: u8,
    pub max_leverage: u8,
    pub tiers: Vec<Tier>,
    pub funding: FundingTerms,
}

#[ink::scale_derive(Encode, Decode)]
pub struct Perpetual {
    pub terms: PerpetualTerms,
    /// The latest fresh mark that any call saw.
    pub last_mark: u128,
    pub pool: u128,
    /// The sum of payouts that the pool could not meet.
    pub claims: u128,
    /// The sum of losses that the insurance fund could not meet.
    pub bad_debt: u128,
    pub insurance: u128,
    /// `position_key` to the sub-account that holds it.
    pub positions: Tree,
    /// The number and the total size of longs, then of shorts.
    pub counts: [u32; 2],
    pub sizes: [u128; 2],
    last_serial: u64,
    pub funding: Funding,
    pub payments: Ring,
    /// How many positions the latest funding has yet to be pushed to, and the next of them.
    pub unsettled: u32,
    settlement_cursor: u128,
    /// The serial at which the next scan of longs, or of shorts, starts.
    deleveraging_cursors: [u64; 2],
    demolition: Option<Demolition>,
}

impl Perpetual {
    pub fn new(terms: PerpetualTerms, units: Units, mark: u128, payments: Ring) -> Result<Self> {
        terms.table(units).validate()?;
        terms.funding.validate()?;
        let now_ms = ink::env::block_timestamp::<ink::env::DefaultEnvironment>();
        Ok(Perpetual {
            funding: Funding::starting(&terms.funding, now_ms),
            terms,
            last_mark: mark,
            pool: 0,
            claims: 0,
            bad_debt: 0,
            insurance: 0,
            positions: Tree::default(),
            counts: [0; 2],
            sizes: [0; 2],
            last_serial: 0,
            payments,
            unsettled: 0,
            settlement_cursor: 0,
            deleveraging_cursors: [0; 2],
            demolition: None,
        })
    }

    pub fn record_trade(&mut self, time_ms: u64, price: u128, mark: u128) {
        if self.terms.funding.method == Method::TradeTwap {
            self.funding.record_trade(time_ms, price, mark);
        }
    }
}

impl PerpetualTerms {
    fn table(&self, units: Units) -> Table<'_> {
        Table {
            tiers: &self.tiers,
            max_leverage: self.max_leverage,
            units,
        }
    }
}

impl Market {
    pub fn table(&self) -> Result<Table<'_>> {
        Ok(self.perp()?.terms.table(self.units))
    }
}

/// Longs sort before shorts, and each from oldest to newest.
fn position_key(side: Side, serial: u64) -> u128 {
    ((side as u128) << 64) | u128::from(serial)
}

impl Desk<'_> {
    /// The oracle is asked at most once a call.
    pub fn oracle_price(&mut self) -> Result<OraclePrice> {
        let (config, perp) = (self.config, self.market.perp_mut()?);
        let price = self.price.get_or_insert_with(|| {
            let (age, window) = (
                config.parameters.max_price_age_ms,
                config.parameters.mark_window,
            );
            let price = oracle::price(config.oracle, perp.terms.feed, age, window);
            price.filter(|price| price.mark.max(price.index) <= MAX_ORDER)
        });
        price.ok_or(Error::StalePrice)
    }

    pub fn mark(&mut self) -> Result<u128> {
        let mark = self.oracle_price()?.mark;
        self.market.perp_mut()?.last_mark = mark;
        Ok(mark)
    }
}
