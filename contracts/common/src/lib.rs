//! What more than one contract needs.
#![cfg_attr(not(feature = "std"), no_std)]

pub mod oracle;
pub mod token;
pub mod wide;

/// A contract's metadata as JSON, for `scripts/build-contracts`.
#[cfg(feature = "std")]
pub fn metadata_json(project: &ink::metadata::InkProject) -> String {
    serde_json::to_string(project).expect("ink! metadata is plain data")
}
