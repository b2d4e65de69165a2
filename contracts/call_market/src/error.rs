//! Every reason for which a call is refused. A refused call changes nothing.

use tarn_common::token::TransferFailed;

#[derive(Debug, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Error {
    InvalidConfig,
    ZeroAmount,
    ZeroPrice,
    VolumeTooSmall,
    Overflow,
    InsufficientCoin,
    InsufficientTokens,
    TransferFailed,
    NoRound,
    RoundUnfinished,
    DeadlinePassed,
    RoundFull,
    RoundClosing,
    RoundStillOpen,
    ZeroSteps,
    CancelNotAllowed,
    UnknownOrder,
    NotOwner,
    BackedAsksNotAllowed,
    InsufficientAllowance,
    BondsNotUsed,
    BondTooSmall,
}

pub type Result<T> = core::result::Result<T, Error>;

impl From<TransferFailed> for Error {
    fn from(_: TransferFailed) -> Self {
        Error::TransferFailed
    }
}

pub fn require(condition: bool, otherwise: Error) -> Result<()> {
    condition.then_some(()).ok_or(otherwise)
}
