//! What a call reports. Amounts are base units, and times are seconds since 1970.

use crate::auction::AuctionId;
use crate::claims::Role;
use crate::mgn::Holding;
use crate::price::Price;
use crate::settings::Settings;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

pub fn emit(event: impl ink::env::Event) {
    ink::env::emit_event::<ink::env::DefaultEnvironment, _>(event);
}

#[ink::event]
pub struct Deposited {
    #[ink(topic)]
    pub user: AccountId,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct Withdrawn {
    #[ink(topic)]
    pub user: AccountId,
    pub asset: Asset,
    pub amount: u128,
}

#[ink::event]
pub struct PairAdded {
    pub tokens: [Asset; 2],
    pub price: Price,
}

#[ink::event]
pub struct Scheduled {
    pub tokens: [Asset; 2],
    pub index: u32,
    pub start: u64,
}

#[ink::event]
pub struct OrderPlaced {
    #[ink(topic)]
    pub user: AccountId,
    pub auction: AuctionId,
    pub role: Role,
    /// What entered the auction. The trader's balance fell by this and `fee`.
    pub amount: u128,
    pub fee: u128,
    pub owl_burned: u128,
}

#[ink::event]
pub struct Closed {
    pub auction: AuctionId,
    pub sell_volume: u128,
    pub buy_volume: u128,
}

#[ink::event]
pub struct Claimed {
    #[ink(topic)]
    pub user: AccountId,
    pub auction: AuctionId,
    pub role: Role,
    pub asset: Asset,
    pub amount: u128,
    pub mgn: u128,
}

#[ink::event]
pub struct MgnChanged {
    #[ink(topic)]
    pub user: AccountId,
    pub holding: Holding,
}

#[ink::event]
pub struct SettingsChanged {
    pub settings: Settings,
}

#[ink::event]
pub struct ApprovalChanged {
    pub assets: Vec<Asset>,
    pub approved: bool,
}
