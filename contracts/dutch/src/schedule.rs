//! Closing auctions and starting the next. Claims pass through here, so nothing here may fail
//! because of the oracle: without a USD price the pair simply stays Waiting.

use crate::error::Result;
use crate::events::{emit, Closed, Scheduled};
use crate::exchange::Exchange;
use crate::pair::{Pair, State, SIDES};
use tarn_common::token::Asset;

impl Exchange {
    pub fn poke(&mut self, first: Asset, second: Asset, now: u64) -> Result<()> {
        let (mut pair, _) = self.registry.find(first, second)?;
        if pair.state(now) == State::Waiting {
            self.schedule_if_ready(&mut pair, now)?;
        } else {
            self.close_due(&mut pair, now)?;
        }
        self.registry.save(&pair);
        Ok(())
    }

    /// Closes each side that has nothing outstanding, and says whether there was one.
    pub fn close_due(&mut self, pair: &mut Pair, now: u64) -> Result<bool> {
        let due = SIDES.map(|side| pair.is_due(side, now));
        self.close(pair, due, now)?;
        Ok(due.contains(&true))
    }

    /// Closes the sides marked in `closing`, and rolls over if that leaves neither open.
    pub fn close(&mut self, pair: &mut Pair, closing: [bool; 2], now: u64) -> Result<()> {
        let mut crossed = None;
        for side in SIDES.into_iter().filter(|side| closing[*side]) {
            self.close_side(pair, side)?;
            crossed = crossed.max(pair.crossing(side));
        }
        if let Some(crossed) = crossed.filter(|_| !pair.current.iter().any(|side| side.is_open())) {
            let index = pair.index;
            // Rounding can leave nothing outstanding before the curve has truly crossed.
            let round = pair.roll_over(crossed.min(now));
            self.registry.archive(pair.id, index, &round);
            self.schedule_if_ready(pair, now)?;
        }
        Ok(())
    }

    pub fn schedule_if_ready(&self, pair: &mut Pair, now: u64) -> Result<()> {
        if self.is_ready(pair, now)? {
            schedule(pair, now, self.settings.durations.next_auction);
        }
        Ok(())
    }

    /// The schedule test: both sides reach the threshold, or one does and the wait is over.
    pub fn is_ready(&self, pair: &Pair, now: u64) -> Result<bool> {
        let needed = if now >= self.one_sided_at(pair) { 1 } else { 2 };
        let offering = SIDES
            .into_iter()
            .filter(|side| pair.current[*side].sell_volume > 0);
        if pair.state(now) != State::Waiting || offering.clone().count() < needed {
            return Ok(false);
        }
        let Some(usd) = self.usd_price() else {
            return Ok(false);
        };
        let mut reached = 0;
        for side in offering {
            let worth = self.usd_worth(pair, side, pair.current[side].sell_volume, usd)?;
            reached += usize::from(worth >= self.settings.thresholds.auction);
        }
        Ok(reached >= needed)
    }

    pub fn one_sided_at(&self, pair: &Pair) -> u64 {
        pair.cleared_at + u64::from(self.settings.durations.one_sided_wait)
    }

    fn close_side(&self, pair: &mut Pair, side: usize) -> Result<()> {
        let id = pair.auction_id(side, pair.index);
        let auction = &mut pair.current[side];
        auction.closed = true;
        if !pair.tokens.contains(&self.settings.tokens.eth) {
            // Listing required both ETH pairs, and no pair is ever removed.
            auction.eth_prices = Some((self.eth_price(id.sell)?, self.eth_price(id.buy)?));
        }
        emit(Closed {
            auction: id,
            sell_volume: auction.sell_volume,
            buy_volume: auction.buy_volume,
        });
        Ok(())
    }
}

pub fn schedule(pair: &mut Pair, now: u64, delay: u32) {
    let start = now + u64::from(delay);
    pair.start = Some(start);
    emit(Scheduled {
        tokens: pair.tokens,
        index: pair.index,
        start,
    });
}
