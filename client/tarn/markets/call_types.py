"""What the call market's SDK returns. Sizes are in tokens, and prices in coin for one token."""

from decimal import Decimal
from typing import Literal

import msgspec

CallState = Literal["idle", "open", "full", "ended", "closing"]


class CallTerms(msgspec.Struct, frozen=True):
    token: str
    coin: str
    period_ms: int | None
    period_blocks: int | None
    max_orders: int
    lot: Decimal
    min_size: Decimal
    order_fee: Decimal
    improvement_to: str | None
    """An address, or None for whoever does the closing."""
    ties: Literal["arrival", "pro-rata"]
    allow_cancel: bool
    auto_reopen: bool
    close_as_you_go: bool
    backed_asks: Literal["off", "unbonded", "bonded"]


class CallStatus(msgspec.Struct, frozen=True):
    state: CallState
    round: int | None = None
    orders: int = 0
    deadline_ms: int | None = None
    ms_left: int | None = None
    deadline_block: int | None = None
    blocks_left: int | None = None
    """How many more blocks may carry orders, where the period is in blocks."""
    best_bid: Decimal | None = None
    best_ask: Decimal | None = None
    closable: int | None = None
    """The round that `close` would work on now. It may be older than `round`."""


class CallOrder(msgspec.Struct, frozen=True):
    id: int
    round: int
    side: Literal["buy", "sell"]
    size: Decimal
    """What is still unfilled."""
    price: Decimal
    owner: str
    backed: bool


class CallBalance(msgspec.Struct, frozen=True):
    total: Decimal
    reserved: Decimal
    free: Decimal
    """What can be claimed or ordered now."""


class CallOutcome(msgspec.Struct, frozen=True):
    round: int
    bought: Decimal
    paid: Decimal
    sold: Decimal
    received: Decimal


class CallAccount(msgspec.Struct, frozen=True):
    balances: dict[str, CallBalance]
    bond: Decimal
    pledged: Decimal
    """Tokens that backed asks offer from the wallet."""
    last_traded: CallOutcome | None


class CallTrade(msgspec.Struct, frozen=True):
    bid: int
    ask: int
    buyer: str
    seller: str
    size: Decimal
    paid: Decimal
    received: Decimal


class CallClosing(msgspec.Struct, frozen=True):
    """One caller's work on a round, which is finished when no orders are left."""

    round: int
    orders_left: int
    earned: Decimal
    trades: list[CallTrade]


class CallResult(msgspec.Struct, frozen=True):
    round: int
    trades: int
    volume: Decimal
    paid: Decimal
    received: Decimal
    improvement: Decimal
