from typing import Annotated

import typer

from tarn.cli import order_import
from tarn.cli.kit import Run, command
from tarn.cli.session import ForAccount, session
from tarn.cli.trade import orders_table

app = typer.Typer()
order_import.register(app)


@command(app, default=True)
async def orders(
    run: Run,
    finished: Annotated[bool, typer.Option("--all", help="Finished orders too.")] = False,
    client_id: Annotated[str | None, typer.Option(metavar="TEXT", help="That order alone.")] = None,
    account: ForAccount = None,
) -> None:
    """List your open orders."""
    async with session(run, account) as client:
        found = (
            [await client.order(client_id)] if client_id else await client.orders(finished=finished)
        )
    run.show(found, orders_table(found, "No orders." if finished else "No open orders."))
