//! Everything stored, and what tokens are worth. `orders`, `schedule`, `claims` and `views` each
//! add their operations to `Exchange`.

use crate::error::{Error, Result};
use crate::ledger::Ledger;
use crate::mgn::Mgn;
use crate::pair::Pair;
use crate::positions::Positions;
use crate::price::Price;
use crate::registry::Registry;
use crate::settings::{OracleSource, Settings};
use ink::storage::Mapping;
use tarn_common::oracle;
use tarn_common::token::Asset;

#[ink::storage_item]
#[derive(Debug)]
pub struct Exchange {
    pub settings: Settings,
    pub ledger: Ledger,
    pub registry: Registry,
    pub positions: Positions,
    pub mgn: Mgn,
    /// Trades between two of these earn MGN.
    pub approved: Mapping<Asset, ()>,
}

impl Exchange {
    pub fn new(settings: Settings) -> Self {
        Exchange {
            settings,
            ledger: Default::default(),
            registry: Default::default(),
            positions: Default::default(),
            mgn: Default::default(),
            approved: Default::default(),
        }
    }

    /// One whole ETH in USD, or `None` while the oracle is stale or failing.
    pub fn eth_usd(&self) -> Option<u128> {
        let OracleSource {
            contract,
            feed,
            max_age_ms,
        } = self.settings.oracle;
        oracle::price(contract, feed, max_age_ms, 1).map(|price| price.index)
    }

    /// USD per base unit of ETH.
    pub fn usd_price(&self) -> Option<Price> {
        let den = 10u128.pow(self.settings.tokens.eth_decimals.into());
        Some(Price {
            num: self.eth_usd()?,
            den,
        })
    }

    /// A token's price in ETH: the past price of its ETH pair.
    pub fn eth_price(&self, asset: Asset) -> Result<Price> {
        let eth = self.settings.tokens.eth;
        if asset == eth {
            return Ok(Price::ONE);
        }
        let (pair, side) = self
            .registry
            .find(asset, eth)
            .map_err(|_| Error::NoEthPair)?;
        Ok(pair.past_price(side))
    }

    /// What `amount` of a pair's token is worth in USD, rounded down to ETH and then to USD.
    pub fn usd_worth(&self, pair: &Pair, side: usize, amount: u128, usd: Price) -> Result<u128> {
        // An ETH pair that was just added or rolled over is newer than its stored copy.
        let in_eth = if pair.tokens[1 - side] == self.settings.tokens.eth {
            pair.past_price(side)
        } else {
            self.eth_price(pair.tokens[side])?
        };
        Ok(usd.worth_down(in_eth.worth_down(amount)))
    }
}
