//! Staked voting on proposals, and the community pool.
//!
//! The contract's balance of the governance token is stakes, plus deposits, plus the pool. The
//! pool is whatever the first two leave, so a plain transfer pays into it. No proposal can reach
//! the rest: a call may not target the token, and `execute` ends with a check of solvency.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod call;
mod power;
mod proposal;

#[ink::contract]
mod governance {
    use crate::call::{call, Outcome};
    use crate::power::Power;
    use crate::proposal::{
        Action, Choice, Motion, Params, Proposal, Status, Votes, MAX_INPUT_BYTES, MAX_TITLE_BYTES,
    };
    use ink::prelude::{string::String, vec::Vec};
    use ink::storage::Mapping;
    use tarn_common::token::{self, TransferFailed};

    const MAX_PROPOSALS_PER_PAGE: u32 = 64;
    /// How many finished proposals one call steps `first_open` past.
    const MAX_SKIPS: u32 = 8;

    #[ink(storage)]
    pub struct Governance {
        token: AccountId,
        params: Params,
        staked: u128,
        deposited: u128,
        proposal_count: u32,
        first_open: u32,
        stakes: Mapping<AccountId, Stake>,
        power: Power,
        proposals: Mapping<u32, Proposal>,
        motions: Mapping<u32, Motion>,
        deposits: Mapping<(u32, AccountId), u128>,
        ballots: Mapping<(u32, AccountId), Choice>,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
    pub struct Stake {
        amount: u128,
        /// Who votes with it: the holder, unless delegated.
        delegate: AccountId,
        raised_in_block: u32,
    }

    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub struct Summary {
        token: AccountId,
        params: Params,
        staked: u128,
        deposited: u128,
        proposal_count: u32,
        /// Every proposal before this one is finished.
        first_open: u32,
    }

    /// An account's part in one proposal.
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub struct Part {
        deposit: u128,
        power: u128,
        choice: Option<Choice>,
    }

    #[ink(event)]
    pub struct StakeChanged {
        #[ink(topic)]
        holder: AccountId,
        amount: u128,
        delegate: AccountId,
    }

    #[ink(event)]
    pub struct StatusChanged {
        proposal: u32,
        status: Status,
    }

    #[ink(event)]
    pub struct Deposited {
        proposal: u32,
        depositor: AccountId,
        amount: u128,
    }

    #[ink(event)]
    pub struct Reclaimed {
        proposal: u32,
        depositor: AccountId,
        amount: u128,
    }

    #[ink(event)]
    pub struct Voted {
        proposal: u32,
        voter: AccountId,
        choice: Choice,
        power: u128,
    }

    #[derive(Debug, PartialEq, Eq)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub enum Error {
        ZeroAmount,
        Overflow,
        TransferFailed,
        InsufficientStake,
        StakeTooRecent,
        InvalidParams,
        InvalidTitle,
        InvalidAction,
        ForbiddenTarget,
        UnknownProposal,
        DepositsClosed,
        VotingClosed,
        NoPower,
        NotInVoting,
        VotingNotOver,
        NotPassed,
        TargetBusy,
        CallInterrupted,
        Insolvent,
        NotDecided,
        DepositForfeited,
        NothingToReclaim,
    }

    impl From<TransferFailed> for Error {
        fn from(_: TransferFailed) -> Self {
            Error::TransferFailed
        }
    }

    type Result<T> = core::result::Result<T, Error>;

    fn require(condition: bool, otherwise: Error) -> Result<()> {
        condition.then_some(()).ok_or(otherwise)
    }

    impl Governance {
        #[ink(constructor)]
        pub fn new(token: AccountId, params: Params) -> Result<Self> {
            require(params.is_valid(), Error::InvalidParams)?;
            Ok(Self {
                token,
                params,
                staked: 0,
                deposited: 0,
                proposal_count: 0,
                first_open: 0,
                stakes: Mapping::new(),
                power: Power::default(),
                proposals: Mapping::new(),
                motions: Mapping::new(),
                deposits: Mapping::new(),
                ballots: Mapping::new(),
            })
        }

        /// Stakes tokens under an allowance. They count in votes that open from now on.
        #[ink(message)]
        pub fn stake(&mut self, amount: u128) -> Result<()> {
            let received = self.pull(amount)?;
            self.staked = self.staked.checked_add(received).ok_or(Error::Overflow)?;
            let mut stake = self.stake_of(self.env().caller());
            stake.amount += received; // At most `staked`.
            stake.raised_in_block = self.env().block_number();
            self.power.add(stake.delegate, received);
            self.save_stake(stake);
            Ok(())
        }

        /// Returns staked tokens, though not in the block they came: a flash loan buys no votes.
        #[ink(message)]
        pub fn unstake(&mut self, amount: u128) -> Result<()> {
            require(amount > 0, Error::ZeroAmount)?;
            let mut stake = self.stake_of(self.env().caller());
            stake.amount = stake
                .amount
                .checked_sub(amount)
                .ok_or(Error::InsufficientStake)?;
            require(
                stake.raised_in_block < self.env().block_number(),
                Error::StakeTooRecent,
            )?;
            self.staked -= amount; // It includes this stake.
            self.power.remove(stake.delegate, amount);
            self.save_stake(stake);
            Ok(token::push(self.token, self.env().caller(), amount)?)
        }

        /// Lets `to` vote with the caller's whole stake; name oneself to take it back.
        /// Power received from others is not passed on.
        #[ink(message)]
        pub fn delegate(&mut self, to: AccountId) -> Result<()> {
            let stake = self.stake_of(self.env().caller());
            self.power.remove(stake.delegate, stake.amount);
            self.power.add(to, stake.amount);
            self.save_stake(Stake {
                delegate: to,
                ..stake
            });
            Ok(())
        }

        /// Opens a proposal with a first deposit. Its number is in the `Deposited` event.
        #[ink(message)]
        pub fn propose(&mut self, title: String, action: Action, deposit: u128) -> Result<()> {
            require(
                (1..=MAX_TITLE_BYTES).contains(&title.len()),
                Error::InvalidTitle,
            )?;
            self.check(&action)?;
            let id = self.proposal_count;
            self.proposal_count = id.checked_add(1).ok_or(Error::Overflow)?;
            self.motions.insert(id, &Motion { title, action });
            let proposal = Proposal {
                proposer: self.env().caller(),
                status: Status::Deposit,
                deadline_ms: self.after(self.params.deposit_period_ms),
                deposit: 0,
                snapshot: 0,
                total_power: 0,
                votes: Votes::default(),
                refusal: None,
            };
            self.enter(id, proposal, Status::Deposit);
            self.add_deposit(id, deposit)
        }

        /// The deposit that reaches `min_deposit` opens the vote and fixes everyone's power.
        #[ink(message)]
        pub fn add_deposit(&mut self, id: u32, amount: u128) -> Result<()> {
            let mut proposal = self.load(id)?;
            require(proposal.status == Status::Deposit, Error::DepositsClosed)?;
            let (depositor, amount) = (self.env().caller(), self.pull(amount)?);
            self.deposited = self.deposited.checked_add(amount).ok_or(Error::Overflow)?;
            // Both sums are at most `deposited`.
            proposal.deposit += amount;
            let own = self.deposits.get((id, depositor)).unwrap_or(0) + amount;
            self.deposits.insert((id, depositor), &own);
            self.env().emit_event(Deposited {
                proposal: id,
                depositor,
                amount,
            });
            if proposal.deposit < self.params.min_deposit {
                self.proposals.insert(id, &proposal);
                return Ok(());
            }
            proposal.snapshot = self.power.snapshot();
            proposal.total_power = self.staked;
            proposal.deadline_ms = self.after(self.params.voting_period_ms);
            self.enter(id, proposal, Status::Voting);
            Ok(())
        }

        /// Casts the caller's power, in place of any earlier vote of theirs.
        #[ink(message)]
        pub fn vote(&mut self, id: u32, choice: Choice) -> Result<()> {
            let mut proposal = self.load(id)?;
            require(proposal.status == Status::Voting, Error::NotInVoting)?;
            require(
                self.env().block_timestamp() < proposal.deadline_ms,
                Error::VotingClosed,
            )?;
            let voter = self.env().caller();
            let power = self.power.at(voter, proposal.snapshot);
            require(power > 0, Error::NoPower)?;
            if let Some(earlier) = self.ballots.get((id, voter)) {
                *proposal.votes.pile(earlier) -= power;
            }
            *proposal.votes.pile(choice) += power;
            self.ballots.insert((id, voter), &choice);
            self.proposals.insert(id, &proposal);
            self.env().emit_event(Voted {
                proposal: id,
                voter,
                choice,
                power,
            });
            Ok(())
        }

        /// Counts a finished vote. Open to anyone. A veto moves the deposits to the pool.
        #[ink(message)]
        pub fn tally(&mut self, id: u32) -> Result<()> {
            let mut proposal = self.load(id)?;
            require(proposal.status == Status::Voting, Error::NotInVoting)?;
            require(
                self.env().block_timestamp() >= proposal.deadline_ms,
                Error::VotingNotOver,
            )?;
            let outcome = proposal.votes.outcome(proposal.total_power);
            match outcome {
                Status::Vetoed => self.deposited -= proposal.deposit, // None is reclaimed yet.
                Status::Passed => {
                    proposal.deadline_ms = self.after(self.params.execution_period_ms)
                }
                _ => {}
            }
            self.enter(id, proposal, outcome);
            Ok(())
        }

        /// Applies a passed action, once. Open to anyone.
        ///
        /// A refused action fails the proposal. A busy target or a call that ran out of gas fails
        /// only this call, since the caller picks the moment and the gas.
        #[ink(message)]
        pub fn execute(&mut self, id: u32) -> Result<()> {
            let mut proposal = self.load(id)?;
            require(proposal.status == Status::Passed, Error::NotPassed)?;
            let status = match self.motions.get(id).ok_or(Error::UnknownProposal)?.action {
                Action::Call {
                    target,
                    input,
                    retry_on,
                } => match call(target, &input) {
                    Outcome::Done => Status::Executed,
                    Outcome::Interrupted => return Err(Error::CallInterrupted),
                    Outcome::Refused(Some(code)) if retry_on.contains(&code) => {
                        return Err(Error::TargetBusy)
                    }
                    Outcome::Refused(code) => {
                        proposal.refusal = code;
                        Status::Failed
                    }
                },
                Action::Spend { token, amount, .. } if amount > self.pool(token)? => Status::Failed,
                Action::Spend { token, to, amount } => {
                    token::push(token, to, amount)?;
                    Status::Executed
                }
                Action::SetParams(params) => {
                    self.params = params;
                    Status::Executed
                }
            };
            self.pool(self.token)?;
            self.enter(id, proposal, status);
            Ok(())
        }

        /// Returns the caller's deposit once the proposal is decided or expired, unless vetoed.
        #[ink(message)]
        pub fn reclaim(&mut self, id: u32) -> Result<()> {
            match self.load(id)?.status {
                Status::Deposit | Status::Voting => return Err(Error::NotDecided),
                Status::Vetoed => return Err(Error::DepositForfeited),
                _ => {}
            }
            let depositor = self.env().caller();
            let amount = self
                .deposits
                .get((id, depositor))
                .ok_or(Error::NothingToReclaim)?;
            self.deposits.remove((id, depositor));
            self.deposited -= amount; // It includes this deposit.
            self.env().emit_event(Reclaimed {
                proposal: id,
                depositor,
                amount,
            });
            Ok(token::push(self.token, depositor, amount)?)
        }

        /// The community pool's holding of `token`. Fails if stakes and deposits are not covered.
        #[ink(message)]
        pub fn pool(&self, token: AccountId) -> Result<u128> {
            let held = token::held(token)?;
            if token != self.token {
                return Ok(held);
            }
            let free = held
                .checked_sub(self.staked)
                .and_then(|rest| rest.checked_sub(self.deposited));
            free.ok_or(Error::Insolvent)
        }

        #[ink(message)]
        pub fn summary(&self) -> Summary {
            Summary {
                token: self.token,
                params: self.params,
                staked: self.staked,
                deposited: self.deposited,
                proposal_count: self.proposal_count,
                first_open: self.first_open,
            }
        }

        #[ink(message)]
        pub fn stake_of(&self, holder: AccountId) -> Stake {
            self.stakes.get(holder).unwrap_or(Stake {
                amount: 0,
                delegate: holder,
                raised_in_block: 0,
            })
        }

        /// What `account` would vote with if a vote opened now.
        #[ink(message)]
        pub fn power_of(&self, account: AccountId) -> u128 {
            self.power.now(account)
        }

        /// Up to `limit` proposals, and at most 64, numbered from `start`.
        #[ink(message)]
        pub fn proposals(&self, start: u32, limit: u32) -> Vec<Proposal> {
            let end = start.saturating_add(limit.min(MAX_PROPOSALS_PER_PAGE));
            (start..end).map_while(|id| self.load(id).ok()).collect()
        }

        #[ink(message)]
        pub fn motion(&self, id: u32) -> Result<Motion> {
            self.motions.get(id).ok_or(Error::UnknownProposal)
        }

        #[ink(message)]
        pub fn part(&self, id: u32, account: AccountId) -> Result<Part> {
            let proposal = self.load(id)?;
            let opened = !matches!(proposal.status, Status::Deposit | Status::Expired);
            Ok(Part {
                deposit: self.deposits.get((id, account)).unwrap_or(0),
                power: if opened {
                    self.power.at(account, proposal.snapshot)
                } else {
                    0
                },
                choice: self.ballots.get((id, account)),
            })
        }

        #[ink(message)]
        pub fn version(&self) -> u32 {
            1
        }

        fn check(&self, action: &Action) -> Result<()> {
            match action {
                Action::Call {
                    target,
                    input,
                    retry_on,
                } => {
                    // A call to the token could grant an allowance, which no balance check sees.
                    let forbidden = [self.token, self.env().account_id()];
                    require(!forbidden.contains(target), Error::ForbiddenTarget)?;
                    let sized = (4..=MAX_INPUT_BYTES).contains(&input.len());
                    require(sized && retry_on.len() <= 256, Error::InvalidAction)
                }
                Action::Spend { to, amount, .. } => {
                    require(*to != self.env().account_id(), Error::ForbiddenTarget)?;
                    require(*amount > 0, Error::ZeroAmount)
                }
                Action::SetParams(params) => require(params.is_valid(), Error::InvalidParams),
            }
        }

        fn pull(&self, amount: u128) -> Result<u128> {
            require(amount > 0, Error::ZeroAmount)?;
            Ok(token::pull(self.token, self.env().caller(), amount)?)
        }

        fn after(&self, period_ms: u64) -> u64 {
            self.env().block_timestamp().saturating_add(period_ms)
        }

        fn load(&self, id: u32) -> Result<Proposal> {
            let proposal = self.proposals.get(id).ok_or(Error::UnknownProposal)?;
            Ok(proposal.aged_to(self.env().block_timestamp()))
        }

        fn enter(&mut self, id: u32, proposal: Proposal, status: Status) {
            self.proposals.insert(id, &Proposal { status, ..proposal });
            for _ in 0..MAX_SKIPS {
                match self.load(self.first_open) {
                    Ok(oldest) if !oldest.is_open() => self.first_open += 1,
                    _ => break,
                }
            }
            self.env().emit_event(StatusChanged {
                proposal: id,
                status,
            });
        }

        fn save_stake(&mut self, stake: Stake) {
            let holder = self.env().caller();
            self.stakes.insert(holder, &stake);
            let Stake {
                amount, delegate, ..
            } = stake;
            self.env().emit_event(StakeChanged {
                holder,
                amount,
                delegate,
            });
        }
    }
}
