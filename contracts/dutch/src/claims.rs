//! Turning positions into balances. A claim calls no token, so none can block it.

use crate::auction::{Auction, AuctionId, VOLUME_LIMIT};
use crate::error::{ensure, Error, Result};
use crate::events::{emit, Claimed};
use crate::exchange::Exchange;
use crate::positions::Position;
use crate::price::Price;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

pub const MAX_CLAIMS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Role {
    Seller,
    Buyer,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Payout {
    pub asset: Asset,
    pub amount: u128,
}

/// What a claim would credit. `on_curve` matters only while the auction is open.
pub fn payout(
    id: AuctionId,
    role: Role,
    auction: &Auction,
    position: &Position,
    on_curve: Price,
) -> Result<Payout> {
    match role {
        Role::Seller => {
            ensure(position.sold > 0, Error::NothingToClaim)?;
            ensure(auction.closed, Error::AuctionNotClosed)?;
            Ok(if auction.traded() {
                Payout {
                    asset: id.buy,
                    amount: auction.proceeds_down(position.sold),
                }
            } else {
                Payout {
                    asset: id.sell,
                    amount: position.sold,
                }
            })
        }
        Role::Buyer => {
            ensure(position.paid > 0, Error::NothingToClaim)?;
            let bought = auction.price(on_curve).inverse().worth_down(position.paid);
            let extra = if auction.closed {
                auction.extra_down(position.paid)
            } else {
                0
            };
            let amount = bought - position.claimed + extra; // The price never rises.
                                                            // A last claim of dust still succeeds, since it clears the position.
            ensure(amount > 0 || auction.closed, Error::NothingToClaim)?;
            Ok(Payout {
                asset: id.sell,
                amount,
            })
        }
    }
}

impl Exchange {
    pub fn claim(
        &mut self,
        user: AccountId,
        id: AuctionId,
        role: Role,
        now: u64,
    ) -> Result<Payout> {
        let (mut pair, side) = self.registry.find(id.sell, id.buy)?;
        if self.close_due(&mut pair, now)? {
            self.registry.save(&pair);
        }
        let auction = self.registry.auction(&pair, side, id.index)?;
        let mut position = self.positions.get(user, id);
        let Payout { asset, amount } =
            payout(id, role, &auction, &position, pair.on_curve(side, now))?;

        let mgn = self
            .mgn
            .mint_locked(user, self.reward(id, role, &auction, &position));
        match role {
            Role::Seller => position.sold = 0,
            Role::Buyer if auction.closed => (position.paid, position.claimed) = (0, 0),
            Role::Buyer => position.claimed += amount,
        }
        self.positions.put(user, id, position);
        self.ledger.credit(user, asset, amount)?;
        emit(Claimed {
            user,
            auction: id,
            role,
            asset,
            amount,
            mgn,
        });
        Ok(Payout { asset, amount })
    }

    /// Makes each claim and returns the total of each asset. One with nothing in it is passed over,
    /// or anyone could spoil a list by making one of its claims first.
    pub fn claim_many(
        &mut self,
        user: AccountId,
        claims: &[(AuctionId, Role)],
        now: u64,
    ) -> Result<Vec<Payout>> {
        ensure(claims.len() <= MAX_CLAIMS, Error::TooManyClaims)?;
        let mut totals = Vec::<Payout>::with_capacity(claims.len());
        for (id, role) in claims {
            let payout = match self.claim(user, *id, *role, now) {
                Err(Error::NothingToClaim) => continue,
                outcome => outcome?,
            };
            match totals.iter_mut().find(|total| total.asset == payout.asset) {
                Some(total) => total.amount += payout.amount, // Both are in one balance.
                None => totals.push(payout),
            }
        }
        ensure(!totals.is_empty(), Error::NothingToClaim)?;
        Ok(totals)
    }

    /// The MGN that a claim earns: the trade's worth in ETH.
    fn reward(&self, id: AuctionId, role: Role, auction: &Auction, position: &Position) -> u128 {
        let approved = || self.approved.contains(id.sell) && self.approved.contains(id.buy);
        if !(auction.closed && auction.traded() && approved()) {
            return 0;
        }
        let price = auction.closing_price();
        let (sell_in_eth, buy_in_eth) = match auction.eth_prices {
            Some(recorded) => recorded,
            None if id.sell == self.settings.tokens.eth => (Price::ONE, price.inverse()),
            None => (price, Price::ONE),
        };
        let worth = match role {
            Role::Seller => sell_in_eth.worth_down(position.sold),
            Role::Buyer => buy_in_eth.worth_down(position.paid),
        };
        // No real ETH leg is larger, and one absurd price must not fill the supply for good.
        worth.min(VOLUME_LIMIT)
    }
}
