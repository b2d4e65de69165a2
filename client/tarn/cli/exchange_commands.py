"""The commands that `tarn spot` and `tarn perp` both have."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tarn.cli import exchange_text as text
from tarn.cli.exchange_options import AnyMarket, Last, Market, NoWait, Sub, fed_by, term_changes
from tarn.cli.kit import Run, command, table
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn.markets._order_book import OrderBooks
    from tarn.wallet import Wallet

Opener = Callable[["Wallet", int], "OrderBooks"]


def add_market_commands(app: typer.Typer, books: Opener, listing: Callable[..., Any]) -> None:
    @command(app)
    def markets(run: Run) -> None:
        """List the markets and their terms."""
        found = books(run.reader, 0).markets()
        run.show(found, text.markets_table(found))

    @command(app)
    def book(
        run: Run,
        market: Market,
        levels: Annotated[int, typer.Option(min=1, metavar="N", help="On each side.")] = 10,
    ) -> None:
        """Show the depth of a market's book."""
        depth = books(run.reader, 0).book(market, levels)
        run.show(depth, text.depth_table(depth))

    @command(app)
    def trades(run: Run, market: Market, last: Last = 20) -> None:
        """List a market's trades, newest first."""
        found = books(run.reader, 0).trades(market, last)
        rows = [(text.moment(one.time_ms), one.cause, one.price, one.size) for one in found]
        run.show(found, table(["time", "by", "price", "size"], rows, "No trades."))

    @command(app)
    def clear(run: Run, market: Market) -> None:
        """Run a market's pending auction, as a keeper would."""
        exchange = books(run.wallet, 0)
        exchange.clear(market)
        found = exchange.market(market)
        run.show(
            found, f"{found.name} has no auction pending. Its last price is {found.last_price}."
        )

    @command(app)
    @fed_by(listing)
    def launch(run: Run, described: Any) -> None:
        """Launch a market and become its admin. The listing fee comes from your wallet."""
        launched = books(run.wallet, 0).launch(described)
        run.show(launched, text.markets_table([launched]))

    @command(app)
    @fed_by(term_changes)
    def update(run: Run, changes: dict[str, Any]) -> None:
        """Change the terms of a market whose admin you are."""
        updated = books(run.wallet, 0).update(**changes)
        run.show(updated, text.markets_table([updated]))


def add_side_commands(app: typer.Typer, books: Opener, order: Callable[..., Any]) -> None:
    def add(side: str) -> None:
        @command(app, side)
        @fed_by(order)
        def place(run: Run, terms: dict[str, Any], no_wait: NoWait = False, sub: Sub = 0) -> None:
            """Place an order on this side, and report what became of it."""
            from tarn.markets.exchange_types import OrderRequest

            market = terms.pop("market")
            requests = [OrderRequest(side, **terms)]
            (placed,) = books(run.wallet, sub).place(market, requests, wait=not no_wait)
            run.show(placed, text.order_story(placed))

    add("buy")
    add("sell")


def add_order_commands(app: typer.Typer, books: Opener) -> None:
    @command(app)
    def cancel(
        run: Run,
        market: Market,
        ids: Annotated[list[int] | None, typer.Argument(metavar="[ID]...")] = None,
        everything: Annotated[bool, typer.Option("--all", help="Every open order.")] = False,
        sub: Sub = 0,
    ) -> None:
        """Cancel orders and release what they hold."""
        if bool(ids) == everything:
            raise TarnError("cancel takes either order ids or --all", "give one of the two")
        exchange = books(run.wallet, sub)
        if ids:
            exchange.cancel(market, *ids)
        cancelled = ids or exchange.cancel_all(market)
        run.show(
            {"cancelled": cancelled}, f"Cancelled: {', '.join(map(str, cancelled)) or 'none'}."
        )

    @command(app)
    def orders(
        run: Run,
        market: AnyMarket = None,
        closed: Annotated[bool, typer.Option("--closed", help="Finished orders instead.")] = False,
        last: Last = 20,
        sub: Sub = 0,
    ) -> None:
        """List your open orders."""
        exchange = books(run.wallet, sub)
        if not closed:
            found = exchange.orders(market)
        elif market is None:
            raise TarnError("--closed needs a market", "name one")
        else:
            found = exchange.closed_orders(market, last)
        run.show(found, text.orders_table(found))

    @command(app)
    def order(
        run: Run, market: Market, number: Annotated[int, typer.Argument(metavar="ID")], sub: Sub = 0
    ) -> None:
        """Show what became of one order."""
        found = books(run.wallet, sub).order(market, number)
        run.show(found, text.order_story(found))

    @command(app)
    def fills(run: Run, market: Market, last: Last = 20, sub: Sub = 0) -> None:
        """List your fills in a market, newest first."""
        found = books(run.wallet, sub).fills(market, last)
        rows = [
            (
                text.moment(fill.time_ms),
                fill.cause,
                fill.order,
                fill.side,
                fill.price,
                fill.size,
                fill.fee,
            )
            for fill in found
        ]
        header = ["time", "by", "order", "side", "price", "size", "fee"]
        run.show(found, table(header, rows, "No fills."))
