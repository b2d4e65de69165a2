//! The per-block auction, as stages that can stop after any step and resume.
//!
//! All that could differ from one call to the next (the time, the mark, governance's parameters)
//! is fixed when the auction starts, and nothing else may touch the book until it ends. So the
//! result does not depend on how the work is split.

use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::history::{Cause, Trade};
use crate::maths::clearing::{Progress, Search};
use crate::maths::Side;
use crate::order::OrderState;

#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
pub struct Auction {
    time_ms: u64,
    /// Zero in a spot market.
    mark: u128,
    band: u64,
    pub insurance_share: u64,
    stage: Stage,
}

#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
enum Stage {
    /// Perpetual orders that cross retake their tests. `best` is the bid and ask at the start.
    Screening {
        side: Side,
        cursor: u128,
        best: [u128; 2],
    },
    Pricing(Search),
    /// `unfilled` is what the buys, then the sells, have yet to trade.
    Filling {
        price: u128,
        unfilled: [u128; 2],
    },
    /// Market orders' remainders are dropped.
    Expiring,
}

impl Desk<'_> {
    /// Whether a batch is waiting for its auction to start or to end.
    pub fn is_auction_pending(&self) -> bool {
        self.market.batch.is_some_and(|batch| batch < self.block)
    }

    pub fn complete_auction(&mut self) -> Result<()> {
        self.clear()?;
        require(!self.is_auction_pending(), Error::MarketLocked)
    }

    /// Takes a pending auction as far as the steps and the block's cap allow.
    pub fn clear(&mut self) -> Result<()> {
        if !self.is_auction_pending() {
            return Ok(());
        }
        let mut auction = match self.market.auction {
            Some(auction) => auction,
            None => self.start_auction()?,
        };
        self.market.auction = Some(auction);
        loop {
            let may_continue = match auction.stage {
                Stage::Expiring if self.market.expiring.is_empty() => break,
                Stage::Filling { .. } => self.may_fill(1) && self.take_step(),
                _ => self.take_step(),
            };
            if !may_continue {
                self.market.auction = Some(auction);
                return Ok(());
            }
            auction.stage = self.advance(&auction)?;
        }
        self.market.auction = None;
        self.market.batch = None;
        self.market.auctions_ended += 1;
        Ok(())
    }

    fn start_auction(&mut self) -> Result<Auction> {
        let is_perpetual = self.market.perpetual.is_some();
        let mark = if is_perpetual { self.refresh()? } else { 0 };
        let best = Side::BOTH.map(|side| self.first_order(side, 0).map(|(_, order)| order.price));
        let stage = match best {
            [Some(bid), Some(ask)] if bid >= ask && is_perpetual => Stage::Screening {
                side: Side::Buy,
                cursor: 0,
                best: [bid, ask],
            },
            [Some(bid), Some(ask)] if bid >= ask => Stage::Pricing(Search::default()),
            _ => Stage::Expiring,
        };
        Ok(Auction {
            time_ms: self.now_ms,
            mark,
            band: self.config.parameters.band,
            insurance_share: self.config.parameters.insurance_share,
            stage,
        })
    }

    /// Does one step and returns what comes next.
    fn advance(&mut self, auction: &Auction) -> Result<Stage> {
        match auction.stage {
            Stage::Screening { side, cursor, best } => {
                self.screen_next(auction, side, cursor, best)
            }
            Stage::Pricing(search) => self.seek_price(auction, search),
            Stage::Filling { price, unfilled } => self.fill_next(auction, price, unfilled),
            Stage::Expiring => {
                let index = self.market.expiring.clone();
                let order = self.indexed_order(&index, 0).ok_or(Error::UnknownOrder)?;
                self.close_order(order, OrderState::Expired)?;
                Ok(Stage::Expiring)
            }
        }
    }

    fn screen_next(
        &mut self,
        auction: &Auction,
        side: Side,
        cursor: u128,
        best: [u128; 2],
    ) -> Result<Stage> {
        let (side, cursor) = match self.first_order(side, cursor) {
            Some((rank, order)) if side.accepts(order.price, best[side.opposite() as usize]) => {
                self.screen(&order, auction.mark)?;
                (side, rank + 1)
            }
            _ if side == Side::Buy => (Side::Sell, 0),
            _ => return Ok(Stage::Pricing(Search::default())),
        };
        Ok(Stage::Screening { side, cursor, best })
    }

    fn seek_price(&mut self, auction: &Auction, mut search: Search) -> Result<Stage> {
        let survivors = match search.step(self) {
            Progress::Unfinished => return Ok(Stage::Pricing(search)),
            Progress::NoTrade => return Ok(Stage::Expiring),
            Progress::Found(survivors) => survivors,
        };
        let market = &mut self.market;
        let price = survivors.price(market.last_price, market.terms.tick, auction.band)?;
        market.last_price = price;
        if let Some(perp) = &mut market.perpetual {
            perp.record_trade(auction.time_ms, price, auction.mark);
        }
        self.record_trade(auction.trade(price, survivors.volume));
        Ok(Stage::Filling {
            price,
            unfilled: [survivors.volume; 2],
        })
    }

    fn fill_next(
        &mut self,
        auction: &Auction,
        price: u128,
        mut unfilled: [u128; 2],
    ) -> Result<Stage> {
        let side = if unfilled[0] > 0 {
            Side::Buy
        } else {
            Side::Sell
        };
        let (_, mut order) = self.first_order(side, 0).ok_or(Error::UnknownOrder)?;
        let quantity = order.remaining().min(unfilled[side as usize]);
        self.fill(&mut order, auction.trade(price, quantity))?;
        unfilled[side as usize] -= quantity;
        Ok(match unfilled {
            [0, 0] => Stage::Expiring,
            _ => Stage::Filling { price, unfilled },
        })
    }
}

impl Auction {
    fn trade(&self, price: u128, quantity: u128) -> Trade {
        Trade {
            time_ms: self.time_ms,
            cause: Cause::Auction,
            price,
            quantity,
        }
    }
}
