//! A call market for one token against the native coin, after Lissy (Moosavi and Clark).
//!
//! Orders collect during a round and are matched when it closes. Each trader gets exactly the
//! price they quoted; the gap between a matched bid and ask goes to a third party.
//!
//! The coin held is the accounts' totals plus unpaid bounties, and the tokens held are the
//! accounts' totals plus bonds. Storage outside the root is owned by the module that uses it:
//! keys 1 and 2 by `queue`, 3 and 4 by `ledger`, and 5 by `round`.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod closing;
mod config;
mod error;
mod events;
mod ledger;
mod order;
mod queue;
mod ration;
mod round;

// A large close reads more pages than fit in memory, and ink!'s own allocator never frees.
#[cfg(target_arch = "wasm32")]
#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[ink::contract]
mod call_market {
    use crate::closing::Closing;
    use crate::config::{BackedAsks, Config};
    use crate::error::{require, Error, Result};
    use crate::events::{BondSet, Cancelled, Claimed, Deposited, Submitted};
    use crate::ledger::{Account, Ledger};
    use crate::order::{Order, Side};
    use crate::queue::Queue;
    use crate::round::{Round, Schedule};
    use ink::prelude::vec::Vec;
    use tarn_common::token::{self, Asset};

    const VERSION: u32 = 1;
    /// The steps of an older round that a submission takes when closing as you go.
    const STEPS_PER_SUBMISSION: u32 = 10;
    /// As many as fit in a reply.
    const ORDERS_PER_REPLY: usize = 200;

    #[ink(storage)]
    pub struct CallMarket {
        config: Config,
        schedule: Schedule,
        last_order_id: u64,
    }

    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub struct Status {
        /// A time or a block number, as the period is.
        now: u64,
        finished: u32,
        /// `None` when the market is idle.
        current: Option<Round>,
        /// The oldest unfinished round, if that is not the current one.
        backlog: Option<Round>,
    }

    impl CallMarket {
        /// The market starts idle. It has no owner, and nothing in `config` can change.
        #[ink(constructor)]
        pub fn new(config: Config) -> Result<Self> {
            config.check()?;
            Ok(Self {
                config,
                schedule: Schedule::default(),
                last_order_id: 0,
            })
        }

        /// Credits the attached coin.
        #[ink(message, payable)]
        pub fn deposit_coin(&mut self) -> Result<()> {
            require(self.env().transferred_value() > 0, Error::ZeroAmount)?;
            self.transact(|_, _, _| Ok(()))
        }

        /// Pulls tokens under an allowance, and credits as many as arrive.
        #[ink(message)]
        pub fn deposit_token(&mut self, amount: u128) -> Result<()> {
            self.transact(|market, ledger, owner| market.deposit(ledger, owner, amount))
        }

        /// Sends free coin to the caller, in any state.
        #[ink(message)]
        pub fn claim_coin(&mut self, amount: u128) -> Result<()> {
            require(amount > 0, Error::ZeroAmount)?;
            self.transact(|_, ledger, owner| {
                ledger
                    .account(owner)
                    .coin
                    .spend_free(amount, Error::InsufficientCoin)?;
                ledger.save();
                Self::env().emit_event(Claimed {
                    owner,
                    asset: Asset::Native,
                    amount,
                });
                Ok(Asset::Native.push(owner, amount)?)
            })
        }

        /// Sends free tokens to the caller, in any state.
        #[ink(message)]
        pub fn claim_token(&mut self, amount: u128) -> Result<()> {
            let token = self.config.token;
            self.transact(|_, ledger, owner| {
                Self::env().emit_event(Claimed {
                    owner,
                    asset: Asset::Token(token),
                    amount,
                });
                ledger.push_tokens(token, owner, amount)
            })
        }

        /// Moves tokens between the caller's free balance and their bond, until that is `bond`.
        #[ink(message)]
        pub fn set_bond(&mut self, bond: u128) -> Result<()> {
            require(
                self.config.backed_asks == BackedAsks::Bonded,
                Error::BondsNotUsed,
            )?;
            self.transact(|_, ledger, owner| {
                let account = ledger.account(owner);
                account.token.total += account.bond;
                account.token.spend_free(bond, Error::InsufficientTokens)?;
                account.bond = bond;
                Self::env().emit_event(BondSet { owner, bond });
                account.check_bond()
            })
        }

        /// Starts a round in an idle market. Anyone may call it.
        #[ink(message)]
        pub fn open_market(&mut self) -> Result<()> {
            require(self.schedule.is_idle(), Error::RoundUnfinished)?;
            self.schedule.open(&self.config);
            Ok(())
        }

        /// Reserves `price × volume` of coin, and returns the order's id. Like every submission,
        /// it first credits any coin attached, and pays the order fee from free coin.
        #[ink(message, payable)]
        pub fn submit_bid(&mut self, price: u128, volume: u128) -> Result<u64> {
            self.submit(Side::Bid, price, volume, false, |_, ledger, owner| {
                ledger
                    .account(owner)
                    .coin
                    .reserve(price * volume, Error::InsufficientCoin)
            })
        }

        /// Reserves `volume` lots of deposited tokens.
        #[ink(message, payable)]
        pub fn submit_ask(&mut self, price: u128, volume: u128) -> Result<u64> {
            self.submit_funded_ask(price, volume, 0)
        }

        /// `deposit_token(deposit)` and `submit_ask` in one call.
        #[ink(message, payable)]
        pub fn submit_funded_ask(
            &mut self,
            price: u128,
            volume: u128,
            deposit: u128,
        ) -> Result<u64> {
            self.submit(Side::Ask, price, volume, false, |market, ledger, owner| {
                if deposit > 0 {
                    market.deposit(ledger, owner, deposit)?;
                }
                let tokens = volume * market.config.lot;
                ledger
                    .account(owner)
                    .token
                    .reserve(tokens, Error::InsufficientTokens)
            })
        }

        /// An ask whose tokens stay in the caller's wallet until it is matched. If they cannot be
        /// pulled then, the ask is dropped and the caller's whole bond is forfeited. A day after
        /// the deadline it can no longer be matched, and expires with the bond intact.
        #[ink(message, payable)]
        pub fn submit_backed_ask(&mut self, price: u128, volume: u128) -> Result<u64> {
            let Config {
                token,
                lot,
                backed_asks,
                ..
            } = self.config;
            require(backed_asks != BackedAsks::Off, Error::BackedAsksNotAllowed)?;
            self.submit(Side::Ask, price, volume, true, |_, ledger, owner| {
                let account = ledger.account(owner);
                account.pledged = account
                    .pledged
                    .checked_add(volume * lot)
                    .ok_or(Error::Overflow)?;
                if backed_asks == BackedAsks::Bonded {
                    account.check_bond()?;
                }
                let pullable =
                    token::allowance(token, owner)?.min(token::balance_of(token, owner)?);
                require(account.pledged <= pullable, Error::InsufficientAllowance)
            })
        }

        /// Withdraws the caller's order before the deadline. Its fee is not returned.
        #[ink(message)]
        pub fn cancel(&mut self, id: u64) -> Result<()> {
            require(self.config.allow_cancel, Error::CancelNotAllowed)?;
            let mut round = self.schedule.accepting(&self.config)?;
            let found = [Side::Bid, Side::Ask].into_iter().find_map(|side| {
                let mut queue = Queue::load(round.number, side);
                Some((side, queue.remove(id)?, queue))
            });
            let (side, order, queue) = found.ok_or(Error::UnknownOrder)?;
            self.transact(|market, ledger, caller| {
                require(order.owner == caller, Error::NotOwner)?;
                ledger
                    .account(caller)
                    .release(side, &order, market.config.lot);
                queue.save();
                round.orders -= 1;
                round.save();
                Self::env().emit_event(Cancelled {
                    round: round.number,
                    id,
                });
                Ok(())
            })
        }

        /// Takes up to `steps` matches or expiries of the oldest unfinished round, once it is
        /// past its deadline or full. Anyone may call it, and is credited for the work.
        #[ink(message)]
        pub fn close_market(&mut self, steps: u32) -> Result<()> {
            require(steps > 0, Error::ZeroSteps)?;
            let round = self.schedule.closable(&self.config)?;
            self.transact(|market, ledger, closer| {
                market.close(ledger, round, closer, steps);
                Ok(())
            })
        }

        #[ink(message)]
        pub fn version(&self) -> u32 {
            VERSION
        }

        #[ink(message)]
        pub fn config(&self) -> Config {
            self.config.clone()
        }

        #[ink(message)]
        pub fn account(&self, owner: AccountId) -> Account {
            Account::load(owner)
        }

        #[ink(message)]
        pub fn status(&self) -> Status {
            let current = self.schedule.current(&self.config);
            Status {
                now: self.config.period.now(),
                finished: self.schedule.finished(),
                backlog: current
                    .as_ref()
                    .and_then(|round| self.schedule.oldest_before(round)),
                current,
            }
        }

        /// Up to 200 of a round's orders, best first: everyone's, or only `owner`'s.
        #[ink(message)]
        pub fn orders(
            &self,
            round: u32,
            side: Side,
            owner: Option<AccountId>,
            skip: u32,
        ) -> Vec<Order> {
            let queue = Queue::load(round, side);
            let wanted = queue
                .iter()
                .filter(|order| owner.is_none_or(|owner| owner == order.owner));
            wanted.skip(skip as usize).take(ORDERS_PER_REPLY).collect()
        }

        /// The last 32 finished rounds, newest first.
        #[ink(message)]
        pub fn history(&self) -> Vec<Round> {
            self.schedule.history()
        }

        /// Credits the caller with any coin attached, runs `action`, and stores the balances.
        fn transact<T>(
            &mut self,
            action: impl FnOnce(&mut Self, &mut Ledger, AccountId) -> Result<T>,
        ) -> Result<T> {
            let (owner, amount) = (self.env().caller(), self.env().transferred_value());
            let mut ledger = Ledger::default();
            if amount > 0 {
                ledger.account(owner).coin.total += amount;
                self.env().emit_event(Deposited {
                    owner,
                    asset: Asset::Native,
                    amount,
                });
            }
            let result = action(self, &mut ledger, owner)?;
            ledger.save();
            Ok(result)
        }

        fn deposit(&self, ledger: &mut Ledger, owner: AccountId, amount: u128) -> Result<()> {
            let token = self.config.token;
            let amount = ledger.pull_tokens(token, owner, amount)?;
            self.env().emit_event(Deposited {
                owner,
                asset: Asset::Token(token),
                amount,
            });
            Ok(())
        }

        /// `cover` sets aside whatever the order will need when it is matched.
        fn submit(
            &mut self,
            side: Side,
            price: u128,
            volume: u128,
            backed: bool,
            cover: impl FnOnce(&Self, &mut Ledger, AccountId) -> Result<()>,
        ) -> Result<u64> {
            self.config.check_order(price, volume)?;
            let mut round = self.schedule.accepting(&self.config)?;
            require(round.orders < self.config.max_orders, Error::RoundFull)?;
            self.transact(|market, ledger, owner| {
                // First, so that the order can use what these steps release.
                if let Some(older) = market.schedule.oldest_before(&round) {
                    market.close(ledger, older, owner, STEPS_PER_SUBMISSION);
                }
                let fee = market.config.order_fee;
                ledger
                    .account(owner)
                    .coin
                    .spend_free(fee, Error::InsufficientCoin)?;
                cover(market, ledger, owner)?;

                market.last_order_id += 1;
                let order = Order {
                    id: market.last_order_id,
                    owner,
                    price,
                    volume,
                    backed,
                };
                let mut queue = Queue::load(round.number, side);
                queue.enqueue(order);
                queue.save();
                round.orders += 1;
                round.bounty += fee;
                round.save();
                Self::env().emit_event(Submitted {
                    round: round.number,
                    side,
                    order,
                });
                Ok(order.id)
            })
        }

        fn close(&mut self, ledger: &mut Ledger, round: Round, closer: AccountId, steps: u32) {
            if Closing::new(&self.config, ledger, round, closer).run(steps) {
                self.schedule.finish_oldest(&self.config);
            }
        }
    }
}
