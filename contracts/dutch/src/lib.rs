//! A Dutch auction exchange, after Gnosis DutchX. Sellers commit first, the price falls until
//! buyers have paid for everything on offer, and everyone trades at that closing price.
//!
//! This file holds the messages. `price`, `auction`, `pair` and `fees` are the arithmetic, and need
//! no chain. A message that returns an error is reverted whole. No call out allows re-entry, and
//! no message loops over traders or past auctions. Times are whole seconds since 1970.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod auction;
mod claims;
mod error;
mod events;
mod exchange;
mod fees;
mod ledger;
mod mgn;
mod orders;
mod owl;
mod pair;
mod positions;
mod price;
mod registry;
mod schedule;
mod settings;
mod views;

#[ink::contract]
mod dutch {
    use crate::auction::AuctionId;
    use crate::claims::Role;
    use crate::error::{ensure, Error, Result};
    use crate::events::{emit, ApprovalChanged, SettingsChanged};
    use crate::exchange::Exchange;
    use crate::price::Price;
    use crate::settings::{take_due, Durations, OracleSource, Settings, Thresholds, Tokens};
    use crate::views::{AuctionView, MgnView, PairView, PositionView};
    use ink::prelude::vec::Vec;
    use tarn_common::token::Asset;

    #[ink(storage)]
    pub struct Dutch {
        exchange: Exchange,
    }

    // Trading.
    impl Dutch {
        /// The caller becomes the admin. Without `durations`, the standard ones apply.
        #[ink(constructor)]
        pub fn new(
            tokens: Tokens,
            oracle: OracleSource,
            durations: Option<Durations>,
        ) -> Result<Self> {
            let settings = Settings {
                admin: Self::env().caller(),
                tokens,
                durations: durations.unwrap_or_default(),
                thresholds: Thresholds::default(),
                oracle,
                next_oracle: None,
                next_code: None,
            };
            settings.validate()?;
            Ok(Self {
                exchange: Exchange::new(settings),
            })
        }

        /// Credits what arrives. Send the native coin with the call; allow a token beforehand.
        #[ink(message, payable)]
        pub fn deposit(&mut self, asset: Asset, amount: u128) -> Result<()> {
            self.receive(asset, amount).map(drop)
        }

        /// Pays out `amount`, or the whole balance if that is less.
        #[ink(message)]
        pub fn withdraw(&mut self, asset: Asset, amount: u128) -> Result<()> {
            self.exchange.ledger.withdraw(caller(), asset, amount)
        }

        /// Lists a pair at `price`, in the second token per first. `funding`, cut down to the
        /// caller's balances, becomes their sell orders in its first auctions.
        #[ink(message)]
        pub fn add_pair(
            &mut self,
            tokens: [Asset; 2],
            funding: [u128; 2],
            price: Price,
        ) -> Result<()> {
            self.exchange
                .add_pair(caller(), tokens, funding, price, now())
        }

        /// Offers up to `amount` of the sell token. Index 0 means whichever is taking sell orders.
        #[ink(message)]
        pub fn sell(&mut self, auction: AuctionId, amount: u128) -> Result<()> {
            self.exchange.sell(caller(), auction, amount, now())
        }

        /// Deposits, and sells what arrived.
        #[ink(message, payable)]
        pub fn deposit_and_sell(&mut self, auction: AuctionId, amount: u128) -> Result<()> {
            let received = self.receive(auction.sell, amount)?;
            self.sell(auction, received)
        }

        /// Pays up to `amount` of the buy token. An order that covers all that is outstanding pays
        /// only that, with no fee, and closes the auction.
        #[ink(message)]
        pub fn buy(&mut self, auction: AuctionId, amount: u128) -> Result<()> {
            self.exchange.buy(caller(), auction, amount, now())
        }

        /// Closes auctions with nothing outstanding, or schedules a waiting pair that is ready.
        #[ink(message)]
        pub fn poke(&mut self, first: Asset, second: Asset) -> Result<()> {
            self.exchange.poke(first, second, now())
        }

        /// Credits `user` with the proceeds of a closed auction, or a refund if nobody bought.
        #[ink(message)]
        pub fn claim_seller(&mut self, user: AccountId, auction: AuctionId) -> Result<()> {
            self.exchange
                .claim(user, auction, Role::Seller, now())
                .map(drop)
        }

        /// Credits `user` with what they have bought so far, and after the close with `extra`.
        #[ink(message)]
        pub fn claim_buyer(&mut self, user: AccountId, auction: AuctionId) -> Result<()> {
            self.exchange
                .claim(user, auction, Role::Buyer, now())
                .map(drop)
        }

        /// Makes up to 32 claims for `user`, passing over those with nothing in them.
        #[ink(message)]
        pub fn claim_many(
            &mut self,
            user: AccountId,
            claims: Vec<(AuctionId, Role)>,
        ) -> Result<()> {
            self.exchange.claim_many(user, &claims, now()).map(drop)
        }

        /// Makes the caller's claims, and pays out what they credited.
        #[ink(message)]
        pub fn claim_and_withdraw(&mut self, claims: Vec<(AuctionId, Role)>) -> Result<()> {
            let totals = self.exchange.claim_many(caller(), &claims, now())?;
            let mut owed = totals.into_iter().filter(|total| total.amount > 0);
            owed.try_for_each(|total| self.withdraw(total.asset, total.amount))
        }

        fn receive(&mut self, asset: Asset, amount: u128) -> Result<u128> {
            let value = self.env().transferred_value();
            self.exchange.ledger.deposit(caller(), asset, amount, value)
        }
    }

    // MGN.
    impl Dutch {
        /// Locks free MGN, so that it counts towards a lower fee.
        #[ink(message)]
        pub fn lock(&mut self, amount: u128) -> Result<()> {
            self.exchange.mgn.lock(caller(), amount)
        }

        /// Makes all locked MGN pending, and restarts the wait for all that is pending.
        #[ink(message)]
        pub fn unlock(&mut self) -> Result<()> {
            let due = now() + u64::from(self.exchange.settings.durations.mgn_unlock);
            self.exchange.mgn.unlock(caller(), due)
        }

        /// Frees pending MGN once its wait is over.
        #[ink(message)]
        pub fn withdraw_unlocked(&mut self) -> Result<()> {
            self.exchange.mgn.withdraw_unlocked(caller(), now())
        }

        /// Sends free MGN.
        #[ink(message)]
        pub fn transfer_mgn(&mut self, to: AccountId, amount: u128) -> Result<()> {
            self.exchange.mgn.transfer(caller(), to, amount)
        }
    }

    // The admin's messages. Anyone else gets `NotAdmin`.
    impl Dutch {
        #[ink(message)]
        pub fn set_admin(&mut self, admin: AccountId) -> Result<()> {
            self.change(|settings| Ok(Settings { admin, ..settings }))
        }

        #[ink(message)]
        pub fn set_thresholds(&mut self, thresholds: Thresholds) -> Result<()> {
            self.change(|settings| {
                Ok(Settings {
                    thresholds,
                    ..settings
                })
            })
        }

        /// Adds to the tokens whose trades earn MGN, or takes from them.
        #[ink(message)]
        pub fn set_approved(&mut self, assets: Vec<Asset>, approved: bool) -> Result<()> {
            self.require_admin()?;
            for asset in &assets {
                if approved {
                    self.exchange.approved.insert(asset, &());
                } else {
                    self.exchange.approved.remove(asset);
                }
            }
            emit(ApprovalChanged { assets, approved });
            Ok(())
        }

        /// Starts the notice for a new oracle, in place of any earlier one. `None` calls it off.
        #[ink(message)]
        pub fn announce_oracle(&mut self, oracle: Option<OracleSource>) -> Result<()> {
            self.change(|settings| {
                Ok(Settings {
                    next_oracle: settings.with_notice(oracle, now()),
                    ..settings
                })
            })
        }

        /// Starts the notice for new code, in place of any earlier one. `None` calls it off.
        #[ink(message)]
        pub fn announce_code(&mut self, code_hash: Option<Hash>) -> Result<()> {
            self.change(|settings| {
                Ok(Settings {
                    next_code: settings.with_notice(code_hash, now()),
                    ..settings
                })
            })
        }

        #[ink(message)]
        pub fn apply_oracle(&mut self) -> Result<()> {
            self.change(|mut settings| {
                settings.oracle = take_due(&mut settings.next_oracle, now())?;
                Ok(settings)
            })
        }

        /// The announced code must have been uploaded by now.
        #[ink(message)]
        pub fn apply_code(&mut self) -> Result<()> {
            self.change(|mut settings| {
                let code_hash = take_due(&mut settings.next_code, now())?;
                Self::env()
                    .set_code_hash(&code_hash)
                    .map_err(|_| Error::UnknownCode)?;
                Ok(settings)
            })
        }

        fn change(&mut self, edit: impl FnOnce(Settings) -> Result<Settings>) -> Result<()> {
            self.require_admin()?;
            self.exchange.settings = edit(self.exchange.settings)?;
            emit(SettingsChanged {
                settings: self.exchange.settings,
            });
            Ok(())
        }

        fn require_admin(&self) -> Result<()> {
            ensure(caller() == self.exchange.settings.admin, Error::NotAdmin)
        }
    }

    // Views. An idle node's clock stands still, so those that depend on the time take `at`, and
    // answer for that moment if it is later than the block's.
    impl Dutch {
        #[ink(message)]
        pub fn version(&self) -> u32 {
            1
        }

        #[ink(message)]
        pub fn settings(&self) -> Settings {
            self.exchange.settings
        }

        #[ink(message)]
        pub fn balance(&self, user: AccountId, asset: Asset) -> u128 {
            self.exchange.ledger.balance(user, asset)
        }

        /// Up to 32 pairs in order of listing, skipping the first `skip`.
        #[ink(message)]
        pub fn pairs(&self, skip: u32) -> Vec<[Asset; 2]> {
            self.exchange.list_pairs(skip)
        }

        #[ink(message)]
        pub fn pair(&self, sell: Asset, buy: Asset, at: u64) -> Result<PairView> {
            self.exchange.view_pair(sell, buy, at.max(now()))
        }

        /// An auction at any index up to the next.
        #[ink(message)]
        pub fn auction(&self, auction: AuctionId, at: u64) -> Result<AuctionView> {
            self.exchange.view_auction(auction, at.max(now()))
        }

        /// Points on the current auction's curve: seconds after its start, and the price then.
        #[ink(message)]
        pub fn curve(&self, sell: Asset, buy: Asset) -> Result<Vec<(u32, Price)>> {
            self.exchange.view_curve(sell, buy)
        }

        /// Up to 32 of a trader's unclaimed positions, skipping the first `skip`.
        #[ink(message)]
        pub fn positions(&self, user: AccountId, skip: u32, at: u64) -> Result<Vec<PositionView>> {
            self.exchange.list_positions(user, skip, at.max(now()))
        }

        #[ink(message)]
        pub fn mgn(&self, user: AccountId) -> MgnView {
            self.exchange.view_mgn(user)
        }

        #[ink(message)]
        pub fn is_approved(&self, asset: Asset) -> bool {
            self.exchange.approved.contains(asset)
        }

        /// A token's price in ETH, from the last finished auctions of its ETH pair.
        #[ink(message)]
        pub fn eth_price(&self, asset: Asset) -> Result<Price> {
            self.exchange.eth_price(asset)
        }

        /// One whole ETH in USD, with 18 decimals, or `None` while the oracle is stale or failing.
        #[ink(message)]
        pub fn eth_usd(&self) -> Option<u128> {
            self.exchange.eth_usd()
        }
    }

    fn caller() -> AccountId {
        ink::env::caller::<Environment>()
    }

    fn now() -> u64 {
        ink::env::block_timestamp::<Environment>() / 1_000
    }
}
