//! Spending a trader's OWL, a burnable PSP22 token.

use crate::error::{ensure, Error, Result};
use ink::env::call::{build_call, ExecutionInput, Selector};
use ink::env::DefaultEnvironment;
use ink::primitives::AccountId;
use tarn_common::token;

/// The OWL that `user` holds and has allowed us. A token that does not answer gives no discount.
pub fn spendable(owl: AccountId, user: AccountId) -> u128 {
    match token::allowance(owl, user).unwrap_or(0) {
        0 => 0,
        allowed => allowed.min(token::balance_of(owl, user).unwrap_or(0)),
    }
}

/// Takes and destroys `amount`. Traders' OWL deposits sit in the same account, so our balance must
/// end exactly where it began.
pub fn burn(owl: AccountId, user: AccountId, amount: u128) -> Result<()> {
    let failed = |_| Error::OwlBurnFailed;
    let before = token::held(owl).map_err(failed)?;
    let received = token::pull(owl, user, amount).map_err(failed)?;
    let selector = Selector::new(ink::selector_bytes!("PSP22Burnable::burn"));
    let reply = build_call::<DefaultEnvironment>()
        .call(owl)
        .exec_input(ExecutionInput::new(selector).push_arg(received))
        .returns::<u8>()
        .try_invoke();
    ensure(
        matches!(reply, Ok(Ok(0))) && token::held(owl) == Ok(before),
        Error::OwlBurnFailed,
    )
}
