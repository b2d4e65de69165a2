//! What is fixed at deployment, and what the admin may change.

use crate::error::{ensure, Error, Result};
use crate::price::MAX_CURVE_SECONDS;
use ink::primitives::{AccountId, Hash};
use tarn_common::token::Asset;

/// USD amounts have this many decimals, as the oracle's prices do.
pub const USD_DECIMALS: u8 = 18;

/// All in seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Durations {
    /// From an auction's start until its price is zero.
    pub curve: u32,
    pub first_auction: u32,
    pub next_auction: u32,
    pub one_sided_wait: u32,
    pub mgn_unlock: u32,
    /// The notice before the oracle or the code is replaced.
    pub change_notice: u32,
}

impl Default for Durations {
    fn default() -> Self {
        const HOUR: u32 = 3_600;
        Durations {
            curve: 24 * HOUR,
            first_auction: 6 * HOUR,
            next_auction: 600,
            one_sided_wait: 24 * HOUR,
            mgn_unlock: 24 * HOUR,
            change_notice: 30 * 24 * HOUR,
        }
    }
}

/// In USD.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Thresholds {
    pub new_pair: u128,
    pub auction: u128,
}

impl Default for Thresholds {
    fn default() -> Self {
        const USD: u128 = 10u128.pow(USD_DECIMALS as u32);
        Thresholds {
            new_pair: 10_000 * USD,
            auction: 1_000 * USD,
        }
    }
}

/// The tokens with a role of their own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Tokens {
    pub eth: Asset,
    pub eth_decimals: u8,
    pub owl: AccountId,
    pub owl_decimals: u8,
}

/// Where ETH's USD price is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct OracleSource {
    pub contract: AccountId,
    pub feed: u32,
    pub max_age_ms: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Settings {
    pub admin: AccountId,
    pub tokens: Tokens,
    pub durations: Durations,
    pub thresholds: Thresholds,
    pub oracle: OracleSource,
    /// Announced replacements, each with the time from which it may be applied.
    pub next_oracle: Option<(OracleSource, u64)>,
    pub next_code: Option<(Hash, u64)>,
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        let curve_fits = (1..=MAX_CURVE_SECONDS).contains(&self.durations.curve);
        let decimals = self.tokens.eth_decimals.max(self.tokens.owl_decimals);
        ensure(
            curve_fits && decimals <= USD_DECIMALS,
            Error::InvalidSettings,
        )
    }

    /// Pairs a change with the time at which its notice runs out.
    pub fn with_notice<T>(&self, change: Option<T>, now: u64) -> Option<(T, u64)> {
        change.map(|change| (change, now + u64::from(self.durations.change_notice)))
    }
}

/// Takes an announced change whose notice has run out.
pub fn take_due<T: Copy>(announced: &mut Option<(T, u64)>, now: u64) -> Result<T> {
    let (change, due) = announced.ok_or(Error::NoChangeAnnounced)?;
    ensure(now >= due, Error::ChangeNotDue)?;
    *announced = None;
    Ok(change)
}
