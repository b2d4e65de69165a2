//! The balance table's layout. A slot is a commitment, then the owner's ciphertext:
//!
//! ```text
//! BLAKE2b-256(epoch ‖ owner ‖ salt ‖ balances)    32 bytes
//! AEAD(salt ‖ balances)                           16 + 16 per asset + a 16-byte tag
//! ```

use ink::env::hash::{Blake2x256, CryptoHash};
use ink::prelude::vec::Vec;
use ink::primitives::AccountId;

/// Leaves room for a key and other arguments within the 16 KiB limit on values and input.
const PAGE_BYTES: u32 = 16_000;

pub type Digest = [u8; 32];
pub type Salt = [u8; 16];

pub fn digest(data: &[u8]) -> Digest {
    let mut output = Digest::default();
    Blake2x256::hash(data, &mut output);
    output
}

pub fn commitment(epoch: u64, owner: AccountId, salt: Salt, balances: &[u128]) -> Digest {
    let mut opening = Vec::from(epoch.to_le_bytes());
    opening.extend_from_slice(owner.as_ref());
    opening.extend_from_slice(&salt);
    opening.extend(balances.iter().flat_map(|balance| balance.to_le_bytes()));
    digest(&opening)
}

pub struct Layout {
    pub slot_bytes: u32,
}

impl Layout {
    pub fn new(assets: usize) -> Self {
        Self {
            slot_bytes: 64 + 16 * assets as u32,
        }
    }

    pub fn slots_per_page(&self) -> u32 {
        PAGE_BYTES / self.slot_bytes
    }

    /// The page that holds a slot, and the slot's bytes within it.
    pub fn locate(&self, slot: u32) -> (u32, core::ops::Range<usize>) {
        let start = (slot % self.slots_per_page() * self.slot_bytes) as usize;
        (
            slot / self.slots_per_page(),
            start..start + self.slot_bytes as usize,
        )
    }

    /// How many slots a page of this many bytes holds, if it holds whole slots and fits.
    pub fn slots_in(&self, bytes: usize) -> Option<u32> {
        let bytes = u32::try_from(bytes).ok()?;
        let whole = bytes > 0 && bytes <= PAGE_BYTES && bytes % self.slot_bytes == 0;
        whole.then_some(bytes / self.slot_bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_slot_straddles_two_pages() {
        let layout = Layout::new(3);
        assert_eq!(layout.slots_per_page(), 142);
        assert_eq!(layout.locate(141), (0, 15_792..15_904));
        assert_eq!(layout.locate(142), (1, 0..112));
    }

    #[test]
    fn a_page_holds_whole_slots() {
        let layout = Layout::new(4);
        assert_eq!(layout.slots_in(16_000), Some(125));
        for bytes in [0, 127, 129, 16_128] {
            assert_eq!(layout.slots_in(bytes), None);
        }
    }
}
