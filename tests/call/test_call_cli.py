"""`tarn call` and `tarnd demo call`, run as a user runs them."""

import json

import pytest

from tarn import CallMarket
from tarn.chain.call_market import CallMarketContract
from tarnd.markets import call
from tarnd.site import Site

EXAMPLE = [
    ("buy", 12, 5),
    ("buy", 10, 4),
    ("buy", 10, 4),
    ("buy", 8, 3),
    ("sell", 7, 3),
    ("sell", 10, 8),
    ("sell", 11, 2),
]


def totals(preview):
    return [preview[name] for name in ("volume", "paid", "received", "improvement")]


@pytest.fixture
def csv(tmp_path):
    def write(orders):
        lines = ["side,price,quantity", *(",".join(map(str, order)) for order in orders)]
        (tmp_path / "orders.csv").write_text("\n".join(lines))
        return tmp_path / "orders.csv"

    return write


def test_a_round_from_the_command_line(site, commands):
    options = {"allow_cancel": True, "backed_asks": "bonded"}
    call.deploy(site, call.Settings(token="DOT", lot="0.1", max_orders=2, **options))
    site.profile.save()

    assert "round 1 is open, with " in commands.text("tarn call status")
    assert commands.json("tarn call buy 1 --price 1 --as alice")["id"] == 1
    commands.text("tarn call cancel 1 --as alice")
    placed = commands.text("tarn call buy 2.5 --price 6 --as alice")
    assert placed == "Order 2 is in round 1: buy 2.5 DOT at 6 UNIT.\n"
    assert commands.json("tarn call bond 0.02 --as bob")["bond"] == "0.02"
    commands.text("tarn call sell 2 --price 5.5 --backed --as bob")
    assert "(RoundFull). Wait" in commands.error("tarn call buy 1 --price 6 --as alice")
    assert [order["price"] for order in commands.json("tarn call book")] == ["6", "5.5"]
    assert "Round 1 is finished. You earned 1 UNIT." in commands.text("tarn call close --as dave")

    status = commands.text("tarn call status --as alice")
    assert "DOT/UNIT is idle" in status and "In round 1 you bought 2 DOT for 12 UNIT." in status
    assert commands.json("tarn call claim dot --as alice") == {"DOT": "2"}
    assert "(NothingToClaim)" in commands.error("tarn call claim DOT --as alice")
    assert commands.json("tarn call claim all --as alice") == {"UNIT": "3"}
    assert commands.json("tarn call history")[0]["received"] == "11"
    assert commands.json("tarn call open --as bob") == {"round": 2}


def test_a_late_order_is_explained(embedded, commands):
    site = Site.for_development(embedded)
    call.deploy(site, call.development(site))
    site.profile.save()
    assert commands.json("tarn call deposit 5 DOT --as bob")["balances"]["DOT"]["free"] == "5"
    embedded.advance(30_000)
    assert "deadline has passed" in commands.error("tarn call sell 5 --price 1 --as bob")
    status = commands.json("tarn call status --as bob --indicative")
    assert (status["state"], status["closable"], status["indicative_price"]) == ("ended", 1, None)


def test_absurdly_dear_asks_do_not_spoil_the_indicative_price(embedded, commands):
    site = Site.for_development(embedded)
    call.deploy(site, call.Settings(token="DOT", lot="1"))
    site.profile.save()
    bob = site.wallet("bob")
    market = CallMarket(bob)
    market.buy(1, 6), market.sell(1, 5), market.deposit(2, "DOT")
    for _ in range(2):
        bob.contract(CallMarketContract).submit_ask(bob.key, 2**128 - 1, 1)
    assert commands.json("tarn call status --indicative --as bob")["indicative_price"] == "5.5"


def test_preview_of_the_worked_example(tmp_path, commands):
    orders = [dict(zip(("side", "price", "quantity"), order, strict=True)) for order in EXAMPLE]
    (tmp_path / "round.json").write_text(json.dumps({"orders": orders}))
    preview = commands.json(f"tarn call preview {tmp_path}/round.json")
    assert totals(preview) == ["11", "120", "101", "19"]
    assert [(t["bid"], t["ask"]) for t in preview["trades"]] == [(1, 5), (1, 6), (2, 6), (3, 6)]


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        (EXAMPLE * 40, ["440", "4800", "4040", "760"]),
        ([("buy", 5, 1)], ["0", "0", "0", "0"]),
        (
            [("buy", "60000.00000001", "1000.00000001"), ("sell", "59999.5", "2000")],
            [
                "1000.00000001",
                "60000000.0006100000000001",
                "59999500.000599995",
                "500.0000100050000001",
            ],
        ),
    ],
    ids=["past the default round size", "one side", "more coin than a development account holds"],
)
def test_preview_totals(csv, commands, orders, expected):
    assert totals(commands.json(f"tarn call preview {csv(orders)}")) == expected


def test_preview_can_share_ties(csv, commands):
    file = csv([("buy", 9, 100), ("buy", 9, 20), ("sell", 9, 60)])
    preview = commands.json(f"tarn call preview {file} --pro-rata")
    assert [trade["volume"] for trade in preview["trades"]] == ["50", "10"]


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([("buy", 1, 1)] * 10_001, "10,000"),
        ([("buy", 10**20, 10**20)], "more than the market can count"),
        ([("buy", 1, 1), ("sell", "0." + "1" * 19, 1)], "row 3: the price"),
    ],
    ids=["too many", "too large", "too fine"],
)
def test_preview_explains_a_book_that_no_round_could_hold(csv, commands, orders, message):
    assert message in commands.error(f"tarn call preview {csv(orders)}")


def test_the_demo_tells_the_worked_example(chain, commands):
    on_node = f"--chain {chain.url}" if chain.url.startswith("ws") else ""
    told = commands.json(f"tarnd demo call {on_node}")
    assert totals(told["round"]) == ["11", "120", "101", "19"]
    assert told["claims"]["dave"] == {"UNIT": "19"}
