"""The darkpool orders that `tarn orders import` reads."""

import hashlib
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Literal

import msgspec

from tarn.errors import TarnError
from tarn.files.book import SIDES
from tarn.files.expiry import parse_expiry
from tarn.files.table import Column, Row, read_table
from tarn.files.text import FilePath

MAX_ORDERS = 1_000
_MAX_BYTES = 1024 * 1024

_COLUMNS = (
    Column("market", ("pair", "symbol")),
    Column("side"),
    Column("size", ("quantity", "qty", "amount"), numeric=True),
    Column("limit", ("price", "limit_price"), required=False, numeric=True),
    Column("min_fill", ("minimum_fill",), required=False, numeric=True),
    Column("ioc", ("time_in_force", "tif"), required=False),
    Column("expiry", ("expires", "expires_at", "expiration", "expiry_date"), required=False),
    Column("client_id", ("client_order_id",), required=False),
)
_IMMEDIATE = {"yes": True, "no": False} | {
    word: meaning
    for meaning, words in ((True, "true y 1 x ioc"), (False, "false n 0 gtc gtd"))
    for word in words.split()
}


class FileOrder(msgspec.Struct, frozen=True):
    line: int
    market: str
    side: Literal["buy", "sell"]
    size: Decimal
    limit: Decimal | None
    min_fill: Decimal | None
    ioc: bool
    expiry: int | None
    client_id: str


def read_orders(path: FilePath, now_s: int, batch: str) -> tuple[list[FileOrder], list[TarnError]]:
    """The rows that could be read, and what is wrong with each of the others."""
    orders, faults = [], []
    repeats: Counter[str] = Counter()
    for row in read_table(path, _COLUMNS, MAX_ORDERS, _MAX_BYTES):
        try:
            order = _order(row, now_s)
        except TarnError as fault:
            faults.append(fault)
            continue
        if not order.client_id:
            name = _name_from_terms(order, row, batch)
            repeats[name] += 1
            order = msgspec.structs.replace(order, client_id=f"{name}-{repeats[name]}")
        orders.append(order)
    if not orders and not faults:
        raise TarnError(f"{path} has no orders", "add a row for each below the header")
    return orders, faults


def _order(row: Row, now_s: int) -> FileOrder:
    return FileOrder(
        line=row.line,
        market=row.read("market", str.upper),
        side=row.choice("side", SIDES),
        size=row.number("size"),
        limit=row.number("limit") if row.has("limit") else None,
        min_fill=row.number("min_fill") if row.has("min_fill") else None,
        ioc=row.has("ioc") and row.choice("ioc", _IMMEDIATE),
        expiry=_expiry(row, now_s),
        client_id=row.cells.get("client_id", ""),
    )


def _expiry(row: Row, now_s: int) -> int | None:
    return row.read("expiry", lambda text: parse_expiry(text, now_s)) if row.has("expiry") else None


def _name_from_terms(order: FileOrder, row: Row, batch: str) -> str:
    """The same however the file is named, sorted or saved, and whenever it is read.

    A release that changed this would send again what an earlier one had sent.
    """
    numbers = [Fraction(number or 0) for number in (order.size, order.limit, order.min_fill)]
    terms = [order.market, order.side, *numbers, order.ioc, _expiry(row, now_s=0), batch]
    spelled = "\n".join(map(str, terms)).encode(errors="backslashreplace")
    return f"row-{hashlib.sha256(spelled).hexdigest()[:16]}"
