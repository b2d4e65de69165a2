"""CSV that a spreadsheet opens as data and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?", re.ASCII)
# A spreadsheet set to another delimiter starts a new cell after a semicolon, tab or line end.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@－＝＋＠])""")


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that could start a formula gets an apostrophe before it. Numbers stay numbers."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return output.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = format(value, "f") if isinstance(value, Decimal) else str(value).replace("\r", "\n")
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)
