from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tarn import TarnError
from tarn.cli.kit import to_json
from tarn.protocol.amounts import MAX_UNITS, format_price, format_units, from_units, to_units
from tarn.protocol.durations import format_duration, parse_duration


@given(st.integers(1, MAX_UNITS), st.integers(0, 30))
def test_every_amount_survives_text_decimal_and_json(units, decimals):
    text, amount = format_units(units, decimals), from_units(units, decimals)
    assert Fraction(text) == Fraction(units, 10**decimals)
    assert to_units(text, decimals) == to_units(amount, decimals) == units
    assert (str(amount), f"{amount}", to_json(amount)) == (text, text, f'"{text}"')


@pytest.mark.parametrize(
    ("written", "units"),
    [(" 1.50 ", 150), (".5", 50), ("2.", 200), ("1.2300000", 123), (Decimal("1E+2"), 10_000)],
)
def test_plain_spellings(written, units):
    assert to_units(written, 2) == units


@pytest.mark.parametrize(
    "bad",
    ["", ".", "-1", "0", "1e3", "1,000", "1_0", "NaN", "٣", "1.001", "9" * 50, 0.5, True, -1,
     10**5000, Decimal("NaN"), Decimal("1E+999999999"), None],
    ids=lambda value: type(value).__name__,
)  # fmt: skip
def test_anything_inexact_or_ambiguous_is_refused(bad):
    with pytest.raises(TarnError):
        to_units(bad, 2)


def test_a_price_is_exact_or_rounded_down_to_18_decimals():
    assert format_price(Fraction("5.145")) == "5.145"
    assert format_price(Fraction(2, 3)) == "0." + "6" * 18


def test_durations():
    assert [parse_duration(text) for text in ("250ms", "1H 30m", "7d", "0")] == [
        250,
        5_400_000,
        604_800_000,
        0,
    ]
    assert [format_duration(ms) for ms in (250, 5_400_999, 0)] == ["250ms", "1h30m", "0s"]
    for bad in "", "10", "-5s", "1.5h", "5x":
        with pytest.raises(TarnError):
            parse_duration(bad)
