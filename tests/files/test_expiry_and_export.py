import csv
import io
from decimal import Decimal

import pytest

from tarn.errors import TarnError
from tarn.files import parse_expiry, write_csv

MARCH_4_2027 = 1_804_118_400
NOW = MARCH_4_2027 - 5400


@pytest.mark.parametrize(
    "text",
    [
        "1h30m",
        " 90 M ",
        "1804118400",
        "1804118400.0",
        "2027-03-04",
        "2027/3/4",
        "2027-03-04t00:00:00.000z",
        "2027-03-04 0:00 UTC",
        "2027-03-04T02:00+02:00",
        "2027-03-03 19:00:00 -0500",
    ],
)
def test_every_spelling_of_one_moment(text):
    assert parse_expiry(text, NOW) == MARCH_4_2027


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03/04/2027", "ambiguous"),
        ("3.4.27 10:00", "ambiguous"),
        ("600", "no unit"),
        ("1804118400000", "ten digits"),
        ("2027-02-30", "not a valid expiry"),
        ("2027-03-04 03:00 PM", "not a valid expiry"),
        ("soon", "not a valid expiry"),
        ("", "not a valid expiry"),
    ],
)
def test_an_unclear_expiry_is_refused(text, message):
    with pytest.raises(TarnError, match=message):
        parse_expiry(text, NOW)


def test_numbers_are_exported_in_full():
    rows = [[Decimal("1E-8"), Decimal("-2.5"), None, "DOT/USDT"]]
    assert write_csv("abcd", rows) == "a,b,c,d\n0.00000001,-2.5,,DOT/USDT\n"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\r=1"]
)
def test_no_cell_starts_a_formula(text, delimiter):
    exported = write_csv(["a", "b"], [["x", text]])
    cells = [cell for row in csv.reader(io.StringIO(exported), delimiter=delimiter) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert text[-2:] in exported
