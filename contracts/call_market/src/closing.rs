//! Closing a round, one match or expiry at a time.
//!
//! A step reads only the queues and the round, and both are stored between calls, so the trades
//! are the same however the steps are split. Only a step that pulls a backed ask's tokens can
//! fail, and an overdue round takes none, so a round can always be finished.

use crate::config::{Config, Ties};
use crate::events::{Defaulted, Matched, Stepped, Trade};
use crate::ledger::Ledger;
use crate::order::{Order, Side};
use crate::queue::Queue;
use crate::ration::Ration;
use crate::round::Round;
use core::mem;
use ink::env::{account_id, emit_event, DefaultEnvironment as Env};
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;

/// An event holds 16 KiB, and a trade takes 128 bytes.
const TRADES_PER_EVENT: usize = 120;

pub struct Closing<'a> {
    config: &'a Config,
    ledger: &'a mut Ledger,
    closer: AccountId,
    round: Round,
    overdue: bool,
    bids: Queue,
    asks: Queue,
    unreported: Vec<Trade>,
    improvement: u128,
    fees: u128,
}

impl<'a> Closing<'a> {
    pub fn new(
        config: &'a Config,
        ledger: &'a mut Ledger,
        round: Round,
        closer: AccountId,
    ) -> Self {
        Self {
            config,
            ledger,
            closer,
            overdue: config.period.now() >= round.deadline + config.period.pull_window(),
            bids: Queue::load(round.number, Side::Bid),
            asks: Queue::load(round.number, Side::Ask),
            round,
            unreported: Vec::new(),
            improvement: 0,
            fees: 0,
        }
    }

    /// Takes up to `limit` steps, credits the closer, and returns whether the round is finished.
    pub fn run(mut self, limit: u32) -> bool {
        if !self.round.closing {
            self.round.closing = true;
            self.ration();
        }
        let mut steps = 0;
        while steps < limit && self.round.orders > 0 {
            self.step();
            steps += 1;
        }
        self.report_trades();
        let earned = self.pay_rewards();
        let orders_left = self.round.orders;
        emit_event::<Env, _>(Stepped {
            round: self.round.number,
            steps,
            orders_left,
            earned,
        });
        self.bids.save();
        self.asks.save();
        self.round.save();
        orders_left == 0
    }

    fn step(&mut self) {
        match (self.bids.peek().copied(), self.asks.peek().copied()) {
            (Some(bid), Some(ask)) if bid.price >= ask.price => self.cross(bid, ask),
            (Some(_), _) => self.remove_best(Side::Bid),
            (None, _) => self.remove_best(Side::Ask),
        }
    }

    fn cross(&mut self, bid: Order, ask: Order) {
        let (wanted, offered) = match &mut self.round.ration {
            Some(ration) => (ration.limit(Side::Bid, &bid), ration.limit(Side::Ask, &ask)),
            None => (bid.volume, ask.volume),
        };
        let volume = wanted.min(offered);
        if volume == 0 {
            // It has had its pro rata share, so the rest expires to let the next order through.
            self.remove_best(if wanted == 0 { Side::Bid } else { Side::Ask });
        } else if ask.backed && self.overdue {
            // A token that uses up every closer's weight must not lock the bids' coin for good.
            self.drop_best_ask();
        } else if ask.backed && !self.collect(&ask, volume) {
            self.drop_defaulter(&ask);
        } else {
            self.settle(&bid, &ask, volume);
            self.fill_best(Side::Bid, volume);
            self.fill_best(Side::Ask, volume);
        }
    }

    /// Turns part of a backed ask's pledge into reserved tokens. If fewer arrive than were
    /// asked for, they stay in the seller's free balance.
    fn collect(&mut self, ask: &Order, volume: u128) -> bool {
        let tokens = volume * self.config.lot;
        let delivered = self
            .ledger
            .pull_tokens(self.config.token, ask.owner, tokens)
            == Ok(tokens);
        if delivered {
            let seller = self.ledger.account(ask.owner);
            seller.pledged -= tokens;
            seller.token.unavailable += tokens;
        }
        delivered
    }

    fn drop_defaulter(&mut self, ask: &Order) {
        let forfeited = mem::take(&mut self.ledger.account(ask.owner).bond);
        // Never the closer, who could be the defaulter. Nobody can claim from our own account.
        let recipient = self.config.improvement_to.unwrap_or_else(account_id::<Env>);
        self.ledger.account(recipient).token.total += forfeited;
        self.drop_best_ask();
        let round = self.round.number;
        emit_event::<Env, _>(Defaulted {
            round,
            id: ask.id,
            owner: ask.owner,
            forfeited,
        });
    }

    fn drop_best_ask(&mut self) {
        self.remove_best(Side::Ask);
        // The shares counted on this ask.
        self.ration();
    }

    fn settle(&mut self, bid: &Order, ask: &Order, volume: u128) {
        let (paid, received) = (volume * bid.price, volume * ask.price);
        let tokens = volume * self.config.lot;

        let buyer = self.ledger.account(bid.owner);
        buyer.coin.spend_reserved(paid);
        buyer.token.total += tokens;
        let outcome = buyer.outcome_of(self.round.number);
        outcome.bought += volume;
        outcome.paid += paid;

        let seller = self.ledger.account(ask.owner);
        seller.token.spend_reserved(tokens);
        seller.coin.total += received;
        let outcome = seller.outcome_of(self.round.number);
        outcome.sold += volume;
        outcome.received += received;

        self.improvement += paid - received;
        self.round.trades += 1;
        self.round.volume += volume;
        self.round.paid += paid;
        self.round.received += received;

        self.unreported.push(Trade {
            bid: bid.id,
            ask: ask.id,
            buyer: bid.owner,
            seller: ask.owner,
            volume,
            bid_price: bid.price,
            ask_price: ask.price,
        });
        if self.unreported.len() == TRADES_PER_EVENT {
            self.report_trades();
        }
    }

    fn fill_best(&mut self, side: Side, volume: u128) {
        let best = self.queue(side).peek().expect("it was just matched");
        best.volume -= volume;
        let order = *best;
        if let Some(ration) = &mut self.round.ration {
            ration.record_fill(&order, volume);
        }
        if order.volume == 0 {
            self.remove_best(side);
        }
    }

    fn remove_best(&mut self, side: Side) {
        let order = self
            .queue(side)
            .dequeue()
            .expect("the round counts its orders");
        if order.volume > 0 {
            self.ledger
                .account(order.owner)
                .release(side, &order, self.config.lot);
        }
        self.round.orders -= 1;
        self.fees += self.config.order_fee;
    }

    fn ration(&mut self) {
        if self.config.ties == Ties::ProRata {
            self.round.ration = Ration::find(|side| match side {
                Side::Bid => self.bids.iter(),
                Side::Ask => self.asks.iter(),
            });
        }
    }

    /// Credits this call's improvement and fees, and returns the closer's part.
    fn pay_rewards(&mut self) -> u128 {
        // The last closer also takes the fees of cancelled orders.
        let fees = if self.round.orders == 0 {
            self.round.bounty
        } else {
            self.fees
        };
        self.round.bounty -= fees;
        let beneficiary = self.config.improvement_to.unwrap_or(self.closer);
        for (account, amount) in [(self.closer, fees), (beneficiary, self.improvement)] {
            if amount > 0 {
                self.ledger.account(account).coin.total += amount;
            }
        }
        fees + if beneficiary == self.closer {
            self.improvement
        } else {
            0
        }
    }

    fn report_trades(&mut self) {
        if !self.unreported.is_empty() {
            let trades = mem::take(&mut self.unreported);
            emit_event::<Env, _>(Matched {
                round: self.round.number,
                trades,
            });
        }
    }

    fn queue(&mut self, side: Side) -> &mut Queue {
        match side {
            Side::Bid => &mut self.bids,
            Side::Ask => &mut self.asks,
        }
    }
}
