"""The cause and the remedy for each of the exchange contract's errors."""

ERRORS = {
    "MarketLocked": (
        "the market is still settling an auction or winding down",
        "try again shortly; a keeper (`tarnd keeper`) finishes that work",
    ),
    "Overflow": ("an amount, price or quantity is too large", "give a smaller number"),
    "ZeroAmount": ("an amount, price or quantity is zero, or there is no order", "give one"),
    "NotGovernance": ("only governance may do that", "propose it with `tarn gov propose`"),
    "NotAdmin": (
        "only the market's admin or governance may do that",
        "sign as the admin, or propose it with `tarn gov propose`",
    ),
    "InvalidParameters": (
        "a parameter is out of range",
        "keep shares and the band at most 100%, the atomic multiplier from 1 to 10, the mark "
        "window from 1 to 32, the deleveraging scan from 1 to 2,000, and other limits above zero",
    ),
    "ListFull": ("the list already has 128 entries", "take one off first"),
    "InsufficientFunds": (
        "the sub-account has too little available",
        "deposit more, cancel an order, or wait for a settling auction to end",
    ),
    "TransferFailed": (
        "the token did not move as asked",
        "check the wallet's balance and allowance, and that the token is not frozen",
    ),
    "WrongValueSent": (
        "the native coin sent with the call does not match the deposit",
        "send exactly the amount for a native deposit, and none for a token",
    ),
    "InvalidRecipient": (
        "the recipient is the sender's own sub-account, or the exchange",
        "name another sub-account",
    ),
    "TooManyTokens": (
        "the sub-account holds too many different tokens: 32, or 16 to receive from others",
        "empty one balance, or use another sub-account",
    ),
    "TooManyMarkets": (
        "the sub-account already has orders or positions in 16 markets",
        "use another sub-account",
    ),
    "UnknownMarket": ("there is no such market", "list the markets and choose one"),
    "MarketExists": ("that pair already has a market", "trade on it, or have it demolished first"),
    "SameToken": ("the base and the quote are the same token", "name two different tokens"),
    "UnsupportedToken": (
        "a token does not state its decimals, or has more than 18",
        "list a PSP22 token with the metadata extension",
    ),
    "QuoteNotAllowed": (
        "governance has not allowed that quote token for perpetuals",
        "use an allowed one, or propose it",
    ),
    "FeedNotAllowed": (
        "governance has not allowed that oracle feed",
        "use an allowed one, or propose it",
    ),
    "ListingFeeUnpaid": (
        "the listing fee could not be collected",
        "hold enough of the governance token in the wallet",
    ),
    "InvalidIncrements": (
        "tick × lot is not a whole, positive number of the quote token's smallest unit",
        "make the tick or the lot larger",
    ),
    "InvalidFees": ("the fees are out of range", "keep 0 ≤ maker ≤ taker ≤ 10%"),
    "InvalidTiers": (
        "the leverage or the tier table is not valid",
        "give leverage from 1 to 125 and 1 to 16 tiers, with bounds and maintenance rates "
        "rising, leverage falling, and each rate above zero and below 1 / leverage",
    ),
    "InvalidFunding": (
        "the funding terms are not valid",
        "give periods from 1 second to 7 days and rates of at most 10%; only the premium index "
        "can follow the calendar",
    ),
    "InvalidCalendar": (
        "the calendar is not valid",
        "give at most 128 holidays and 32 summers, each ending after it starts",
    ),
    "BookNotEmpty": (
        "the tick and the lot can change only while the book is empty",
        "have governance force-close the market first",
    ),
    "LotSplitsPositions": (
        "open positions would not be whole numbers of the new lot",
        "choose a lot that divides the old one",
    ),
    "MarketNotActive": (
        "the market is not active",
        "check its status; available funds can still be withdrawn",
    ),
    "MarketPaused": (
        "the market is paused, so orders cannot be cancelled",
        "wait for governance to resume, suspend or force-close it",
    ),
    "MarketDemolished": ("the market has been demolished", "withdraw what it returned"),
    "InvalidStatusChange": (
        "the market cannot go from its status to that one",
        "pause or suspend a market before demolishing it; demolition is final",
    ),
    "OffTick": ("the price is not a multiple of the market's tick", "round it to the tick"),
    "OffLot": ("the quantity is not a multiple of the market's lot", "round it to the lot"),
    "BelowMinNotional": ("the order is worth less than the market's minimum", "make it larger"),
    "TooManyOpenOrders": (
        "the sub-account has as many open orders in this market as it may",
        "cancel some first",
    ),
    "BlockFull": (
        "the market cannot take that many new orders in this block",
        "send fewer, or try again in the next block",
    ),
    "UnknownOrder": (
        "the sub-account has no such order; it may have been filled or cancelled already",
        "check the id, the market and the sub-account",
    ),
    "NotPerpetual": (
        "that is a spot market, which has no margin or positions",
        "choose a perpetual market",
    ),
    "StalePrice": (
        "the oracle has no fresh price for this market",
        "wait for one; cancelling and adding margin still work",
    ),
    "NoPosition": ("the sub-account has no position in this market", "check the sub-account"),
    "InsufficientMargin": (
        "the margin would be below the initial requirement",
        "use more margin or less leverage; a price worse than the mark needs extra",
    ),
    "PositionTooLarge": (
        "the position and its open orders would pass the market's last tier",
        "use a smaller quantity or a price nearer the mark",
    ),
    "ReduceOnlyWithMargin": ("a reduce-only order takes no margin", "leave the margin out"),
    "NothingToReduce": (
        "a reduce-only order must oppose an open position",
        "check the side and the sub-account",
    ),
    "ReduceOnlyExceeded": (
        "with a reduce-only order open, closing orders may not exceed the position's size",
        "use a smaller quantity, or cancel a closing order",
    ),
    "NegativePayout": (
        "closing at that price would lose more than the position's margin",
        "use a better price, or add margin",
    ),
    "ClosingOrdersOpen": (
        "margin cannot be removed while orders that would close the position are open",
        "cancel them first",
    ),
    "PositionLiquidatable": (
        "the position is below its maintenance margin, so no order can be placed",
        "add margin",
    ),
    "NotLiquidatable": ("the position meets its maintenance margin", "leave it be"),
    "NoCounterparty": (
        "nothing could take any of the position within the steps given",
        "allow more steps, or wait for orders near the mark or a larger insurance fund",
    ),
    "NothingToCollect": (
        "nothing is owed, or the pool has nothing to pay it with yet",
        "check the amount owed and try again later",
    ),
    "NotDue": ("it has been done for this period already", "wait for the next"),
    "FundingBehind": (
        "more funding times were missed than one call makes up for",
        "run a keeper (`tarnd keeper`) to apply them first",
    ),
    "TooFewSteps": ("the steps ran out before the book was measured", "allow more steps"),
}
