//! What callers can read, worked out by the same code that trades.

use crate::auction::{Auction, AuctionId};
use crate::claims::{payout, Payout, Role};
use crate::error::Result;
use crate::exchange::Exchange;
use crate::mgn::Holding;
use crate::pair::{for_side, Pair, State, SIDES};
use crate::price::Price;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

/// The most entries that a listing returns at once.
const PAGE: usize = 32;
const CURVE_STEPS: u32 = 48;

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct AuctionView {
    pub id: AuctionId,
    pub sell_volume: u128,
    pub buy_volume: u128,
    pub extra: u128,
    pub closed: bool,
    /// None for the next index, and for an auction that had nothing to sell.
    pub price: Option<Price>,
    /// What would close it now. Zero unless it is running.
    pub outstanding: u128,
    /// When it closes if nobody else buys; once its index is over, the pair's clearing time.
    pub ends_at: Option<u64>,
    /// The pair's past price at this index if it is over, and otherwise the latest.
    pub past_price: Price,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct PairView {
    pub now: u64,
    pub state: State,
    pub index: u32,
    pub sell_index: u32,
    pub start: Option<u64>,
    pub cleared_at: u64,
    /// From when one side reaching the threshold is enough to start.
    pub one_sided_at: u64,
    /// Whether `poke` would change anything.
    pub poke_due: bool,
    /// The auction asked for, then its opposite.
    pub current: [AuctionView; 2],
    pub next: [AuctionView; 2],
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct PositionView {
    pub auction: AuctionId,
    pub sold: u128,
    pub paid: u128,
    pub claimed: u128,
    /// What each claim would credit, if it would succeed.
    pub as_seller: Option<Payout>,
    pub as_buyer: Option<Payout>,
}

#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct MgnView {
    pub holding: Holding,
    pub supply: u128,
    pub fee_bps: u16,
}

impl Exchange {
    pub fn list_pairs(&self, from: u32) -> Vec<[Asset; 2]> {
        let ids = (from..self.registry.count()).take(PAGE);
        ids.filter_map(|id| self.registry.get(id))
            .map(|pair| pair.tokens)
            .collect()
    }

    pub fn view_pair(&self, sell: Asset, buy: Asset, now: u64) -> Result<PairView> {
        let (pair, side) = self.registry.find(sell, buy)?;
        let view = |side, index| self.describe(&pair, side, index, now);
        let both = |index| Result::Ok([view(side, index)?, view(1 - side, index)?]);
        let closable = SIDES.into_iter().any(|side| pair.is_due(side, now));
        Ok(PairView {
            now,
            state: pair.state(now),
            index: pair.index,
            sell_index: pair.sell_index(now),
            start: pair.start,
            cleared_at: pair.cleared_at,
            one_sided_at: self.one_sided_at(&pair),
            poke_due: closable || self.is_ready(&pair, now)?,
            current: both(pair.index)?,
            next: both(pair.index + 1)?,
        })
    }

    pub fn view_auction(&self, id: AuctionId, now: u64) -> Result<AuctionView> {
        let (pair, side) = self.registry.find(id.sell, id.buy)?;
        self.describe(&pair, side, id.index, now)
    }

    pub fn view_curve(&self, sell: Asset, buy: Asset) -> Result<Vec<(u32, Price)>> {
        let (pair, side) = self.registry.find(sell, buy)?;
        let steps = CURVE_STEPS.min(pair.curve_seconds);
        let times = (0..=steps).map(|step| pair.curve_seconds * step / steps);
        Ok(times
            .map(|time| (time, pair.curve(side).at(time.into())))
            .collect())
    }

    pub fn list_positions(
        &self,
        user: AccountId,
        from: u32,
        now: u64,
    ) -> Result<Vec<PositionView>> {
        let ids = (from..u32::MAX)
            .take(PAGE)
            .map_while(|slot| self.positions.in_slot(user, slot));
        ids.map(|id| self.view_position(user, id, now)).collect()
    }

    pub fn view_mgn(&self, user: AccountId) -> MgnView {
        MgnView {
            holding: self.mgn.holding(user),
            supply: self.mgn.supply(),
            fee_bps: self.mgn.fee_bps(user),
        }
    }

    fn view_position(&self, user: AccountId, id: AuctionId, now: u64) -> Result<PositionView> {
        let (pair, side) = self.registry.find(id.sell, id.buy)?;
        let mut auction = self.registry.auction(&pair, side, id.index)?;
        // A claim would close a due auction first.
        auction.closed |= id.index == pair.index && pair.is_due(side, now);
        let position = self.positions.get(user, id);
        let claimable = |role| payout(id, role, &auction, &position, pair.on_curve(side, now)).ok();
        Ok(PositionView {
            auction: id,
            sold: position.sold,
            paid: position.paid,
            claimed: position.claimed,
            as_seller: claimable(Role::Seller),
            as_buyer: claimable(Role::Buyer),
        })
    }

    fn describe(&self, pair: &Pair, side: usize, index: u32, now: u64) -> Result<AuctionView> {
        let auction = self.registry.auction(pair, side, index)?;
        let Auction {
            sell_volume,
            buy_volume,
            extra,
            ..
        } = auction;
        let current = index == pair.index;
        let running = current && pair.state(now) == State::Running;
        let on_curve = pair.on_curve(side, now);
        let mut view = AuctionView {
            id: pair.auction_id(side, index),
            sell_volume,
            buy_volume,
            extra,
            closed: (running || index < pair.index) && !auction.is_open(),
            price: None,
            outstanding: 0,
            ends_at: None,
            past_price: pair.past_price(side),
        };
        if index < pair.index {
            let round = self.registry.round(pair.id, index)?;
            view.price = auction.closed.then(|| auction.closing_price());
            view.ends_at = Some(round.cleared_at);
            view.past_price = for_side(round.price, side);
        } else if running && sell_volume > 0 {
            view.price = Some(auction.price(on_curve));
            view.outstanding = auction.outstanding(on_curve);
            view.ends_at = pair.crossing(side);
        } else if current && !running {
            view.price = Some(on_curve);
        }
        Ok(view)
    }
}
