//! Why a call was refused. A refused call changes nothing.

use tarn_common::token::TransferFailed;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Error {
    InvalidSettings,
    NotAdmin,
    NoChangeAnnounced,
    ChangeNotDue,
    UnknownCode,
    ZeroAmount,
    NoBalance,
    WrongValue,
    TransferFailed,
    Overflow,
    SameToken,
    PairExists,
    UnknownPair,
    PriceOutOfRange,
    NoEthPair,
    OracleUnavailable,
    FundingBelowThreshold,
    WrongIndex,
    NotRunning,
    AuctionClosed,
    VolumeTooLarge,
    OwlBurnFailed,
    AuctionNotClosed,
    NothingToClaim,
    TooManyClaims,
    NotEnoughFreeMgn,
    NoLockedMgn,
    NoPendingMgn,
    UnlockNotDue,
}

pub type Result<T> = core::result::Result<T, Error>;

impl From<TransferFailed> for Error {
    fn from(_: TransferFailed) -> Self {
        Error::TransferFailed
    }
}

pub fn ensure(condition: bool, otherwise: Error) -> Result<()> {
    condition.then_some(()).ok_or(otherwise)
}
