//! A log that keeps only its latest records, all of one size.

use super::{decode, Store};
use ink::scale::{Decode, Encode};

/// How many records a ring keeps.
pub const CAPACITY: u64 = 4_096;
const RECORDS_PER_PAGE: u64 = 16;
/// Keeps rings' pages apart from the numbered pages of trees.
const RING_PAGES: u64 = 1 << 63;

#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
pub struct Ring {
    first_page: u64,
    width: u16,
    /// How many records were ever pushed. They are numbered from 0.
    pub count: u64,
}

impl Ring {
    /// `slot` tells a market's rings apart.
    pub fn new(market: u32, slot: u8) -> Ring {
        Ring {
            first_page: RING_PAGES | (u64::from(market) << 24) | (u64::from(slot) << 16),
            width: 0,
            count: 0,
        }
    }

    pub fn push(&mut self, store: &mut Store, record: &impl Encode) {
        self.push_bytes(store, &record.encode());
    }

    /// The number of the oldest record that is still kept.
    pub fn oldest(&self) -> u64 {
        self.count.saturating_sub(CAPACITY)
    }

    pub fn get<T: Decode>(&self, store: &mut Store, number: u64) -> T {
        let (page, offset) = self.locate(number);
        decode(&store.page(page)[offset..])
    }

    fn push_bytes(&mut self, store: &mut Store, record: &[u8]) {
        self.width = record.len() as u16;
        let (page, offset) = self.locate(self.count);
        let page = store.page_mut(page);
        if page.len() == offset {
            page.reserve_exact(RECORDS_PER_PAGE as usize * record.len() - offset);
            page.extend_from_slice(record);
        } else {
            page[offset..][..record.len()].copy_from_slice(record);
        }
        self.count += 1;
    }

    fn locate(&self, number: u64) -> (u64, usize) {
        let place = number % CAPACITY;
        let offset = (place % RECORDS_PER_PAGE) as usize * usize::from(self.width);
        (self.first_page + place / RECORDS_PER_PAGE, offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[ink::test]
    fn the_newest_records_replace_the_oldest() {
        let (mut store, mut ring) = (Store::default(), Ring::new(3, 1));
        for record in 0..CAPACITY + 100 {
            ring.push(&mut store, &record);
        }
        store.flush();
        let mut store = Store::default();
        assert_eq!(ring.oldest(), 100);
        for number in ring.oldest()..ring.count {
            assert_eq!(ring.get::<u64>(&mut store, number), number);
        }
    }
}
