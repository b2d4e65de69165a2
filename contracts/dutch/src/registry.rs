//! The listed pairs and their finished rounds.

use crate::auction::Auction;
use crate::error::{Error, Result};
use crate::pair::{Pair, Round};
use ink::storage::Mapping;
use tarn_common::token::Asset;

/// The token sold, and the token paid for it.
type Direction = (Asset, Asset);

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Registry {
    count: u32,
    /// The pair's id, and its side that sells that way.
    sides: Mapping<Direction, (u32, u8)>,
    pairs: Mapping<u32, Pair>,
    rounds: Mapping<(u32, u32), Round>,
}

impl Registry {
    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn get(&self, id: u32) -> Option<Pair> {
        self.pairs.get(id)
    }

    /// The pair of two tokens, and its side that sells `sell`.
    pub fn find(&self, sell: Asset, buy: Asset) -> Result<(Pair, usize)> {
        let (id, side) = self.sides.get((sell, buy)).ok_or(Error::UnknownPair)?;
        Ok((self.get(id).ok_or(Error::UnknownPair)?, side.into()))
    }

    /// Stores a pair whose id is `count()`. Its index 0 holds the initial price.
    pub fn add(&mut self, pair: &Pair) {
        let [first, second] = pair.tokens;
        self.sides.insert((first, second), &(pair.id, 0));
        self.sides.insert((second, first), &(pair.id, 1));
        self.count += 1;
        let (price, cleared_at) = (pair.past_price(0), pair.cleared_at);
        self.archive(
            pair.id,
            0,
            &Round {
                auctions: Default::default(),
                price,
                cleared_at,
            },
        );
        self.save(pair);
    }

    pub fn save(&mut self, pair: &Pair) {
        self.pairs.insert(pair.id, pair);
    }

    pub fn archive(&mut self, id: u32, index: u32, round: &Round) {
        self.rounds.insert((id, index), round);
    }

    pub fn round(&self, id: u32, index: u32) -> Result<Round> {
        self.rounds.get((id, index)).ok_or(Error::WrongIndex)
    }

    /// A side's auction at any index up to the next.
    pub fn auction(&self, pair: &Pair, side: usize, index: u32) -> Result<Auction> {
        match index.checked_sub(pair.index) {
            None => Ok(self.round(pair.id, index)?.auctions[side]),
            Some(0) => Ok(pair.current[side]),
            Some(1) => Ok(pair.next[side]),
            Some(_) => Err(Error::WrongIndex),
        }
    }
}
