//! A proposal's life, and the count that decides it.

use ink::prelude::{string::String, vec::Vec};
use ink::primitives::AccountId;
use tarn_common::wide::product;

pub const MAX_TITLE_BYTES: usize = 200;
pub const MAX_INPUT_BYTES: usize = 4096;
const MAX_PERIOD_MS: u64 = 366 * 24 * 60 * 60 * 1000;

const QUORUM_PER_MILLE: u128 = 400;
const APPROVAL_PER_MILLE: u128 = 500;
const VETO_PER_MILLE: u128 = 334;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Params {
    pub min_deposit: u128,
    pub deposit_period_ms: u64,
    pub voting_period_ms: u64,
    /// How long after its tally a passed proposal can still be executed.
    pub execution_period_ms: u64,
}

impl Params {
    pub fn is_valid(&self) -> bool {
        let periods = [
            self.deposit_period_ms,
            self.voting_period_ms,
            self.execution_period_ms,
        ];
        self.min_deposit > 0
            && periods
                .iter()
                .all(|period| (1..=MAX_PERIOD_MS).contains(period))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Action {
    /// Calls a message that returns a `Result`. `input` is its selector and arguments.
    /// `retry_on` lists the target's error codes that mean "not now" rather than "no".
    Call {
        target: AccountId,
        input: Vec<u8>,
        retry_on: Vec<u8>,
    },
    /// Pays out of the community pool.
    Spend {
        token: AccountId,
        to: AccountId,
        amount: u128,
    },
    /// Changes governance's own parameters. Periods already running keep their deadlines.
    SetParams(Params),
}

/// What is proposed. Stored apart from `Proposal`, which every vote rewrites.
#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Motion {
    pub title: String,
    pub action: Action,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Status {
    Deposit,
    Voting,
    Passed,
    Rejected,
    Vetoed,
    Executed,
    Failed,
    Expired,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Choice {
    Yes,
    No,
    Veto,
    Abstain,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Votes {
    pub yes: u128,
    pub no: u128,
    pub veto: u128,
    pub abstain: u128,
}

impl Votes {
    pub fn pile(&mut self, choice: Choice) -> &mut u128 {
        match choice {
            Choice::Yes => &mut self.yes,
            Choice::No => &mut self.no,
            Choice::Veto => &mut self.veto,
            Choice::Abstain => &mut self.abstain,
        }
    }

    pub fn outcome(&self, total_power: u128) -> Status {
        // Each unit of power is cast at most once, so the sum is at most `total_power`.
        let cast = self.yes + self.no + self.veto + self.abstain;
        if product(cast, 1000) <= product(total_power, QUORUM_PER_MILLE) {
            Status::Rejected
        } else if product(self.veto, 1000) >= product(cast, VETO_PER_MILLE) {
            Status::Vetoed
        } else if product(self.yes, 1000) > product(cast, APPROVAL_PER_MILLE) {
            Status::Passed
        } else {
            Status::Rejected
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub struct Proposal {
    pub proposer: AccountId,
    pub status: Status,
    /// When the current period ends: that of deposits, of voting or of execution.
    pub deadline_ms: u64,
    /// All that was ever deposited; reclaiming does not lower it.
    pub deposit: u128,
    /// The snapshot of power that the vote uses, and the power in it.
    pub snapshot: u32,
    pub total_power: u128,
    pub votes: Votes,
    /// The target's error code, when its refusal failed the proposal.
    pub refusal: Option<u8>,
}

impl Proposal {
    /// Applies the changes of status that time alone brings, so that they need no transaction.
    pub fn aged_to(mut self, now_ms: u64) -> Self {
        if now_ms >= self.deadline_ms {
            self.status = match self.status {
                Status::Deposit => Status::Expired,
                Status::Passed => Status::Failed,
                other => other,
            };
        }
        self
    }

    pub fn is_open(&self) -> bool {
        matches!(
            self.status,
            Status::Deposit | Status::Voting | Status::Passed
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(yes: u128, no: u128, veto: u128, abstain: u128) -> Status {
        Votes {
            yes,
            no,
            veto,
            abstain,
        }
        .outcome(1000)
    }

    #[test]
    fn every_threshold_is_strict() {
        assert_eq!(outcome(400, 0, 0, 0), Status::Rejected);
        assert_eq!(outcome(401, 0, 0, 0), Status::Passed);
        assert_eq!(outcome(250, 0, 0, 250), Status::Rejected);
        assert_eq!(outcome(251, 0, 0, 250), Status::Passed);
        assert_eq!(outcome(666, 0, 334, 0), Status::Vetoed);
        assert_eq!(outcome(667, 0, 333, 0), Status::Passed);
    }

    #[test]
    fn a_veto_needs_the_quorum() {
        assert_eq!(outcome(0, 0, 400, 0), Status::Rejected);
        assert_eq!(outcome(0, 0, 401, 0), Status::Vetoed);
        assert_eq!(Votes::default().outcome(0), Status::Rejected);
    }

    #[test]
    fn the_largest_supply_is_counted() {
        let votes = Votes {
            yes: u128::MAX,
            ..Votes::default()
        };
        assert_eq!(votes.outcome(u128::MAX), Status::Passed);
    }
}
