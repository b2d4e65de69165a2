"""The `[feeds."BASE/QUOTE"]` tables of an operator's configuration.

A table checks itself as it is decoded; `check_feeds` checks what the tables say of each other.
"""

import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from msgspec import Struct, field

from tarn.errors import TarnError
from tarn.protocol.durations import parse_duration
from tarnd.enclave.pricing import PriceRules
from tarnd.feeds.book import admit
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.urls import parse_url
from tarnd.feeds.venues import ADAPTERS

MAX_VENUES = 32
_MIN_POLL_MS = 100
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,31}")
_SYMBOL = re.compile(r"[A-Za-z0-9][A-Za-z0-9._/-]{0,63}")


class VenueConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One exchange that has an adapter. An empty table takes every default."""

    symbol: str | None = None
    quote: str | None = None
    convert_via: str | None = None
    api: str | None = None
    stream: bool = True
    rest_url: str | None = None
    stream_url: str | None = None
    poll_every: str = "1s"

    def __post_init__(self) -> None:
        if self.symbol is not None and not _SYMBOL.fullmatch(self.symbol):
            raise ValueError("symbol may hold only letters, digits and . _ / -")
        if self.quote is not None and not _NAME.fullmatch(self.quote):
            raise ValueError("quote must be a currency's symbol, such as USD")
        if self.rest_url is not None:
            parse_url(self.rest_url, stream=False)
        if self.stream_url is not None:
            parse_url(self.stream_url, stream=True)
        _duration_ms("poll_every", self.poll_every, at_least=_MIN_POLL_MS)


class SourceConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Any JSON reply holding an order book (`bids` and `asks`) or a single `price`.

    These and `time` are paths: keys and list positions joined by dots, as in `data.0.bids`.
    """

    url: str
    bids: str | None = None
    asks: str | None = None
    level_price: str = "0"
    level_size: str = "1"
    price: str | None = None
    time: str | None = None
    time_unit: Literal["s", "ms", "us", "ns", "rfc3339"] = "ms"
    headers_from_env: dict[str, str] = field(default_factory=dict)
    quote: str | None = None
    convert_via: str | None = None
    poll_every: str = "1s"

    def __post_init__(self) -> None:
        parse_url(self.url, stream=False)
        given = (self.bids is not None, self.asks is not None, self.price is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give either bids and asks (an order book) or price (a quote)")
        _duration_ms("poll_every", self.poll_every, at_least=_MIN_POLL_MS)


class FeedConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One reference price: its rules, and the venues and sources that vote on it."""

    min_size: Decimal | None = None
    stale_time: str = "5s"
    band: Decimal = Decimal("0.02")
    quorum: int = 3
    reanchor_after: str = "30s"
    venues: dict[str, VenueConfig] = field(default_factory=dict)
    sources: dict[str, SourceConfig] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, venue in self.venues.items():
            if name not in ADAPTERS:
                raise ValueError(
                    f"there is no adapter named {name[:40]!r}; choose from {', '.join(ADAPTERS)},"
                    " or describe it under sources"
                )
            if venue.api is not None and venue.api not in ADAPTERS[name].streams:
                raise ValueError(f"{name}'s api is one of: {', '.join(ADAPTERS[name].streams)}")
        for name in self.sources:
            if not _NAME.fullmatch(name) or name in self.venues:
                raise ValueError(f"source {name[:40]!r} needs a short plain name of its own")
        if len({source.url for source in self.sources.values()}) < len(self.sources):
            raise ValueError("two sources have one url, which would give it two votes")
        count = len(self.voters)
        if count > MAX_VENUES:
            raise ValueError(f"a feed has at most {MAX_VENUES} venues and sources")
        if not 1 <= self.quorum <= count:
            raise ValueError(f"quorum must be from 1 to the number of venues and sources, {count}")
        if self.min_size is not None:
            _check_positive("min_size", self.min_size)
        elif self.venues or any(source.price is None for source in self.sources.values()):
            raise ValueError("min_size is needed to take a mid from an order book")
        _check_positive("band", self.band)
        if self.band >= 1:
            raise ValueError("band is a fraction below 1: write 0.02 for 2%")
        self.rules()

    @property
    def voters(self) -> dict[str, VenueConfig | SourceConfig]:
        return {**self.venues, **self.sources}

    def rules(self) -> PriceRules:
        return PriceRules(
            stale_ms=_duration_ms("stale_time", self.stale_time, at_least=_MIN_POLL_MS),
            band=Fraction(self.band),
            quorum=self.quorum,
            reanchor_ms=_duration_ms("reanchor_after", self.reanchor_after, at_least=0),
        )


def _check_positive(name: str, number: Decimal) -> None:
    try:
        if admit(Decimal(number)) > 0:
            return
    except FeedFault:
        pass
    raise ValueError(f"{name} must be a number from 1e-18 to 1e25")


def _duration_ms(name: str, text: str, *, at_least: int) -> int:
    try:
        duration_ms = parse_duration(text)
    except TarnError as error:
        raise ValueError(f"{name}: {error}") from None
    if duration_ms < at_least:
        raise ValueError(f"{name} must be at least {at_least}ms")
    return duration_ms


def venue_symbol(market: str, name: str, venue: VenueConfig) -> str:
    base, _, quote = market.upper().partition("/")
    return venue.symbol or ADAPTERS[name].symbol(base, (venue.quote or quote).upper())


def check_feeds(feeds: Mapping[str, FeedConfig]) -> list[str]:
    """Raise `TarnError` if the feeds do not fit together; else list them, references first."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for market, feed in feeds.items():
        base, _, quote = market.partition("/")
        if not (_NAME.fullmatch(base) and _NAME.fullmatch(quote)):
            raise TarnError(f"{market[:40]!r} cannot name a feed", 'write it as "BASE/QUOTE"')
        order.add(market)
        for name, voter in feed.voters.items():
            if isinstance(voter, VenueConfig):
                _check_symbol(market, name, voter)
            if reference := _reference(market, name, voter, feeds):
                order.add(market, reference)
    try:
        return list(order.static_order())
    except CycleError as error:
        raise TarnError(
            f"these feeds convert through each other: {' -> '.join(error.args[1])}",
            "price one of them only from venues that quote it directly",
        ) from None


def _check_symbol(market: str, name: str, venue: VenueConfig) -> None:
    """A symbol in another currency than the table declares would vote unconverted."""
    adapter, symbol = ADAPTERS[name], venue_symbol(market, name, venue)
    if not adapter.is_spot(symbol):
        raise TarnError(
            f"{market}: {symbol} is not a spot symbol on {name}",
            f"name a spot book, written like {adapter.symbol('BTC', 'USDT')}",
        )
    base, _, quote = market.upper().partition("/")
    quote = (venue.quote or quote).upper()
    if adapter.separator:
        matches = symbol.endswith(adapter.separator + quote)
    else:
        matches = symbol == base + quote if symbol.startswith(base) else symbol.endswith(quote)
    if not matches:
        raise TarnError(
            f"{market}: {name}'s symbol {symbol} is not quoted in {quote}",
            "write it in capitals, and set that venue's quote and convert_via if it differs",
        )


def _reference(
    market: str, name: str, voter: VenueConfig | SourceConfig, feeds: Mapping[str, FeedConfig]
) -> str | None:
    ours = market.partition("/")[2]
    theirs = voter.quote or ours
    if theirs == ours:
        if voter.convert_via is not None:
            raise TarnError(
                f"{market}: {name} has convert_via but no other quote currency",
                "set its quote, or remove convert_via",
            )
        return None
    if voter.convert_via not in (f"{ours}/{theirs}", f"{theirs}/{ours}"):
        raise TarnError(
            f"{market}: {name} is quoted in {theirs}, which cannot share a median with {ours}",
            f'set its convert_via to "{ours}/{theirs}" or "{theirs}/{ours}"',
        )
    if voter.convert_via not in feeds:
        raise TarnError(
            f"{market}: {name} converts through {voter.convert_via}, which is not a feed",
            f'add a [feeds."{voter.convert_via}"] table',
        )
    return voter.convert_via


def live_feeds() -> dict[str, FeedConfig]:
    """The real exchanges. Coinbase's and Kraken's deep books are in dollars, and are converted."""
    in_dollars = VenueConfig(quote="USD", convert_via="USDT/USD")
    venues = dict.fromkeys(ADAPTERS, VenueConfig()) | {"coinbase": in_dollars, "kraken": in_dollars}
    bitstamp = SourceConfig(
        url="https://www.bitstamp.net/api/v2/order_book/usdtusd/",
        bids="bids",
        asks="asks",
        time="microtimestamp",
        time_unit="us",
        poll_every="5s",
    )
    return {
        "DOT/USDT": FeedConfig(min_size=Decimal(1000), venues=venues),
        "BTC/USDT": FeedConfig(min_size=Decimal("0.2"), venues=venues),
        "ETH/USDT": FeedConfig(min_size=Decimal(4), venues=venues),
        "USDT/USD": FeedConfig(
            min_size=Decimal(20_000),
            stale_time="30s",
            quorum=2,
            venues={"coinbase": VenueConfig(), "kraken": VenueConfig()},
            sources={"bitstamp": bitstamp},
        ),
    }
