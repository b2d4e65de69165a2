import time
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.cli.session import ForAccount, session, when
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn import Order
    from tarn.files.orders import FileOrder

_FAULTS_SHOWN = 20
_COLUMNS = ("row", "market", "side", "size", "limit", "min_fill", "expiry", "order_id", "result")


def register(app: typer.Typer) -> None:
    command(app, "import")(import_orders)


async def import_orders(
    run: Run,
    file: Annotated[str, typer.Argument(help="CSV, of at most 1,000 orders.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check, and send nothing.")] = False,
    batch: Annotated[
        str, typer.Option(metavar="NAME", help="A new name sends rows that were sent before.")
    ] = "",
    account: ForAccount = None,
) -> None:
    """Send the orders in a file, once every row has passed its checks.

    The columns are market, side and size, and optionally limit, min_fill, ioc, expiry and
    client_id. A row that was sent before is skipped, so it is safe to run this again.
    """
    from tarn._import import Import
    from tarn.files.orders import read_orders

    rows, faults = read_orders(file, int(time.time()), batch)
    _refuse(run, faults)
    async with session(run, account) as client:
        work = Import(client, file, rows)
        _refuse(run, await work.row_faults())
        await work.check_totals()
        sent = {} if dry_run else await work.send()

    results = [
        _result(row, work.earlier.get(row.client_id), sent.get(row.client_id)) for row in rows
    ]
    skipped = sum(row.client_id in work.earlier for row in rows)
    summary = f"{'Would send' if dry_run else 'Sent'} {len(rows) - skipped} of {len(rows)}."
    if skipped:
        summary += (
            f" Skipped {skipped} sent before; a new --batch NAME or client id sends a row again."
        )
    header = [column.replace("_", " ") for column in _COLUMNS]
    run.show(results, f"{table(header, map(_cells, results))}\n\n{summary}")


def _refuse(run: Run, faults: list[TarnError]) -> None:
    if not faults:
        return
    first, *others = faults
    for fault in others[:_FAULTS_SHOWN]:
        run.note(str(fault))
    count = f"{len(faults)} rows are wrong, and " if others else ""
    raise TarnError(f"{first.cause}; {count}no order was sent", first.remedy)


def _result(row: "FileOrder", earlier: "Order | None", sent: "Order | None") -> dict[str, object]:
    order = earlier or sent
    terms = order or row
    return {
        "row": row.line,
        "market": terms.market,
        "side": terms.side,
        "size": _trimmed(terms.size),
        "limit": _trimmed(terms.limit),
        "min_fill": _trimmed(terms.min_fill),
        "ioc": terms.ioc,
        "expiry": terms.expiry,
        "client_id": row.client_id,
        "order_id": order and order.id,
        "result": "skipped" if earlier else "sent" if sent else "checked",
    }


def _cells(result: dict[str, object]) -> list[object]:
    expiry = when(result["expiry"] * 1000) if isinstance(result["expiry"], int) else None
    shown = result | {"expiry": "ioc" if result["ioc"] else expiry}
    return [shown[column] for column in _COLUMNS]


def _trimmed(number: Decimal | None) -> Decimal | None:
    """Without the zeros that a spreadsheet's cell format added."""
    if number is None:
        return None
    whole, _, fraction = format(number, "f").partition(".")
    return Decimal(f"{whole}.{fraction.rstrip('0')}")
