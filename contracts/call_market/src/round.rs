//! Rounds, and the order in which they open and finish.

use crate::config::Config;
use crate::error::{require, Error, Result};
use crate::events::Opened;
use crate::ration::Ration;
use ink::env::DefaultEnvironment as Env;
use ink::prelude::vec::Vec;
use ink::storage::{traits::ManualKey, Mapping};

/// How many finished rounds stay readable.
const HISTORY: u32 = 32;

type Rounds = Mapping<u32, Round, ManualKey<5>>;

#[derive(Debug, Default, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Round {
    pub number: u32,
    /// A time or a block number, as the period is.
    pub deadline: u64,
    pub closing: bool,
    /// Orders in its two queues.
    pub orders: u32,
    /// Order fees not yet paid to a closer.
    pub bounty: u128,
    pub ration: Option<Ration>,
    pub trades: u32,
    pub volume: u128,
    pub paid: u128,
    pub received: u128,
}

impl Round {
    pub fn load(number: u32) -> Self {
        Rounds::new()
            .get(number)
            .expect("the schedule names only stored rounds")
    }

    pub fn save(&self) {
        Rounds::new().insert(self.number, self);
    }
}

/// Rounds count from 1 and finish in order. Only closing as you go leaves several unfinished.
#[derive(Debug, Default)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Schedule {
    opened: u32,
    finished: u32,
}

impl Schedule {
    pub fn is_idle(&self) -> bool {
        self.opened == self.finished
    }

    pub fn open(&mut self, config: &Config) {
        self.start(Round {
            number: self.opened + 1,
            deadline: config.period.now() + config.period.length(),
            ..Round::default()
        });
    }

    /// The newest unfinished round. When closing as you go, a round begins at the deadline of the
    /// last, though nothing stores it until the next call.
    pub fn current(&self, config: &Config) -> Option<Round> {
        let round = (!self.is_idle()).then(|| Round::load(self.opened))?;
        let length = config.period.length();
        Some(match config.period.now().checked_sub(round.deadline) {
            Some(late) if config.close_as_you_go => Round {
                number: round.number + 1,
                deadline: round.deadline + (late / length + 1) * length,
                ..Round::default()
            },
            _ => round,
        })
    }

    /// The current round, provided that its orders may still change.
    pub fn accepting(&mut self, config: &Config) -> Result<Round> {
        let round = self.catch_up(config)?;
        require(config.period.now() < round.deadline, Error::DeadlinePassed)?;
        require(!round.closing, Error::RoundClosing)?;
        Ok(round)
    }

    /// The oldest unfinished round, provided that it may be closed.
    pub fn closable(&mut self, config: &Config) -> Result<Round> {
        let current = self.catch_up(config)?;
        if let Some(older) = self.oldest_before(&current) {
            return Ok(older);
        }
        let ended = config.period.now() >= current.deadline || current.orders >= config.max_orders;
        require(current.closing || ended, Error::RoundStillOpen)?;
        if config.close_as_you_go {
            self.open(config);
        }
        Ok(current)
    }

    pub fn oldest_before(&self, current: &Round) -> Option<Round> {
        let oldest = self.finished + 1;
        (oldest < current.number).then(|| Round::load(oldest))
    }

    pub fn finish_oldest(&mut self, config: &Config) {
        self.finished += 1;
        if self.finished > HISTORY {
            Rounds::new().remove(self.finished - HISTORY);
        }
        if config.auto_reopen && self.is_idle() {
            self.open(config);
        }
    }

    pub fn finished(&self) -> u32 {
        self.finished
    }

    /// Newest first.
    pub fn history(&self) -> Vec<Round> {
        (1..=self.finished)
            .rev()
            .take(HISTORY as usize)
            .map(Round::load)
            .collect()
    }

    fn catch_up(&mut self, config: &Config) -> Result<Round> {
        let round = self.current(config).ok_or(Error::NoRound)?;
        if round.number > self.opened {
            self.start(round.clone());
        }
        Ok(round)
    }

    fn start(&mut self, round: Round) {
        self.opened = round.number;
        round.save();
        ink::env::emit_event::<Env, _>(Opened {
            round: round.number,
            deadline: round.deadline,
        });
    }
}
