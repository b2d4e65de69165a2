//! One auction: its volumes, its price, and what it owes each trader.
//!
//! The price never rises, and closes at exactly `buy_volume / sell_volume`. So an early claim is
//! never more than the final one, and since every share rounds down, claims never exceed the
//! volumes. The dust stays in the contract.

use crate::error::{ensure, Error, Result};
use crate::price::Price;
use tarn_common::token::Asset;

/// Every sell volume and buy volume is below this.
pub const VOLUME_LIMIT: u128 = 10u128.pow(30);

/// How callers name an auction: `sell` is on offer, and buyers pay in `buy`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct AuctionId {
    pub sell: Asset,
    pub buy: Asset,
    pub index: u32,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Auction {
    pub sell_volume: u128,
    pub buy_volume: u128,
    /// Earlier fees in the sell token, shared among the buyers.
    pub extra: u128,
    /// Set when a running auction closes. One with nothing to sell never needs it.
    pub closed: bool,
    /// The sell and buy tokens' ETH prices at the close, kept only for a pair without ETH.
    pub eth_prices: Option<(Price, Price)>,
}

impl Auction {
    pub fn is_open(&self) -> bool {
        self.sell_volume > 0 && !self.closed
    }

    pub fn traded(&self) -> bool {
        self.sell_volume > 0 && self.buy_volume > 0
    }

    /// Where the auction closes if nobody else buys.
    pub fn closing_price(&self) -> Price {
        Price {
            num: self.buy_volume,
            den: self.sell_volume,
        }
    }

    pub fn price(&self, on_curve: Price) -> Price {
        if self.closed {
            self.closing_price()
        } else {
            on_curve.max(self.closing_price())
        }
    }

    /// What buyers must still pay to take everything on offer.
    pub fn outstanding(&self, on_curve: Price) -> u128 {
        self.price(on_curve).worth_down(self.sell_volume) - self.buy_volume
    }

    pub fn add_sell(&mut self, amount: u128) -> Result<()> {
        self.sell_volume = grown(self.sell_volume, amount)?;
        Ok(())
    }

    pub fn add_buy(&mut self, amount: u128) -> Result<()> {
        self.buy_volume = grown(self.buy_volume, amount)?;
        Ok(())
    }

    /// A seller's share of the buy volume.
    pub fn proceeds_down(&self, sold: u128) -> u128 {
        self.closing_price().worth_down(sold)
    }

    /// A buyer's share of `extra`.
    pub fn extra_down(&self, paid: u128) -> u128 {
        Price {
            num: self.extra,
            den: self.buy_volume,
        }
        .worth_down(paid)
    }
}

fn grown(volume: u128, amount: u128) -> Result<u128> {
    let total = volume.saturating_add(amount);
    ensure(total < VOLUME_LIMIT, Error::VolumeTooLarge)?;
    Ok(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn auction(sell_volume: u128, buy_volume: u128) -> Auction {
        Auction {
            sell_volume,
            buy_volume,
            ..Auction::default()
        }
    }

    #[test]
    fn the_price_stops_where_the_buy_volume_pays_for_everything() {
        let (running, below) = (auction(300, 100), Price { num: 1, den: 4 });
        assert_eq!(running.outstanding(Price::ONE), 200);
        assert_eq!(running.price(below), Price { num: 100, den: 300 });
        assert_eq!(running.outstanding(below), 0);
    }

    #[test]
    fn a_volume_stops_one_unit_short_of_the_limit() {
        let mut full = auction(0, 0);
        assert_eq!(full.add_sell(VOLUME_LIMIT - 1), Ok(()));
        assert_eq!(full.add_sell(1), Err(Error::VolumeTooLarge));
        assert_eq!(full.add_buy(u128::MAX), Err(Error::VolumeTooLarge));
        assert_eq!(full, auction(VOLUME_LIMIT - 1, 0));
    }
}
