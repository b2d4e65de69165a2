//! The darkpool's vault.
//!
//! Money comes in through a numbered **inbox**, which the worker reads into its private ledger.
//! Each epoch the worker **commits**: how far it has read, whom to pay, and a table of everyone's
//! balance, hidden. If it stops, or ignores the inbox, anyone may **freeze** the vault, and each
//! owner then **exits** by opening their slot of the last table.
//!
//! Money leaves only through `claim`. It becomes claimable in two ways: `release`, which never
//! lets out more than the worker has consumed, and `refund`, which returns what it has not.
//! A message that returns `Err` changes nothing.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod table;
mod types;

#[ink::contract]
mod vault {
    use crate::table::{self, Digest, Layout, Salt};
    use crate::types::*;
    use ink::prelude::{vec, vec::Vec};
    use ink::scale::Encode;
    use ink::storage::{Mapping, StorageVec};
    use tarn_common::token::{self, Asset};

    type Result<T> = core::result::Result<T, Error>;

    /// An epoch's parity, and a page's number.
    type PageKey = (u8, u32);

    const VERSION: u32 = 1;
    const MAX_ASSETS: usize = 16;
    /// As many as fit the 16 KiB of a reply.
    const MAX_ENTRIES_PER_READ: u64 = 100;

    #[ink(storage)]
    pub struct Vault {
        terms: Terms,
        worker: Worker,
        rotation: Option<Rotation>,
        head: Head,
        staging: Staging,
        inbox: Inbox,
        /// All that commits and exits have made claimable.
        released: Vec<u128>,
        frozen: bool,
        entries: Mapping<u64, Entry>,
        accounts: Mapping<AccountId, Account>,
        free_slots: StorageVec<u32>,
        /// Two tables, by the parity of their epoch: the committed one and the spare.
        pages: Mapping<PageKey, Vec<u8>>,
    }

    #[ink(event)]
    pub struct Queued {
        #[ink(topic)]
        owner: AccountId,
        position: u64,
        kind: Kind,
        asset: u8,
        amount: u128,
    }

    #[ink(event)]
    pub struct Claimed {
        #[ink(topic)]
        owner: AccountId,
        asset: u8,
        amount: u128,
    }

    #[ink(event)]
    pub struct Frozen {
        epoch: u64,
    }

    #[ink(event)]
    pub struct RotationChanged {
        rotation: Option<Rotation>,
    }

    fn ensure(condition: bool, otherwise: Error) -> Result<()> {
        condition.then_some(()).ok_or(otherwise)
    }

    fn add(total: &mut u128, amount: u128) -> Result<()> {
        *total = total.checked_add(amount).ok_or(Error::Overflow)?;
        Ok(())
    }

    impl Vault {
        /// The fee account takes slot 0, so that it can withdraw and exit like anyone else.
        #[ink(constructor)]
        pub fn new(
            terms: Terms,
            worker: Worker,
            fee_account: AccountId,
            fee_key: [u8; 32],
        ) -> Result<Self> {
            let assets = &terms.assets;
            let distinct = (0..assets.len()).all(|i| !assets[..i].contains(&assets[i]));
            ensure(
                distinct && (1..=MAX_ASSETS).contains(&assets.len()),
                Error::BadTerms,
            )?;
            // Whoever distrusts a new worker needs the time to force a withdrawal, and to freeze.
            ensure(
                0 < terms.grace_ms && terms.grace_ms < terms.rotation_delay_ms,
                Error::BadTerms,
            )?;
            let zeros = vec![0; assets.len()];
            let mut vault = Self {
                head: Head {
                    epoch: 0,
                    time_ms: Self::env().block_timestamp(),
                    consumed: 0,
                    state_hash: Digest::default(),
                    slots: 0,
                    worker: worker.clone(),
                },
                inbox: Inbox {
                    length: 0,
                    hash: Digest::default(),
                    deposited: zeros.clone(),
                    slots: 0,
                },
                released: zeros,
                terms,
                worker,
                rotation: None,
                staging: Staging::default(),
                frozen: false,
                entries: Mapping::new(),
                accounts: Mapping::new(),
                free_slots: StorageVec::new(),
                pages: Mapping::new(),
            };
            let account = vault.open_account(fee_key)?;
            vault.enqueue(fee_account, account, Kind::Deposit, 0, 0)?;
            Ok(vault)
        }

        /// Queues what actually arrives. A first deposit also registers `key` and pays the slot
        /// fee. Attach exactly that fee, plus the amount if the asset is the native coin.
        #[ink(message, payable)]
        pub fn deposit(&mut self, asset: u8, amount: u128, key: [u8; 32]) -> Result<()> {
            ensure(!self.frozen, Error::Frozen)?;
            ensure(amount > 0, Error::ZeroAmount)?;
            let owner = self.env().caller();
            let (account, fee) = match self.accounts.get(owner) {
                Some(account) => (account, 0),
                None => (self.open_account(key)?, self.terms.slot_fee),
            };
            let attached = self.env().transferred_value().checked_sub(fee);
            let received = match self.asset(asset)? {
                Asset::Native if attached == Some(amount) => amount,
                Asset::Token(address) if attached == Some(0) => {
                    token::pull(address, owner, amount).map_err(|_| Error::TransferFailed)?
                }
                _ => return Err(Error::WrongValue),
            };
            self.enqueue(owner, account, Kind::Deposit, asset, received)?;
            if fee > 0 {
                Asset::Native
                    .push(self.worker.account, fee)
                    .map_err(|_| Error::TransferFailed)?;
            }
            Ok(())
        }

        /// Demands up to `amount`. The worker must take this entry within the grace period.
        #[ink(message)]
        pub fn force_withdraw(&mut self, asset: u8, amount: u128) -> Result<()> {
            ensure(!self.frozen, Error::Frozen)?;
            ensure(amount > 0, Error::ZeroAmount)?;
            self.asset(asset)?;
            let owner = self.env().caller();
            self.enqueue(
                owner,
                self.account_of(owner)?,
                Kind::ForcedWithdrawal,
                asset,
                amount,
            )
        }

        /// Worker only. Writes the next page of the spare table; page 0 starts it afresh.
        #[ink(message)]
        pub fn stage(
            &mut self,
            epoch: u64,
            state_hash: Digest,
            page: u32,
            data: Vec<u8>,
        ) -> Result<()> {
            self.ensure_next_commit(epoch)?;
            if page == 0 {
                self.staging = Staging {
                    state_hash,
                    slots: 0,
                };
            }
            let layout = self.layout();
            // One state throughout: pages from two histories could count the same coin twice.
            ensure(state_hash == self.staging.state_hash, Error::WrongPage)?;
            let first_slot = page.checked_mul(layout.slots_per_page());
            ensure(first_slot == Some(self.staging.slots), Error::WrongPage)?;
            self.staging.slots += layout.slots_in(data.len()).ok_or(Error::WrongPage)?;
            self.pages.insert((parity(epoch), page), &data);
            Ok(())
        }

        /// Worker only. Switches to the staged table and makes the withdrawals claimable.
        #[ink(message)]
        pub fn commit(&mut self, commit: Commit) -> Result<()> {
            self.ensure_next_commit(commit.epoch)?;
            ensure(commit.consumed >= self.head.consumed, Error::WrongInbox)?;
            let consumed = self.inbox_at(commit.consumed).ok_or(Error::WrongInbox)?;
            ensure(commit.inbox_hash == consumed.hash, Error::WrongInbox)?;
            let whole = Staging {
                state_hash: commit.state_hash,
                slots: consumed.slots,
            };
            ensure(
                core::mem::take(&mut self.staging) == whole,
                Error::TableIncomplete,
            )?;

            self.head = Head {
                epoch: commit.epoch,
                time_ms: self.env().block_timestamp(),
                consumed: commit.consumed,
                state_hash: commit.state_hash,
                slots: consumed.slots,
                worker: self.worker.clone(),
            };
            for Withdrawal {
                owner,
                asset,
                amount,
            } in commit.withdrawals
            {
                let mut account = self.account_of(owner)?;
                self.release(&consumed, &mut account, asset.into(), amount)?;
                self.accounts.insert(owner, &account);
            }
            for owner in commit.emptied {
                self.free_slot_of(owner);
            }
            Ok(())
        }

        /// Pays an owner all that is claimable of one asset. Anyone may call it for them.
        #[ink(message)]
        pub fn claim(&mut self, owner: AccountId, asset: u8) -> Result<()> {
            let payout = self.asset(asset)?;
            let mut account = self.account_of(owner)?;
            let amount = core::mem::take(&mut account.claimable[usize::from(asset)]);
            ensure(amount > 0, Error::NothingOwed)?;
            self.accounts.insert(owner, &account);
            self.env().emit_event(Claimed {
                owner,
                asset,
                amount,
            });
            payout
                .push(owner, amount)
                .map_err(|_| Error::TransferFailed)
        }

        /// Anyone may, once the deadline has passed. It cannot be undone.
        #[ink(message)]
        pub fn freeze(&mut self) -> Result<()> {
            ensure(!self.frozen, Error::Frozen)?;
            ensure(
                self.env().block_timestamp() > self.deadline_ms(),
                Error::NotOverdue,
            )?;
            self.frozen = true;
            self.env().emit_event(Frozen {
                epoch: self.head.epoch,
            });
            Ok(())
        }

        /// In a frozen vault, makes the caller's last committed balances claimable, once.
        #[ink(message)]
        pub fn exit(&mut self, salt: Salt, balances: Vec<u128>) -> Result<()> {
            ensure(self.frozen, Error::NotFrozen)?;
            let owner = self.env().caller();
            let mut account = self.account_of(owner)?;
            ensure(!account.exited, Error::AlreadyExited)?;
            let opened = table::commitment(self.head.epoch, owner, salt, &balances);
            let slot = self.slot(account.slot).ok_or(Error::WrongOpening)?;
            ensure(slot.starts_with(&opened), Error::WrongOpening)?;

            let consumed = self.inbox_at(self.head.consumed).ok_or(Error::WrongInbox)?;
            for (asset, amount) in balances.into_iter().enumerate() {
                self.release(&consumed, &mut account, asset, amount)?;
            }
            account.exited = true;
            self.accounts.insert(owner, &account);
            Ok(())
        }

        /// In a frozen vault, makes deposits that the worker never consumed claimable, looking at
        /// up to `max_entries` of the owner's entries, newest first. Anyone may call it for them.
        #[ink(message)]
        pub fn refund(&mut self, owner: AccountId, max_entries: u8) -> Result<()> {
            ensure(self.frozen, Error::NotFrozen)?;
            let mut account = self.account_of(owner)?;
            ensure(
                self.unconsumed_entry(&account).is_some(),
                Error::NothingOwed,
            )?;
            for _ in 0..max_entries {
                let Some(Entry {
                    request, previous, ..
                }) = self.unconsumed_entry(&account)
                else {
                    break;
                };
                if request.kind == Kind::Deposit {
                    add(
                        &mut account.claimable[usize::from(request.asset)],
                        request.amount,
                    )?;
                }
                account.last_entry = previous;
            }
            self.accounts.insert(owner, &account);
            Ok(())
        }

        /// Admin only. Announces the next worker, starting the delay anew; `None` calls it off.
        #[ink(message)]
        pub fn announce_worker(&mut self, worker: Option<Worker>) -> Result<()> {
            ensure(self.env().caller() == self.terms.admin, Error::NotAdmin)?;
            ensure(!self.frozen, Error::Frozen)?;
            let due_ms = self
                .env()
                .block_timestamp()
                .saturating_add(self.terms.rotation_delay_ms);
            self.rotation = worker.map(|worker| Rotation { worker, due_ms });
            self.env().emit_event(RotationChanged {
                rotation: self.rotation.clone(),
            });
            Ok(())
        }

        /// Admin only, so that the hand-over happens at a moment of the operator's choosing.
        #[ink(message)]
        pub fn activate_worker(&mut self) -> Result<()> {
            ensure(self.env().caller() == self.terms.admin, Error::NotAdmin)?;
            ensure(!self.frozen, Error::Frozen)?;
            let rotation = self.rotation.take().ok_or(Error::NoRotation)?;
            ensure(
                self.env().block_timestamp() >= rotation.due_ms,
                Error::RotationNotDue,
            )?;
            self.worker = rotation.worker;
            self.staging = Staging::default();
            self.env().emit_event(RotationChanged { rotation: None });
            Ok(())
        }

        #[ink(message)]
        pub fn version(&self) -> u32 {
            VERSION
        }

        #[ink(message)]
        pub fn status(&self) -> Status {
            Status {
                terms: self.terms.clone(),
                worker: self.worker.clone(),
                rotation: self.rotation.clone(),
                head: self.head.clone(),
                inbox: self.inbox.clone(),
                released: self.released.clone(),
                frozen: self.frozen,
                deadline_ms: self.deadline_ms(),
            }
        }

        #[ink(message)]
        pub fn account(&self, owner: AccountId) -> Option<Account> {
            self.accounts.get(owner)
        }

        /// The inbox from position `first` on, a hundred entries at most.
        #[ink(message)]
        pub fn requests(&self, first: u64) -> Vec<Request> {
            (first..first.saturating_add(MAX_ENTRIES_PER_READ))
                .map_while(|position| Some(self.entries.get(position)?.request))
                .collect()
        }

        /// One slot of the committed table.
        #[ink(message)]
        pub fn slot(&self, slot: u32) -> Option<Vec<u8>> {
            let (page, bytes) = self.layout().locate(slot);
            let data = self.pages.get((parity(self.head.epoch), page))?;
            data.get(bytes)
                .filter(|_| slot < self.head.slots)
                .map(Vec::from)
        }

        /// The solvency check: per asset, no more is ever released than the worker has consumed.
        fn release(
            &mut self,
            consumed: &Inbox,
            to: &mut Account,
            asset: usize,
            amount: u128,
        ) -> Result<()> {
            let released = self.released.get_mut(asset).ok_or(Error::UnknownAsset)?;
            add(released, amount)?;
            ensure(
                *released <= consumed.deposited[asset],
                Error::ExceedsDeposits,
            )?;
            add(&mut to.claimable[asset], amount)
        }

        fn enqueue(
            &mut self,
            owner: AccountId,
            mut account: Account,
            kind: Kind,
            asset: u8,
            amount: u128,
        ) -> Result<()> {
            let position = self.inbox.length;
            let Account { slot, key, .. } = account;
            let request = Request {
                kind: kind.clone(),
                owner,
                slot,
                key,
                asset,
                amount,
            };
            self.inbox.length += 1;
            self.inbox.hash = table::digest(&(self.inbox.hash, &request).encode());
            if kind == Kind::Deposit {
                add(&mut self.inbox.deposited[usize::from(asset)], amount)?;
            }
            let entry = Entry {
                request,
                time_ms: self.env().block_timestamp(),
                previous: account.last_entry.replace(position),
                inbox: self.inbox.clone(),
            };
            self.entries.insert(position, &entry);
            self.accounts.insert(owner, &account);
            self.env().emit_event(Queued {
                owner,
                position,
                kind,
                asset,
                amount,
            });
            Ok(())
        }

        fn open_account(&mut self, key: [u8; 32]) -> Result<Account> {
            let slot = match self.free_slots.pop() {
                Some(slot) => slot,
                None if self.inbox.slots < self.terms.max_slots => {
                    self.inbox.slots += 1;
                    self.inbox.slots - 1
                }
                None => return Err(Error::TableFull),
            };
            let claimable = vec![0; self.terms.assets.len()];
            Ok(Account {
                slot,
                key,
                last_entry: None,
                claimable,
                exited: false,
            })
        }

        /// An account that is owed a claim, or has written to the inbox since, keeps its slot.
        fn free_slot_of(&mut self, owner: AccountId) {
            let Some(account) = self.accounts.get(owner) else {
                return;
            };
            let owed = account.claimable.iter().any(|amount| *amount > 0);
            if !owed && self.unconsumed_entry(&account).is_none() {
                self.accounts.remove(owner);
                self.free_slots.push(&account.slot);
            }
        }

        /// The grace period runs from the last commit, or from the oldest entry that it left waiting.
        fn deadline_ms(&self) -> u64 {
            let waiting = self
                .entries
                .get(self.head.consumed)
                .map(|entry| entry.time_ms);
            let since = waiting.unwrap_or(u64::MAX).min(self.head.time_ms);
            since.saturating_add(self.terms.grace_ms)
        }

        fn ensure_next_commit(&self, epoch: u64) -> Result<()> {
            ensure(self.env().caller() == self.worker.account, Error::NotWorker)?;
            ensure(!self.frozen, Error::Frozen)?;
            ensure(epoch == self.head.epoch + 1, Error::WrongEpoch)
        }

        fn unconsumed_entry(&self, account: &Account) -> Option<Entry> {
            let position = account
                .last_entry
                .filter(|position| *position >= self.head.consumed)?;
            self.entries.get(position)
        }

        fn inbox_at(&self, length: u64) -> Option<Inbox> {
            Some(self.entries.get(length.checked_sub(1)?)?.inbox)
        }

        fn account_of(&self, owner: AccountId) -> Result<Account> {
            self.accounts.get(owner).ok_or(Error::NoAccount)
        }

        fn asset(&self, index: u8) -> Result<Asset> {
            self.terms
                .assets
                .get(usize::from(index))
                .copied()
                .ok_or(Error::UnknownAsset)
        }

        fn layout(&self) -> Layout {
            Layout::new(self.terms.assets.len())
        }
    }

    fn parity(epoch: u64) -> u8 {
        (epoch % 2) as u8
    }
}
