"""Arguments that `tarn account`, `spot`, `perp` and `gov` share."""

import inspect
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tarn.cli.kit import Run
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn.markets.exchange_types import MarginTier, PerpInfo, PerpListing, SpotListing

Amount = Annotated[str, typer.Argument(metavar="AMOUNT")]
AssetName = Annotated[str, typer.Argument(metavar="ASSET", help="A symbol or a token's address.")]
Account = Annotated[str, typer.Argument(metavar="ACCOUNT", help="An address or a key's name.")]
Market = Annotated[str, typer.Argument(metavar="MARKET", help="A name or a number.")]
AnyMarket = Annotated[str | None, typer.Argument(metavar="[MARKET]", help="By default, all.")]
Sub = Annotated[int, typer.Option(min=0, metavar="N", help="Which of your sub-accounts.")]
Last = Annotated[int, typer.Option(min=1, max=4096, metavar="N", help="How many of the newest.")]

Size = Annotated[str, typer.Argument(metavar="SIZE", help="In the base asset.")]
Limit = Annotated[
    str, typer.Option("--limit", "--price", metavar="P", help="The worst price you accept.")
]
AtMarket = Annotated[bool, typer.Option("--market", help="Drop what its auction does not fill.")]
Atomic = Annotated[
    bool, typer.Option("--atomic", help="Trade at once with resting orders, at a higher fee.")
]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Leave its auction to a keeper.")]

_Price = Annotated[str, typer.Option(metavar="P", help="About where it trades now.")]
_TICK = typer.Option(metavar="P", help="Prices are multiples of this.")
_LOT = typer.Option(metavar="Q", help="Sizes are multiples of this.")
_MIN_NOTIONAL = typer.Option(metavar="AMOUNT", help="The least that an order may be worth.")
_FEE = typer.Option(metavar="PERCENT", help="Such as 0.1%.")
Holidays = Annotated[
    list[str] | None, typer.Option("--holiday", metavar="DATE", help="A day without funding.")
]
Workdays = Annotated[
    list[str] | None,
    typer.Option("--workday", metavar="DATE", help="A holiday to take off the list."),
]
Summers = Annotated[
    list[str] | None,
    typer.Option("--summer", metavar="FIRST..END", help="Replaces the list of summer times."),
]


def plain_order(
    run: Run,
    size: Size,
    market: Market,
    limit: Limit,
    at_market: AtMarket = False,
    atomic: Atomic = False,
) -> dict[str, Any]:
    kind = "atomic" if atomic else "market" if at_market else "limit"
    return {"market": market, "size": size, "price": limit, "kind": kind}


def edited_calendar(
    found: "PerpInfo", holiday: Holidays, workday: Workdays, summer: Summers
) -> tuple[set[date], list[tuple[date, date]]]:
    added, removed = ({parse_date(day) for day in days or ()} for days in (holiday, workday))
    spans = (span.partition("..") for span in summer or ())
    summers = [(parse_date(first), parse_date(end)) for first, _, end in spans]
    return {*found.holidays, *added} - removed, summers or found.summers


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise TarnError(f"{text[:40]!r} is not a date", "write it like 2027-12-24") from None


def spot_listing(
    run: Run,
    pair: Annotated[
        str, typer.Argument(metavar="BASE/QUOTE", help="Two tokens, or a perpetual's feed.")
    ],
    price: _Price,
    tick: Annotated[str, _TICK],
    lot: Annotated[str, _LOT],
    min_notional: Annotated[str, _MIN_NOTIONAL] = "0",
    maker_fee: Annotated[str, _FEE] = "0.1%",
    taker_fee: Annotated[str, _FEE] = "0.2%",
) -> "SpotListing":
    from tarn.markets.exchange_types import SpotListing

    return SpotListing(
        pair=pair,
        price=_number(price, "--price"),
        tick=_number(tick, "--tick"),
        lot=_number(lot, "--lot"),
        min_notional=_number(min_notional, "--min-notional"),
        maker_fee=maker_fee,
        taker_fee=taker_fee,
    )


def _as_perpetual(
    run: Run,
    listing: Any,
    quote: Annotated[
        str | None, typer.Option(metavar="ASSET", help="The margin token, if not the feed's quote.")
    ] = None,
    max_leverage: Annotated[int, typer.Option(min=1, max=125)] = 25,
    funding: Annotated[str, typer.Option(metavar="trades|premium", help="The method.")] = "trades",
    funding_period: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="By default 1h for trades, the calendar for premium."),
    ] = None,
    tier: Annotated[
        list[str] | None,
        typer.Option(metavar="UP_TO:LEVERAGE:RATE", help="A row of your own margin table."),
    ] = None,
    holiday: Holidays = None,
) -> "PerpListing":
    from msgspec.structs import asdict

    from tarn.markets.exchange_types import PerpListing

    terms: dict[str, Any] = asdict(listing) | {"funding": funding}
    return PerpListing(
        **terms,
        quote=quote,
        max_leverage=max_leverage,
        funding_period=funding_period,
        tiers=[_tier(row) for row in tier or ()],
        holidays=[parse_date(day) for day in holiday or ()],
    )


def term_changes(
    run: Run,
    market: Market,
    tick: Annotated[str | None, _TICK] = None,
    lot: Annotated[str | None, _LOT] = None,
    min_notional: Annotated[str | None, _MIN_NOTIONAL] = None,
    maker_fee: Annotated[str | None, _FEE] = None,
    taker_fee: Annotated[str | None, _FEE] = None,
) -> dict[str, Any]:
    terms = {"tick": tick, "lot": lot, "min_notional": min_notional}
    return terms | {"market": market, "maker_fee": maker_fee, "taker_fee": taker_fee}


def fed_by(first: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Gives a command the options of `first` too, and its result as the second argument."""

    def join(second: Callable[..., Any]) -> Callable[..., Any]:
        run, *early = inspect.signature(first).parameters.values()
        _, _, *late = inspect.signature(second).parameters.values()

        def joined(run: Run, **arguments: Any) -> Any:
            result = first(run, **{option.name: arguments.pop(option.name) for option in early})
            return second(run, result, **arguments)

        options = [option.replace(kind=option.KEYWORD_ONLY) for option in early + late]
        joined.__dict__["__signature__"] = inspect.Signature([run, *options])
        joined.__name__, joined.__doc__ = second.__name__, second.__doc__ or first.__doc__
        return joined

    return join


perp_listing = fed_by(spot_listing)(_as_perpetual)


def _number(text: str, option: str) -> Decimal:
    from tarn.protocol.amounts import PRICE_DECIMALS, from_units, to_units

    return from_units(to_units(text, PRICE_DECIMALS, option, zero=True), PRICE_DECIMALS)


def _tier(row: str) -> "MarginTier":
    from tarn.markets.exchange_types import MarginTier

    try:
        up_to, leverage, maintenance = row.split(":")
        return MarginTier(int(up_to), int(leverage), maintenance)
    except ValueError:
        raise TarnError(f"{row[:40]!r} is not a tier", "write it like 50000:20:2.5%") from None
