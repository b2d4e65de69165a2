"""`tarn spot`: the public spot order book."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli import exchange_options as option
from tarn.cli.exchange_commands import add_market_commands, add_order_commands, add_side_commands
from tarn.cli.exchange_text import orders_table
from tarn.cli.kit import Run, command

if TYPE_CHECKING:
    from tarn.markets.spot import SpotExchange
    from tarn.wallet import Wallet

app = typer.Typer()
_File = Annotated[Path, typer.Argument(help="Orders with side, price and quantity: CSV or JSON.")]


def _open(wallet: "Wallet", sub: int) -> "SpotExchange":
    from tarn.markets.spot import SpotExchange

    return SpotExchange(wallet, sub)


add_side_commands(app, _open, option.plain_order)


@command(app)
def batch(
    run: Run,
    market: option.Market,
    file: _File,
    no_wait: option.NoWait = False,
    sub: option.Sub = 0,
) -> None:
    """Place a file's limit orders in one block, all or none."""
    from tarn.files import read_book
    from tarn.markets.exchange_types import OrderRequest

    requests = [OrderRequest(row.side, row.quantity, row.price) for row in read_book(file).orders]
    orders = _open(run.wallet, sub).place(market, requests, wait=not no_wait)
    run.show(orders, orders_table(orders))


add_order_commands(app, _open)
add_market_commands(app, _open, option.spot_listing)


@command(app, wallet=False)
def preview(
    run: Run,
    file: _File,
    last_price: Annotated[
        str | None, typer.Option(metavar="P", help="Decides between equally good prices.")
    ] = None,
    tick: Annotated[
        str | None, typer.Option(metavar="P", help="By default the file's, or 1.")
    ] = None,
) -> None:
    """Show the price and volume at which a book would clear. It needs no running exchange."""
    from tarn.files import read_book
    from tarn.markets.spot_preview import preview_auction

    result = preview_auction(read_book(file), last_price=last_price, tick=tick)
    traded = f"Clears at {result.price}, with a volume of {result.volume}."
    run.show(result, "Nothing trades: no bid reaches an ask." if result.price is None else traded)
