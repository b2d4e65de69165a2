"""Both funding methods, and the calendar."""

from datetime import UTC, date, datetime

import pytest
from exchange_invariants import check
from exchange_rig import ATOMIC, BUY, KEEPER, SELL, TRADER, Perp, percent, price, sub, usd
from msgspec.structs import replace

from support.chains import pass_time, rejected
from tarn.chain.exchange_types import ONE, PREMIUM_INDEX, TRADE_TWAP, Calendar

MINUTE, HOUR = 60_000, 3_600_000


def utc(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) * 1000


def day(text):
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def apply(rig):
    rig.exchange.apply_funding(KEEPER, rig.market)
    return rig.exchange.funding_history(rig.market)[0]


def quote_around(rig, middle):
    """Rests a bid or an ask deep enough to move the impact price from the mark to `middle`."""
    rig.exchange.cancel_all(TRADER, rig.market, 4)
    rig.trade(rig.order(4, BUY if middle > rig.mark else SELL, 1, middle, margin=20_000))


def test_the_trade_method_weighs_premiums_by_time(embedded):
    embedded.set_time(utc("2027-01-05 10:00"))
    rig = Perp(embedded, funding=TRADE_TWAP)
    rig.open(0, 1, 2, 10_000, 10_000)
    rig.wait(15 * MINUTE)
    rig.trade(*(rig.order(n, side, 1, 50_200, margin=9_000) for n, side in [(2, BUY), (3, SELL)]))
    rig.trade(rig.reduce(2, SELL, 1, 49_950))
    rig.wait(30 * MINUTE)
    rig.place(rig.reduce(3, BUY, 1, 50_000, ATOMIC))
    rig.wait(15 * MINUTE - 1)
    with rejected("NotDue"):
        apply(rig)
    rig.wait(1)
    assert rig.perp().funding_due and rig.position(0).unsettled_funding == usd("3.194444")
    payment = apply(rig)
    assert (payment.rate // 10**9, payment.time_ms) == (31_944, utc("2027-01-05 11:00"))
    assert [rig.position(n).unsettled_funding for n in (0, 1)] == [3_194_444, -3_194_443]

    # Missed periods pay interest alone, and any trade applies them first.
    rig.wait(1_000 * HOUR)
    rig.place(rig.reduce(0, SELL, 1, 60_000))
    missed = rig.exchange.funding_history(rig.market)[0]
    assert (missed.periods, missed.rate) == (1_000, TRADE_TWAP.interest)
    assert missed.index - payment.index == 1_000 * 50_000 * TRADE_TWAP.interest
    check(rig)


@pytest.mark.parametrize(
    ("middles", "rate"),
    [
        ([50_010, 50_020, 50_070], 366_666_666_666_666),
        ([50_010, None, 50_070], percent("0.06")),
        ([50_015], percent("0.01")),
        ([49_900], percent("-0.15")),
        ([50_500], percent("0.3")),
        ([], percent("0.01")),
    ],
)
def test_the_premium_method_weighs_samples_by_their_minute(embedded, middles, rate):
    embedded.set_time(utc("2027-01-05 14:35"))
    rig = Perp(embedded, funding=PREMIUM_INDEX)
    for middle in middles:
        if middle:
            quote_around(rig, middle)
            assert rig.perp().sample_due
            rig.exchange.sample(KEEPER, rig.market)
            with rejected("NotDue"):
                rig.exchange.sample(KEEPER, rig.market)
        rig.wait(MINUTE)
    rig.wait(utc("2027-01-05 21:05") - embedded.now_ms())
    assert apply(rig).rate == rate


def test_the_impact_price_walks_the_resting_book(chain):
    undamped = replace(PREMIUM_INDEX, damper=0, period_ms=7 * 24 * HOUR, sample_interval_ms=1_000)
    rig = Perp(chain, funding=undamped)
    rig.trade(rig.order(0, BUY, "0.04", 50_100, margin=900))
    rig.exchange.sample(KEEPER, rig.market)
    assert rig.perp().next_rate == 0

    rig.launch(rig.listing(feed=1))
    rig.trade(
        rig.order(0, BUY, "0.04", 50_100, margin=900), rig.order(1, BUY, 1, 50_050, margin=9_000)
    )
    rig.place(rig.order(2, BUY, 1, 51_000, margin=9_000))
    with rejected("TooFewSteps"):
        rig.exchange.sample(KEEPER, rig.market, steps=2)
    rig.exchange.sample(KEEPER, rig.market)
    impact_bid = (ONE + rig.perp().next_rate) * 50_000
    assert round(impact_bid, -16) == price("50070.03")


def test_the_calendar_and_the_pre_market_rule(embedded):
    embedded.set_time(utc("2027-03-12 03:00"))
    calendar = Calendar([day("2027-03-15")], [(day("2027-03-14"), day("2027-11-07"))])
    rig = Perp(embedded, funding=replace(PREMIUM_INDEX, calendar=calendar))
    rig.open(0, 1, 2, 50_000, 50_000)
    rig.open(0, 2, 2, 50_000, 50_000)
    quote_around(rig, 50_500)
    rig.exchange.sample(KEEPER, rig.market)
    rig.wait(utc("2027-03-17 00:05") - embedded.now_ms())
    rig.exchange.apply_funding(KEEPER, rig.market, steps=3)
    assert rig.perp().funding_due
    apply(rig)
    times = [
        "12 09:05",
        "12 14:35",
        "12 21:05",
        "13 01:05",
        "16 08:05",
        "16 13:35",
        "16 20:05",
        "17 00:05",
    ]
    history = rig.exchange.funding_history(rig.market)[::-1]
    assert [payment.time_ms for payment in history] == [utc(f"2027-03-{time}") for time in times]
    # Shorts outnumber longs, so they pay before the market opens, whatever was sampled.
    assert [payment.rate // percent("0.01") for payment in history] == [-1, 1, 1, 1] * 2

    for long, sign in [(3, 0), (4, 1)]:
        rig.exchange.cancel_all(TRADER, rig.market, 4)
        rig.open(long, 1, 1, 50_000, 50_000)
        rig.wait(24 * HOUR)
        apply(rig)
        assert rig.exchange.funding_history(rig.market)[3].rate == sign * percent("0.01")

    rig.exchange.set_calendar(KEEPER, rig.market, replace(calendar, holidays=[day("2027-03-19")]))
    assert rig.perp().next_funding_ms == utc("2027-03-22 08:05")
    rig.wait(60 * 24 * HOUR)
    with rejected("FundingBehind"):
        rig.place(rig.reduce(0, SELL, 1, 50_000))
    apply(rig)
    rig.place(rig.reduce(0, SELL, 1, 50_000))
    check(rig)


@pytest.mark.parametrize("method", [TRADE_TWAP, PREMIUM_INDEX], ids=["trades", "premium"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_right_side_pays_and_the_sum_is_dust(chain, method, sign):
    period = 2_000
    terms = replace(method, period_ms=period, interest=0, sample_interval_ms=1_000)
    rig = Perp(chain, mark=50_001, funding=terms)
    rig.open(0, 1, "0.33", 9_000, 9_000)
    rig.open(0, 2, "0.74", 9_000, 9_000)
    away = rig.mark + sign * 107
    if method == TRADE_TWAP:
        rig.trade(*(rig.order(3, side, 1, away, margin=9_000) for side in (BUY, SELL)))
    else:
        quote_around(rig, away)
        rig.exchange.sample(KEEPER, rig.market)
    pass_time(chain, period)
    apply(rig)
    long, *shorts = (rig.position(trader).unsettled_funding for trader in range(3))
    assert sign * long > 0 and all(sign * short < 0 for short in shorts)
    assert 0 <= long + sum(shorts) < 3
    check(rig)


def test_settling_goes_in_pages_and_changes_no_equity(embedded):
    embedded.set_time(utc("2027-01-05 10:00"))
    rig = Perp(embedded, funding=TRADE_TWAP, max_funding_settlements_per_block=3)
    rig.open(0, 1, 2, 10_000, 10_000)
    rig.open(2, 3, 1, 10_000, 10_000)
    rig.wait(HOUR)
    apply(rig)
    before = [position.equity for position in rig.exchange.positions(rig.market)]
    for left in (1, 0, 0):
        rig.exchange.settle_funding(KEEPER, rig.market)
        positions = list(rig.exchange.positions(rig.market))
        assert rig.perp().unsettled == sum(one.unsettled_funding != 0 for one in positions) == left
        assert [position.equity for position in positions] == before
    rig.wait(HOUR)
    assert [rig.position(trader).funding_paid for trader in (0, 1)] == [833_332, -833_332]


def test_funding_past_a_margin_blocks_neither_liquidation_nor_withdrawal(chain):
    steep = replace(TRADE_TWAP, period_ms=2_000, interest=percent(10), cap=percent(10))
    rig = Perp(chain, funding=steep)
    rig.open(0, 1, 1, 2_000, 2_000)
    pass_time(chain, 2_000)
    apply(rig)
    assert rig.position(0).margin < 0
    rig.exchange.withdraw(TRADER, 2, rig.quote.address, Perp.FUNDS)
    assert rig.liquidate(0).deleveraged == 10**8
    # The short gets both margins, and nothing that the long never had.
    assert (rig.gain(0), rig.gain(1)) == (-2_000, 2_000)
    rig.exchange.withdraw(TRADER, 1, rig.quote.address, Perp.FUNDS + usd(2_000))
    assert rig.exchange.account(sub(1)).balances == []
    check(rig)
