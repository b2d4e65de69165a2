//! What can be read from outside. A reply is at most 16 KiB, so lists come in pages.

use crate::account::{Account, Balance, SubAccount};
use crate::desk::Desk;
use crate::error::{Error, Result};
use crate::market::{Status, Terms};
use crate::maths::{mul_div_down, mul_div_floor, Side, ONE};
use crate::order::Order;
use crate::perp::PerpetualTerms;
use crate::store::ring::Ring;
use crate::store::Store;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use ink::scale::Decode;
use tarn_common::token::Asset;

/// The most items in one page.
pub const PAGE: usize = 48;

/// Items, and the cursor from which to ask for more if there may be any.
pub type Page<T> = (Vec<T>, Option<u128>);

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Phase {
    Collecting,
    Due,
    Settling,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct MarketView {
    pub id: u32,
    pub admin: AccountId,
    pub status: Status,
    pub winding_down: bool,
    pub phase: Phase,
    /// The block whose orders have not yet had their auction.
    pub batch: Option<u32>,
    /// The base token of a spot market, or the feed of a perpetual.
    pub base: Option<Asset>,
    pub feed: Option<u32>,
    pub quote: Asset,
    pub base_decimals: u8,
    pub quote_decimals: u8,
    pub terms: Terms,
    pub last_price: u128,
    pub fee_pool: u128,
    pub open_orders: u32,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct PerpetualView {
    pub terms: PerpetualTerms,
    /// `None` without a fresh price. `mark` is then the last one seen.
    pub index: Option<u128>,
    pub mark: u128,
    pub pool: u128,
    pub claims: u128,
    pub bad_debt: u128,
    pub insurance: u128,
    pub fund: SubAccount,
    pub longs: u32,
    pub shorts: u32,
    pub long_size: u128,
    pub short_size: u128,
    pub funding_index: i128,
    pub next_funding_ms: u64,
    /// What the period would pay if it ended now.
    pub next_rate: i128,
    pub funding_due: bool,
    pub sample_due: bool,
    pub unsettled: u32,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct SeatView {
    pub market: u32,
    pub open_orders: u32,
    pub has_position: bool,
    pub claim: u128,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct AccountView {
    pub balances: Vec<Balance>,
    pub seats: Vec<SeatView>,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Level {
    pub price: u128,
    pub quantity: u128,
    pub orders: u32,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct PositionView {
    pub sub: SubAccount,
    pub side: Side,
    pub size: u128,
    pub cost: u128,
    /// With `unsettled_funding` already taken off.
    pub margin: i128,
    /// Positive when the position owes it.
    pub unsettled_funding: i128,
    /// Since the position opened or flipped, settled or not. Negative when it has received.
    pub funding_paid: i128,
    pub closing_quantity: u128,
    pub entry: u128,
    pub mark: u128,
    pub notional: u128,
    pub pnl: i128,
    pub equity: i128,
    pub maintenance: u128,
    pub removable_margin: u128,
    pub margin_rate: Option<i128>,
    /// `None` unless equity is positive.
    pub leverage: Option<u128>,
    pub bankruptcy_price: Option<u128>,
    pub liquidation_price: Option<u128>,
    /// Never true without a fresh price.
    pub liquidatable: bool,
}

pub fn account(sub: SubAccount) -> Result<AccountView> {
    let mut store = Store::default();
    let mut account = Account::load(&mut store, sub);
    account.unlock(&mut store)?;
    let seats = account.seats.iter().map(|seat| SeatView {
        market: seat.market,
        open_orders: seat.orders.len(),
        has_position: seat.position.is_some(),
        claim: seat.claim,
    });
    Ok(AccountView {
        seats: seats.collect(),
        balances: account.balances,
    })
}

impl Desk<'_> {
    pub fn market_view(&self) -> MarketView {
        let market = &self.market;
        MarketView {
            id: market.id,
            admin: market.admin,
            status: market.status,
            winding_down: market.winding_down,
            phase: match (market.auction.is_some(), self.is_auction_pending()) {
                (true, _) => Phase::Settling,
                (false, true) => Phase::Due,
                (false, false) => Phase::Collecting,
            },
            batch: market.batch,
            base: market.base,
            feed: market.perpetual.as_ref().map(|perp| perp.terms.feed),
            quote: market.quote,
            base_decimals: market.base_decimals,
            quote_decimals: market.quote_decimals,
            terms: market.terms,
            last_price: market.last_price,
            fee_pool: market.fee_pool,
            open_orders: market.book[0].len() + market.book[1].len(),
        }
    }

    pub fn perpetual_view(&mut self) -> Result<PerpetualView> {
        let (mark, is_fresh) = self.viewing_mark()?;
        let index = self
            .oracle_price()
            .ok()
            .filter(|_| is_fresh)
            .map(|price| price.index);
        let perp = self.market.perp()?;
        let (funding, terms) = (&perp.funding, &perp.terms.funding);
        Ok(PerpetualView {
            terms: perp.terms.clone(),
            index,
            mark,
            pool: perp.pool,
            claims: perp.claims,
            bad_debt: perp.bad_debt,
            insurance: perp.insurance,
            fund: self.fund(),
            longs: perp.counts[0],
            shorts: perp.counts[1],
            long_size: perp.sizes[0],
            short_size: perp.sizes[1],
            funding_index: funding.index,
            next_funding_ms: funding.due_ms,
            next_rate: funding.rate(terms, perp.counts),
            funding_due: self.is_funding_due(),
            sample_due: self.market.status == Status::Active
                && funding.is_sample_due(terms, self.now_ms),
            unsettled: perp.unsettled,
        })
    }

    /// Best price first, a step for each order. A level may continue on the next page.
    pub fn depth(&mut self, side: Side, mut cursor: u128) -> Page<Level> {
        let mut levels: Vec<Level> = Vec::new();
        while let Some((rank, order)) = self.first_order(side, cursor) {
            let is_new = levels.last().is_none_or(|level| level.price != order.price);
            if (is_new && levels.len() == PAGE) || !self.take_step() {
                return (levels, Some(cursor));
            }
            if is_new {
                levels.push(Level {
                    price: order.price,
                    quantity: 0,
                    orders: 0,
                });
            }
            if let Some(level) = levels.last_mut() {
                level.quantity = level.quantity.saturating_add(order.remaining());
                level.orders += 1;
            }
            cursor = rank + 1;
        }
        (levels, None)
    }

    pub fn open_orders(&mut self, sub: SubAccount, cursor: u128) -> Page<Order> {
        let index = self.trader(sub).seat.orders;
        let (mut orders, mut from) = (Vec::new(), cursor.try_into().unwrap_or(u64::MAX));
        while let Some(order) = self.indexed_order(&index, from) {
            if orders.len() == PAGE {
                return (orders, Some(from.into()));
            }
            from = order.id + 1;
            orders.push(order);
        }
        (orders, None)
    }

    /// An open order, or one that is still among the latest closed.
    pub fn find_order(&mut self, sub: SubAccount, id: u64) -> Result<Order> {
        self.open_order(sub, id).or_else(|unknown| {
            let wanted = |order: &Order| order.id == id && order.sub == sub;
            let (mut found, _) = self.latest(self.market.closed_orders, None, 1, &wanted);
            found.pop().ok_or(unknown)
        })
    }

    /// A ring's wanted records from before `cursor`, newest first.
    pub fn latest<T: Decode>(
        &mut self,
        ring: Ring,
        cursor: Option<u128>,
        limit: u32,
        wanted: &dyn Fn(&T) -> bool,
    ) -> Page<T> {
        let end = cursor.unwrap_or(u128::MAX).min(ring.count.into()) as u64;
        let mut records = Vec::new();
        for number in (ring.oldest()..end).rev() {
            if records.len() >= PAGE.min(limit as usize) {
                return (records, Some(u128::from(number) + 1));
            }
            let record = ring.get(&mut self.store, number);
            if wanted(&record) {
                records.push(record);
            }
        }
        (records, None)
    }

    /// Longs, then shorts, each from oldest to newest, a step for each looked at.
    pub fn positions(
        &mut self,
        mut cursor: u128,
        only_liquidatable: bool,
    ) -> Result<Page<PositionView>> {
        self.assume_funding()?;
        let mut views = Vec::new();
        while let Some((key, sub)) = self.next_holder(cursor)? {
            if views.len() == PAGE || !self.take_step() {
                return Ok((views, Some(cursor)));
            }
            let view = self.position_view(sub)?;
            views.extend(view.filter(|view| view.liquidatable || !only_liquidatable));
            cursor = key + 1;
        }
        Ok((views, None))
    }

    pub fn position_view(&mut self, sub: SubAccount) -> Result<Option<PositionView>> {
        let (mark, is_fresh) = self.viewing_mark()?;
        let mut seat = self.trader(sub).seat;
        let stored_margin = seat.position.map_or(0, |position| position.margin);
        let Some(position) = self.settled(&mut seat)? else {
            return Ok(None);
        };
        let (units, table) = (self.market.units, self.market.table()?);
        let notional = position.notional(mark, units)?;
        let equity = position.equity(notional);
        let bankruptcy = units.price(position.bankruptcy_value(position.size)?, position.size);
        let closing_quantity = seat.closing_quantity();
        let removable = self
            .removable_margin(&seat, mark)
            .ok()
            .filter(|_| closing_quantity == 0);
        Ok(Some(PositionView {
            sub,
            side: position.side,
            size: position.size,
            cost: position.cost,
            margin: position.margin,
            unsettled_funding: stored_margin - position.margin,
            funding_paid: position.funding_paid,
            closing_quantity,
            entry: units.price(position.cost, position.size)?,
            mark,
            notional,
            pnl: equity - position.margin,
            equity,
            maintenance: table.maintenance(notional),
            removable_margin: removable.unwrap_or(0),
            margin_rate: mul_div_floor(equity, ONE, notional).ok(),
            leverage: mul_div_down(notional, ONE, equity.max(0) as u128).ok(),
            bankruptcy_price: bankruptcy.ok().filter(|&price| price > 0),
            liquidation_price: table.liquidation_price(&position),
            liquidatable: is_fresh && table.is_liquidatable(&position, mark)?,
        }))
    }

    pub fn required_margin(
        &mut self,
        sub: SubAccount,
        side: Side,
        price: u128,
        quantity: u128,
    ) -> Result<u128> {
        let mark = self.mark()?;
        self.checked_cost(price, quantity)?;
        self.assume_funding()?;
        let mut seat = self.trader(sub).seat;
        self.settled(&mut seat)?;
        self.margin_needed(&seat, side, price, quantity, mark)
    }

    /// The fresh mark if there is one, or else the last, and which it is.
    fn viewing_mark(&mut self) -> Result<(u128, bool)> {
        match self.market.require_standing().and_then(|()| self.mark()) {
            Ok(mark) => Ok((mark, true)),
            Err(Error::StalePrice | Error::MarketDemolished) => {
                Ok((self.market.perp()?.last_mark, false))
            }
            Err(error) => Err(error),
        }
    }
}
