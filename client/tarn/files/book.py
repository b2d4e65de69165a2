"""The order books that `tarn spot preview` and `tarn call preview` read, as JSON or CSV."""

from decimal import Decimal
from pathlib import PurePath
from typing import Literal

import msgspec

from tarn.errors import TarnError
from tarn.files.documents import convert, parse_json
from tarn.files.table import MAX_ROWS, Column, Row, column_key, parse_table
from tarn.files.text import FilePath, read_text

SIDES: dict[str, Literal["buy", "sell"]] = {
    "buy": "buy",
    "sell": "sell",
    "bid": "buy",
    "ask": "sell",
}

_COLUMNS = (
    Column("side"),
    Column("price", ("limit", "limit_price"), numeric=True),
    Column("quantity", ("qty", "size", "volume"), numeric=True),
)


class BookOrder(msgspec.Struct, frozen=True):
    """`place` says where the order stands in its file, to begin an error message with."""

    side: Literal["buy", "sell"]
    price: Decimal
    quantity: Decimal
    place: str = ""


class Book(msgspec.Struct, frozen=True):
    """Orders in arrival order. Every number is positive and finite."""

    orders: list[BookOrder]
    tick: Decimal | None = None
    last_price: Decimal | None = None


class _JsonBook(msgspec.Struct):
    orders: list[dict[str, object]]


def read_book(path: FilePath) -> Book:
    text = read_text(path)
    suffix = PurePath(path).suffix.lower()
    looks_like_json = suffix not in (".csv", ".tsv") and text.lstrip().startswith(("{", "["))
    if suffix == ".json" or looks_like_json:
        return _from_json(path, parse_json(path, text))
    return Book([_order(row) for row in parse_table(path, text, _COLUMNS, MAX_ROWS)])


def _order(row: Row) -> BookOrder:
    side = row.choice("side", SIDES)
    return BookOrder(side, row.number("price"), row.number("quantity"), row.place)


def _from_json(path: FilePath, tree: object) -> Book:
    fields = _by_key(str(path), tree) if isinstance(tree, dict) else {"orders": tree}
    if isinstance(listed := fields.get("orders"), list) and len(listed) > MAX_ROWS:
        raise TarnError(f"{path} has more than {MAX_ROWS:,} orders", "preview a smaller book")
    orders = [
        _order(_as_row(f"{path}, order {number}", entry, "side", "price", "quantity"))
        for number, entry in enumerate(convert(path, fields, _JsonBook).orders, 1)
    ]
    settings = _as_row(str(path), fields, "tick", "last_price")
    return Book(orders, **{name: settings.number(name) for name in settings.cells})


def _by_key(place: str, entry: dict[str, object]) -> dict[str, object]:
    fields = {column_key(key): value for key, value in entry.items()}
    if len(fields) < len(entry):
        raise TarnError(f"{place} has one key in two spellings", "remove one of them")
    return fields


def _as_row(place: str, entry: dict[str, object], *names: str) -> Row:
    """A JSON object as a row of text, so that both formats pass the same checks."""
    fields = _by_key(place, entry)
    cells = {
        name: format(value, "f") if isinstance(value, Decimal) else str(value).strip()
        for name in names
        if (value := fields.get(column_key(name))) is not None
    }
    return Row(place, 0, cells)
