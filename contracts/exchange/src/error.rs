//! Why a call was refused. A refused call changes nothing.

pub type Result<T> = core::result::Result<T, Error>;

/// Variants keep their place for ever: a proposal names by number those that mean "not now".
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Error {
    MarketLocked,
    Overflow,
    ZeroAmount,
    NotGovernance,
    NotAdmin,
    InvalidParameters,
    ListFull,
    // Sub-accounts.
    InsufficientFunds,
    TransferFailed,
    WrongValueSent,
    InvalidRecipient,
    TooManyTokens,
    TooManyMarkets,
    // Markets.
    UnknownMarket,
    MarketExists,
    SameToken,
    UnsupportedToken,
    QuoteNotAllowed,
    FeedNotAllowed,
    ListingFeeUnpaid,
    InvalidIncrements,
    InvalidFees,
    InvalidTiers,
    InvalidFunding,
    InvalidCalendar,
    BookNotEmpty,
    LotSplitsPositions,
    MarketNotActive,
    MarketPaused,
    MarketDemolished,
    InvalidStatusChange,
    // Orders.
    OffTick,
    OffLot,
    BelowMinNotional,
    TooManyOpenOrders,
    BlockFull,
    UnknownOrder,
    // Perpetuals.
    NotPerpetual,
    StalePrice,
    NoPosition,
    InsufficientMargin,
    PositionTooLarge,
    ReduceOnlyWithMargin,
    NothingToReduce,
    ReduceOnlyExceeded,
    NegativePayout,
    ClosingOrdersOpen,
    PositionLiquidatable,
    NotLiquidatable,
    NoCounterparty,
    NothingToCollect,
    NotDue,
    FundingBehind,
    TooFewSteps,
}

pub fn require(holds: bool, otherwise: Error) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(otherwise)
    }
}
