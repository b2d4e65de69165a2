//! A market's stored state.

use crate::auction::Auction;
use crate::error::{require, Error, Result};
use crate::maths::{Units, MAX_ORDER, ONE};
use crate::perp::Perpetual;
use crate::store::ring::Ring;
use crate::store::tree::Tree;
use crate::store::{Key, Store};
use ink::primitives::AccountId;
use tarn_common::token::Asset;

/// Times the largest atomic multiplier, this is still no more than the notional.
const MAX_FEE: u64 = (ONE / 10) as u64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Status {
    Active,
    Paused,
    Suspended,
    Demolished,
}

impl Status {
    pub fn may_become(self, next: Status) -> bool {
        use Status::*;
        self != next && !matches!((self, next), (Demolished, _) | (Active, Demolished))
    }
}

/// What a market's admin may change.
#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Terms {
    pub tick: u128,
    pub lot: u128,
    pub min_notional: u128,
    pub maker_fee: u64,
    pub taker_fee: u64,
}

impl Terms {
    pub fn validate(&self, units: Units) -> Result<()> {
        let step = units.value(self.tick, self.lot)?;
        let is_whole = step > 0 && step == units.value_up(self.tick, self.lot)?;
        require(is_whole, Error::InvalidIncrements)?;
        require(
            step.max(self.tick).max(self.lot) <= MAX_ORDER,
            Error::Overflow,
        )?;
        let fees_in_order = self.maker_fee <= self.taker_fee && self.taker_fee <= MAX_FEE;
        require(fees_in_order, Error::InvalidFees)
    }

    pub fn ticks(&self, price: u128) -> Result<u64> {
        require(price > 0, Error::ZeroAmount)?;
        require(price <= MAX_ORDER, Error::Overflow)?;
        require(price % self.tick == 0, Error::OffTick)?;
        (price / self.tick).try_into().or(Err(Error::Overflow))
    }
}

/// How much of each per-block cap has been used.
#[derive(Clone, Copy, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Usage {
    pub block: u32,
    pub orders: u32,
    pub fills: u32,
    pub settlements: u32,
}

#[ink::scale_derive(Encode, Decode)]
pub struct Market {
    pub id: u32,
    pub admin: AccountId,
    pub status: Status,
    /// Set by a force-close or a demolition, until the work that they leave is done.
    pub winding_down: bool,
    /// `None` for a perpetual, which delivers nothing.
    pub base: Option<Asset>,
    pub quote: Asset,
    pub base_decimals: u8,
    pub quote_decimals: u8,
    pub units: Units,
    pub terms: Terms,
    pub last_price: u128,
    pub fee_pool: u128,
    /// Ids start at 1.
    pub last_order: u64,
    /// Bids and asks: rank to order.
    pub book: [Tree; 2],
    /// Open market orders: id to side and price in ticks.
    pub expiring: Tree,
    /// The block whose orders have not yet had their auction.
    pub batch: Option<u32>,
    pub auction: Option<Auction>,
    pub auctions_ended: u64,
    pub usage: Usage,
    pub trades: Ring,
    pub fills: Ring,
    pub closed_orders: Ring,
    pub perpetual: Option<Perpetual>,
}

impl Market {
    pub fn load(store: &mut Store, id: u32) -> Result<Market> {
        store.get(Key::Market(id)).ok_or(Error::UnknownMarket)
    }

    pub fn perp(&self) -> Result<&Perpetual> {
        self.perpetual.as_ref().ok_or(Error::NotPerpetual)
    }

    pub fn perp_mut(&mut self) -> Result<&mut Perpetual> {
        self.perpetual.as_mut().ok_or(Error::NotPerpetual)
    }

    pub fn require_active(&self) -> Result<()> {
        require(self.status == Status::Active, Error::MarketNotActive)
    }

    pub fn require_standing(&self) -> Result<()> {
        require(self.status != Status::Demolished, Error::MarketDemolished)
    }

    pub fn require_not_settling(&self) -> Result<()> {
        require(self.auction.is_none(), Error::MarketLocked)
    }
}
