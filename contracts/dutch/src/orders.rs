//! Listing a pair, selling and buying.

use crate::auction::AuctionId;
use crate::claims::Role;
use crate::error::{ensure, Error, Result};
use crate::events::{emit, OrderPlaced, PairAdded};
use crate::exchange::Exchange;
use crate::fees::Fee;
use crate::owl;
use crate::pair::{Pair, State, SIDES};
use crate::price::Price;
use crate::schedule::schedule;
use crate::settings::USD_DECIMALS;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

/// Both terms of an initial price are below this.
const PRICE_TERM_LIMIT: u128 = 10u128.pow(18);

impl Exchange {
    pub fn add_pair(
        &mut self,
        user: AccountId,
        tokens: [Asset; 2],
        funding: [u128; 2],
        price: Price,
        now: u64,
    ) -> Result<()> {
        ensure(tokens[0] != tokens[1], Error::SameToken)?;
        ensure(
            self.registry.find(tokens[0], tokens[1]).is_err(),
            Error::PairExists,
        )?;
        let allowed = 1..PRICE_TERM_LIMIT;
        ensure(
            allowed.contains(&price.num) && allowed.contains(&price.den),
            Error::PriceOutOfRange,
        )?;
        let durations = self.settings.durations;
        let mut pair = Pair::new(self.registry.count(), tokens, price, durations.curve, now);
        let funding = SIDES.map(|side| funding[side].min(self.ledger.balance(user, tokens[side])));
        self.check_funding(&pair, funding)?;

        emit(PairAdded { tokens, price });
        for side in SIDES.into_iter().filter(|side| funding[*side] > 0) {
            self.place_sell(user, &mut pair, side, funding[side], now)?;
        }
        schedule(&mut pair, now, durations.first_auction);
        self.registry.add(&pair);
        Ok(())
    }

    pub fn sell(&mut self, user: AccountId, id: AuctionId, amount: u128, now: u64) -> Result<()> {
        let (mut pair, side) = self.registry.find(id.sell, id.buy)?;
        self.close_due(&mut pair, now)?;
        ensure(
            id.index == 0 || id.index == pair.sell_index(now),
            Error::WrongIndex,
        )?;
        let amount = self.ledger.affordable(user, id.sell, amount)?;

        self.place_sell(user, &mut pair, side, amount, now)?;
        self.schedule_if_ready(&mut pair, now)?;
        self.registry.save(&pair);
        Ok(())
    }

    pub fn buy(&mut self, user: AccountId, id: AuctionId, amount: u128, now: u64) -> Result<()> {
        let (mut pair, side) = self.registry.find(id.sell, id.buy)?;
        ensure(id.index == pair.index, Error::WrongIndex)?;
        ensure(pair.state(now) == State::Running, Error::NotRunning)?;
        ensure(pair.current[side].is_open(), Error::AuctionClosed)?;
        let offered = self.ledger.affordable(user, id.buy, amount)?;

        let outstanding = pair.current[side].outstanding(pair.on_curve(side, now));
        let closes = offered >= outstanding;
        let fee = if closes {
            Fee::default()
        } else {
            self.charge(user, &pair, 1 - side, offered)?
        };
        let amount = offered.min(outstanding) - fee.amount;
        pair.current[side].add_buy(amount)?;
        pair.carry_fee(1 - side, id.index, fee.amount);
        self.book(user, id, Role::Buyer, amount, fee)?;

        if pair.curve_has_ended(now) {
            self.close_due(&mut pair, now)?;
        } else if closes {
            self.close(&mut pair, SIDES.map(|other| other == side), now)?;
        }
        self.registry.save(&pair);
        Ok(())
    }

    /// In a pair with ETH only the ETH counts towards listing, and otherwise both tokens do.
    fn check_funding(&self, pair: &Pair, funding: [u128; 2]) -> Result<()> {
        let in_eth = match pair
            .tokens
            .iter()
            .position(|token| *token == self.settings.tokens.eth)
        {
            Some(side) => funding[side],
            None => {
                let first = self.eth_price(pair.tokens[0])?.worth_down(funding[0]);
                first.saturating_add(self.eth_price(pair.tokens[1])?.worth_down(funding[1]))
            }
        };
        // No threshold needs no price, so a deployment can list before its oracle has published.
        let threshold = self.settings.thresholds.new_pair;
        if threshold > 0 {
            let usd = self.usd_price().ok_or(Error::OracleUnavailable)?;
            ensure(
                usd.worth_down(in_eth) >= threshold,
                Error::FundingBelowThreshold,
            )?;
        }
        ensure(funding != [0, 0], Error::FundingBelowThreshold)
    }

    fn place_sell(
        &mut self,
        user: AccountId,
        pair: &mut Pair,
        side: usize,
        offered: u128,
        now: u64,
    ) -> Result<()> {
        let index = pair.sell_index(now);
        let fee = self.charge(user, pair, side, offered)?;
        let amount = offered - fee.amount;
        pair.taking_sells(side, now).add_sell(amount)?;
        pair.carry_fee(side, index, fee.amount);
        self.book(
            user,
            pair.auction_id(side, index),
            Role::Seller,
            amount,
            fee,
        )
    }

    /// The fee on `offered` of `pair.tokens[side]`, after burning what OWL can cover.
    fn charge(&self, user: AccountId, pair: &Pair, side: usize, offered: u128) -> Result<Fee> {
        let tokens = self.settings.tokens;
        let fee = Fee::rounded_down(offered, self.mgn.fee_bps(user));
        let spendable = owl::spendable(tokens.owl, user);
        let Some(usd) = (spendable > 0).then(|| self.usd_price()).flatten() else {
            return Ok(fee);
        };
        let usd_per_owl_unit = 10u128.pow((USD_DECIMALS - tokens.owl_decimals).into());
        let worth = self.usd_worth(pair, side, fee.amount, usd)? / usd_per_owl_unit;
        let fee = fee.with_owl(worth, spendable);
        if fee.owl_burned > 0 {
            owl::burn(tokens.owl, user, fee.owl_burned)?;
        }
        Ok(fee)
    }

    /// Moves an order from the trader's balance to their position.
    fn book(
        &mut self,
        user: AccountId,
        auction: AuctionId,
        role: Role,
        amount: u128,
        fee: Fee,
    ) -> Result<()> {
        let mut position = self.positions.get(user, auction);
        let (asset, held) = match role {
            Role::Seller => (auction.sell, &mut position.sold),
            Role::Buyer => (auction.buy, &mut position.paid),
        };
        *held += amount; // Part of a volume, which was checked against its limit.
        self.ledger.debit(user, asset, amount + fee.amount)?;
        self.positions.put(user, auction, position);
        emit(OrderPlaced {
            user,
            auction,
            role,
            amount,
            fee: fee.amount,
            owl_burned: fee.owl_burned,
        });
        Ok(())
    }
}
