//! Moving the native coin and PSP22 tokens in and out of a contract.
//!
//! A token's word is never taken: each move is judged by the change in our own balance. No call
//! here allows re-entry, so the chain refuses a token that calls back. After an `Err` the token
//! may have moved something, so the caller must fail too, which reverts both.

use ink::env::call::{build_call, ExecutionInput, Selector};
use ink::env::DefaultEnvironment as Env;
use ink::prelude::{string::String, vec::Vec};
use ink::primitives::AccountId;
use ink::scale::{Decode, Encode};

/// The errors of the PSP22 standard, in its order.
#[derive(Debug, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Psp22Error {
    Custom(String),
    InsufficientBalance,
    InsufficientAllowance,
    ZeroRecipientAddress,
    ZeroSenderAddress,
    SafeTransferCheckFailed(String),
}

/// The asset did not move as asked.
#[derive(Debug, PartialEq, Eq)]
pub struct TransferFailed;

/// Something a contract can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
pub enum Asset {
    Native,
    Token(AccountId),
}

impl Asset {
    /// Sends `amount` out of this contract.
    pub fn push(self, to: AccountId, amount: u128) -> Result<(), TransferFailed> {
        match self {
            Asset::Native => ink::env::transfer::<Env>(to, amount).map_err(|_| TransferFailed),
            Asset::Token(token) => push(token, to, amount),
        }
    }
}

/// Takes up to `amount` of `token` under an allowance, and returns what arrived: more than zero,
/// and less than `amount` when the token takes a fee.
pub fn pull(token: AccountId, from: AccountId, amount: u128) -> Result<u128, TransferFailed> {
    let before = held(token)?;
    let arguments = (from, this_contract(), amount, Vec::<u8>::new());
    transfer(
        token,
        ink::selector_bytes!("PSP22::transfer_from"),
        arguments,
    )?;
    match held(token)?.checked_sub(before) {
        Some(received) if received > 0 && received <= amount => Ok(received),
        _ => Err(TransferFailed),
    }
}

/// Sends `amount` of `token`. Fails unless exactly that much left this contract.
pub fn push(token: AccountId, to: AccountId, amount: u128) -> Result<(), TransferFailed> {
    let before = held(token)?;
    let arguments = (to, amount, Vec::<u8>::new());
    transfer(token, ink::selector_bytes!("PSP22::transfer"), arguments)?;
    match before.checked_sub(held(token)?) {
        Some(sent) if sent == amount => Ok(()),
        _ => Err(TransferFailed),
    }
}

/// How much of `token` this contract holds.
pub fn held(token: AccountId) -> Result<u128, TransferFailed> {
    balance_of(token, this_contract())
}

pub fn balance_of(token: AccountId, owner: AccountId) -> Result<u128, TransferFailed> {
    ask(token, ink::selector_bytes!("PSP22::balance_of"), owner)
}

/// How much of `token` this contract may pull from `owner`.
pub fn allowance(token: AccountId, owner: AccountId) -> Result<u128, TransferFailed> {
    let arguments = (owner, this_contract());
    ask(token, ink::selector_bytes!("PSP22::allowance"), arguments)
}

fn this_contract() -> AccountId {
    ink::env::account_id::<Env>()
}

fn transfer(
    token: AccountId,
    selector: [u8; 4],
    arguments: impl Encode,
) -> Result<(), TransferFailed> {
    // Only the tag of the result is read: an error's text would be the token's to size.
    match ask::<u8>(token, selector, arguments)? {
        0 => Ok(()),
        _ => Err(TransferFailed),
    }
}

fn ask<Reply: Decode>(
    token: AccountId,
    selector: [u8; 4],
    arguments: impl Encode,
) -> Result<Reply, TransferFailed> {
    let reply = build_call::<Env>()
        .call(token)
        .exec_input(ExecutionInput::new(Selector::new(selector)).push_arg(arguments))
        .returns::<Reply>()
        .try_invoke();
    match reply {
        Ok(Ok(value)) => Ok(value),
        _ => Err(TransferFailed),
    }
}
