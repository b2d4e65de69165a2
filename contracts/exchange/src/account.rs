//! A sub-account. All of it is one stored value, so that a fill rewrites one key.

use crate::error::{require, Error, Result};
use crate::market::Market;
use crate::maths::position::Position;
use crate::maths::Side;
use crate::store::tree::Tree;
use crate::store::{Key, Store};
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

/// These keep the value under 16 KiB. A fill is never refused for lack of room, so each seat may
/// add two tokens beyond `MAX_TOKENS`.
const MAX_SEATS: usize = 16;
const MAX_TOKENS: usize = 32;
/// Others can fill only half of the room, so gifts cannot lock an owner out.
const MAX_TOKENS_FROM_OTHERS: usize = MAX_TOKENS / 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct SubAccount {
    pub owner: AccountId,
    pub index: u32,
}

#[derive(Debug, Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Balance {
    pub asset: Asset,
    pub total: u128,
    pub available: u128,
}

/// The sum of a seat's open perpetual orders on one side, leaving out reduce-only ones.
#[derive(Clone, Copy, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Exposure {
    pub quantity: u128,
    pub cost: u128,
    pub margin: u128,
}

/// A sub-account's part in one market.
#[derive(Clone, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Seat {
    pub market: u32,
    /// Order id to side and price in ticks, which is where the order is in the book.
    pub orders: Tree,
    /// What the auction numbered `auction` gave. It becomes available once that has ended.
    proceeds: Vec<(Asset, u128)>,
    auction: u64,
    pub position: Option<Position>,
    pub exposure: [Exposure; 2],
    /// The open quantity of reduce-only orders.
    pub reducing: u128,
    /// Payouts that the market's pool could not meet.
    pub claim: u128,
}

impl Seat {
    /// The open order quantity on the side that would close the position.
    pub fn closing_quantity(&self) -> u128 {
        self.position.map_or(0, |position| {
            self.reducing + self.exposure[position.side.opposite() as usize].quantity
        })
    }

    pub fn position_on(&self, side: Side) -> Option<Position> {
        self.position.filter(|position| position.side == side)
    }

    fn is_idle(&self) -> bool {
        self.orders.is_empty()
            && self.proceeds.is_empty()
            && self.position.is_none()
            && self.exposure.iter().all(|open| open.quantity == 0)
            && self.claim == 0
    }
}

#[derive(Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Account {
    pub balances: Vec<Balance>,
    pub seats: Vec<Seat>,
}

impl Account {
    pub fn load(store: &mut Store, sub: SubAccount) -> Account {
        store.get(Key::Account(sub)).unwrap_or_default()
    }

    pub fn save(mut self, store: &mut Store, sub: SubAccount) {
        self.balances.retain(|balance| balance.total > 0);
        self.seats.retain(|seat| !seat.is_idle());
        if self.balances.is_empty() && self.seats.is_empty() {
            store.remove(Key::Account(sub));
        } else {
            store.set(Key::Account(sub), &self);
        }
    }

    /// Makes available the proceeds of every auction that has ended.
    pub fn unlock(&mut self, store: &mut Store) -> Result<()> {
        let mut seats = core::mem::take(&mut self.seats);
        for seat in seats.iter_mut().filter(|seat| !seat.proceeds.is_empty()) {
            self.unlock_seat(seat, &Market::load(store, seat.market)?);
        }
        seats.retain(|seat| !seat.is_idle());
        self.seats = seats;
        Ok(())
    }

    /// Takes in funds from outside the sub-account.
    pub fn receive(&mut self, asset: Asset, amount: u128, from_owner: bool) -> Result<()> {
        let room = if from_owner {
            MAX_TOKENS
        } else {
            MAX_TOKENS_FROM_OTHERS
        };
        let is_held = self.balances.iter().any(|balance| balance.asset == asset);
        require(is_held || self.balances.len() < room, Error::TooManyTokens)?;
        let balance = self.balance(asset);
        balance.total += amount;
        balance.available += amount;
        Ok(())
    }

    /// Sets available funds aside.
    pub fn hold(&mut self, asset: Asset, amount: u128) -> Result<()> {
        let balance = self.balance(asset);
        require(amount <= balance.available, Error::InsufficientFunds)?;
        balance.available -= amount;
        Ok(())
    }

    pub fn spend_held(&mut self, asset: Asset, amount: u128) {
        self.balance(asset).total -= amount;
    }

    pub fn spend_available(&mut self, asset: Asset, amount: u128) -> Result<()> {
        require(amount > 0, Error::ZeroAmount)?;
        self.hold(asset, amount)?;
        self.spend_held(asset, amount);
        Ok(())
    }

    fn unlock_seat(&mut self, seat: &mut Seat, market: &Market) {
        if seat.auction < market.auctions_ended {
            for (asset, amount) in core::mem::take(&mut seat.proceeds) {
                self.balance(asset).available += amount;
            }
        }
    }

    fn balance(&mut self, asset: Asset) -> &mut Balance {
        let found = self
            .balances
            .iter()
            .position(|balance| balance.asset == asset);
        let index = found.unwrap_or_else(|| {
            self.balances.push(Balance {
                asset,
                total: 0,
                available: 0,
            });
            self.balances.len() - 1
        });
        &mut self.balances[index]
    }
}

/// A sub-account at work in one market, with its seat there taken out.
pub struct Trader {
    pub sub: SubAccount,
    pub account: Account,
    pub seat: Seat,
    was_seated: bool,
    /// The number of the auction that is settling, if one is.
    settling: Option<u64>,
}

impl Trader {
    pub fn load(store: &mut Store, sub: SubAccount, market: &Market) -> Trader {
        let mut account = Account::load(store, sub);
        let found = account
            .seats
            .iter()
            .position(|seat| seat.market == market.id);
        let mut seat = found.map_or_else(Seat::default, |index| account.seats.remove(index));
        seat.market = market.id;
        account.unlock_seat(&mut seat, market);
        Trader {
            sub,
            account,
            seat,
            was_seated: found.is_some(),
            settling: market.auction.is_some().then_some(market.auctions_ended),
        }
    }

    pub fn save(mut self, store: &mut Store) {
        self.account.seats.push(self.seat);
        self.account.save(store, self.sub);
    }

    /// Checks that the sub-account can enter this market, and frees all that it may spend.
    pub fn take_seat(&mut self, store: &mut Store) -> Result<()> {
        self.account.unlock(store)?;
        if self.was_seated {
            return Ok(());
        }
        require(self.account.seats.len() < MAX_SEATS, Error::TooManyMarkets)?;
        require(
            self.account.balances.len() <= MAX_TOKENS,
            Error::TooManyTokens,
        )
    }

    pub fn credit(&mut self, asset: Asset, amount: u128) {
        self.account.balance(asset).total += amount;
        self.release(asset, amount);
    }

    /// Ends a hold: at once, or when the auction that is settling has ended.
    pub fn release(&mut self, asset: Asset, amount: u128) {
        match self.settling {
            _ if amount == 0 => {}
            None => self.account.balance(asset).available += amount,
            Some(auction) => {
                self.seat.auction = auction;
                match self
                    .seat
                    .proceeds
                    .iter_mut()
                    .find(|locked| locked.0 == asset)
                {
                    Some(locked) => locked.1 += amount,
                    None => self.seat.proceeds.push((asset, amount)),
                }
            }
        }
    }
}
