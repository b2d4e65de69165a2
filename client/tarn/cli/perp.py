"""`tarn perp`: perpetual futures, and the oracle that they are marked to."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from tarn.cli import exchange_options as option
from tarn.cli import exchange_text as text
from tarn.cli.exchange_commands import add_market_commands, add_order_commands, add_side_commands
from tarn.cli.kit import Run, command, table
from tarn.protocol.durations import format_duration

if TYPE_CHECKING:
    from tarn.markets.perp import PerpExchange
    from tarn.wallet import Wallet

app = typer.Typer()


def _open(wallet: "Wallet", sub: int = 0) -> "PerpExchange":
    from tarn.markets.perp import PerpExchange

    return PerpExchange(wallet, sub)


@option.fed_by(option.plain_order)
def _margined_order(
    run: Run,
    terms: dict[str, Any],
    leverage: Annotated[
        str | None, typer.Option(metavar="X", help="The most to use. By default 1.")
    ] = None,
    margin: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The exact margin, instead.")
    ] = None,
    reduce_only: Annotated[
        bool, typer.Option("--reduce-only", help="Only shrink the position. Needs no margin.")
    ] = False,
) -> dict[str, Any]:
    return terms | {"leverage": leverage, "margin": margin, "reduce_only": reduce_only}


add_side_commands(app, _open, _margined_order)


@command(app)
def close(
    run: Run,
    market: option.Market,
    slippage: Annotated[str, typer.Option(metavar="PERCENT", help="From the mark.")] = "1%",
    sub: option.Sub = 0,
) -> None:
    """Close a whole position with a reduce-only market order."""
    order = _open(run.wallet, sub).close(market, slippage=slippage)
    run.show(order, text.order_story(order))


@command(app)
def positions(run: Run, market: option.AnyMarket = None, sub: option.Sub = 0) -> None:
    """Show your positions: entry, mark, profit, leverage, funding and liquidation price."""
    exchange = _open(run.wallet, sub)
    found = exchange.positions(market)
    run.show(found, "\n\n".join(map(text.position_fields, found)) or "No positions.")
    for position in found:
        if exchange.info(position.market).index_price is None:
            run.note(f"{position.market} has no fresh price: its mark is the last one seen.")
    for name, amount in exchange.claims().items():
        run.note(f"{name} owes you {amount}: see `tarn perp collect`.")


@command(app)
def add_margin(run: Run, amount: option.Amount, market: option.Market, sub: option.Sub = 0) -> None:
    """Move available funds into a position's margin."""
    position = _open(run.wallet, sub).add_margin(market, amount)
    run.show(position, text.position_fields(position))


@command(app)
def remove_margin(
    run: Run, amount: option.Amount, market: option.Market, sub: option.Sub = 0
) -> None:
    """Move spare margin back to the available balance."""
    position = _open(run.wallet, sub).remove_margin(market, amount)
    run.show(position, text.position_fields(position))


add_order_commands(app, _open)
add_market_commands(app, _open, option.perp_listing)


@command(app)
def info(run: Run, market: option.Market) -> None:
    """Show a perpetual's prices, funding, insurance fund and margin tiers."""
    found = _open(run.reader).info(market)
    period_ms = found.funding_period_ms
    period = f"every {format_duration(period_ms)}" if period_ms else "on the New York calendar"
    summary = [
        ("market", found.market),
        ("index", found.index_price or "none: the oracle is stale"),
        ("mark", found.mark_price),
        ("open interest", found.open_interest),
        ("insurance fund", found.insurance_fund),
        ("bad debt", found.bad_debt),
        ("funding", f"by {found.funding}, {period}"),
        (
            "next",
            f"{text.moment(found.next_funding_ms)}, so far {text.as_percent(found.next_rate)}",
        ),
    ]
    tiers = [
        (tier.up_to, min(tier.leverage, found.max_leverage), tier.maintenance)
        for tier in found.tiers
    ]
    header = ["notional up to", "leverage", "maintenance"]
    run.show(found, f"{text.fields(summary)}\n\n{table(header, tiers)}")


@command(app)
def funding(run: Run, market: option.Market, last: option.Last = 20) -> None:
    """List past funding, newest first. Longs pay shorts a positive rate."""
    found = _open(run.reader).funding(market, last)
    rows = [
        (
            text.moment(paid.time_ms),
            text.as_percent(paid.rate),
            paid.periods,
            text.rounded(paid.mark),
        )
        for paid in found
    ]
    run.show(found, table(["time", "rate", "periods", "mark"], rows, "No funding yet."))


@command(app)
def liquidatable(run: Run, market: option.Market) -> None:
    """List the positions that anyone may liquidate now."""
    found = _open(run.reader).liquidatable(market)
    rows = [(one.owner, one.sub, one.side, one.size, one.equity, one.maintenance) for one in found]
    run.show(found, table(["owner", "sub", "side", "size", "equity", "maintenance"], rows))


@command(app)
def liquidate(
    run: Run,
    market: option.Market,
    owner: option.Account,
    sub: Annotated[int, typer.Option(min=0, metavar="N", help="The owner's sub-account.")] = 0,
) -> None:
    """Liquidate a position. Any reward goes to your sub-account 0."""
    done = _open(run.wallet).liquidate(market, owner, sub)
    rows = [(name.replace("_", " "), getattr(done, name)) for name in done.__struct_fields__]
    run.show(done, text.fields(rows))


@command(app)
def collect(run: Run, market: option.Market, sub: option.Sub = 0) -> None:
    """Collect a payout that the market's pool could not meet at the time."""
    exchange = _open(run.wallet, sub)
    exchange.collect(market)
    owed = exchange.claims()
    run.show(owed, table(["market", "still owed"], owed.items(), "Nothing more is owed."))


@command(app)
def insure(run: Run, amount: option.Amount, market: option.Market, sub: option.Sub = 0) -> None:
    """Give available funds to a market's insurance fund, for good."""
    exchange = _open(run.wallet, sub)
    exchange.top_up_insurance(market, amount)
    found = exchange.info(market)
    run.show(found, f"The {found.market} insurance fund holds {found.insurance_fund}.")


@command(app)
def calendar(
    run: Run,
    market: option.Market,
    holiday: option.Holidays = None,
    workday: option.Workdays = None,
    summer: option.Summers = None,
) -> None:
    """Show a funding calendar or, as the market's admin, edit it. Dates are New York's."""
    found = _open(run.reader).info(market)
    if holiday or workday or summer:
        exchange = _open(run.wallet)
        exchange.set_calendar(market, *option.edited_calendar(found, holiday, workday, summer))
        found = exchange.info(market)
    rows = [("holiday", day, None) for day in found.holidays]
    listed = table(
        ["what", "from", "until"], [*rows, *(("summer", *span) for span in found.summers)]
    )
    run.show({"holidays": found.holidays, "summers": found.summers}, listed)


@command(app)
def feeds(run: Run) -> None:
    """List the oracle's feeds with their prices."""
    from tarn.markets.oracle import PriceFeeds

    found = PriceFeeds(run.reader).feeds()
    rows = [
        (
            *(feed.id, feed.name, text.rounded(feed.price) or "stale"),
            *(None if feed.age_ms is None else format_duration(feed.age_ms), len(feed.sources)),
        )
        for feed in found
    ]
    run.show(found, table(["id", "feed", "price", "age", "sources"], rows, "No feeds."))


@command(app)
def publish(
    run: Run,
    feed: Annotated[str, typer.Argument(metavar="FEED")],
    price: Annotated[str, typer.Argument(metavar="PRICE")],
) -> None:
    """Report a price to the oracle, as one of the feed's sources."""
    from tarn.markets.oracle import PriceFeeds

    PriceFeeds(run.wallet).publish({feed: price})
    feeds(run)
