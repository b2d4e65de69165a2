"""What the spot and perpetual exchanges take and give.

Sizes are whole base tokens, prices whole quote per base, and other amounts whole quote tokens.
A rate given back is a fraction: 0.001 is 0.1%.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from tarn.protocol.amounts import Number


class SubAccountBalance(Struct, frozen=True):
    total: Decimal
    available: Decimal
    """What no open order holds. A position's margin is in neither figure."""


class SpotListing(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A spot market to launch."""

    pair: str
    """BASE/QUOTE, each a symbol or a token's address."""
    price: Decimal
    """The first "last price", which only breaks ties."""
    tick: Decimal
    lot: Decimal
    min_notional: Decimal = Decimal(0)
    maker_fee: str = "0.1%"
    taker_fee: str = "0.2%"


class MarginTier(Struct, frozen=True, forbid_unknown_fields=True):
    up_to: int
    leverage: int
    maintenance: str
    """Such as "0.4%"."""


class PerpListing(SpotListing, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A perpetual to launch. Its `pair` is the name of an oracle feed."""

    quote: str | None = None
    """The margin token. By default, what the feed's name has after its slash."""
    max_leverage: int = 25
    funding: Literal["trades", "premium"] = "trades"
    funding_period: str | None = None
    """By default an hour for "trades", and the New York calendar for "premium"."""
    tiers: Sequence[MarginTier] = ()
    """Empty for the standard table."""
    holidays: Sequence[date] = ()


class MarketInfo(Struct, frozen=True):
    id: int
    name: str
    status: str
    admin: str
    last_price: Decimal
    tick: Decimal
    lot: Decimal
    min_notional: Decimal
    maker_fee: Decimal
    taker_fee: Decimal
    open_orders: int
    fee_pool: Decimal


class PerpInfo(Struct, frozen=True):
    market: str
    index_price: Decimal | None
    """None while the oracle is stale. `mark_price` is then the last one seen."""
    mark_price: Decimal
    open_interest: Decimal
    insurance_fund: Decimal
    bad_debt: Decimal
    max_leverage: int
    tiers: list[MarginTier]
    funding: str
    funding_period_ms: int | None
    """None on the New York calendar."""
    next_funding_ms: int
    next_rate: Decimal
    """What the period would pay if it ended now."""
    holidays: list[date]
    summers: list[tuple[date, date]]


class Depth(Struct, frozen=True):
    """The price and the size of each level, best first."""

    market: str
    bids: list[tuple[Decimal, Decimal]]
    asks: list[tuple[Decimal, Decimal]]


class OrderRequest(Struct, frozen=True):
    """One order of a batch. The last three fields are for perpetuals."""

    side: str
    size: Number
    price: Number
    """The limit, or a market or atomic order's worst price."""
    kind: str = "limit"
    margin: Number | None = None
    leverage: Number | None = None
    reduce_only: bool = False


class PublicOrder(Struct, frozen=True):
    id: int
    market: str
    side: str
    kind: str
    reduce_only: bool
    status: str
    """"queued" until its auction has run, then "open", "filled" or why it was closed."""
    price: Decimal
    size: Decimal
    filled: Decimal
    average_price: Decimal | None
    fee: Decimal
    margin: Decimal
    """What it still holds as margin."""


class PublicTrade(Struct, frozen=True):
    time_ms: int
    cause: str
    price: Decimal
    size: Decimal


class PublicFill(Struct, frozen=True):
    time_ms: int
    cause: str
    order: int | None
    """None where a position was closed by force."""
    side: str
    price: Decimal
    size: Decimal
    fee: Decimal


class Position(Struct, frozen=True):
    market: str
    owner: str
    sub: int
    side: str
    size: Decimal
    entry: Decimal
    mark: Decimal
    profit: Decimal
    margin: Decimal
    """After all funding."""
    funding_paid: Decimal
    """Since it opened or flipped. Negative when it has received."""
    next_funding: Decimal
    """What it would pay, if positive, were the period to end now."""
    equity: Decimal
    maintenance: Decimal
    removable_margin: Decimal
    leverage: Decimal | None
    liquidation_price: Decimal | None
    bankruptcy_price: Decimal | None
    liquidatable: bool


class FundingPayment(Struct, frozen=True):
    """Longs pay shorts a positive rate. Missed periods that paid alike make one entry."""

    time_ms: int
    periods: int
    rate: Decimal
    mark: Decimal


class Liquidation(Struct, frozen=True):
    """The size that went by each route in one call."""

    through_book: Decimal
    taken_over: Decimal
    deleveraged: Decimal
    remaining: Decimal
    payout: Decimal
    """Negative when the insurance fund paid."""
    reward: Decimal


class Clearing(Struct, frozen=True):
    price: Decimal | None
    volume: Decimal
