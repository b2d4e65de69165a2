//! The uniform-price rule, as a search that can stop after any order and resume.
//!
//! The rule is stated over every limit price in the book, but only a few can win. Pairing the best
//! bids with the best asks until they no longer cross gives the largest volume, and the prices
//! that reach it run from the last ask paired to the last bid paired. Within that range the
//! surplus is made of unpaired orders alone, so it is smallest at the best unpaired level of one
//! side or the other. The search reads the paired orders and, at most, those two levels.

use super::{mul_div_down, mul_div_up, Side, ONE};
use crate::error::Result;

/// An order's place in its side of the book: better price first, then earlier arrival.
pub fn rank(side: Side, ticks: u64, order: u64) -> u128 {
    let level = match side {
        Side::Buy => !ticks,
        Side::Sell => ticks,
    };
    (u128::from(level) << 64) | u128::from(order)
}

pub fn ticks_of(side: Side, rank: u128) -> u64 {
    let level = (rank >> 64) as u64;
    match side {
        Side::Buy => !level,
        Side::Sell => level,
    }
}

pub trait Book {
    /// The rank and open quantity of the first order ranked `from` or later.
    fn first(&mut self, side: Side, from: u128) -> Option<(u128, u128)>;
}

#[derive(Debug, Clone, Copy, Default)]
#[ink::scale_derive(Encode, Decode)]
struct Walk {
    /// The first order that is not wholly paired, and how much of it is.
    cursor: u128,
    paired: u128,
    /// The price of the last order paired.
    marginal_ticks: u64,
    /// How far the best unpaired level has been summed, and its sum.
    level_cursor: u128,
    level_quantity: u128,
}

#[derive(Debug, Clone, Copy, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Search {
    walks: [Walk; 2],
    volume: u128,
}

/// The prices with the largest volume and the smallest surplus.
#[derive(Debug, PartialEq, Eq)]
pub struct Survivors {
    pub volume: u128,
    low_ticks: u64,
    high_ticks: u64,
    /// The side that has the surplus at every survivor, if one does.
    pressure: Option<Side>,
}

pub enum Progress {
    Unfinished,
    NoTrade,
    Found(Survivors),
}

impl Search {
    /// Reads a bounded number of orders. The book must not change between steps.
    pub fn step(&mut self, book: &mut impl Book) -> Progress {
        let heads = Side::BOTH.map(|side| {
            let (rank, quantity) = book.first(side, self.walks[side as usize].cursor)?;
            Some((ticks_of(side, rank), rank, quantity))
        });
        match heads {
            [Some(bid), Some(ask)] if bid.0 >= ask.0 => {
                self.pair([bid, ask]);
                Progress::Unfinished
            }
            _ if self.volume == 0 => Progress::NoTrade,
            [bid, ask] => self.narrow(book, bid.map(|bid| bid.0), ask.map(|ask| ask.0)),
        }
    }

    fn pair(&mut self, heads: [(u64, u128, u128); 2]) {
        let unpaired = |side: usize| heads[side].2 - self.walks[side].paired;
        let paired = unpaired(0).min(unpaired(1));
        self.volume += paired;
        for (walk, (ticks, rank, quantity)) in self.walks.iter_mut().zip(heads) {
            walk.marginal_ticks = ticks;
            walk.paired += paired;
            walk.cursor = rank;
            if walk.paired == quantity {
                (walk.cursor, walk.paired) = (rank + 1, 0);
            }
        }
    }

    /// Finds the smallest surplus, given the best unpaired bid and ask.
    fn narrow(&mut self, book: &mut impl Book, bid: Option<u64>, ask: Option<u64>) -> Progress {
        let [high, low] = self.walks.map(|walk| walk.marginal_ticks);
        let bid = bid.filter(|&bid| bid >= low);
        let ask = ask.filter(|&ask| ask <= high);
        let (low_ticks, high_ticks, pressure) = match (bid, ask) {
            (None, None) => (low, high, None),
            (Some(bid), None) if bid < high => (high, high, None),
            (None, Some(ask)) if ask > low => (low, low, None),
            (Some(bid), None) => (reach(book, Side::Buy, bid, low), bid, Some(Side::Buy)),
            (None, Some(ask)) => (ask, reach(book, Side::Sell, ask, high), Some(Side::Sell)),
            (Some(bid), Some(ask)) => {
                if self.sum_level(book, Side::Buy, bid) || self.sum_level(book, Side::Sell, ask) {
                    return Progress::Unfinished;
                }
                let lowest = reach(book, Side::Buy, bid, low);
                let highest = reach(book, Side::Sell, ask, high);
                let [demand, supply] = self.walks.map(|walk| walk.level_quantity);
                match demand.cmp(&supply) {
                    core::cmp::Ordering::Less => (lowest, bid, Some(Side::Buy)),
                    core::cmp::Ordering::Greater => (ask, highest, Some(Side::Sell)),
                    core::cmp::Ordering::Equal => (lowest, highest, None),
                }
            }
        };
        Progress::Found(Survivors {
            volume: self.volume,
            low_ticks,
            high_ticks,
            pressure,
        })
    }

    /// Adds one more order of a level to its sum. False once there are no more.
    fn sum_level(&mut self, book: &mut impl Book, side: Side, ticks: u64) -> bool {
        let walk = &mut self.walks[side as usize];
        match book.first(side, walk.cursor.max(walk.level_cursor)) {
            Some((rank, quantity)) if ticks_of(side, rank) == ticks => {
                walk.level_cursor = rank + 1;
                walk.level_quantity = walk.level_quantity.saturating_add(quantity);
                true
            }
            _ => false,
        }
    }
}

/// The surplus at an unpaired level lasts to the end of the range, unless another adds to it.
fn reach(book: &mut impl Book, side: Side, level: u64, end: u64) -> u64 {
    match book.first(side, rank(side, level, u64::MAX)) {
        Some((next, _)) if next < rank(side, end, u64::MAX) => level,
        _ => end,
    }
}

impl Survivors {
    pub fn price(&self, last_price: u128, tick: u128, band: u64) -> Result<u128> {
        let band = u128::from(band);
        let reference = match self.pressure {
            Some(Side::Buy) => mul_div_up(last_price, ONE + band, ONE)?.div_ceil(tick),
            Some(Side::Sell) => mul_div_down(last_price, ONE - band, ONE)? / tick,
            // The last price is off the tick only when the tick has changed since.
            None => last_price / tick,
        };
        Ok(reference.clamp(self.low_ticks.into(), self.high_ticks.into()) * tick)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Dice;
    use super::*;

    const BAND: u64 = 50_000_000_000_000_000;

    /// Each side's (quantity, price), in arrival order.
    struct Orders([Vec<(u128, u64)>; 2]);

    impl Book for Orders {
        fn first(&mut self, side: Side, from: u128) -> Option<(u128, u128)> {
            let ranked = self.0[side as usize].iter().zip(1..);
            ranked
                .map(|(&(quantity, price), id)| (rank(side, price, id), quantity))
                .filter(|&(rank, _)| rank >= from)
                .min()
        }
    }

    fn search(book: &mut Orders) -> Option<Survivors> {
        let mut search = Search::default();
        loop {
            match search.step(book) {
                Progress::Unfinished => {}
                Progress::NoTrade => return None,
                Progress::Found(survivors) => return Some(survivors),
            }
        }
    }

    /// The rule as it is stated: every limit price is tried.
    fn try_every_price(Orders([bids, asks]): &Orders) -> Option<Survivors> {
        let total = |orders: &[(u128, u64)], side: Side, price: u64| -> i128 {
            let willing = orders
                .iter()
                .filter(|order| side.accepts(order.1.into(), price.into()));
            willing.map(|order| order.0 as i128).sum()
        };
        let mut rows = Vec::new();
        for &(_, price) in bids.iter().chain(asks) {
            let (demand, supply) = (
                total(bids, Side::Buy, price),
                total(asks, Side::Sell, price),
            );
            rows.push((price, demand.min(supply), demand - supply));
        }
        let volume = rows
            .iter()
            .map(|row| row.1)
            .max()
            .filter(|&most| most > 0)?;
        rows.retain(|row| row.1 == volume);
        let surplus = rows.iter().map(|row| row.2.abs()).min()?;
        rows.retain(|row| row.2.abs() == surplus);
        Some(Survivors {
            volume: volume as u128,
            low_ticks: rows.iter().map(|row| row.0).min()?,
            high_ticks: rows.iter().map(|row| row.0).max()?,
            pressure: Side::BOTH
                .into_iter()
                .find(|side| rows.iter().all(|row| side.signed(row.2) > 0)),
        })
    }

    #[test]
    fn the_search_agrees_with_trying_every_price() {
        let mut dice = Dice(1);
        for case in 0..100_000 {
            let mut book = Orders(Side::BOTH.map(|_| {
                let count = dice.below(7);
                (0..count)
                    .map(|_| (1 + u128::from(dice.below(4)), 1 + dice.below(9)))
                    .collect()
            }));
            let expected = try_every_price(&book);
            assert_eq!(
                search(&mut book),
                expected,
                "seed 1, case {case}: {:?}",
                book.0
            );
        }
    }

    #[test]
    fn pressure_moves_the_reference_away_from_the_last_price() {
        let price = |bid, ask| {
            let survivors = search(&mut Orders([vec![bid], vec![ask]])).unwrap();
            survivors.price(203, 1, BAND).unwrap()
        };
        assert_eq!(price((9, 230), (4, 200)), 214);
        assert_eq!(price((4, 230), (9, 180)), 192);
        assert_eq!(price((5, 210), (5, 200)), 203);
        assert_eq!(price((9, 210), (4, 200)), 210);
    }
}
