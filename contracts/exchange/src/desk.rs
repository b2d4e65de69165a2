//! One call's work on one market. Other modules add the operations.

use crate::account::{SubAccount, Trader};
use crate::config::Config;
use crate::error::Result;
use crate::history::Report;
use crate::market::{Market, Usage};
use crate::store::{Key, Store};
use ink::env::DefaultEnvironment as Env;
use ink::prelude::boxed::Box;
use tarn_common::oracle::OraclePrice;

pub struct Desk<'a> {
    pub store: Store,
    pub config: &'a Config,
    pub market: Market,
    pub block: u32,
    pub now_ms: u64,
    /// The oracle's answer, once it has been asked.
    pub price: Option<Option<OraclePrice>>,
    pub report: Report,
    steps: u32,
}

impl<'a> Desk<'a> {
    /// A desk that is dropped without `close` leaves the market as it was, as a view needs.
    pub fn open(config: &'a Config, market: u32, max_steps: u32) -> Result<Box<Desk<'a>>> {
        let mut store = Store::default();
        let mut market = Market::load(&mut store, market)?;
        let block = ink::env::block_number::<Env>();
        if market.usage.block != block {
            market.usage = Usage {
                block,
                ..Usage::default()
            };
        }
        Ok(Box::new(Desk {
            store,
            config,
            market,
            block,
            now_ms: ink::env::block_timestamp::<Env>(),
            price: None,
            report: Report::default(),
            steps: max_steps,
        }))
    }

    pub fn close(&mut self) {
        self.report.send(self.market.id);
        self.store.set(Key::Market(self.market.id), &self.market);
        core::mem::take(&mut self.store).flush();
    }

    /// Spends one of the caller's steps. False if none is left.
    pub fn take_step(&mut self) -> bool {
        let any_left = self.steps > 0;
        self.steps -= u32::from(any_left);
        any_left
    }

    /// Save it before the same sub-account is loaded again, or one copy's changes are lost.
    pub fn trader(&mut self, sub: SubAccount) -> Trader {
        Trader::load(&mut self.store, sub, &self.market)
    }
}
