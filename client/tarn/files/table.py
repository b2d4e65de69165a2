"""CSV as spreadsheets and people save it: finding the delimiter, the header and the columns."""

import csv
import difflib
import io
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple, TypeVar

from tarn.errors import TarnError
from tarn.files.numbers import marks_shown, parse_number
from tarn.files.text import MAX_BYTES, FilePath, quoted, read_text

T = TypeVar("T")

MAX_ROWS = 10_000
_HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'\A\s*"?sep=(.)"?[ ,;\t]*$', re.IGNORECASE | re.MULTILINE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))

_Record = tuple[int, list[str]]


class Column(NamedTuple):
    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    numeric: bool = False


class Row(NamedTuple):
    """One record. Every error from it names the file, the row and the column."""

    place: str
    line: int
    cells: dict[str, str]
    marks: frozenset[str] = frozenset()
    comma_locale: bool = False

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def read(self, column: str, parse: Callable[[str], T]) -> T:
        if not self.has(column):
            raise TarnError(f"{self.place}: {column} is empty", "fill it in, or remove the row")
        try:
            return parse(self.cells[column])
        except TarnError as error:
            raise TarnError(f"{self.place}, {column}: {error.cause}", error.remedy) from None

    def number(self, column: str) -> Decimal:
        return self.read(
            column, lambda text: parse_number(text, self.marks, comma_locale=self.comma_locale)
        )

    def choice(self, column: str, meanings: dict[str, T]) -> T:
        """The meaning of one of a few lower-case words. The first two are offered as the remedy."""

        def look_up(text: str) -> T:
            if text.lower() not in meanings:
                words = " or ".join(islice(meanings, 2))
                raise TarnError(f"{quoted(text)} is not understood", f"write {words}")
            return meanings[text.lower()]

        return self.read(column, look_up)


def read_table(
    path: FilePath, columns: Sequence[Column], max_rows: int = MAX_ROWS, max_bytes: int = MAX_BYTES
) -> list[Row]:
    return parse_table(path, read_text(path, max_bytes), columns, max_rows)


def parse_table(path: FilePath, text: str, columns: Sequence[Column], max_rows: int) -> list[Row]:
    text = text.translate(_INVISIBLE)
    delimiters = _DELIMITERS
    if (declared := _SEP_LINE.match(text)) and declared[1] not in '" ':
        delimiters = declared[1]
    delimiter, header_line, header = _find_header(path, text, delimiters, columns)
    positions = _positions(path, header, columns)
    width = max(index for index, title in enumerate(header, 1) if title)

    records: list[tuple[int, dict[str, str]]] = []
    for line, cells in _records(path, text, delimiter):
        if line <= header_line or cells == header:
            continue
        if len(records) == max_rows:
            raise TarnError(
                f"{path} has more than {max_rows:,} rows", "split it into smaller files"
            )
        if any(cells[width:]):
            raise TarnError(
                f"{path}, row {line} has more cells than the header",
                f"put quotes round any cell that holds {delimiter!r}, or name the extra column",
            )
        named = {name: cells[index] for name, index in positions.items() if index < len(cells)}
        records.append((line, named))

    numeric = [column.name for column in columns if column.numeric]
    marks = marks_shown(named.get(name, "") for _, named in records for name in numeric)
    return [
        Row(f"{path}, row {line}", line, named, marks, comma_locale=delimiter != ",")
        for line, named in records
    ]


def column_key(title: str) -> str:
    """What is left of a title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", title.lower())


def _records(path: FilePath, text: str, delimiter: str) -> Iterator[_Record]:
    """The records that are not empty, each with the line on which it starts."""
    # The extra line ends up inside a cell when a quote is left open and swallows the rows below.
    lines = io.StringIO(text + "\n\0")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise TarnError(
            f"{path}, row {line} has a quote that is never closed, or a huge cell",
            "close the quote, or shorten the cell",
        ) from None


def _find_header(
    path: FilePath, text: str, delimiters: str, columns: Sequence[Column]
) -> tuple[str, int, list[str]]:
    """The first row that names every required column, under whichever delimiter has one."""
    required = [column for column in columns if column.required]
    fewest_missing = required
    damage = None
    top = "\n".join(text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES])
    for delimiter in delimiters:
        try:
            for line, cells in _records(path, top, delimiter):
                keys = set(map(column_key, set(cells)))
                missing = [column for column in required if keys.isdisjoint(_keys(column))]
                if not missing:
                    return delimiter, line, cells
                fewest_missing = min(fewest_missing, missing, key=len)
        except TarnError as error:
            damage = error
    names = ", ".join(column.name for column in required)
    if fewest_missing is required:
        raise damage or TarnError(f"{path} has no header", f"start it with the row {names}")
    raise TarnError(
        f"{path} has no column named {fewest_missing[0].name}", f"name the columns {names}"
    )


def _keys(column: Column) -> list[str]:
    return [column_key(name) for name in (column.name, *column.aliases)]


def _positions(path: FilePath, header: list[str], columns: Sequence[Column]) -> dict[str, int]:
    keys = [column_key(title) for title in header]
    known = {key for column in columns for key in _keys(column)}
    extras = {key: title for key, title in zip(keys, header, strict=True) if key not in known}
    positions = {}
    for column in columns:
        own, aliases = column_key(column.name), _keys(column)
        found = [index for index, key in enumerate(keys) if key == own]
        found = found or [index for index, key in enumerate(keys) if key in aliases]
        if len(found) > 1:
            raise TarnError(f"{path} has two columns for {column.name}", "remove or rename one")
        if found:
            positions[column.name] = found[0]
        elif lookalike := _lookalike(column, extras):
            # Ignoring a misspelt "limit" as an extra column would send orders without one.
            raise TarnError(
                f"{path} has a column {quoted(lookalike)}, which looks like {column.name}",
                f"name it {column.name} to use it, or something unlike that to have it ignored",
            )
    return positions


def _lookalike(column: Column, extras: dict[str, str]) -> str | None:
    own = _keys(column)
    for key, title in extras.items():
        without_unit = column_key(re.split(r"[(\[]", title)[0])
        if without_unit in own or difflib.get_close_matches(key[:40], own, n=1, cutoff=0.8):
            return title
    return None
