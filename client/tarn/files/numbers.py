"""Numbers as spreadsheets write them: 1,250.5 or 1.250,5 or 1 250,5 or 1'250.5.

A cell is read twice, once with each decimal mark. Most cells make sense only one way. For the few
that make sense both ways, such as 1,000, the file's other numbers decide, or the cell is refused.
"""

import re
from collections.abc import Iterable
from decimal import Decimal

from tarn.errors import TarnError
from tarn.files.text import quoted

_MAX_LENGTH = 80
_SPACES = " \u00a0\u202f\u2009'’"


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other}{_SPACES}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(
        rf"\+?(?=[{mark}]?\d)(?P<whole>{thousands}|{lakhs}|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?",
        re.ASCII,
    )


_SCIENTIFIC = re.compile(r"(\d{1,40})(?:([.,])(\d{0,40}))?[eE]([-+]?\d\d?)", re.ASCII)
_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that fits."""
    if scientific := _SCIENTIFIC.fullmatch(text):
        whole, mark, fraction, exponent = scientific.groups("")
        # A spreadsheet saves 123456789012 as 1.23457E+11, so the digits must reach the units.
        if int(exponent) > len(fraction):
            return {}
        return dict.fromkeys(mark or _GRAMMARS, Decimal(f"{whole}.{fraction}E{exponent}"))
    readings = {}
    for mark, grammar in _GRAMMARS.items():
        if len(text) <= _MAX_LENGTH and (match := grammar.fullmatch(text)):
            whole = re.sub(r"\D", "", match["whole"]) or "0"
            readings[mark] = Decimal(f"{whole}.{match['fraction'] or ''}")
    return readings


def marks_shown(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that these cells prove to be in use."""
    marked = (_readings(cell) for cell in set(cells) if "." in cell or "," in cell)
    return frozenset(next(iter(readings)) for readings in marked if len(readings) == 1)


def parse_number(text: str, marks: frozenset[str], *, comma_locale: bool = False) -> Decimal:
    """A positive number. `marks` are those that the rest of the file uses.

    `comma_locale` says that the file may come from where 1.000 is a thousand.
    """
    readings = _readings(text)
    if not readings:
        raise _not_a_number(text)
    if len(set(readings.values())) == 1:
        value = next(iter(readings.values()))
    elif len(marks) == 1:
        value = readings[next(iter(marks))]
    elif not marks and not comma_locale and "." in text:
        value = readings["."]
    else:
        small, large = sorted(readings.values())
        raise TarnError(
            f"{quoted(text)} is ambiguous: it could be {large} or {small.normalize():f}",
            f"write {large} with no separator, or {text}0 with a fourth decimal",
        )
    if not value:
        raise TarnError(f"{quoted(text)} is zero", "give a number above zero")
    return value


def _not_a_number(text: str) -> TarnError:
    if _SCIENTIFIC.fullmatch(text):
        return TarnError(
            f"{quoted(text)} may have lost digits to a spreadsheet's scientific format",
            "format the column as plain numbers and save it again",
        )
    return TarnError(
        f"{quoted(text)} is not a positive number",
        "write digits with no sign or unit, such as 1250.5",
    )
