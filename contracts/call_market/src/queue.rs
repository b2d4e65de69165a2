//! One side of one round: a priority queue kept as sorted pages under a directory.
//!
//! The chain charges much for touching a key and little for its bytes. So an order enters by
//! rewriting one page, whatever the depth, and closing reads a page for every few dozen orders.
//! Every page but a lone one is at least half full until closing starts, which bounds the directory.

use crate::order::{Order, Side};
use ink::prelude::vec::Vec;
use ink::storage::{traits::ManualKey, Mapping};

const PAGE_ORDERS: usize = 64;

type Directories = Mapping<(u32, Side), Directory, ManualKey<1>>;
type Pages = Mapping<(u32, Side, u64), Vec<Order>, ManualKey<2>>;

#[derive(Default)]
#[ink::scale_derive(Encode, Decode)]
struct Directory {
    /// Best prices first.
    entries: Vec<Entry>,
    pages_made: u64,
}

#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
struct Entry {
    /// No order in this page ranks below this, and none in an earlier page above it.
    floor: u128,
    page: u64,
}

/// Changes are certain to be stored only after `save`.
pub struct Queue {
    round: u32,
    side: Side,
    directory: Directory,
    directory_changed: bool,
    /// The first page once `peek` has read it, reversed so that the best order pops off the end.
    head: Vec<Order>,
}

impl Queue {
    pub fn load(round: u32, side: Side) -> Self {
        let directory = Directories::new().get((round, side)).unwrap_or_default();
        Self {
            round,
            side,
            directory,
            directory_changed: false,
            head: Vec::new(),
        }
    }

    /// Puts `order` behind every order of the same or a better price. Not for use after `peek`.
    pub fn enqueue(&mut self, order: Order) {
        if self.directory.entries.is_empty() {
            return self.add_page(0, 0, &[order]);
        }
        let rank = self.side.rank(order.price);
        // The first page's floor is zero, so one always qualifies.
        let index = self
            .directory
            .entries
            .partition_point(|entry| entry.floor <= rank)
            - 1;
        let mut orders = self.read(index);
        let place = orders.partition_point(|other| self.side.rank(other.price) <= rank);
        orders.insert(place, order);
        self.write_or_split(index, &orders);
    }

    /// Takes an order out from anywhere in the queue. Not for use after `peek`.
    pub fn remove(&mut self, id: u64) -> Option<Order> {
        let pages = self.directory.entries.len();
        let (index, place, mut orders) = (0..pages).find_map(|index| {
            let orders = self.read(index);
            Some((
                index,
                orders.iter().position(|order| order.id == id)?,
                orders,
            ))
        })?;
        let removed = orders.remove(place);
        if pages > 1 && orders.len() < PAGE_ORDERS / 2 {
            let (first, merged) = match index {
                0 => (0, [orders, self.read(1)].concat()),
                _ => (index - 1, [self.read(index - 1), orders].concat()),
            };
            self.delete_page(first + 1);
            self.write_or_split(first, &merged);
        } else if orders.is_empty() {
            self.delete_page(index);
        } else {
            self.write(index, &orders);
        }
        Some(removed)
    }

    /// The best order. Its volume may be lowered in place.
    pub fn peek(&mut self) -> Option<&mut Order> {
        if self.head.is_empty() && !self.directory.entries.is_empty() {
            self.head = self.read(0);
            self.head.reverse();
        }
        self.head.last_mut()
    }

    pub fn dequeue(&mut self) -> Option<Order> {
        self.peek()?;
        if self.head.len() == 1 {
            self.delete_page(0);
        }
        self.head.pop()
    }

    /// Every order, best first, holding one page in memory at a time.
    pub fn iter(&self) -> impl Iterator<Item = Order> + '_ {
        let unread = usize::from(!self.head.is_empty())..self.directory.entries.len();
        self.head
            .iter()
            .rev()
            .copied()
            .chain(unread.flat_map(|index| self.read(index)))
    }

    pub fn save(mut self) {
        if !self.head.is_empty() {
            self.head.reverse();
            self.write(0, &self.head);
        }
        let key = (self.round, self.side);
        match (self.directory_changed, self.directory.entries.is_empty()) {
            (false, _) => {}
            (true, true) => Directories::new().remove(key),
            (true, false) => _ = Directories::new().insert(key, &self.directory),
        }
    }

    fn write_or_split(&mut self, index: usize, orders: &[Order]) {
        if orders.len() <= PAGE_ORDERS {
            return self.write(index, orders);
        }
        let (better, worse) = orders.split_at(orders.len() / 2);
        self.write(index, better);
        self.add_page(index + 1, self.side.rank(worse[0].price), worse);
    }

    fn add_page(&mut self, index: usize, floor: u128, orders: &[Order]) {
        self.directory.entries.insert(
            index,
            Entry {
                floor,
                page: self.directory.pages_made,
            },
        );
        self.directory.pages_made += 1;
        self.directory_changed = true;
        self.write(index, orders);
    }

    fn delete_page(&mut self, index: usize) {
        Pages::new().remove(self.key(index));
        self.directory.entries.remove(index);
        self.directory_changed = true;
    }

    fn read(&self, index: usize) -> Vec<Order> {
        Pages::new()
            .get(self.key(index))
            .expect("the directory lists only stored pages")
    }

    fn write(&self, index: usize, orders: &[Order]) {
        Pages::new().insert(self.key(index), &orders.to_vec());
    }

    fn key(&self, index: usize) -> (u32, Side, u64) {
        (self.round, self.side, self.directory.entries[index].page)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(id: u64, price: u128) -> Order {
        Order {
            id,
            owner: [0; 32].into(),
            price,
            volume: 1,
            backed: false,
        }
    }

    fn change<T>(side: Side, action: impl FnOnce(&mut Queue) -> T) -> T {
        let mut queue = Queue::load(1, side);
        let result = action(&mut queue);
        queue.save();
        result
    }

    #[ink::test]
    fn agrees_with_a_sorted_list_through_splits_merges_and_draining() {
        let mut seed = 7u64;
        let mut random = |below: usize| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) as usize % below
        };
        for (side, prices) in [(Side::Bid, 3), (Side::Ask, 200)] {
            let mut model = Vec::<Order>::new();
            for id in 0..1_500 {
                // The queue grows, shrinks to a few pages, and grows again.
                let removals_in_ten = if (600..1_100).contains(&id) { 8 } else { 1 };
                if !model.is_empty() && random(10) < removals_in_ten {
                    let gone = model.remove(random(model.len()));
                    assert_eq!(change(side, |queue| queue.remove(gone.id)), Some(gone));
                } else {
                    let new = order(id, 1 + random(prices) as u128);
                    model.push(new);
                    change(side, |queue| queue.enqueue(new));
                }
                let pages = Queue::load(1, side).directory.entries.len();
                assert!(pages <= (model.len() / (PAGE_ORDERS / 2)).max(1));
            }
            model.sort_by_key(|order| (side.rank(order.price), order.id));
            assert_eq!(Queue::load(1, side).iter().collect::<Vec<_>>(), model);
            let pages_made = Queue::load(1, side).directory.pages_made;
            for expected in model {
                assert_eq!(change(side, Queue::dequeue), Some(expected));
            }
            assert!(!Directories::new().contains((1, side)));
            assert!((0..pages_made).all(|page| !Pages::new().contains((1, side, page))));
        }
    }

    #[ink::test]
    fn removing_the_only_order_leaves_nothing_stored() {
        change(Side::Ask, |queue| queue.enqueue(order(1, 5)));
        assert_eq!(change(Side::Ask, |queue| queue.remove(2)), None);
        assert_eq!(
            change(Side::Ask, |queue| queue.remove(1)),
            Some(order(1, 5))
        );
        assert!(!Directories::new().contains((1, Side::Ask)));
    }

    #[test]
    fn the_largest_directory_fits_in_a_stored_value() {
        let pages = crate::config::MAX_ORDERS as usize / (PAGE_ORDERS / 2);
        let entries = vec![Entry { floor: 0, page: 0 }; pages];
        let directory = Directory {
            entries,
            pages_made: 0,
        };
        assert!(ink::scale::Encode::encoded_size(&directory) < 16_000);
    }
}
