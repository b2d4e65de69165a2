//! Reading the oracle from another contract.

use ink::env::call::{build_call, ExecutionInput, Selector};
use ink::env::DefaultEnvironment as Env;
use ink::primitives::AccountId;
use ink::scale::{Decode, Encode};

/// The longest window that a mark can be averaged over.
pub const MAX_WINDOW: u8 = 32;

// Many times what a read needs, yet a broken oracle cannot use up its caller's weight.
const REF_TIME_LIMIT: u64 = 20_000_000_000;
const PROOF_SIZE_LIMIT: u64 = 512 * 1024;

/// Prices in whole quote tokens per whole base token, with 18 decimals. Both are above zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct OraclePrice {
    /// The median of the sources' fresh prices.
    pub index: u128,
    /// The mean of the latest index values, this one included.
    pub mark: u128,
}

/// The price of `feed` from reports no older than `max_age_ms`, with the mark averaged over
/// `window` index values. `None` without a fresh price, or if the oracle does not answer.
pub fn price(oracle: AccountId, feed: u32, max_age_ms: u64, window: u8) -> Option<OraclePrice> {
    let arguments = (feed, max_age_ms, window);
    ask::<Option<OraclePrice>>(oracle, ink::selector_bytes!("price"), arguments)?
        .filter(|price| price.index > 0 && price.mark > 0)
}

/// Whether governance has listed `feed` and it has at least one source.
pub fn is_listed(oracle: AccountId, feed: u32) -> bool {
    ask(oracle, ink::selector_bytes!("is_listed"), feed).unwrap_or(false)
}

fn ask<Reply: Decode>(
    oracle: AccountId,
    selector: [u8; 4],
    arguments: impl Encode,
) -> Option<Reply> {
    build_call::<Env>()
        .call(oracle)
        .ref_time_limit(REF_TIME_LIMIT)
        .proof_size_limit(PROOF_SIZE_LIMIT)
        .exec_input(ExecutionInput::new(Selector::new(selector)).push_arg(arguments))
        .returns::<Reply>()
        .try_invoke()
        .ok()?
        .ok()
}
