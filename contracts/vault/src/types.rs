//! What the vault stores, takes and returns. Amounts in a `Vec` follow the order of its assets.

use crate::table::Digest;
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;
use tarn_common::token::Asset;

macro_rules! stored {
    ($($item:item)*) => {$(
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[ink::scale_derive(Encode, Decode, TypeInfo)]
        #[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
        $item
    )*};
}

stored! {
    /// Fixed for the vault's life.
    pub struct Terms {
        /// May replace the worker, after `rotation_delay_ms`, and do nothing else.
        pub admin: AccountId,
        pub assets: Vec<Asset>,
        pub grace_ms: u64,
        pub rotation_delay_ms: u64,
        /// Native coin that a first deposit pays the worker, which rewrites the slot every epoch.
        pub slot_fee: u128,
        pub max_slots: u32,
    }

    pub struct Worker {
        pub account: AccountId,
        /// X25519 keys: one for sessions, one for the balance table.
        pub channel_key: [u8; 32],
        pub table_key: [u8; 32],
        pub measurement: Digest,
    }

    pub struct Rotation {
        pub worker: Worker,
        pub due_ms: u64,
    }

    /// The last commit.
    pub struct Head {
        pub epoch: u64,
        pub time_ms: u64,
        /// How many inbox entries the worker has taken into its ledger.
        pub consumed: u64,
        pub state_hash: Digest,
        pub slots: u32,
        /// Who made it. Its table opens with that worker's key, even after a rotation.
        pub worker: Worker,
    }

    /// The spare table, while it is being filled.
    #[derive(Default)]
    pub struct Staging {
        pub state_hash: Digest,
        pub slots: u32,
    }

    pub struct Account {
        pub slot: u32,
        /// The X25519 key that this account's slot is encrypted to.
        pub key: [u8; 32],
        /// The position of its newest inbox entry that has not been refunded.
        pub last_entry: Option<u64>,
        /// Kept here, at a fixed size, so that no withdrawal costs the worker a storage deposit.
        pub claimable: Vec<u128>,
        pub exited: bool,
    }

    pub enum Kind {
        Deposit,
        ForcedWithdrawal,
    }

    /// The part of an inbox entry that the worker acts on, and that the running hash covers.
    pub struct Request {
        pub kind: Kind,
        pub owner: AccountId,
        pub slot: u32,
        pub key: [u8; 32],
        pub asset: u8,
        pub amount: u128,
    }

    /// The inbox, summed up to some position. With it a commit costs the same for any backlog.
    pub struct Inbox {
        pub length: u64,
        pub hash: Digest,
        pub deposited: Vec<u128>,
        /// One more than the highest slot ever assigned.
        pub slots: u32,
    }

    pub struct Entry {
        pub request: Request,
        pub time_ms: u64,
        /// The position of the owner's entry before this one.
        pub previous: Option<u64>,
        /// The inbox up to and including this entry.
        pub inbox: Inbox,
    }

    pub struct Withdrawal {
        pub owner: AccountId,
        pub asset: u8,
        pub amount: u128,
    }

    pub struct Commit {
        pub epoch: u64,
        pub consumed: u64,
        pub inbox_hash: Digest,
        pub state_hash: Digest,
        pub withdrawals: Vec<Withdrawal>,
        /// Accounts that hold nothing, whose slots may go to others.
        pub emptied: Vec<AccountId>,
    }

    pub struct Status {
        pub terms: Terms,
        pub worker: Worker,
        pub rotation: Option<Rotation>,
        pub head: Head,
        pub inbox: Inbox,
        pub released: Vec<u128>,
        pub frozen: bool,
        /// The vault can be frozen after this time, unless a commit moves it on.
        pub deadline_ms: u64,
    }
}

#[derive(Debug, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Error {
    BadTerms,
    NotAdmin,
    NotWorker,
    NoAccount,
    UnknownAsset,
    ZeroAmount,
    WrongValue,
    TableFull,
    TransferFailed,
    Overflow,
    WrongEpoch,
    WrongInbox,
    WrongPage,
    TableIncomplete,
    ExceedsDeposits,
    NothingOwed,
    Frozen,
    NotFrozen,
    NotOverdue,
    AlreadyExited,
    WrongOpening,
    NoRotation,
    RotationNotDue,
}
