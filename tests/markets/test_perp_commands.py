from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from market_rig import BTC, Rig

from support.chains import rejected
from tarn.errors import TarnError


def test_a_position_from_opening_to_closing(chain, commands):
    rig = Rig(chain).fund()
    rig.publish(50_000)
    rig.perp("bob").sell(BTC, 2, 50_000, leverage=2)
    order = commands.json("tarn perp buy 2 BTC/USDT --limit 50000 --leverage 10 --as alice")
    assert (order["status"], order["fee"]) == ("filled", "200")

    commands.text("tarn perp publish BTC/USDT 51000 --as ferdie")
    (position,) = commands.json("tarn perp positions --as alice")
    shown = [position[key] for key in ("side", "size", "entry", "mark", "profit")]
    assert shown == ["long", "2", "50000", "51000", "2000"]
    # A real clock may pass a funding time meanwhile, which costs under one USDT here.
    assert round(Decimal(position["leverage"]), 1) == Decimal("8.5")
    assert round(Decimal(position["liquidation_price"])) == 45_201

    rig.perp("bob").buy(BTC, 2, 50_900, reduce_only=True)
    assert "filled. Traded 2 at 50490" in commands.text("tarn perp close BTC/USDT --as alice")
    assert rig.perp("alice").positions() == []


def test_margin_and_liquidation_by_hand(rig, commands):
    rig.open_long()
    shown = commands.text("tarn perp remove-margin 1000 BTC/USDT --as alice")
    assert "9000, of which 5000 can be removed" in shown
    assert commands.json("tarn perp add-margin 1000 BTC/USDT --as alice")["margin"] == "10000"
    rig.publish(45_201)
    rig.perp("charlie").buy(BTC, 2, 45_100)
    rig.perp("charlie").clear(BTC)
    assert commands.text("tarn perp liquidatable BTC/USDT").split()[-2:] == ["402", "402.01"]
    done = commands.json("tarn perp liquidate BTC/USDT alice --as dave")
    assert (done["through_book"], done["payout"], done["reward"]) == ("2", "200", "10")


def test_a_stale_oracle_is_named_and_orders_can_still_be_cancelled(rig, commands):
    rig.publish(50_000)
    order = rig.perp("alice").buy(BTC, 1, 49_000)
    rig.chain.advance(61_000)
    assert "StalePrice" in commands.error("tarn perp buy 1 BTC/USDT --limit 49000 --as alice")
    assert "the oracle is stale" in commands.text("tarn perp info BTC/USDT")
    assert rig.perp("alice").cancel(BTC, order.id)[0].status == "cancelled"


def test_leverage_is_a_ceiling_on_the_margin_posted(rig):
    rig.publish(49_000)
    alice = rig.perp("alice")
    assert alice.buy(BTC, 1, 45_000).margin == 45_000
    assert alice.buy(BTC, 1, 45_000, leverage=7).margin == Decimal("6428.571429")
    assert alice.buy(BTC, 2, 50_000, leverage=25).margin == 5_920
    with rejected("InsufficientMargin"):
        alice.buy(BTC, 2, 50_000, margin="5919.999999")
    with pytest.raises(TarnError, match="at most 25"):
        alice.buy(BTC, 1, 45_000, leverage=26)
    with pytest.raises(TarnError, match="exclude each other"):
        alice.buy(BTC, 1, 45_000, leverage=2, reduce_only=True)


def test_closing_never_goes_past_its_slippage(rig):
    rig.open_long()
    rig.publish("50000.05")
    assert rig.perp("alice").close(BTC).price == Decimal("49500.1")
    assert rig.perp("bob").close(BTC).price == Decimal("50500")
    assert rig.perp("alice").position(BTC).size == 2


def test_a_calendar_market_follows_new_york_time(rig, commands):
    def utc_ms(*moment):
        return int(datetime(*moment, tzinfo=UTC).timestamp()) * 1000

    rig.chain.set_time(utc_ms(2027, 3, 13, 12))  # A Saturday; the clocks change next day.
    commands.text(
        "tarn perp launch ETH/USDT --price 3000 --tick 0.1 --lot 0.01 --funding premium"
        " --tier 1000000:20:2.5% --as bob"
    )
    info = rig.perp("bob").info("ETH/USDT")
    assert info.summers[0] == (date(2027, 3, 14), date(2027, 11, 7))
    assert (info.next_funding_ms, len(info.tiers)) == (utc_ms(2027, 3, 15, 8, 5), 1)
    edited = commands.json("tarn perp calendar ETH/USDT --holiday 2027-03-15 --as bob")
    assert edited["holidays"] == ["2027-03-15"]
    assert rig.perp("bob").info("ETH/USDT").next_funding_ms == utc_ms(2027, 3, 16, 8, 5)
