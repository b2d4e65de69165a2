//! Storage, with write-back caches.
//!
//! On the node, touching a key weighs as much as a hundred thousand instructions, and the size of
//! its value matters little. So lists are packed into pages, and whatever a call changes is
//! written once: when it leaves the cache, or at `flush`.

pub mod ring;
pub mod tree;

use crate::account::SubAccount;
use ink::prelude::vec::Vec;
use ink::scale::{self, Decode, Encode};
use tarn_common::token::Asset;

const PAGE_BYTES: usize = 4_096;
/// Together these stay under half of a contract's memory.
const CACHED_PAGES: usize = 80;
const CACHED_RECORDS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
#[ink::scale_derive(Encode)]
pub enum Key {
    Page(u64),
    PageCount,
    Market(u32),
    Account(SubAccount),
    /// The sum of everything owed in an asset.
    Custody(Asset),
    /// Present while a market that is not demolished lists these.
    SpotPair(Asset, Asset),
    PerpetualPair(u32, Asset),
}

#[derive(Default)]
pub struct Store {
    pages: Cache<u64, CACHED_PAGES>,
    records: Cache<Key, CACHED_RECORDS>,
}

impl Store {
    pub fn get<T: Decode>(&mut self, key: Key) -> Option<T> {
        let bytes = &self.records.load(key).bytes;
        (!bytes.is_empty()).then(|| decode(bytes))
    }

    pub fn set(&mut self, key: Key, value: &impl Encode) {
        self.records.replace(key, value.encode());
    }

    pub fn remove(&mut self, key: Key) {
        self.records.replace(key, Vec::new());
    }

    pub fn flush(self) {
        self.pages.slots.into_iter().for_each(Slot::write_back);
        self.records.slots.into_iter().for_each(Slot::write_back);
    }

    fn page(&mut self, id: u64) -> &Vec<u8> {
        &self.pages.load(id).bytes
    }

    /// A page that is left empty is deleted.
    fn page_mut(&mut self, id: u64) -> &mut Vec<u8> {
        let slot = self.pages.load(id);
        slot.changed = true;
        &mut slot.bytes
    }

    /// Page numbers start at 1 and are never reused.
    fn new_page(&mut self, bytes: Vec<u8>) -> u64 {
        let id = self.get::<u64>(Key::PageCount).unwrap_or(0) + 1;
        self.set(Key::PageCount, &id);
        self.pages.replace(id, bytes);
        id
    }
}

pub fn decode<T: Decode>(mut bytes: &[u8]) -> T {
    T::decode(&mut bytes).expect("only this contract writes its storage")
}

impl From<u64> for Key {
    fn from(page: u64) -> Key {
        Key::Page(page)
    }
}

struct Slot<K> {
    key: K,
    /// Empty when the key is absent.
    bytes: Vec<u8>,
    changed: bool,
}

impl<K: Into<Key>> Slot<K> {
    fn write_back(self) {
        if self.changed {
            write(self.key.into(), self.bytes);
        }
    }
}

/// The most recently used slot is last.
struct Cache<K, const CAPACITY: usize> {
    slots: Vec<Slot<K>>,
}

impl<K, const CAPACITY: usize> Default for Cache<K, CAPACITY> {
    fn default() -> Self {
        Cache { slots: Vec::new() }
    }
}

impl<K: Copy + PartialEq + Into<Key>, const CAPACITY: usize> Cache<K, CAPACITY> {
    fn load(&mut self, key: K) -> &mut Slot<K> {
        self.slot(key, read)
    }

    fn replace(&mut self, key: K, bytes: Vec<u8>) {
        let slot = self.slot(key, |_| Vec::new());
        (slot.bytes, slot.changed) = (bytes, true);
    }

    fn slot(&mut self, key: K, fetch: fn(Key) -> Vec<u8>) -> &mut Slot<K> {
        match self.slots.iter().rposition(|slot| slot.key == key) {
            Some(found) if found + 1 == self.slots.len() => {}
            Some(found) => {
                let slot = self.slots.remove(found);
                self.slots.push(slot);
            }
            None => {
                if self.slots.len() == CAPACITY {
                    self.slots.remove(0).write_back();
                }
                self.slots.push(Slot {
                    key,
                    bytes: fetch(key.into()),
                    changed: false,
                });
            }
        }
        self.slots.last_mut().expect("the slot was put last")
    }
}

fn read(key: Key) -> Vec<u8> {
    let stored = ink::env::get_contract_storage::<Key, Raw>(&key);
    stored.ok().flatten().map_or_else(Vec::new, |raw| raw.0)
}

fn write(key: Key, bytes: Vec<u8>) {
    if bytes.is_empty() {
        ink::env::clear_contract_storage(&key);
    } else {
        ink::env::set_contract_storage(&key, &Raw(bytes));
    }
}

/// Bytes stored as they are, with no length in front.
struct Raw(Vec<u8>);

impl Encode for Raw {
    fn encode_to<T: scale::Output + ?Sized>(&self, output: &mut T) {
        output.write(&self.0);
    }
}

impl Decode for Raw {
    fn decode<I: scale::Input>(input: &mut I) -> Result<Self, scale::Error> {
        let mut bytes = ink::prelude::vec![0; input.remaining_len()?.unwrap_or(0)];
        input.read(&mut bytes)?;
        Ok(Raw(bytes))
    }
}
