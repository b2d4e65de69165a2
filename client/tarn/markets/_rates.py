"""Rates as people write them, and as the exchange stores them: with 18 decimals."""

from decimal import Decimal

from tarn.errors import TarnError
from tarn.protocol.amounts import format_units, from_units, to_units

RATE_DECIMALS = 18


def parse_percent(text: str, what: str) -> int:
    """The sign is required, since a bare 0.1 could mean a tenth or a tenth of a percent."""
    spelled = str(text).strip()
    if spelled != "0" and not spelled.endswith("%"):
        raise TarnError(f"{what}, {spelled[:40]!r}, has no % sign", "write it like 0.25%")
    return to_units(spelled.removesuffix("%"), RATE_DECIMALS - 2, what, zero=True)


def percent(rate: int) -> str:
    return f"{format_units(rate, RATE_DECIMALS - 2)}%"


def fraction(rate: int) -> Decimal:
    return from_units(rate, RATE_DECIMALS)
