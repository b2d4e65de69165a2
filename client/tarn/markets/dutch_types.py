"""What the Dutch auction exchange reports, in whole tokens.

A price is in the token paid per token sold, rounded down to 18 decimals.
"""

from decimal import Decimal

from msgspec import Struct


class DutchAuction(Struct, frozen=True):
    sell: str
    buy: str
    index: int
    sell_volume: Decimal
    buy_volume: Decimal
    extra: Decimal
    """Earlier fees in the token sold, which the buyers share."""
    closed: bool
    price: Decimal | None
    """The opening, current or closing price; None if it had nothing to sell, or is queued."""
    outstanding: Decimal
    """What a buyer would have to pay to close it now."""
    ends_ms: int | None
    """When it closes if nobody else buys; once its index is over, when the pair cleared."""
    past_price: Decimal


class DutchPair(Struct, frozen=True):
    name: str
    tokens: tuple[str, str]
    """How to name them in calls: by the profile's symbol, or else by address."""
    state: str
    """One of "waiting", "scheduled" and "running"."""
    index: int
    sell_index: int
    """The index that a sell order would join."""
    now_ms: int
    start_ms: int | None
    one_sided_ms: int
    """From when one side reaching the threshold is enough to start."""
    poke_due: bool
    auctions: tuple[DutchAuction, DutchAuction]
    """The one that sells the first token, then its opposite."""
    queued: tuple[DutchAuction, DutchAuction]

    @property
    def directions(self) -> tuple[str, str]:
        """The `pair` argument for each of `auctions`."""
        first, second = self.tokens
        return f"{first}/{second}", f"{second}/{first}"


class DutchOrder(Struct, frozen=True):
    pair: str
    index: int
    asset: str
    """The token put in."""
    amount: Decimal
    """What entered the auction. The balance fell by this and the fee."""
    fee: Decimal
    owl_burned: Decimal
    cut_down: bool
    """Whether less was taken than offered."""
    closed: bool
    """Whether it closed the auction."""


class DutchPosition(Struct, frozen=True):
    pair: str
    index: int
    sold: Decimal
    paid: Decimal
    claimed: Decimal
    """What a buyer has already taken while the auction ran."""
    claimable: dict[str, Decimal]


class DutchClaim(Struct, frozen=True):
    pair: str
    index: int
    role: str
    asset: str
    amount: Decimal
    mgn: Decimal


class DutchFees(Struct, frozen=True):
    """An account's fee rate, and the MGN and OWL behind it."""

    rate: Decimal
    owl_allowed: Decimal
    mgn_free: Decimal
    mgn_locked: Decimal
    mgn_pending: Decimal
    mgn_free_at_ms: int | None
    mgn_supply: Decimal


class DutchSettings(Struct, frozen=True):
    admin: str
    eth: str
    owl: str
    eth_usd: Decimal | None
    """None while the oracle is stale or failing."""
    new_pair_threshold: Decimal
    auction_threshold: Decimal
    durations_ms: dict[str, int]
    approved: list[str]
    """Among the profile's assets and the listed pairs' tokens."""
    oracle: str
    next_oracle: str | None
    next_oracle_ms: int | None
    next_code: str | None
    next_code_ms: int | None
