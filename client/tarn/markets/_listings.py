"""From a market described in human units to what the contract takes."""

from calendar import SUNDAY
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from tarn.chain.exchange_types import (
    DEFAULT_TIERS,
    PREMIUM_INDEX,
    TRADE_TWAP,
    Calendar,
    FundingTerms,
    Listing,
    Method,
    PerpetualTerms,
    Terms,
    Tier,
)
from tarn.chain.oracle import Oracle
from tarn.errors import TarnError
from tarn.markets._directory import Pair, to_price
from tarn.markets._rates import parse_percent
from tarn.markets.exchange_types import PerpListing, SpotListing
from tarn.protocol.amounts import Asset, Number
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet

FUNDING_NAMES = {Method.TRADE_TWAP: "trades", Method.PREMIUM_INDEX: "premium"}
_PERPETUAL_DECIMALS = 8
_YEARS_OF_SUMMERS = 30
_EPOCH = date(1970, 1, 1)


def to_listing(wallet: Wallet, listing: SpotListing) -> Listing:
    base_name, _, quote_name = listing.pair.partition("/")
    product: bytes | PerpetualTerms | None
    if isinstance(listing, PerpListing):
        feed = wallet.contract(Oracle).feed_id(listing.pair)
        if not (listing.quote or quote_name):
            raise TarnError(f"the feed {listing.pair} names no quote token", "give the quote too")
        base, quote = (
            Asset(base_name, _PERPETUAL_DECIMALS),
            wallet.asset(listing.quote or quote_name),
        )
        tiers = [
            Tier(tier.up_to, tier.leverage, parse_percent(tier.maintenance, "a maintenance rate"))
            for tier in listing.tiers
        ]
        funding = _funding(listing, wallet.chain.now_ms())
        product = PerpetualTerms(
            feed, base.decimals, listing.max_leverage, tiers or DEFAULT_TIERS, funding
        )
    elif quote_name:
        base, quote = wallet.asset(base_name), wallet.asset(quote_name)
        product = base.token
    else:
        raise TarnError(f"{listing.pair[:40]!r} is not a pair", "write it like DOT/USDT")
    terms = Terms(
        to_price(listing.tick, "the tick"),
        base.units(listing.lot),
        quote.units(listing.min_notional, zero=True),
        parse_percent(listing.maker_fee, "the maker fee"),
        parse_percent(listing.taker_fee, "the taker fee"),
    )
    return Listing(product, quote.token, terms, to_price(listing.price))


def changed_terms(pair: Pair, changes: dict[str, Number | None]) -> Terms:
    """The market's terms, with each change that is not None."""
    readers: dict[str, Callable[[Any], int]] = {
        "tick": lambda value: to_price(value, "the tick"),
        "lot": pair.base.units,
        "min_notional": lambda value: pair.quote.units(value, zero=True),
        "maker_fee": lambda value: parse_percent(value, "the maker fee"),
        "taker_fee": lambda value: parse_percent(value, "the taker fee"),
    }
    given = {name: value for name, value in changes.items() if value is not None}
    if not given or given.keys() - readers.keys():
        raise TarnError("no known term is being changed", f"change any of {', '.join(readers)}")
    return replace(
        pair.state.terms, **{name: readers[name](value) for name, value in given.items()}
    )


def to_calendar(holidays: Iterable[date], summers: Iterable[tuple[date, date]]) -> Calendar:
    return Calendar(
        sorted({_to_day(holiday) for holiday in holidays}),
        [(_to_day(first), _to_day(end)) for first, end in summers],
    )


def from_day(day: int) -> date:
    # The contract takes any 32-bit day, and Python's dates end with the year 9999.
    return _EPOCH + timedelta(min(day, _to_day(date.max)))


def _to_day(day: date) -> int:
    return (day - _EPOCH).days


def _funding(listing: PerpListing, now_ms: int) -> FundingTerms:
    if listing.funding not in FUNDING_NAMES.values():
        raise TarnError(f"{listing.funding!r} is not a funding method", "choose trades or premium")
    terms = TRADE_TWAP if listing.funding == "trades" else PREMIUM_INDEX
    if listing.funding_period is not None:
        terms = replace(terms, period_ms=parse_duration(listing.funding_period))
    if terms.period_ms is not None:
        if listing.holidays:
            raise TarnError("a fixed funding period has no holidays", "leave them out")
        return terms
    this_year = datetime.fromtimestamp(now_ms // 1000, UTC).year
    # Summer time in the United States: the second Sunday of March to the first of November.
    summers = [
        (_sunday_from(date(year, 3, 8)), _sunday_from(date(year, 11, 1)))
        for year in range(this_year, this_year + _YEARS_OF_SUMMERS)
    ]
    return replace(terms, calendar=to_calendar(listing.holidays, summers))


def _sunday_from(day: date) -> date:
    return day + timedelta((SUNDAY - day.weekday()) % 7)
