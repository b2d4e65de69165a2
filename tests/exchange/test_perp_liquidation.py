"""Liquidation, the insurance fund, deleveraging, claims and demolition."""

from decimal import Decimal

import pytest
from exchange_invariants import check
from exchange_rig import BUY, KEEPER, SELL, TRADER, Perp, percent, price, sub, usd
from msgspec.structs import replace

from support.chains import rejected
from tarn.chain.exchange_types import PREMIUM_INDEX, Cause, OrderState, Status, SubAccount

COIN = 10**8


def long_of_two(chain, mark, **settings):
    """Trader 0 is long 2 from 50,000 with a margin of 10,000, so bankrupt at 45,000."""
    rig = Perp(chain, **settings)
    rig.open(0, 1, 2, 10_000, 50_000)
    rig.set_mark(mark)
    return rig


def bid(rig, quantity, limit, trader=2):
    return rig.order(trader, BUY, quantity, limit, margin=Decimal(quantity) * 20_000)


def reward(rig):
    return rig.exchange.account(SubAccount(KEEPER.public)).balance(rig.quote.address).available


def test_a_position_is_liquidatable_strictly_below_maintenance(chain):
    rig = long_of_two(chain, 45_202)
    position = rig.position(0)
    assert (position.equity, position.maintenance) == (usd(404), usd("402.02"))
    assert list(rig.exchange.positions(rig.market, only_liquidatable=True)) == []
    with rejected("NotLiquidatable"):
        rig.liquidate(0)

    rig.set_mark(45_201)
    (position,) = rig.exchange.positions(rig.market, only_liquidatable=True)
    assert (position.sub, position.equity, position.maintenance) == (
        sub(0),
        usd(402),
        usd("402.01"),
    )
    with rejected("PositionLiquidatable"):
        rig.place(rig.reduce(0, SELL, 2, 45_201))
    with rejected("NoCounterparty"):
        rig.liquidate(0)
    rig.exchange.add_margin(TRADER, rig.market, 0, usd("0.01"))
    assert not rig.position(0).liquidatable


@pytest.mark.parametrize(("limit", "to_caller", "to_fund"), [(45_100, 10, 190), (44_800, 0, -400)])
def test_the_book_closes_it_and_the_fund_takes_the_difference(chain, limit, to_caller, to_fund):
    rig = long_of_two(chain, 45_201)
    rig.insure(1_000)
    rig.trade(bid(rig, 3, limit))
    result = rig.liquidate(0)
    assert (result.through_book, result.remaining) == (2 * COIN, 0)
    assert (reward(rig), rig.perp().insurance) == (usd(to_caller), usd(1_000 + to_fund))
    assert (rig.holding(0), rig.gain(0), rig.holding(2)[1]) == (None, -10_000, 2)
    assert rig.state().last_price == price(50_000)
    check(rig)


def test_the_book_is_used_only_as_far_as_the_fund_can_cover(chain):
    rig = long_of_two(chain, 45_201)
    rig.insure(101)
    rig.trade(bid(rig, "0.5", 45_100), bid(rig, 5, 44_800))
    assert rig.liquidate(0).through_book == COIN * 5 // 4
    assert (rig.perp().insurance, rig.perp().bad_debt) == (usd(1), 0)
    check(rig)


def test_it_runs_ahead_of_a_due_auction_and_within_the_slippage(chain):
    rig = long_of_two(chain, 45_000)
    rig.insure(3_000)
    rig.trade(bid(rig, 1, 42_750), bid(rig, 1, 42_749))
    (due,) = rig.place(bid(rig, 2, 45_000, trader=3))
    assert rig.liquidate(0).through_book == COIN
    assert rig.outcome(3, due).filled == 0 and rig.state().batch is not None


def test_few_steps_cannot_skip_the_book(chain):
    rig = long_of_two(chain, 50_000)
    rig.insure(50_000)
    own = rig.trade(*[bid(rig, 1, 40_000, trader=0)] * 3)
    rig.set_mark(45_100)
    rig.trade(*[bid(rig, 1, 45_100)] * 2)
    results = [rig.liquidate(0, steps=2) for _ in range(3)]
    assert [(one.through_book, one.taken_over) for one in results] == [(0, 0), (COIN, 0), (COIN, 0)]
    assert {rig.outcome(0, order).state for order in own} == {OrderState.LIQUIDATED}


def test_the_fund_takes_over_what_the_book_cannot_and_unwinds_it(chain):
    rig = long_of_two(chain, 45_100)
    rig.insure("3417.999999")
    with rejected("NoCounterparty"):
        rig.liquidate(0)
    rig.insure("0.000001")
    assert rig.liquidate(0).taken_over == 2 * COIN
    taken = rig.exchange.position(rig.market, rig.perp().fund)
    assert (taken.side, taken.entry, taken.margin) == (BUY, price(45_100), usd(3_608))
    assert (reward(rig), rig.perp().insurance) == (usd(10), 0)
    check(rig)

    with rejected("NoCounterparty"):
        rig.exchange.unwind(KEEPER, rig.market)
    rig.trade(bid(rig, 2, 45_200))
    assert rig.exchange.unwind(KEEPER, rig.market).remaining == 0
    assert (reward(rig), rig.perp().insurance) == (usd(10), usd(3_808))
    check(rig)


def test_the_funds_own_position_can_be_liquidated(chain):
    rig = long_of_two(chain, 45_000)
    rig.insure(20_000)
    rig.liquidate(0)
    rig.set_mark(40_000)
    result = rig.exchange.liquidate(KEEPER, rig.market, rig.perp().fund)
    assert (result.taken_over, result.deleveraged) == (0, 2 * COIN)
    assert rig.perp().insurance == usd(20_000 - 3_600)
    check(rig)


def test_a_gap_past_bankruptcy_costs_the_fund_the_deficit_and_others_nothing(chain):
    rig = Perp(chain)
    gapping, other = rig.market, rig.launch(rig.listing(feed=1))
    rig.open(3, 4, 1, 30_000, 30_000)
    rig.insure(777)
    rig.market = gapping
    rig.open(0, 1, 2, 10_000, 50_000)
    rig.insure(50_000)
    rig.set_mark(40_000)
    rig.trade(bid(rig, 2, 40_000))
    untouched = rig.exchange.perpetual(other)
    assert rig.liquidate(0).payout == usd(-10_000)
    assert (rig.perp().insurance, rig.perp().bad_debt, reward(rig)) == (usd(40_000), 0, 0)
    assert rig.gain(0) == -10_000
    assert rig.exchange.perpetual(other) == untouched
    check(rig)


def shorts_against_a_bankrupt_long(chain, shorts, **settings):
    """Trader 0 is long 1 and bankrupt at 45,000. Traders from 2 on are each short 1."""
    rig = Perp(chain, traders=2 + len(shorts), **settings)
    for trader, (entry, margin) in enumerate(shorts, start=2):
        rig.set_mark(entry)
        is_first = trader == 2
        rig.open(0 if is_first else 1, trader, 1, entry - 45_000 if is_first else entry, margin)
    rig.set_mark(44_000)
    return rig


def test_the_top_score_of_three_is_deleveraged_first(chain):
    rig = shorts_against_a_bankrupt_long(chain, [(50_000, 5_000), (46_000, 1_840), (48_000, 9_000)])
    assert rig.liquidate(0).deleveraged == COIN
    assert [rig.holding(trader) is None for trader in (2, 3, 4)] == [False, True, False]
    assert rig.gain(3) == 2_840 - 1_840
    trade = rig.exchange.trades(rig.market)[0]
    assert (trade.cause, trade.price) == (Cause.DELEVERAGING, price(45_000))
    assert (rig.perp().insurance, rig.perp().bad_debt) == (0, 0)
    check(rig)


def test_deleveraging_skips_a_loser_and_takes_the_older_of_equals(embedded):
    shorts = [(50_000, 9_000), (43_000, 1_720), (50_000, 5_000), (50_000, 5_000)]
    rig = shorts_against_a_bankrupt_long(embedded, shorts)
    rig.liquidate(0)
    assert [trader for trader in range(2, 6) if rig.holding(trader) is None] == [4]


def test_the_scan_rotates_past_positions_that_cannot_pay(embedded):
    shorts = [(50_000, 5_000), (43_000, 1_720), (43_000, 1_720), (50_000, 5_000)]
    rig = shorts_against_a_bankrupt_long(embedded, shorts, adl_scan=2)
    rig.trade(rig.reduce(2, BUY, 1, 44_000), rig.reduce(1, SELL, 1, 44_000))
    assert [rig.liquidate(0).deleveraged for _ in range(2)] == [0, COIN]
    assert rig.holding(5) is None


def owed_more_than_the_pool(chain):
    """Trader 1 closed a short with 22,000 due, from a pool of 2,000 + 2,000 + 1,200."""
    rig = Perp(chain)
    rig.open(0, 1, 1, 2_000, 2_000)
    rig.set_mark(30_000)
    rig.trade(rig.reduce(1, BUY, 1, 30_000), rig.order(2, SELL, 1, 30_000, margin=1_200))
    return rig


def claim(rig, trader):
    return sum(seat.claim for seat in rig.exchange.account(sub(trader)).seats)


def test_a_payout_beyond_the_pool_becomes_a_claim(chain):
    rig = owed_more_than_the_pool(chain)
    assert (rig.gain(1), claim(rig, 1)) == (2_000, usd(18_000))
    check(rig)
    rig.exchange.collect(KEEPER, rig.market, sub(1))
    with rejected("NothingToCollect"):
        rig.exchange.collect(KEEPER, rig.market, sub(1))
    rig.insure(19_200)
    rig.liquidate(0)
    rig.exchange.collect(KEEPER, rig.market, sub(1))
    assert (rig.gain(1), claim(rig, 1), rig.perp().claims) == (20_000, 0, 0)
    check(rig)


def test_a_loss_that_the_fund_cannot_pay_is_bad_debt_until_it_can(embedded):
    embedded.set_time(0)
    rig = Perp(embedded, funding=replace(PREMIUM_INDEX, period_ms=60_000, cap=percent(10)))
    rig.open(0, 1, 1, 2_000, 2_000)
    ask = rig.trade(rig.order(2, SELL, 1, 60_000, margin=9_000))
    rig.set_mark(1_000_000)
    rig.exchange.sample(KEEPER, rig.market)
    rig.cancel(2, *ask)
    rig.wait(60_000)
    # The short owes 100,000 in funding, more than it would gain by buying back for nothing.
    assert rig.liquidate(1).payout == usd(-48_000)
    assert (rig.perp().bad_debt, claim(rig, 0)) == (usd(48_000),) * 2
    check(rig)
    rig.insure(50_000)
    rig.exchange.collect(KEEPER, rig.market, sub(0))
    assert (rig.perp().bad_debt, rig.perp().insurance, rig.gain(0)) == (0, usd(2_000), 50_000)
    check(rig)


def demolish(rig):
    rig.set_status(Status.SUSPENDED)
    rig.set_status(Status.DEMOLISHED)
    rig.set_mark(1)
    return rig.wind_down(steps=1)


def test_demolition_closes_at_the_last_mark_and_the_fund_covers_deficits(chain):
    rig = long_of_two(chain, 44_000)
    rig.insure(5_000)
    rig.trade(bid(rig, 1, 30_000))
    assert demolish(rig) == 5
    assert [rig.gain(trader) for trader in range(3)] == [-10_000, 12_000, 0]
    assert (rig.perp().pool, rig.perp().insurance) == (0, usd(3_000))
    rig.govern(rig.exchange.pay_out_fees_call(rig.market, KEEPER.public))
    assert rig.quote.balance_of(KEEPER.public) == usd(3_000)
    check(rig)


def test_a_shortfall_at_demolition_cuts_positions_and_claims_alike(chain):
    rig = owed_more_than_the_pool(chain)
    rig.insure(8_400)
    demolish(rig)
    # The pool and the fund hold 9,600, against a claim of 18,000 and a position worth 1,200.
    assert rig.gain(2) == -600
    rig.exchange.collect(KEEPER, rig.market, sub(1))
    assert (rig.gain(1), claim(rig, 1)) == (2_000 + 9_000, 0)
    assert (rig.perp().pool, rig.perp().insurance) == (0, 0)
    check(rig)
