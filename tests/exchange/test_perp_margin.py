"""Margin, netting and reduce-only orders."""

from decimal import Decimal

import pytest
from exchange_invariants import check
from exchange_rig import (
    ATOMIC,
    BUY,
    KEEPER,
    MARKET,
    PRICE_AGE_MS,
    SELL,
    TRADER,
    Perp,
    percent,
    price,
    sub,
    usd,
)

from support.chains import pass_time, rejected
from tarn.chain.exchange_types import DEFAULT_TIERS, ONE, OrderState, Phase

COIN = 10**8


def needed(rig, trader, side, quantity, limit):
    return rig.exchange.required_margin(
        rig.market, sub(trader), side, price(limit), quantity * COIN
    )


def test_an_order_needs_initial_margin_and_prepays_any_loss(chain):
    rig = Perp(chain)
    for trader, (mark, side, least) in enumerate(
        [(50_000, BUY, 4_000), (49_000, BUY, 5_920), (51_000, SELL, 6_080)]
    ):
        rig.set_mark(mark)
        assert needed(rig, trader, side, 2, 50_000) == usd(least)
        with rejected("InsufficientMargin"):
            rig.place(rig.order(trader, side, 2, 50_000, margin=least - Decimal("0.000001")))
        rig.cancel(trader, *rig.place(rig.order(trader, side, 2, 50_000, margin=least)))


def test_the_tier_counts_the_position_and_open_orders(chain):
    rig = Perp(chain, max_leverage=125)
    assert needed(rig, 0, BUY, 1, 50_000) == usd(400)
    rig.open(0, 1, 1, 400, 400)
    # The second coin moves both into the 100× tier, and makes up the first one's shortfall.
    assert needed(rig, 0, BUY, 1, 50_000) == usd(600)
    rig.trade(rig.order(0, BUY, 4, 50_000, margin=2_100))
    assert needed(rig, 0, BUY, 1, 50_000) == usd(6_000 - 2_500)
    assert needed(rig, 0, SELL, 1, 50_000) == usd(400)
    assert needed(rig, 2, BUY, 20_000, 50_000) == usd(10**9)
    with rejected("PositionTooLarge"):
        rig.place(rig.order(2, BUY, "20000.01", 50_000, margin=1))


def test_maintenance_follows_the_default_table(embedded):
    rig = Perp(embedded, mark=1_000)
    rig.open(0, 1, 1, 1_000, 1_000)
    deductions = [0, 50, 1_300, 16_300, 203_800, 2_203_800, 4_703_800, 9_703_800, 49_703_800]
    for tier, deduction in zip(DEFAULT_TIERS, [*deductions, 199_703_800], strict=True):
        rig.set_mark(tier.up_to)
        expected = usd(tier.up_to) * tier.maintenance_rate // ONE - usd(deduction)
        assert rig.position(0).maintenance == expected
    rig.set_mark(2 * 10**9)
    assert rig.position(0).maintenance == usd(10**9 - 199_703_800)


def test_fills_add_reduce_and_flip(chain):
    rig = Perp(chain)

    def fill(side, quantity, limit, margin):
        rig.set_mark(limit)
        before = rig.gain(0)
        rig.trade(
            rig.order(0, side, quantity, limit, margin=margin, reduce_only=not margin),
            rig.order(1, SELL if side == BUY else BUY, quantity, limit, margin=quantity * 20_000),
        )
        check(rig)
        return rig.holding(0), rig.gain(0) - before + margin

    fill(BUY, 2, 50_000, 10_000)
    assert fill(BUY, 1, 53_000, 5_300) == ((BUY, 3, 153_000, 15_300), 0)
    assert rig.position(0).entry == price(51_000)
    assert fill(SELL, 1, 52_000, 0) == ((BUY, 2, 102_000, 10_200), 5_100 + 1_000)
    assert fill(SELL, 5, 49_000, 24_500) == ((SELL, 3, 147_000, 14_700), 10_200 - 4_000 + 9_800)


def test_a_positions_figures(chain):
    rig = Perp(chain)
    rig.open(0, 1, 2, 10_000, 10_000)
    rig.set_mark(55_000)
    long, short = rig.position(0), rig.position(1)
    assert (long.notional, long.pnl, long.equity) == (usd(110_000), usd(10_000), usd(20_000))
    assert (long.leverage, long.margin_rate) == (price("5.5"), 2 * ONE // 11)
    assert long.bankruptcy_price == price(45_000)
    assert long.liquidation_price == price(89_950) * 100 // 199
    assert short.liquidation_price == price(110_050) * 100 // 201
    # The short has exactly no equity, and trader 2 no position.
    assert (short.equity, short.leverage, short.margin_rate) == (0, None, 0)
    assert short.liquidatable and rig.position(2) is None
    with rejected("NoPosition"):
        rig.liquidate(2)


def test_fees_come_from_the_hold_then_the_margin_or_the_payout(chain):
    rig = Perp(chain, fees={})
    rig.trade(rig.order(0, BUY, 2, 50_000, margin=20_000))
    assert rig.balance(0) == (Perp.FUNDS, Perp.FUNDS - usd(20_200))
    # The sell holds 0.5% of 49,000, and owes 0.5% of 50,000.
    rig.place(rig.order(1, SELL, 1, 49_000, ATOMIC, margin=5_000))
    assert (rig.holding(1), rig.gain(1)) == ((SELL, 1, 50_000, 4_995), -5_245)
    assert rig.balance(0) == (Perp.FUNDS - usd(10_050), Perp.FUNDS - usd(20_150))
    assert (rig.perp().insurance, rig.state().fee_pool) == (usd(60), usd(240))

    rig.cancel(0, 1)
    rig.trade(rig.reduce(0, SELL, 1, 50_000), rig.reduce(1, BUY, 1, 50_000))
    assert (rig.gain(0), rig.gain(1), rig.perp().pool) == (-150, -350, 0)
    check(rig)


def test_reduce_only_orders_are_checked(chain):
    rig = Perp(chain, fees={"min_notional": usd(60_000)})
    rig.open(0, 1, 2, 10_000, 10_000)
    for name, order in [
        ("NothingToReduce", rig.reduce(0, BUY, 2, 50_000)),
        ("NothingToReduce", rig.reduce(2, SELL, 2, 50_000)),
        ("ReduceOnlyExceeded", rig.reduce(0, SELL, "2.01", 50_000)),
        ("ReduceOnlyWithMargin", rig.order(0, SELL, 2, 50_000, margin=1, reduce_only=True)),
        ("NegativePayout", rig.reduce(0, SELL, 2, 45_090)),
        ("NegativePayout", rig.order(0, SELL, 3, 45_090, margin=99_000)),
        ("BelowMinNotional", rig.reduce(0, SELL, 1, 50_000)),
    ]:
        with rejected(name):
            rig.place(order)
    rig.cancel(0, *rig.place(rig.reduce(0, SELL, 2, 45_091)))
    for quantity in ("1.5", "0.5"):
        rig.trade(rig.reduce(0, SELL, quantity, 50_000), rig.reduce(1, BUY, quantity, 50_000))
    assert rig.holding(0) is None


def test_a_resting_reduce_only_order_bars_every_other_closing_order(chain):
    rig = Perp(chain)
    rig.open(0, 1, 2, 10_000, 10_000)
    (resting,) = rig.trade(rig.reduce(0, SELL, 2, 51_000))
    rig.trade(rig.order(2, BUY, 1, 50_000, margin=9_000))
    for order in [
        *(rig.order(0, SELL, 1, 50_000, kind, 9_000) for kind in ("Limit", MARKET, ATOMIC)),
        *(rig.reduce(0, SELL, "0.01", 50_000, kind) for kind in ("Limit", MARKET, ATOMIC)),
    ]:
        with rejected("ReduceOnlyExceeded"):
            rig.place(order)
    rig.trade(rig.order(3, BUY, 5, 51_000, margin=50_000))
    assert rig.holding(0) is None and rig.outcome(0, resting).filled == 2 * COIN
    # Nor can it be placed behind an ordinary order that would close first.
    rig.trade(rig.order(3, SELL, 1, 60_000, margin=9_000))
    with rejected("ReduceOnlyExceeded"):
        rig.place(rig.reduce(3, SELL, 2, 60_000))
    check(rig)


@pytest.mark.parametrize("route", ["Liquidated", "Deleveraged"])
def test_a_forced_close_cancels_the_reduce_only_order_first(chain, route):
    rig = Perp(chain)
    rig.open(0, 1, 1, 5_000, 5_000)
    rig.open(0, 2, 1, 5_000, 50_000)
    (resting,) = rig.trade(rig.reduce(0, SELL, 2, 60_000))
    if route == "Liquidated":
        rig.set_mark(45_100)
        rig.trade(rig.order(3, BUY, 1, 45_100, margin=9_000))
        rig.liquidate(0)
    else:
        rig.set_mark(56_000)
        rig.liquidate(1)
    assert rig.outcome(0, resting).state == route
    rig.trade(rig.order(4, BUY, 2, 60_000, margin=90_000))
    assert rig.holding(0)[:2] == (BUY, 1)
    check(rig)


def test_orders_retake_their_tests_when_they_are_about_to_trade(chain):
    rig = Perp(chain)
    thin, sound, far = rig.trade(
        rig.order(0, BUY, 1, 50_000, margin=2_000),
        rig.order(1, BUY, 1, 49_900, margin=9_000),
        rig.order(2, BUY, 1, 49_800, margin=2_000),
    )
    rig.set_mark(49_000)
    rig.trade(rig.order(3, SELL, 1, 49_900, margin=9_000))
    states = [rig.outcome(trader, one).state for trader, one in enumerate((thin, sound, far))]
    assert states == [OrderState.FAILED_MARGIN, OrderState.FILLED, OrderState.OPEN]
    rig.place(rig.order(3, SELL, 1, 49_000, ATOMIC, margin=9_000))
    assert rig.outcome(2, far).state == OrderState.FAILED_MARGIN
    assert rig.balance(0) == rig.balance(2) == (Perp.FUNDS,) * 2
    check(rig)


@pytest.mark.parametrize(
    ("side", "limit", "ending"),
    [
        (SELL, 500, OrderState.FAILED_MARGIN),
        (BUY, 99_000, OrderState.FAILED_MARGIN),
        (SELL, 30_000, OrderState.FILLED),
        (BUY, 70_000, OrderState.FILLED),
    ],
)
def test_trading_with_oneself_cannot_pass_a_loss_to_the_fund(embedded, side, limit, ending):
    rig, held = Perp(embedded), BUY if side == SELL else SELL
    rig.insure(100_000)
    rig.open(*((0, 1) if held == BUY else (1, 0)), 1, 50_000, 50_000)
    rig.trade(rig.order(0, held, 1, 50_000, margin=2_000))
    rig.trade(rig.order(2, held, 1, limit, margin=9_000))
    # The first match leaves trader 0 the same size on a margin of 26,000.
    (sweep,) = rig.place(rig.order(0, side, 2, limit, ATOMIC, margin=110_000))
    assert rig.outcome(0, sweep).state == ending
    stopped = ending == OrderState.FAILED_MARGIN
    assert rig.holding(0) == ((held, 1, 50_000, 26_000) if stopped else None)
    assert rig.perp().insurance == usd(100_000)
    check(rig)


def test_margin_can_be_added_and_removed_down_to_the_initial_requirement(chain):
    rig = Perp(chain)
    exchange, market = rig.exchange, rig.market
    rig.open(0, 1, 2, 10_000, 10_000)
    exchange.add_margin(TRADER, market, 0, usd(500))
    rig.set_mark(49_000)
    # The long must keep its loss covered, and the short cannot take out its profit.
    for trader, spare in [(0, 10_500 - 5_920), (1, 10_000 - 4_000)]:
        assert rig.position(trader).removable_margin == usd(spare)
        with rejected("InsufficientMargin"):
            exchange.remove_margin(TRADER, market, trader, usd(spare) + 1)
    closing = rig.trade(rig.reduce(0, SELL, 1, 60_000))
    with rejected("ClosingOrdersOpen"):
        exchange.remove_margin(TRADER, market, 0, 1)
    rig.cancel(0, *closing)
    exchange.remove_margin(TRADER, market, 0, usd(4_580))
    assert (rig.holding(0)[3], rig.gain(0)) == (5_920, -5_920)
    with rejected("NoPosition"):
        exchange.add_margin(TRADER, market, 2, 1)
    with rejected("InsufficientFunds"):
        exchange.add_margin(TRADER, market, 0, Perp.FUNDS)
    check(rig)


def test_without_a_fresh_price_only_cancelling_and_adding_margin_work(chain):
    rig = Perp(chain)
    exchange, market = rig.exchange, rig.market
    rig.open(0, 1, 2, 10_000, 10_000)
    first, second, _ = rig.place(
        *(
            rig.order(n, side, 1, 50_000, margin=9_000)
            for n, side in [(2, BUY), (2, BUY), (3, SELL)]
        )
    )
    pass_time(chain, 10)
    rig.set_parameters(max_price_age_ms=1)
    for attempt in [
        lambda: rig.place(rig.reduce(0, SELL, 1, 50_000)),
        lambda: rig.step(99),
        lambda: rig.liquidate(0),
        lambda: exchange.remove_margin(TRADER, market, 0, 1),
        lambda: exchange.sample(KEEPER, market),
    ]:
        with rejected("StalePrice"):
            attempt()
    rig.cancel(2, first)
    exchange.add_margin(TRADER, market, 0, 1)
    assert (rig.perp().index, rig.position(0).mark) == (None, price(50_000))
    assert rig.state().phase == Phase.DUE
    rig.set_parameters(max_price_age_ms=PRICE_AGE_MS)
    rig.clear()
    assert rig.outcome(2, second).state == OrderState.FILLED


def test_a_settling_auction_holds_up_all_that_relies_on_margin(chain):
    rig = Perp(chain)
    exchange, market = rig.exchange, rig.market
    rig.open(0, 1, 2, 10_000, 10_000)
    rig.place(*(rig.order(n, side, 1, 50_000, margin=2_000) for n, side in [(2, BUY), (3, SELL)]))
    rig.step(1)
    rig.set_mark(40_000)
    before = rig.snapshot()
    for attempt in [
        lambda: rig.place(rig.reduce(1, BUY, 1, 50_000, ATOMIC), steps=2),
        lambda: rig.liquidate(0),
        lambda: exchange.remove_margin(TRADER, market, 1, 1),
        lambda: exchange.apply_funding(KEEPER, market),
        lambda: exchange.settle_funding(KEEPER, market),
    ]:
        with rejected("MarketLocked"):
            attempt()
    assert rig.snapshot() == before
    # The auction goes on at the mark with which it started.
    rig.set_parameters(band=percent(1), max_price_age_ms=1)
    assert len(rig.clear(1)) == 2
    check(rig)
