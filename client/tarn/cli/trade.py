from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.cli.session import ForAccount, session, when
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn import Fill, Order

app = typer.Typer()
_ORDER_COLUMNS = (
    "id", "market", "side", "size", "filled", "limit", "min fill", "expires", "client id", "status"
)  # fmt: skip
_FILL_COLUMNS = (
    "number", "time", "order", "market", "side", "size", "price", "quote", "fee", "status"
)  # fmt: skip


def _add_order_command(side: str) -> None:
    async def place(
        run: Run,
        size: Annotated[str, typer.Argument(help="In the base asset.")],
        market: Annotated[str, typer.Argument(help="Such as DOT/USDT.")],
        limit: Annotated[str | None, typer.Option(metavar="PRICE", help="The worst price.")] = None,
        min_fill: Annotated[str | None, typer.Option(metavar="SIZE", help="Per fill.")] = None,
        ioc: Annotated[
            bool, typer.Option("--ioc", help="Cancel what cannot trade at once.")
        ] = False,
        expires: Annotated[
            str, typer.Option(metavar="WHEN", help="A duration, Unix seconds or an ISO date.")
        ] = "1d",
        client_id: Annotated[
            str | None, typer.Option(metavar="TEXT", help="Sent again, it makes no second order.")
        ] = None,
        wait: Annotated[bool, typer.Option("--wait", help="Wait until it finishes.")] = False,
        account: ForAccount = None,
    ) -> None:
        async with session(run, account) as client:
            send = client.buy if side == "buy" else client.sell
            order = await send(
                market,
                size,
                limit=limit,
                min_fill=min_fill,
                ioc=ioc,
                expires=expires,
                client_id=client_id,
            )
            fills = []
            if wait:
                run.note(f"Waiting for order {order.id}. Ctrl-C stops waiting, and leaves it open.")
                order = await client.wait(order)
                fills = [fill for fill in await client.fills() if fill.order_id == order.id]
        run.show(
            order, "\n\n".join([orders_table([order]), *([fills_table(fills)] if fills else [])])
        )

    place.__doc__ = f"Send a hidden {side} order, to trade at the reference price."
    command(app, side)(place)


_add_order_command("buy")
_add_order_command("sell")


@command(app)
async def cancel(
    run: Run,
    order_id: Annotated[int | None, typer.Argument(metavar="[ID]")] = None,
    client_id: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of ID.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open order.")] = False,
    market: Annotated[str | None, typer.Option(help="With --all: this market's only.")] = None,
    account: ForAccount = None,
) -> None:
    """Cancel one order, or all. What they reserved is free at once."""
    named = order_id if client_id is None else client_id
    if (order_id is not None) + (client_id is not None) + everything != 1 or (
        market and not everything
    ):
        raise TarnError(
            "it is not clear what to cancel", "give one of an ID, --client-id and --all"
        )
    async with session(run, account) as client:
        if named is None:
            count = await client.cancel_all(market)
            run.show({"cancelled": count}, f"Cancelled {count} order{'s' * (count != 1)}.")
        else:
            order = await client.cancel(named)
            run.show(order, orders_table([order]))


@command(app)
async def fills(
    run: Run,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV for a spreadsheet.")] = False,
    after: Annotated[int, typer.Option(min=0, help="Only fills numbered above this.")] = 0,
    account: ForAccount = None,
) -> None:
    """List your fills. One is `pending` until its epoch's commit is final, then `settled`."""
    from tarn.files import write_csv

    if csv and run.json:
        raise TarnError("--csv and --json exclude each other", "choose one")
    async with session(run, account) as client:
        found = await client.fills(after=after)
    if csv:
        print(write_csv(_FILL_COLUMNS, map(_fill_row, found)), end="")
    else:
        run.show(found, fills_table(found))


def orders_table(orders: Iterable["Order"], empty: str = "No orders.") -> str:
    return table(_ORDER_COLUMNS, map(_order_row, orders), empty)


def _order_row(order: "Order") -> list[object]:
    expires = "ioc" if order.ioc else when(order.expiry * 1000)
    terms = [order.size, order.filled, order.limit, order.min_fill, expires]
    return [order.id, order.market, order.side, *terms, order.client_id, order.status]


def fills_table(found: Iterable["Fill"]) -> str:
    return table(_FILL_COLUMNS, map(_fill_row, found), "No fills.")


def _fill_row(fill: "Fill") -> list[object]:
    named = [fill.number, when(fill.time_ms), fill.order_id, fill.market, fill.side]
    return [*named, fill.size, fill.price, fill.quote, fill.fee, fill.status]
