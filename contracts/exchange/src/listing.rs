//! A market's life: launch, updates, status changes and winding down.

use crate::config::Config;
use crate::custody;
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::events::{emit, MarketChanged};
use crate::market::{Market, Status, Terms};
use crate::maths::{Side, Units};
use crate::order::OrderState;
use crate::perp::{Perpetual, PerpetualTerms};
use crate::store::ring::Ring;
use crate::store::{Key, Store};
use ink::env::call::{build_call, ExecutionInput, Selector};
use ink::env::DefaultEnvironment as Env;
use ink::primitives::AccountId;
use tarn_common::token::{self, Asset};

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Product {
    /// The base token.
    Spot(Asset),
    Perpetual(PerpetualTerms),
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Listing {
    pub product: Product,
    pub quote: Asset,
    pub terms: Terms,
    pub last_price: u128,
}

pub fn launch(
    store: &mut Store,
    config: &mut Config,
    listing: Listing,
    admin: AccountId,
) -> Result<u32> {
    let Listing {
        product,
        quote,
        terms,
        last_price,
    } = listing;
    let id = config.market_count;
    let quote_decimals = decimals(config, quote)?;
    let (base, base_decimals) = match &product {
        Product::Spot(base) => (Some(*base), decimals(config, *base)?),
        Product::Perpetual(terms) => (None, terms.base_decimals),
    };
    require(base != Some(quote), Error::SameToken)?;
    let supported = base_decimals.max(quote_decimals) <= Units::MAX_DECIMALS;
    require(supported, Error::UnsupportedToken)?;
    let units = Units::new(base_decimals, quote_decimals);
    terms.validate(units)?;
    terms.ticks(last_price)?;
    let perpetual = match product {
        Product::Spot(_) => None,
        Product::Perpetual(terms) => {
            require(config.quotes.contains(&quote), Error::QuoteNotAllowed)?;
            require(config.feeds.contains(&terms.feed), Error::FeedNotAllowed)?;
            Some(Perpetual::new(terms, units, last_price, Ring::new(id, 3))?)
        }
    };
    let market = Market {
        id,
        admin,
        status: Status::Active,
        winding_down: false,
        base,
        quote,
        base_decimals,
        quote_decimals,
        units,
        terms,
        last_price,
        fee_pool: 0,
        last_order: 0,
        book: Default::default(),
        expiring: Default::default(),
        batch: None,
        auction: None,
        auctions_ended: 0,
        usage: Default::default(),
        trades: Ring::new(id, 0),
        fills: Ring::new(id, 1),
        closed_orders: Ring::new(id, 2),
        perpetual,
    };
    let pair = pair_key(&market)?;
    require(store.get::<u32>(pair).is_none(), Error::MarketExists)?;
    store.set(pair, &id);
    store.set(Key::Market(id), &market);
    config.market_count += 1;
    announce(&market);
    Ok(id)
}

/// Passes the listing fee from `payer` to the community pool.
pub fn charge_listing_fee(config: &Config, payer: AccountId) -> Result<()> {
    let (token, fee) = (config.governance_token, config.parameters.listing_fee);
    let paid = fee == 0
        || token::pull(token, payer, fee) == Ok(fee)
            && token::push(token, config.governance, fee).is_ok();
    require(paid, Error::ListingFeeUnpaid)
}

pub fn announce(market: &Market) {
    emit(MarketChanged {
        market: market.id,
        status: market.status,
    });
}

impl Desk<'_> {
    pub fn require_admin(&self, caller: AccountId) -> Result<()> {
        let permitted = caller == self.market.admin || caller == self.config.governance;
        require(permitted, Error::NotAdmin)
    }

    pub fn update_terms(&mut self, terms: Terms) -> Result<()> {
        let market = &mut self.market;
        market.require_standing()?;
        market.require_not_settling()?;
        terms.validate(market.units)?;
        if (terms.tick, terms.lot) != (market.terms.tick, market.terms.lot) {
            require(
                market.book.iter().all(|side| side.is_empty()),
                Error::BookNotEmpty,
            )?;
        }
        // A position that is not a whole number of lots could never be closed through the book.
        let has_positions = market.perp().is_ok_and(|perp| !perp.positions.is_empty());
        require(
            !has_positions || market.terms.lot % terms.lot == 0,
            Error::LotSplitsPositions,
        )?;
        market.terms = terms;
        announce(market);
        Ok(())
    }

    pub fn set_status(&mut self, status: Status) -> Result<()> {
        require(
            self.market.status.may_become(status),
            Error::InvalidStatusChange,
        )?;
        self.market.require_not_settling()?;
        if status == Status::Demolished {
            self.store.remove(pair_key(&self.market)?);
            self.start_winding_down();
            if self.market.perpetual.is_some() {
                self.start_demolition()?;
            }
        } else {
            require(!self.market.winding_down, Error::MarketLocked)?;
        }
        self.market.status = status;
        announce(&self.market);
        Ok(())
    }

    pub fn force_close(&mut self) -> Result<()> {
        self.market.require_standing()?;
        self.market.require_not_settling()?;
        self.market.status = Status::Paused;
        self.start_winding_down();
        announce(&self.market);
        Ok(())
    }

    /// Cancels every order, then closes the positions of a demolished market.
    pub fn wind_down(&mut self) -> Result<()> {
        if !self.market.winding_down {
            return Ok(());
        }
        for side in Side::BOTH {
            while let Some((_, order)) = self.first_order(side, 0) {
                if !self.take_step() {
                    return Ok(());
                }
                self.close_order(order, OrderState::MarketClosed)?;
            }
        }
        let has_positions = self.market.status == Status::Demolished && self.market.base.is_none();
        self.market.winding_down = has_positions && !self.demolish()?;
        Ok(())
    }

    /// Sends out the fee pool, and what is left of a demolished perpetual's insurance fund.
    pub fn pay_out_fees(&mut self, to: AccountId) -> Result<()> {
        let market = &mut self.market;
        let mut amount = core::mem::take(&mut market.fee_pool);
        if market.status == Status::Demolished && !market.winding_down {
            amount += market.perp_mut().map_or(0, Perpetual::take_leftovers);
        }
        require(amount > 0, Error::NothingToCollect)?;
        custody::send(&mut self.store, market.quote, to, amount)
    }

    fn start_winding_down(&mut self) {
        let market = &mut self.market;
        market.batch = None;
        market.winding_down = market.book.iter().any(|side| !side.is_empty());
    }
}

fn pair_key(market: &Market) -> Result<Key> {
    Ok(match market.base {
        Some(base) => Key::SpotPair(base, market.quote),
        None => Key::PerpetualPair(market.perp()?.terms.feed, market.quote),
    })
}

/// Asked of the token, since whoever launches a market could otherwise misstate its prices.
fn decimals(config: &Config, asset: Asset) -> Result<u8> {
    let Asset::Token(token) = asset else {
        return Ok(config.native_decimals);
    };
    let selector = Selector::new(ink::selector_bytes!("PSP22Metadata::token_decimals"));
    let call = build_call::<Env>()
        .call(token)
        .exec_input(ExecutionInput::new(selector));
    match call.returns::<u8>().try_invoke() {
        Ok(Ok(decimals)) => Ok(decimals),
        _ => Err(Error::UnsupportedToken),
    }
}
