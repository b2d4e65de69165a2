//! A pair's two auctions, and how they move from one index to the next.
//!
//! ```text
//! Waiting ──enough on offer──▶ Scheduled ──start──▶ Running ──both closed──▶ Waiting, index + 1
//! ```
//! A *side* is 0 or 1: the auction that sells `tokens[side]` for the other token.

use crate::auction::{Auction, AuctionId};
use crate::price::{Curve, Price};
use tarn_common::token::Asset;

pub const SIDES: [usize; 2] = [0, 1];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum State {
    Waiting,
    Scheduled,
    Running,
}

/// An index that is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Round {
    pub auctions: [Auction; 2],
    /// The past price of side 0 at this index.
    pub price: Price,
    pub cleared_at: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Pair {
    pub id: u32,
    pub tokens: [Asset; 2],
    pub index: u32,
    pub start: Option<u64>,
    pub cleared_at: u64,
    pub curve_seconds: u32,
    /// The past price of side 0 at `index − 1`.
    price: Price,
    pub current: [Auction; 2],
    pub next: [Auction; 2],
    /// Fees on sell orders for the next index, which go to the buyers of the one after it.
    later_extra: [u128; 2],
}

impl Pair {
    pub fn new(id: u32, tokens: [Asset; 2], price: Price, curve_seconds: u32, now: u64) -> Self {
        Pair {
            id,
            tokens,
            index: 1,
            start: None,
            cleared_at: now,
            curve_seconds,
            price,
            current: Default::default(),
            next: Default::default(),
            later_extra: [0; 2],
        }
    }

    pub fn state(&self, now: u64) -> State {
        match self.start {
            None => State::Waiting,
            Some(start) if now < start => State::Scheduled,
            Some(_) => State::Running,
        }
    }

    pub fn auction_id(&self, side: usize, index: u32) -> AuctionId {
        AuctionId {
            sell: self.tokens[side],
            buy: self.tokens[1 - side],
            index,
        }
    }

    /// The index that a sell order joins now.
    pub fn sell_index(&self, now: u64) -> u32 {
        self.index + u32::from(self.state(now) == State::Running)
    }

    /// The auction that a sell order joins now.
    pub fn taking_sells(&mut self, side: usize, now: u64) -> &mut Auction {
        match self.state(now) {
            State::Running => &mut self.next[side],
            State::Waiting | State::Scheduled => &mut self.current[side],
        }
    }

    /// Keeps a fee in `tokens[side]`, paid on an order for `index`, for the buyers of `index + 1`.
    pub fn carry_fee(&mut self, side: usize, index: u32, fee: u128) {
        if index == self.index {
            self.next[side].extra += fee;
        } else {
            self.later_extra[side] += fee;
        }
    }

    pub fn past_price(&self, side: usize) -> Price {
        for_side(self.price, side)
    }

    pub fn curve(&self, side: usize) -> Curve {
        Curve {
            past_price: self.past_price(side),
            seconds: self.curve_seconds,
        }
    }

    /// The curve's price now, which before the start is its first.
    pub fn on_curve(&self, side: usize, now: u64) -> Price {
        self.curve(side).at(self.elapsed(now))
    }

    pub fn curve_has_ended(&self, now: u64) -> bool {
        self.elapsed(now) >= self.curve_seconds.into()
    }

    /// Whether a side is running with nothing left to pay for, so that anyone may close it.
    pub fn is_due(&self, side: usize, now: u64) -> bool {
        let auction = &self.current[side];
        self.state(now) == State::Running
            && auction.is_open()
            && auction.outstanding(self.on_curve(side, now)) == 0
    }

    /// When the curve meets a side's closing price.
    pub fn crossing(&self, side: usize) -> Option<u64> {
        Some(self.start? + self.curve(side).meets(self.current[side].closing_price()))
    }

    /// Ends the current index and returns its record. The pair is then Waiting.
    pub fn roll_over(&mut self, cleared_at: u64) -> Round {
        let [first, second] = self.current;
        self.price = match (first.traded(), second.traded()) {
            (true, true) => Price {
                num: first.buy_volume + second.sell_volume,
                den: first.sell_volume + second.buy_volume,
            },
            (true, false) => first.closing_price(),
            (false, true) => second.closing_price().inverse(),
            (false, false) => self.price,
        };
        for side in SIDES {
            if !self.current[side].traded() {
                self.next[side].extra += core::mem::take(&mut self.current[side].extra);
            }
        }
        let round = Round {
            auctions: self.current,
            price: self.price,
            cleared_at,
        };
        self.current = self.next;
        self.next = self.later_extra.map(|extra| Auction {
            extra,
            ..Auction::default()
        });
        self.later_extra = [0; 2];
        self.index += 1;
        self.start = None;
        self.cleared_at = cleared_at;
        round
    }

    fn elapsed(&self, now: u64) -> u64 {
        self.start.map_or(0, |start| now.saturating_sub(start))
    }
}

/// Turns side 0's price into that of `side`.
pub fn for_side(price: Price, side: usize) -> Price {
    if side == 0 {
        price
    } else {
        price.inverse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LISTED: Price = Price { num: 2, den: 1 };

    fn running(volumes: [(u128, u128); 2]) -> Pair {
        let tokens = [Asset::Native, Asset::Token([1; 32].into())];
        let mut pair = Pair::new(0, tokens, LISTED, 86_400, 0);
        pair.start = Some(100);
        pair.current = volumes.map(|(sell_volume, buy_volume)| Auction {
            sell_volume,
            buy_volume,
            extra: 7,
            ..Auction::default()
        });
        pair
    }

    #[test]
    fn the_past_price_weighs_the_sides_that_traded() {
        let cases = [
            (
                [(995_000, 1_592_000), (600_000, 300_000)],
                (2_192_000, 1_295_000),
            ),
            ([(10, 30), (50, 0)], (30, 10)),
            ([(0, 0), (50, 20)], (50, 20)),
            ([(10, 0), (0, 0)], (2, 1)),
        ];
        for (volumes, (num, den)) in cases {
            assert_eq!(running(volumes).roll_over(0).price, Price { num, den });
        }
    }

    #[test]
    fn a_side_is_due_from_the_second_the_curve_crosses() {
        let pair = running([(995_000, 995_000), (0, 0)]);
        let crossing = 100 + 12 * 3_600;
        assert_eq!(pair.crossing(0), Some(crossing));
        assert_eq!(
            (pair.is_due(0, crossing - 1), pair.is_due(0, crossing)),
            (false, true)
        );
        assert!(!pair.is_due(1, crossing));
    }

    #[test]
    fn fees_wait_one_index_and_unbought_extra_moves_on() {
        let mut pair = running([(10, 30), (50, 0)]);
        pair.carry_fee(0, 1, 100);
        pair.carry_fee(0, 2, 2_000);
        let round = pair.roll_over(0);
        let extras = |auctions: [Auction; 2]| auctions.map(|auction| auction.extra);
        assert_eq!(extras(round.auctions), [7, 0]);
        assert_eq!(extras(pair.current), [100, 7]);
        assert_eq!(extras(pair.next), [2_000, 0]);
    }
}
