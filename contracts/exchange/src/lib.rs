//! The public exchange: sub-accounts, a spot order book and perpetual futures.
//!
//! This file lists the messages and checks who may send them. `maths` holds the rules, `store`
//! the storage layout, and the other modules apply the one to the other.
//!
//! A sub-account of the caller's is named by its `index` alone, so no message can act for another
//! owner. `max_steps` bounds a call's work: a step is about one order or position handled.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod account;
mod auction;
mod book;
mod config;
mod custody;
mod desk;
mod error;
mod events;
mod history;
mod listing;
mod market;
mod maths;
mod order;
mod perp;
mod spot;
mod store;
mod trading;
mod views;

// ink!'s own allocator never frees, and a large auction passes far more than 1 MiB through memory.
#[cfg(target_arch = "wasm32")]
#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[ink::contract]
mod exchange {
    use crate::account::SubAccount;
    use crate::config::{allow, Config, Parameters};
    use crate::custody;
    use crate::desk::Desk;
    use crate::error::{require, Error, Result};
    use crate::history::{Fill, Trade};
    use crate::listing::{self, Listing};
    use crate::market::{Status, Terms};
    use crate::maths::calendar::Calendar;
    use crate::maths::funding::Payment;
    use crate::maths::Side;
    use crate::order::{NewOrder, Order};
    use crate::store::Store;
    use crate::views::{self, AccountView, Level, MarketView, Page, PerpetualView, PositionView};
    use ink::prelude::{boxed::Box, vec::Vec};
    use tarn_common::token::Asset;

    /// Of the messages and the storage layout.
    const VERSION: u32 = 1;

    #[ink(storage)]
    pub struct Exchange {
        config: Config,
    }

    impl Exchange {
        #[ink(constructor)]
        pub fn new(
            governance: AccountId,
            governance_token: AccountId,
            oracle: AccountId,
            native_decimals: u8,
            parameters: Parameters,
            quotes: Vec<Asset>,
            feeds: Vec<u32>,
        ) -> Result<Self> {
            parameters.validate()?;
            let mut config = Config {
                governance,
                governance_token,
                oracle,
                native_decimals,
                parameters,
                quotes: Vec::new(),
                feeds: Vec::new(),
                market_count: 0,
            };
            for quote in quotes {
                allow(&mut config.quotes, quote, true)?;
            }
            for feed in feeds {
                allow(&mut config.feeds, feed, true)?;
            }
            Ok(Exchange { config })
        }

        // Sub-accounts.

        /// Pulls a token under an allowance, or takes the native coin sent with the call.
        #[ink(message, payable)]
        pub fn deposit(&mut self, to: SubAccount, asset: Asset, amount: u128) -> Result<()> {
            with_store(|store| custody::deposit(store, caller(), to, asset, amount))
        }

        #[ink(message)]
        pub fn withdraw(&mut self, index: u32, asset: Asset, amount: u128) -> Result<()> {
            with_store(|store| custody::withdraw(store, own(index), asset, amount))
        }

        /// Between two of the caller's sub-accounts.
        #[ink(message)]
        pub fn transfer(&mut self, index: u32, to: u32, asset: Asset, amount: u128) -> Result<()> {
            self.external_transfer(index, own(to), asset, amount)
        }

        #[ink(message)]
        pub fn external_transfer(
            &mut self,
            index: u32,
            to: SubAccount,
            asset: Asset,
            amount: u128,
        ) -> Result<()> {
            with_store(|store| custody::transfer(store, own(index), to, asset, amount))
        }

        // Markets.

        /// Pulls the listing fee under an allowance. The caller becomes the market's admin.
        #[ink(message)]
        pub fn instant_launch(&mut self, listing: Listing) -> Result<u32> {
            let id =
                with_store(|store| listing::launch(store, &mut self.config, listing, caller()))?;
            listing::charge_listing_fee(&self.config, caller())?;
            Ok(id)
        }

        /// For the market's admin, or governance.
        #[ink(message)]
        pub fn update_market(&mut self, market: u32, terms: Terms) -> Result<()> {
            self.work(market, 0, |desk| {
                desk.require_admin(caller())?;
                desk.update_terms(terms)
            })
        }

        /// For the market's admin, or governance.
        #[ink(message)]
        pub fn set_calendar(&mut self, market: u32, calendar: Calendar) -> Result<()> {
            self.work(market, 0, |desk| {
                desk.require_admin(caller())?;
                desk.set_calendar(calendar)
            })
        }

        // For governance alone.

        #[ink(message)]
        pub fn launch(&mut self, listing: Listing, admin: AccountId) -> Result<u32> {
            self.require_governance()?;
            with_store(|store| listing::launch(store, &mut self.config, listing, admin))
        }

        #[ink(message)]
        pub fn set_status(&mut self, market: u32, status: Status) -> Result<()> {
            self.require_governance()?;
            self.work(market, 0, |desk| desk.set_status(status))
        }

        /// Pauses the market and leaves its orders for `wind_down` to cancel.
        #[ink(message)]
        pub fn force_close(&mut self, market: u32) -> Result<()> {
            self.require_governance()?;
            self.work(market, 0, Desk::force_close)
        }

        #[ink(message)]
        pub fn set_parameters(&mut self, parameters: Parameters) -> Result<()> {
            self.require_governance()?;
            parameters.validate()?;
            self.config.parameters = parameters;
            Ok(())
        }

        /// Affects only perpetuals launched from now on.
        #[ink(message)]
        pub fn allow_quote(&mut self, quote: Asset, allowed: bool) -> Result<()> {
            self.require_governance()?;
            allow(&mut self.config.quotes, quote, allowed)
        }

        /// Affects only perpetuals launched from now on.
        #[ink(message)]
        pub fn allow_feed(&mut self, feed: u32, allowed: bool) -> Result<()> {
            self.require_governance()?;
            allow(&mut self.config.feeds, feed, allowed)
        }

        #[ink(message)]
        pub fn pay_out_fees(&mut self, market: u32, to: AccountId) -> Result<()> {
            self.require_governance()?;
            self.work(market, 0, |desk| desk.pay_out_fees(to))
        }

        // Trading. On an active market these first complete the pending auction, within `max_steps`.

        /// Returns the order's id.
        #[ink(message)]
        pub fn place(
            &mut self,
            market: u32,
            index: u32,
            order: NewOrder,
            max_steps: u32,
        ) -> Result<u64> {
            self.work(market, max_steps, |desk| desk.place(own(index), &[order]))
        }

        /// All or none. Returns the first id; the others follow it.
        #[ink(message)]
        pub fn place_batch(
            &mut self,
            market: u32,
            index: u32,
            orders: Vec<NewOrder>,
            max_steps: u32,
        ) -> Result<u64> {
            self.work(market, max_steps, |desk| desk.place(own(index), &orders))
        }

        /// All or none.
        #[ink(message)]
        pub fn cancel(
            &mut self,
            market: u32,
            index: u32,
            orders: Vec<u64>,
            max_steps: u32,
        ) -> Result<()> {
            self.work(market, max_steps, |desk| desk.cancel(own(index), &orders))
        }

        /// Oldest first, as many as the steps allow.
        #[ink(message)]
        pub fn cancel_all(&mut self, market: u32, index: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, |desk| desk.cancel_all(own(index)))
        }

        // Margin.

        #[ink(message)]
        pub fn add_margin(&mut self, market: u32, index: u32, amount: u128) -> Result<()> {
            self.work(market, 0, |desk| desk.add_margin(own(index), amount))
        }

        #[ink(message)]
        pub fn remove_margin(&mut self, market: u32, index: u32, amount: u128) -> Result<()> {
            self.work(market, 0, |desk| desk.remove_margin(own(index), amount))
        }

        /// A gift from the caller's available balance.
        #[ink(message)]
        pub fn top_up_insurance(&mut self, market: u32, index: u32, amount: u128) -> Result<()> {
            self.work(market, 0, |desk| desk.top_up_insurance(own(index), amount))
        }

        // Upkeep, open to anyone.

        /// Advances the pending auction. Does nothing if there is none.
        #[ink(message)]
        pub fn clear(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, |desk| {
                desk.market.require_active()?;
                desk.clear()
            })
        }

        /// Advances a force-close or a demolition. Does nothing if there is none.
        #[ink(message)]
        pub fn wind_down(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, Desk::wind_down)
        }

        #[ink(message)]
        pub fn sample(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, Desk::sample)
        }

        #[ink(message)]
        pub fn apply_funding(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, 0, |desk| desk.apply_funding(max_steps))
        }

        #[ink(message)]
        pub fn settle_funding(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, Desk::settle_funding)
        }

        /// Any reward goes to the caller's sub-account 0.
        #[ink(message)]
        pub fn liquidate(&mut self, market: u32, sub: SubAccount, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, |desk| desk.liquidate(sub, own(0)))
        }

        /// Closes the insurance fund's own position into the book.
        #[ink(message)]
        pub fn unwind(&mut self, market: u32, max_steps: u32) -> Result<()> {
            self.work(market, max_steps, Desk::unwind)
        }

        /// Pays a sub-account's claim into its balance.
        #[ink(message)]
        pub fn collect(&mut self, market: u32, sub: SubAccount) -> Result<()> {
            self.work(market, 0, |desk| desk.collect(sub))
        }

        // Views.

        #[ink(message)]
        pub fn version(&self) -> u32 {
            VERSION
        }

        #[ink(message)]
        pub fn config(&self) -> Config {
            self.config.clone()
        }

        /// All that the exchange owes in an asset, which it must hold.
        #[ink(message)]
        pub fn custody(&self, asset: Asset) -> u128 {
            custody::owed(&mut Store::default(), asset)
        }

        #[ink(message)]
        pub fn account(&self, sub: SubAccount) -> Result<AccountView> {
            views::account(sub)
        }

        /// Up to `limit` markets, from the id `first` on.
        #[ink(message)]
        pub fn markets(&self, first: u32, limit: u32) -> Result<Vec<MarketView>> {
            let mut markets = Vec::new();
            for id in (first..self.config.market_count).take(views::PAGE.min(limit as usize)) {
                markets.push(self.desk(id, 0)?.market_view());
            }
            Ok(markets)
        }

        #[ink(message)]
        pub fn perpetual(&self, market: u32) -> Result<PerpetualView> {
            self.desk(market, 0)?.perpetual_view()
        }

        #[ink(message)]
        pub fn depth(
            &self,
            market: u32,
            side: Side,
            cursor: Option<u128>,
            max_steps: u32,
        ) -> Result<Page<Level>> {
            Ok(self
                .desk(market, max_steps)?
                .depth(side, cursor.unwrap_or(0)))
        }

        #[ink(message)]
        pub fn open_orders(
            &self,
            market: u32,
            sub: SubAccount,
            cursor: Option<u128>,
        ) -> Result<Page<Order>> {
            Ok(self.desk(market, 0)?.open_orders(sub, cursor.unwrap_or(0)))
        }

        #[ink(message)]
        pub fn order(&self, market: u32, sub: SubAccount, id: u64) -> Result<Order> {
            self.desk(market, 0)?.find_order(sub, id)
        }

        /// This and the next three give the newest first.
        #[ink(message)]
        pub fn closed_orders(
            &self,
            market: u32,
            sub: SubAccount,
            cursor: Option<u128>,
            limit: u32,
        ) -> Result<Page<Order>> {
            let mut desk = self.desk(market, 0)?;
            let wanted = |order: &Order| order.sub == sub;
            Ok(desk.latest(desk.market.closed_orders, cursor, limit, &wanted))
        }

        #[ink(message)]
        pub fn trades(&self, market: u32, cursor: Option<u128>, limit: u32) -> Result<Page<Trade>> {
            let mut desk = self.desk(market, 0)?;
            Ok(desk.latest(desk.market.trades, cursor, limit, &|_| true))
        }

        #[ink(message)]
        pub fn fills(
            &self,
            market: u32,
            sub: Option<SubAccount>,
            cursor: Option<u128>,
            limit: u32,
        ) -> Result<Page<Fill>> {
            let mut desk = self.desk(market, 0)?;
            let wanted = |fill: &Fill| sub.is_none_or(|sub| fill.sub == sub);
            Ok(desk.latest(desk.market.fills, cursor, limit, &wanted))
        }

        #[ink(message)]
        pub fn funding_history(
            &self,
            market: u32,
            cursor: Option<u128>,
            limit: u32,
        ) -> Result<Page<Payment>> {
            let mut desk = self.desk(market, 0)?;
            let payments = desk.market.perp()?.payments;
            Ok(desk.latest(payments, cursor, limit, &|_| true))
        }

        /// Counts funding that is due but not yet applied, as does `positions`.
        #[ink(message)]
        pub fn position(&self, market: u32, sub: SubAccount) -> Result<Option<PositionView>> {
            let mut desk = self.desk(market, 0)?;
            desk.assume_funding()?;
            desk.position_view(sub)
        }

        #[ink(message)]
        pub fn positions(
            &self,
            market: u32,
            only_liquidatable: bool,
            cursor: Option<u128>,
            max_steps: u32,
        ) -> Result<Page<PositionView>> {
            self.desk(market, max_steps)?
                .positions(cursor.unwrap_or(0), only_liquidatable)
        }

        /// The least margin with which this order would be accepted now.
        #[ink(message)]
        pub fn required_margin(
            &self,
            market: u32,
            sub: SubAccount,
            side: Side,
            price: u128,
            quantity: u128,
        ) -> Result<u128> {
            self.desk(market, 0)?
                .required_margin(sub, side, price, quantity)
        }

        fn require_governance(&self) -> Result<()> {
            require(caller() == self.config.governance, Error::NotGovernance)
        }

        fn desk(&self, market: u32, max_steps: u32) -> Result<Box<Desk<'_>>> {
            Desk::open(&self.config, market, max_steps)
        }

        /// An `Err` reverts the call, and with it anything that was written on the way.
        fn work<'a, T>(
            &'a self,
            market: u32,
            max_steps: u32,
            job: impl FnOnce(&mut Desk<'a>) -> Result<T>,
        ) -> Result<T> {
            let mut desk = self.desk(market, max_steps)?;
            let result = job(&mut desk)?;
            desk.close();
            Ok(result)
        }
    }

    fn with_store<T>(job: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        let mut store = Store::default();
        let result = job(&mut store)?;
        store.flush();
        Ok(result)
    }

    fn caller() -> AccountId {
        ink::env::caller::<Environment>()
    }

    fn own(index: u32) -> SubAccount {
        SubAccount {
            owner: caller(),
            index,
        }
    }
}
