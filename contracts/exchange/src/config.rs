//! What governance sets for the whole exchange.

use crate::error::{require, Error, Result};
use crate::maths::ONE;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::oracle::MAX_WINDOW;
use tarn_common::token::Asset;

const MAX_LIST: usize = 128;
const MAX_ATOMIC_MULTIPLIER: u128 = 10 * ONE;
/// A scan cannot be split across calls, so it must fit in one.
const MAX_ADL_SCAN: u32 = 2_000;

/// Limits that say "per block" apply to each market on its own.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Parameters {
    pub band: u64,
    pub atomic_multiplier: u64,
    pub listing_fee: u128,
    pub max_open_orders: u32,
    pub max_fills_per_block: u32,
    pub max_new_orders_per_block: u32,
    pub max_price_age_ms: u64,
    pub mark_window: u8,
    pub insurance_share: u64,
    pub liquidator_share: u64,
    pub liquidation_slippage: u64,
    pub max_funding_settlements_per_block: u32,
    pub adl_scan: u32,
}

impl Parameters {
    pub fn validate(&self) -> Result<()> {
        let shares = [
            self.band,
            self.insurance_share,
            self.liquidator_share,
            self.liquidation_slippage,
        ];
        let caps = [
            self.max_open_orders,
            self.max_fills_per_block,
            self.max_new_orders_per_block,
            self.max_funding_settlements_per_block,
        ];
        let valid = shares.iter().all(|&share| u128::from(share) <= ONE)
            && !caps.contains(&0)
            && (ONE..=MAX_ATOMIC_MULTIPLIER).contains(&u128::from(self.atomic_multiplier))
            && self.max_price_age_ms > 0
            && (1..=MAX_WINDOW).contains(&self.mark_window)
            && (1..=MAX_ADL_SCAN).contains(&self.adl_scan);
        require(valid, Error::InvalidParameters)
    }
}

#[derive(Debug, Clone)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Config {
    /// May call the governed messages, and receives listing fees.
    pub governance: AccountId,
    pub governance_token: AccountId,
    pub oracle: AccountId,
    pub native_decimals: u8,
    pub parameters: Parameters,
    /// The quote tokens and oracle feeds on which a perpetual may be launched.
    pub quotes: Vec<Asset>,
    pub feeds: Vec<u32>,
    pub market_count: u32,
}

/// Puts `item` on a list of allowed things, or takes it off.
pub fn allow<T: PartialEq>(list: &mut Vec<T>, item: T, allowed: bool) -> Result<()> {
    list.retain(|listed| *listed != item);
    if allowed {
        require(list.len() < MAX_LIST, Error::ListFull)?;
        list.push(item);
    }
    Ok(())
}
