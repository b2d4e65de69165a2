//! Making a proposal's call, and telling a refusal from a call that could not finish.

use ink::env::call::{build_call, ExecutionInput, Selector};
use ink::env::{DefaultEnvironment as Env, Error as EnvError, ReturnErrorCode};
use ink::primitives::AccountId;
use ink::scale::{Decode, Encode, Error as CodecError, Input, Output};

pub enum Outcome {
    Done,
    /// With the target's error code, if it gave one.
    Refused(Option<u8>),
    /// The target trapped. Whoever executes can cause that by sending too little gas.
    Interrupted,
}

/// Re-entry is not allowed, so the target cannot reach governance's own messages.
pub fn call(target: AccountId, input: &[u8]) -> Outcome {
    let Some((selector, arguments)) = input.split_first_chunk() else {
        return Outcome::Refused(None);
    };
    let reply = build_call::<Env>()
        .call(target)
        .exec_input(ExecutionInput::new(Selector::new(*selector)).push_arg(Verbatim(arguments)))
        .returns::<Outcome>()
        .try_invoke();
    match reply {
        Ok(Ok(outcome)) => outcome,
        Err(EnvError::ReturnError(ReturnErrorCode::CalleeTrapped)) => Outcome::Interrupted,
        _ => Outcome::Refused(None),
    }
}

/// Bytes that are already encoded.
struct Verbatim<'a>(&'a [u8]);

impl Encode for Verbatim<'_> {
    fn encode_to<T: Output + ?Sized>(&self, output: &mut T) {
        output.write(self.0);
    }
}

/// Reads any `Result`: its tag, and the first byte of an error.
impl Decode for Outcome {
    fn decode<I: Input>(input: &mut I) -> Result<Self, CodecError> {
        let outcome = match input.read_byte() {
            Ok(1) => Outcome::Refused(input.read_byte().ok()),
            _ => Outcome::Done,
        };
        // ink! rejects a reply that is not read to its end.
        while input.read_byte().is_ok() {}
        Ok(outcome)
    }
}
