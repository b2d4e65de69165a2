//! A market's parameters, fixed at creation.

use crate::error::{require, Error, Result};
use ink::env::DefaultEnvironment as Env;
use ink::primitives::AccountId;

/// Keeps a queue's directory inside one stored value, and a scan of it inside one call.
pub const MAX_ORDERS: u32 = 10_000;
/// Lets the volumes of a full round be summed in 128 bits.
const MAX_VOLUME: u128 = u128::MAX / MAX_ORDERS as u128;
const DAY_MS: u64 = 86_400_000;
/// At six seconds a block.
const DAY_BLOCKS: u64 = 14_400;
/// Ten years, which keeps every deadline far from overflow.
const MAX_PERIOD_MS: u64 = 3_650 * DAY_MS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Period {
    Milliseconds(u64),
    Blocks(u32),
}

impl Period {
    pub fn length(self) -> u64 {
        match self {
            Period::Milliseconds(length) => length,
            Period::Blocks(length) => length.into(),
        }
    }

    /// How long after a round's deadline its backed asks can still be matched.
    pub fn pull_window(self) -> u64 {
        match self {
            Period::Milliseconds(_) => DAY_MS,
            Period::Blocks(_) => DAY_BLOCKS,
        }
    }

    /// The present, on the clock that this period is measured by.
    pub fn now(self) -> u64 {
        match self {
            Period::Milliseconds(_) => ink::env::block_timestamp::<Env>(),
            Period::Blocks(_) => ink::env::block_number::<Env>().into(),
        }
    }
}

/// How orders at the one partly filled price share its volume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Ties {
    Arrival,
    ProRata,
}

/// Whether an ask may leave its tokens in the seller's wallet until it is matched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum BackedAsks {
    Off,
    Unbonded,
    Bonded,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Config {
    pub token: AccountId,
    pub period: Period,
    pub max_orders: u32,
    /// Token units in a lot.
    pub lot: u128,
    pub min_volume: u128,
    /// Also takes forfeited bonds. `None` gives the improvement to the closer, and bonds to nobody.
    pub improvement_to: Option<AccountId>,
    pub order_fee: u128,
    pub ties: Ties,
    pub allow_cancel: bool,
    pub auto_reopen: bool,
    pub close_as_you_go: bool,
    pub backed_asks: BackedAsks,
}

impl Config {
    pub fn check(&self) -> Result<()> {
        let period_is_usable = match self.period {
            Period::Milliseconds(length) => (1..=MAX_PERIOD_MS).contains(&length),
            // The block that opens a round counts, so one block would leave none for orders.
            Period::Blocks(length) => length >= 2,
        };
        let valid = period_is_usable
            && (1..=MAX_ORDERS).contains(&self.max_orders)
            && self.lot > 0
            && self.check_order(1, self.min_volume).is_ok();
        require(valid, Error::InvalidConfig)
    }

    /// Once this passes, no product or sum that closing takes of the order can overflow.
    pub fn check_order(&self, price: u128, volume: u128) -> Result<()> {
        require(price > 0, Error::ZeroPrice)?;
        require(volume >= self.min_volume.max(1), Error::VolumeTooSmall)?;
        let fits = volume <= MAX_VOLUME && volume.checked_mul(price.max(self.lot)).is_some();
        require(fits, Error::Overflow)
    }
}
