"""The auction, holds, fees and order kinds."""

import json

import pytest
from exchange_invariants import check
from exchange_rig import ATOMIC, BUY, KEEPER, MARKET, SELL, TRADER, Spot, percent, price, sub
from msgspec.structs import replace

from support.chains import rejected
from tarn.chain.exchange_types import ONE, NewOrder, OrderState, Phase, Side

FUNDS = Spot.FUNDS


def auction(rig, last_price, orders):
    """The price and volume of one auction in a new market."""
    rig.relaunch(last_price)
    rig.exchange.place(TRADER, rig.market, 0, [rig.order(0, *order)[1] for order in orders])
    fills = rig.clear()
    trades = rig.exchange.trades(rig.market)
    if not trades:
        assert not fills and rig.state().last_price == price(last_price)
        return None, 0
    (trade,) = trades
    assert rig.state().last_price == trade.price
    assert {fill.trade.price for fill in fills} == {trade.price}
    for side in Side:
        assert sum(fill.trade.quantity for fill in fills if fill.side == side) == trade.quantity
    return trade.price // ONE, trade.quantity


def test_each_step_of_the_price_rule(chain):
    rig = Spot(chain)
    for buys, sells, last_price, expected in [
        ([(7, 205), (6, 202)], [(4, 200), (8, 202)], 200, (202, 12)),
        ([(8, 206), (3, 201)], [(8, 200), (1, 206)], 200, (206, 8)),
        ([(9, 230)], [(4, 200)], 203, (214, 4)),
        ([(4, 230)], [(9, 180)], 203, (192, 4)),
        ([(5, 210)], [(5, 200)], 203, (203, 5)),
        ([(5, 199)], [(5, 200)], 203, (None, 0)),
    ]:
        orders = [(BUY, *buy) for buy in buys] + [(SELL, *sell) for sell in sells]
        assert auction(rig, last_price, orders) == expected
    check(rig)


def test_published_auctions(chain, shared):
    cases = json.loads((shared / "vectors/uniform-price.json").read_text())["cases"]
    assert len(cases) == 27
    rig = Spot(chain)
    for case in cases:
        assert case["tick"] == 1
        orders = [(Side(o["side"].title()), o["quantity"], o["price"]) for o in case["orders"]]
        expected = case["expected_price"], case["expected_volume"]
        assert auction(rig, case["last_price"], orders) == expected, case["id"]


def test_holds_fees_and_refunds(chain):
    rig = Spot(chain)
    rig.trade(rig.order(0, SELL, 4, 200))
    _, partial, _ = rig.place(
        rig.order(1, BUY, 7, 205), rig.order(2, BUY, 6, 202), rig.order(3, SELL, 8, 202)
    )
    assert rig.balance(1) == (FUNDS, FUNDS - 1_435 - 3)
    assert rig.balance(0, rig.base) == (FUNDS, FUNDS - 4)
    rig.clear()
    assert rig.balance(1) == (FUNDS - 1_414 - 3,) * 2
    assert rig.balance(1, rig.base) == (FUNDS + 7,) * 2
    assert rig.balance(0) == (FUNDS + 808 - 1,) * 2
    order = rig.outcome(2, partial)
    assert (order.state, order.filled, order.value, order.fees) == (OrderState.OPEN, 5, 1_010, 3)
    assert order.held == 202
    assert rig.state().fee_pool == 3 + 3 + 1 + 4
    check(rig)


def test_small_fills_never_outgrow_the_hold(embedded):
    rig = Spot(embedded, terms={"maker_fee": percent("0.2")})
    (buy,) = rig.trade(rig.order(0, BUY, 6, 100))
    for _ in range(6):
        rig.trade(rig.order(1, SELL, 1, 100))
        check(rig)
    assert rig.outcome(0, buy).fees == 2
    assert rig.balance(0) == (FUNDS - 602,) * 2


def test_priority_is_price_then_block_then_arrival(chain):
    rig = Spot(chain)
    (old,) = rig.trade(rig.order(0, SELL, 2, 200))
    first, second, better, _ = rig.place(
        rig.order(1, SELL, 2, 200),
        rig.order(2, SELL, 2, 200),
        rig.order(2, SELL, 2, 199),
        rig.order(3, BUY, 5, 200),
    )
    sold = [(fill.order, fill.trade.quantity) for fill in rig.clear() if fill.side == SELL]
    assert sold == [(better, 2), (old, 2), (first, 1)]
    assert rig.outcome(2, second).filled == 0


def test_an_order_keeps_its_fee_rates_and_self_trades_pay_both(chain):
    rig = Spot(chain)
    (sell,) = rig.trade(rig.order(0, SELL, 100, 200))
    rig.exchange.update_market(
        KEEPER, rig.market, replace(rig.terms, maker_fee=0, taker_fee=percent(1))
    )
    (buy,) = rig.trade(rig.order(0, BUY, 100, 200))
    assert (rig.outcome(0, sell).fees, rig.outcome(0, buy).fees) == (20, 200)
    assert rig.balance(0) == (FUNDS - 220,) * 2
    assert rig.balance(0, rig.base) == (FUNDS,) * 2


def test_a_market_orders_remainder_expires(chain):
    rig = Spot(chain)
    _, partial, untouched = rig.trade(
        rig.order(0, SELL, 3, 200),
        rig.order(1, BUY, 5, 210, MARKET),
        rig.order(2, BUY, 5, 150, MARKET),
    )
    assert (rig.outcome(1, partial).state, rig.outcome(1, partial).filled) == ("Expired", 3)
    assert rig.outcome(2, untouched).state == OrderState.EXPIRED
    assert rig.state().open_orders == 0
    check(rig)


def test_an_atomic_order_takes_only_older_orders_at_their_prices(chain):
    rig = Spot(chain, last_price=150)
    rig.trade(*(rig.order(0, SELL, 10, limit) for limit in (200, 202, 206)))
    newer, atomic = rig.place(rig.order(1, SELL, 10, 190), rig.order(2, BUY, 25, 205, ATOMIC))
    order = rig.outcome(2, atomic)
    assert (order.state, order.filled, order.value, order.fees) == ("Expired", 20, 4_020, 21)
    assert rig.balance(2) == (FUNDS - 4_041,) * 2
    assert rig.balance(0)[0] == FUNDS + 4_020 - 2 - 3
    assert rig.outcome(1, newer).filled == 0
    assert rig.state().last_price == price(150)
    check(rig)


def test_an_atomic_order_stops_at_its_steps_and_at_the_blocks_cap(embedded):
    rig = Spot(embedded, max_fills_per_block=4)
    rig.trade(*[rig.order(0, SELL, 1, 200)] * 8)
    for steps, filled in [(2, 2), (50, 3)]:
        (atomic,) = rig.place(rig.order(1, BUY, 5, 200, ATOMIC), steps=steps)
        assert (rig.outcome(1, atomic).state, rig.outcome(1, atomic).filled) == ("CutShort", filled)
    check(rig)


def test_placing_completes_a_due_auction_first(chain):
    rig = Spot(chain)
    buy, _ = rig.place(rig.order(0, BUY, 5, 200), rig.order(1, SELL, 5, 200))
    assert rig.state().phase == Phase.COLLECTING
    chain.tick(KEEPER)
    assert rig.state().phase == Phase.DUE
    (later,) = rig.place(rig.order(2, BUY, 5, 300))
    assert rig.outcome(0, buy).state == OrderState.FILLED
    assert rig.outcome(2, later).filled == 0


def test_an_auction_cannot_be_cleared_in_its_own_block(chain):
    rig = Spot(chain)
    orders = [rig.order(0, side, 5, 200)[1] for side in Side]
    calls = [
        rig.exchange.place_call(rig.market, 0, orders),
        rig.exchange.call("clear", rig.market, 99),
    ]
    assert rig.exchange.filled(rig.exchange.submit(TRADER, calls)) == []


def half_settled(chain, **parameters):
    """Trader 0's buy is filled, and five fills are still to come."""
    rig = Spot(chain, **parameters)
    rig.trade(rig.order(3, SELL, 9, 250))
    rig.place(*(rig.order(n, side, 2, 200) for n in range(3) for side in Side))
    while not rig.step(1):
        pass
    assert rig.state().phase == Phase.SETTLING
    return rig


def test_an_atomic_order_in_a_paged_settlement_changes_nothing(chain):
    rig = half_settled(chain)
    before = rig.snapshot()
    with rejected("MarketLocked"):
        rig.place(rig.order(3, BUY, 1, 250, ATOMIC), steps=2)
    with rejected("MarketLocked"):
        rig.cancel(3, 1, steps=2)
    assert rig.snapshot() == before

    # With enough steps it waits its turn, and gets none of the auction's orders.
    (atomic,) = rig.place(rig.order(3, BUY, 1, 250, ATOMIC))
    assert rig.outcome(3, atomic).value == 250
    for trader in range(3):
        assert [order.value for order in rig.exchange.closed_orders(rig.market, sub(trader))] == [
            400,
            400,
        ]
    check(rig)


def test_proceeds_are_locked_until_the_auction_ends(chain):
    rig = half_settled(chain)
    assert rig.balance(0, rig.base) == (FUNDS + 2, FUNDS - 2)
    with rejected("InsufficientFunds"):
        rig.exchange.withdraw(TRADER, 0, rig.base.address, FUNDS - 1)
    rig.exchange.withdraw(TRADER, 0, rig.base.address, FUNDS - 2)
    rig.clear()
    rig.exchange.withdraw(TRADER, 0, rig.base.address, 2)
    check(rig)


def test_a_settling_market_holds_up_its_own_changes_but_no_other_market(chain):
    rig = half_settled(chain)
    exchange, settling = rig.exchange, rig.market
    for call in (
        exchange.set_status_call(settling, "Paused"),
        exchange.force_close_call(settling),
        exchange.update_market_call(settling, rig.terms),
    ):
        with rejected("MarketLocked"):
            rig.govern(call)
    rig.launch(replace(rig.listing(), product=rig.quote.address, quote=rig.base.address))
    buy, _ = rig.trade(rig.order(0, BUY, 1, 5), rig.order(1, SELL, 1, 5))
    assert rig.outcome(0, buy).state == OrderState.FILLED
    check(rig)


def test_the_blocks_cap_spreads_an_auction_over_blocks(chain):
    rig = Spot(chain, max_fills_per_block=4)
    rig.place(*(rig.order(n, side, 2, 200) for n in range(3) for side in Side))
    clear = rig.exchange.call("clear", rig.market, 99)
    assert len(rig.exchange.filled(rig.exchange.submit(KEEPER, [clear, clear]))) == 4
    assert len(rig.step(99)) == 2
    assert rig.state().batch is None


def test_only_the_owner_cancels_and_only_once(chain):
    rig = Spot(chain)
    first, second, third = rig.trade(*[rig.order(0, BUY, 5, 100)] * 3)
    with rejected("UnknownOrder"):
        rig.exchange.cancel(KEEPER, rig.market, 0, [first])
    with rejected("UnknownOrder"):
        rig.cancel(1, first)
    rig.cancel(0, first)
    with rejected("UnknownOrder"):
        rig.cancel(0, second, first)
    assert rig.outcome(0, first).state == OrderState.CANCELLED
    assert rig.exchange.cancel_all(TRADER, rig.market, 0, steps=1) == [second]
    assert rig.exchange.cancel_all(TRADER, rig.market, 0) == [third]
    assert rig.balance(0) == (FUNDS,) * 2


def test_a_bad_order_is_named_and_takes_its_batch_with_it(chain):
    terms = {"tick": 5 * ONE, "lot": 2, "min_notional": 100}
    rig = Spot(chain, terms=terms, max_open_orders=3, max_new_orders_per_block=4)
    good = NewOrder(BUY, price(100), 2)
    before = rig.snapshot()
    for name, orders in [
        ("OffTick", [replace(good, price=price(101))]),
        ("OffLot", [replace(good, quantity=3)]),
        ("ZeroAmount", [replace(good, quantity=0)]),
        ("ZeroAmount", [replace(good, price=0)]),
        ("BelowMinNotional", [replace(good, price=price(45))]),
        ("Overflow", [replace(good, quantity=2**128 - 2)]),
        ("Overflow", [replace(good, price=2**128 - 1)]),
        ("InsufficientFunds", [replace(good, quantity=10_000)]),
        ("InsufficientFunds", [replace(good, side=SELL, quantity=FUNDS + 2)]),
        ("NotPerpetual", [replace(good, margin=1)]),
        ("NotPerpetual", [replace(good, reduce_only=True)]),
        ("TooManyOpenOrders", [good] * 3),
        ("BlockFull", [good] * 4),
    ]:
        with rejected(name):
            rig.exchange.place(TRADER, rig.market, 0, [good, *orders])
    with rejected("UnknownMarket"):
        rig.exchange.place(TRADER, 7, 0, [good])
    assert rig.snapshot() == before


@pytest.mark.parametrize("side", list(Side))
def test_a_deep_book_is_read_in_pages_and_swept_in_order(embedded, side):
    rig = Spot(embedded)
    limits = [100 + n * 37 % 60 for n in range(2_400)]
    for start in range(0, len(limits), 300):
        orders = [rig.order(0, side, 1, limit)[1] for limit in limits[start : start + 300]]
        rig.exchange.place(TRADER, rig.market, 0, orders)
    check(rig)
    other, limit = (SELL, 1) if side == BUY else (BUY, 300)
    rig.place(rig.order(1, other, 2_400, limit))
    filled = [fill.order for fill in rig.clear() if fill.side == side]
    by_price = sorted(range(2_400), key=limits.__getitem__, reverse=side == BUY)
    assert filled == [index + 1 for index in by_price]
    check(rig)
