//! An ordered map from `u128` to values of one size: a B+ tree over storage pages.
//!
//! A node is its records side by side, each a key and then a value, so it is searched without
//! being decoded. A branch's values are page numbers, and its first key is ignored. The root
//! lives inside whatever holds the tree, so a small tree costs no key of its own. Pages are split
//! when full and deleted when empty, but never merged.

use super::{decode, Store, PAGE_BYTES};
use ink::prelude::vec::Vec;
use ink::scale::{Decode, Encode};

const KEY_BYTES: usize = 16;
const BRANCH_WIDTH: usize = KEY_BYTES + 8;
const ROOT_BYTES: usize = 320;

#[derive(Clone, Default)]
#[ink::scale_derive(Encode, Decode)]
pub struct Tree {
    len: u32,
    height: u8,
    leaf_width: u16,
    root: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Node {
    /// `None` for the root.
    page: Option<u64>,
    height: u8,
}

impl Tree {
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The first entry whose key is `from` or greater.
    pub fn first<T: Decode>(&self, store: &mut Store, from: u128) -> Option<(u128, T)> {
        let (leaf, offset) = self.find(store, self.top(), from)?;
        let record = &self.bytes(store, leaf)[offset..];
        Some((key_of(record), decode(&record[KEY_BYTES..])))
    }

    pub fn get<T: Decode>(&self, store: &mut Store, key: u128) -> Option<T> {
        let (found, value) = self.first(store, key)?;
        (found == key).then_some(value)
    }

    /// Inserts or replaces.
    pub fn put(&mut self, store: &mut Store, key: u128, value: &impl Encode) {
        self.put_record(store, &(key, value).encode());
    }

    pub fn remove(&mut self, store: &mut Store, key: u128) {
        self.remove_under(store, self.top(), key);
        if self.root.is_empty() {
            self.height = 0;
        }
        while self.height > 0 && self.root.len() == BRANCH_WIDTH {
            let only_child = self.child(store, self.top(), 0);
            if self.bytes(store, only_child).len() > ROOT_BYTES {
                break;
            }
            self.root = core::mem::take(self.bytes_mut(store, only_child));
            self.height -= 1;
        }
    }

    fn put_record(&mut self, store: &mut Store, record: &[u8]) {
        self.leaf_width = record.len() as u16;
        self.put_under(store, self.top(), record);
        if self.root.len() > ROOT_BYTES {
            let page = store.new_page(core::mem::take(&mut self.root));
            self.root = (0u128, page).encode();
            self.height += 1;
        }
    }

    /// The leaf and offset of the first record at or after `from`.
    fn find(&self, store: &mut Store, node: Node, from: u128) -> Option<(Node, usize)> {
        let mut offset = self.search(store, node, from);
        while offset < self.bytes(store, node).len() {
            if node.height == 0 {
                return Some((node, offset));
            }
            let child = self.child(store, node, offset);
            if let Some(found) = self.find(store, child, from) {
                return Some(found);
            }
            offset += BRANCH_WIDTH;
        }
        None
    }

    /// Returns the branch record of a new right sibling, if `node` had to split.
    fn put_under(&mut self, store: &mut Store, node: Node, record: &[u8]) -> Option<Vec<u8>> {
        let offset = self.search(store, node, key_of(record));
        if node.height > 0 {
            let child = self.child(store, node, offset);
            let sibling = self.put_under(store, child, record)?;
            return self.insert(store, node, offset + BRANCH_WIDTH, &sibling);
        }
        if self.holds(store, node, offset, key_of(record)) {
            self.bytes_mut(store, node)[offset..][..record.len()].copy_from_slice(record);
            return None;
        }
        self.len += 1;
        self.insert(store, node, offset, record)
    }

    fn insert(
        &mut self,
        store: &mut Store,
        node: Node,
        offset: usize,
        record: &[u8],
    ) -> Option<Vec<u8>> {
        let bytes = self.bytes_mut(store, node);
        let old_end = bytes.len();
        bytes.reserve_exact(record.len());
        bytes.extend_from_slice(record);
        bytes.copy_within(offset..old_end, offset + record.len());
        bytes[offset..][..record.len()].copy_from_slice(record);
        if bytes.len() <= PAGE_BYTES {
            return None;
        }
        let right = bytes.split_off(bytes.len() / record.len() / 2 * record.len());
        Some((key_of(&right), store.new_page(right)).encode())
    }

    /// Returns whether that left `node` empty.
    fn remove_under(&mut self, store: &mut Store, node: Node, key: u128) -> bool {
        let offset = self.search(store, node, key);
        if node.height > 0 {
            let child = self.child(store, node, offset);
            if !self.remove_under(store, child, key) {
                return false;
            }
        } else if self.holds(store, node, offset, key) {
            self.len -= 1;
        } else {
            return false;
        }
        let width = self.width(node);
        let bytes = self.bytes_mut(store, node);
        bytes.drain(offset..offset + width);
        bytes.is_empty()
    }

    /// In a leaf, the offset of the first key not below `key`. In a branch, of the child for it.
    fn search(&self, store: &mut Store, node: Node, key: u128) -> usize {
        let (width, is_branch) = (self.width(node), node.height > 0);
        let bytes = self.bytes(store, node);
        let (mut low, mut high) = (usize::from(is_branch), bytes.len() / width.max(1));
        while low < high {
            let middle = (low + high) / 2;
            let found = key_of(&bytes[middle * width..]);
            if found < key || (is_branch && found == key) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        (low - usize::from(is_branch)) * width
    }

    fn holds(&self, store: &mut Store, leaf: Node, offset: usize, key: u128) -> bool {
        let rest = &self.bytes(store, leaf)[offset..];
        !rest.is_empty() && key_of(rest) == key
    }

    fn top(&self) -> Node {
        Node {
            page: None,
            height: self.height,
        }
    }

    fn child(&self, store: &mut Store, branch: Node, offset: usize) -> Node {
        Node {
            page: Some(decode(&self.bytes(store, branch)[offset + KEY_BYTES..])),
            height: branch.height - 1,
        }
    }

    fn width(&self, node: Node) -> usize {
        match node.height {
            0 => self.leaf_width.into(),
            _ => BRANCH_WIDTH,
        }
    }

    fn bytes<'a>(&'a self, store: &'a mut Store, node: Node) -> &'a [u8] {
        match node.page {
            Some(page) => store.page(page),
            None => &self.root,
        }
    }

    fn bytes_mut<'a>(&'a mut self, store: &'a mut Store, node: Node) -> &'a mut Vec<u8> {
        match node.page {
            Some(page) => store.page_mut(page),
            None => &mut self.root,
        }
    }
}

fn key_of(record: &[u8]) -> u128 {
    u128::from_le_bytes(*record.first_chunk().expect("a record starts with its key"))
}

#[cfg(test)]
mod tests {
    use super::super::Key;
    use super::*;
    use crate::maths::Dice;
    use std::collections::BTreeMap;

    #[ink::test]
    fn behaves_as_an_ordered_map_and_leaves_no_page_behind() {
        let (mut store, mut tree, mut model) = (Store::default(), Tree::default(), BTreeMap::new());
        let (mut dice, mut tallest) = (Dice(7), 0);
        for step in 0..40_000 {
            let key = u128::from(dice.below(9_000));
            if dice.below(4) < if step < 20_000 { 3 } else { 1 } {
                let value = [step as u8; 200];
                tree.put(&mut store, key, &value);
                model.insert(key, value);
            } else {
                tree.remove(&mut store, key);
                model.remove(&key);
            }
            let from = u128::from(dice.below(9_100));
            let expected = model
                .range(from..)
                .next()
                .map(|(&key, &value)| (key, value));
            assert_eq!(
                tree.first(&mut store, from),
                expected,
                "seed 7, step {step}"
            );
            assert_eq!(tree.len() as usize, model.len());
            tallest = tallest.max(tree.height);
            if step % 100 == 0 {
                core::mem::take(&mut store).flush();
            }
        }
        assert!(tallest >= 2);
        model.keys().for_each(|&key| tree.remove(&mut store, key));
        assert_eq!((tree.len(), tree.height), (0, 0));
        let pages: u64 = store.get(Key::PageCount).unwrap();
        assert!((1..=pages).all(|page| store.page(page).is_empty()));
    }
}
