import json
from decimal import Decimal

import pytest

from tarn.errors import TarnError
from tarn.files import read_book
from tarn.markets.exchange_types import Clearing
from tarn.markets.spot_preview import preview_auction


@pytest.fixture
def preview(tmp_path):
    def run(rows, **options):
        file = tmp_path / "book.csv"
        file.write_text("side,quantity,price\n" + rows.replace(" ", "\n"))
        return preview_auction(read_book(file), **options)

    return run


def test_every_published_case(shared, tmp_path):
    cases = json.loads((shared / "vectors/uniform-price.json").read_text())["cases"]
    assert len(cases) == 27
    for case in cases:
        file = tmp_path / f"{case['id']}.json"
        file.write_text(json.dumps(case))
        expected = Clearing(case["expected_price"], case["expected_volume"])
        assert preview_auction(read_book(file)) == expected, case["id"]


def test_the_command_needs_no_profile_and_its_options_beat_the_file(commands, tmp_path):
    file = tmp_path / "book.json"
    orders = [
        {"side": "buy", "price": 230, "quantity": 9},
        {"side": "sell", "price": 200, "quantity": 4},
    ]
    file.write_text(json.dumps({"last_price": 203, "orders": orders}))
    assert commands.json(f"tarn spot preview {file}") == {"price": "214", "volume": "4"}
    text = commands.text(f"tarn spot preview {file} --last-price 201 --tick 0.01")
    assert text == "Clears at 211.05, with a volume of 4.\n"


def test_fractions_are_exact(preview):
    cleared = preview("buy,0.4,2.30 sell,0.925,1.80", tick="0.01", last_price="2.03")
    assert cleared == Clearing(Decimal("1.92"), Decimal("0.4"))


def test_a_book_that_does_not_cross_has_no_price(preview):
    assert preview("buy,1,5 sell,1,6") == preview("") == Clearing(None, 0)


def test_the_last_price_is_asked_for_only_when_it_decides(preview):
    assert preview("buy,7,205 buy,6,202 sell,4,200 sell,8,202") == Clearing(202, 12)
    with pytest.raises(TarnError, match=r"between 200 and 210.*--last-price"):
        preview("buy,5,210 sell,5,200")


@pytest.mark.parametrize(
    ("rows", "price"),
    [("buy,9,230 sell,4,180", 215), ("buy,4,230 sell,9,180", 190), ("buy,4,230 sell,4,180", 200)],
)
def test_the_last_price_may_lie_between_ticks(preview, rows, price):
    assert preview(rows, tick=5, last_price="203.5") == Clearing(price, 4)


def test_prices_and_quantities_may_fill_64_bits(preview):
    large = 9 * 10**18
    rows = f"buy,{large},{large} sell,{large // 2},{large - 1}"
    assert preview(rows, last_price=10**20) == Clearing(large, large // 2)


def test_a_book_larger_than_one_call_is_one_auction(preview):
    rows = " ".join(f"buy,1,{price} sell,1,{price}" for price in range(1, 402))
    assert preview(rows, last_price=1) == Clearing(201, 201)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("buy,1,5 sell,1,4.5", {}, r"row 3: the price, 4.5, is not a multiple of the tick, 1"),
        ("buy,1,5", {"last_price": "0"}, "the last price is zero"),
        ("buy,1,5", {"tick": "0"}, "the tick is zero"),
        ("buy,1,19", {"tick": "0.000000000000000001"}, r"2\^64 ticks or more"),
        (f"buy,{10**35},5 sell,1,5", {}, r"\(Overflow\). Scale"),
    ],
)
def test_a_book_that_no_market_would_take_is_refused(preview, rows, options, message):
    with pytest.raises(TarnError, match=message):
        preview(rows, **options)
