"""The worker's public account of a reference price, as served at `GET /price`."""

from decimal import Decimal

from msgspec import Struct


class VenuePrice(Struct, frozen=True):
    """One venue's part in a price. It voted if `verdict` is "ok"; `reason` says why not."""

    name: str
    mid: Decimal | None
    age_ms: int | None
    verdict: str
    reason: str | None
    via: str | None


class Price(Struct, frozen=True):
    """A market's reference price in quote per base, to 18 decimals; None while it is halted."""

    market: str
    price: Decimal | None
    last_good: Decimal | None
    valid_until_ms: int
    halt_reason: str | None
    venues: tuple[VenuePrice, ...]
