"""Exact conversion between what people write and integers of a smallest unit."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import msgspec

from tarn.errors import TarnError

PRICE_DECIMALS = 18
PRICE_SCALE: int = 10**PRICE_DECIMALS
MAX_UNITS = 2**128 - 1

Number = Decimal | int | str
"""What the SDK takes for an amount or a price. A float is refused."""

_PLAIN_NUMBER = re.compile(r"(?=\.?\d)(\d{0,60})(?:\.(\d{0,60}))?", re.ASCII)


def to_units(value: Number, decimals: int, what: str = "the amount", *, zero: bool = False) -> int:
    """`value` in units of 10^-decimals. It must be exact, and positive unless `zero` allows 0."""
    if type(value) is int and value >= 0:
        units: int = value * 10**decimals
    else:
        units = _parse(value, decimals, what)
    if units > MAX_UNITS:
        raise TarnError(f"{what} is too large", "give a smaller number")
    if units == 0 and not zero:
        raise TarnError(f"{what} is zero", "give a number above zero")
    return units


def _parse(value: object, decimals: int, what: str) -> int:
    if isinstance(value, float):
        raise TarnError(f"{what} is a float, which is not exact", "pass a str, int or Decimal")
    if type(value) is int:
        raise TarnError(f"{what} is negative", "give a number above zero")
    # Spelling out a huge exponent would take all memory.
    spell_out = isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 60
    text = format(value, "f") if spell_out else str(value).strip()
    match = _PLAIN_NUMBER.fullmatch(text)
    if not match:
        raise TarnError(
            f"{what}, {text[:40]!r}, is not a plain positive number",
            "write digits with at most one point, such as 1250.5",
        )
    fraction = (match[2] or "").rstrip("0")
    if len(fraction) > decimals:
        raise TarnError(
            f"{what}, {text}, has {len(fraction)} decimals and the most allowed is {decimals}",
            f"round it to {decimals} decimals",
        )
    return int("0" + match[1] + fraction.ljust(decimals, "0"))


def format_units(units: int, decimals: int) -> str:
    """The shortest exact decimal text, never with an exponent."""
    whole, fraction = divmod(abs(units), 10**decimals)
    text = f"{whole}.{fraction:0{decimals}d}".rstrip("0") if fraction else str(whole)
    return "-" + text if units < 0 else text


def decimal_places(numbers: Iterable[Decimal]) -> int:
    """The fewest decimals that hold each of them exactly."""
    return max((len(f"{number:f}".partition(".")[2].rstrip("0")) for number in numbers), default=0)


class _PlainDecimal(Decimal):
    """Prints as 0.00000001 where a Decimal would print 1E-8."""

    __slots__ = ()

    def __str__(self) -> str:
        return super().__format__("f")

    def __format__(self, specifier: str, *_: object) -> str:
        return super().__format__(specifier or "f")


def from_units(units: int, decimals: int) -> Decimal:
    # Through text, because Decimal arithmetic rounds to 28 digits.
    return _PlainDecimal(format_units(units, decimals))


def format_price(price: Fraction) -> str:
    """Exact where 18 decimals hold it, and otherwise rounded down to them."""
    return format_units(price.numerator * PRICE_SCALE // price.denominator, PRICE_DECIMALS)


class Asset(msgspec.Struct, frozen=True):
    """A PSP22 token, or the chain's native coin when `token` is None."""

    symbol: str
    decimals: int
    token: bytes | None = None

    def units(self, amount: Number, *, zero: bool = False) -> int:
        return to_units(amount, self.decimals, f"the {self.symbol} amount", zero=zero)

    def amount(self, units: int) -> Decimal:
        return from_units(units, self.decimals)

    def format(self, units: int) -> str:
        return f"{format_units(units, self.decimals)} {self.symbol}"
