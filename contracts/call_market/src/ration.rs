//! Pro rata ties: how the one price level that fills only in part is shared out.

use crate::order::{Order, Side};
use core::iter;
use tarn_common::wide::mul_div_down;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Ration {
    side: Side,
    price: u128,
    /// Lots that the level will trade: more than none, fewer than `offered`.
    available: u128,
    offered: u128,
    /// Lots left by rounding down, which go one each to the earliest orders.
    spare: u128,
    /// The order being served, and how much of its share it has yet to trade.
    serving: u64,
    share_left: u128,
}

struct Level {
    price: u128,
    offered: u128,
    filled: u128,
}

impl Ration {
    /// Plays the matching through, level by level. `orders` lists a side, best first.
    pub fn find<Orders: Iterator<Item = Order>>(orders: impl Fn(Side) -> Orders) -> Option<Self> {
        let (mut bids, mut asks) = (levels(orders(Side::Bid)), levels(orders(Side::Ask)));
        let (mut best_bid, mut best_ask) = (bids.next(), asks.next());
        while let (Some(bid), Some(ask)) = (&mut best_bid, &mut best_ask) {
            if bid.price < ask.price {
                break;
            }
            let volume = (bid.offered - bid.filled).min(ask.offered - ask.filled);
            bid.filled += volume;
            ask.filled += volume;
            best_bid = best_bid.filter(Level::is_unfilled).or_else(|| bids.next());
            best_ask = best_ask.filter(Level::is_unfilled).or_else(|| asks.next());
        }
        let (side, level) = [(Side::Bid, best_bid), (Side::Ask, best_ask)]
            .into_iter()
            .find_map(|(side, level)| Some((side, level.filter(|level| level.filled > 0)?)))?;
        let Level {
            price,
            offered,
            filled: available,
        } = level;
        let mut ration = Self {
            side,
            price,
            available,
            offered,
            spare: 0,
            serving: 0,
            share_left: 0,
        };
        let tied = orders(side).skip_while(|order| order.price != price);
        let shares = tied
            .take_while(|order| order.price == price)
            .map(|o| ration.share_down(&o));
        ration.spare = available - shares.sum::<u128>();
        Some(ration)
    }

    /// The most that `order`, now at the head of its queue, may still trade.
    pub fn limit(&mut self, side: Side, order: &Order) -> u128 {
        if (side, order.price) != (self.side, self.price) {
            return order.volume;
        }
        if self.serving != order.id {
            let extra = self.spare.min(1);
            self.spare -= extra;
            self.serving = order.id;
            self.share_left = self.share_down(order) + extra;
        }
        self.share_left
    }

    pub fn record_fill(&mut self, order: &Order, volume: u128) {
        if self.serving == order.id {
            self.share_left -= volume;
        }
    }

    fn share_down(&self, order: &Order) -> u128 {
        mul_div_down(self.available, order.volume, self.offered).expect("below the order's volume")
    }
}

impl Level {
    fn is_unfilled(&self) -> bool {
        self.filled < self.offered
    }
}

fn levels(orders: impl Iterator<Item = Order>) -> impl Iterator<Item = Level> {
    let mut orders = orders.peekable();
    iter::from_fn(move || {
        let Order { price, volume, .. } = orders.next()?;
        let tied = iter::from_fn(|| orders.next_if(|order| order.price == price));
        let offered = volume + tied.map(|order| order.volume).sum::<u128>();
        Some(Level {
            price,
            offered,
            filled: 0,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each bid's limit, for `(price, volume)` pairs given best first.
    fn bid_limits(bids: &[(u128, u128)], asks: &[(u128, u128)]) -> Option<Vec<u128>> {
        let orders = |side| {
            let (quotes, first_id) = if side == Side::Bid {
                (bids, 1)
            } else {
                (asks, 100)
            };
            quotes
                .iter()
                .zip(first_id..)
                .map(|(&(price, volume), id)| Order {
                    id,
                    owner: [0; 32].into(),
                    price,
                    volume,
                    backed: false,
                })
        };
        let mut ration = Ration::find(orders)?;
        Some(
            orders(Side::Bid)
                .map(|bid| ration.limit(Side::Bid, &bid))
                .collect(),
        )
    }

    #[test]
    fn shares_follow_volume() {
        assert_eq!(
            bid_limits(&[(9, 100), (9, 20)], &[(9, 60)]),
            Some(vec![50, 10])
        );
    }

    #[test]
    fn spare_lots_go_to_the_earliest() {
        assert_eq!(
            bid_limits(&[(9, 1), (9, 1), (9, 1)], &[(9, 1)]),
            Some(vec![1, 0, 0])
        );
    }

    #[test]
    fn better_prices_fill_whole_first() {
        let limits = bid_limits(&[(10, 5), (9, 6), (9, 6)], &[(8, 4), (9, 5), (10, 50)]);
        assert_eq!(limits, Some(vec![5, 2, 2]));
    }

    #[test]
    fn nothing_is_rationed_when_levels_fill_whole_or_not_at_all() {
        assert_eq!(bid_limits(&[(9, 2), (9, 3), (7, 1)], &[(8, 5)]), None);
        assert_eq!(bid_limits(&[(7, 1)], &[(8, 5)]), None);
    }
}
