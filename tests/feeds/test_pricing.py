"""The price rules, driven with no sockets and no clock."""

import random
from fractions import Fraction as F

import msgspec
import pytest

from tarn.protocol.prices import Price
from tarnd.enclave.pricing import (
    Absence,
    Pricer,
    PriceReport,
    PriceRules,
    Reading,
    Verdict,
    convert,
)

NAMES = "abcdefg"
DOWN = Absence(Verdict.UNREACHABLE, "down")


def pricer(count=7, last_good=100, **rules):
    return Pricer("X/Y", NAMES[:count], PriceRules(**rules), last_good and F(last_good))


def step(pricer, now, *mids):
    """A fresh book from each venue that has a mid."""
    seen = {
        name: DOWN if mid is None else Reading(F(mid), now, now)
        for name, mid in zip(NAMES, mids, strict=False)
    }
    return pricer.evaluate(seen, now)


def verdicts(report):
    return [venue.verdict for venue in report.venues]


def test_the_median_becomes_the_last_good_price():
    odd = step(pricer(3), 0, 101, 99, "100.5")
    assert odd.price == odd.last_good == F("100.5")
    assert step(pricer(4), 0, 101, 99, "100.5", 100).price == F("100.25")


def test_the_band_includes_its_edge_and_nothing_past_it():
    report = step(pricer(5), 0, 102, 98, 100, "102.000001", "97.999999")
    assert verdicts(report) == ["ok", "ok", "ok", "outlier", "outlier"]
    assert report.venues[3].reason == "more than 2% from 100"


def test_a_price_dies_with_its_quorum_when_no_book_arrives():
    market = pricer(4)
    seen = {name: Reading(F(100), 1000 * at, 1000 * at) for at, name in enumerate("abcd")}
    assert market.evaluate(seen, 3000).valid_until_ms == 6000
    assert market.next_change_ms == 5001
    assert market.evaluate(seen, 6000).price == 100
    dead = market.evaluate(seen, 6001)
    assert (dead.price, dead.last_good, dead.valid_until_ms) == (None, 100, 0)
    assert verdicts(dead) == ["stale", "stale", "ok", "ok"]
    assert dead.halt_reason == "2 of 4 venues are fresh and in the band; the quorum is 3"


def test_a_post_dated_book_never_ripens_and_gains_no_life():
    market = pricer(2, quorum=1)
    seen = {"a": Reading(F(100), 2000, 0), "b": Reading(F(100), 2001, 0)}
    assert market.evaluate(seen, 0).valid_until_ms == 5000
    assert verdicts(market.evaluate(seen, 3000)) == ["ok", "future"]


def test_the_first_price_lays_the_band_around_the_fresh_median():
    report = step(pricer(5, last_good=None), 0, 5, "5.01", "5.02", 50, None)
    assert report.price == F("5.01")
    assert verdicts(report) == ["ok", "ok", "ok", "outlier", "unreachable"]


def test_the_first_price_is_not_left_to_the_fastest_venues():
    market = pricer(last_good=None)
    early = step(market, 0, 50, 50, 50)
    assert (early.price, early.last_good) == (None, None)
    assert step(market, 1, 50, 50, 50, 5, 5, 5, 5).price == 5
    assert step(pricer(last_good=None), 0, 5, 5, 5, None, None, None, None).price == 5


def test_a_jump_by_all_halts_and_then_reanchors():
    market = pricer()
    for now in range(0, 30_000, 1000):
        report = step(market, now, *[130] * 7)
        assert (report.price, report.last_good) == (None, 100)
    assert "agree on 130, and trading resumes in 1 s" in report.halt_reason
    assert step(market, 29_999, *[130] * 7).price is None
    assert step(market, 30_000, *[130] * 7).price == 130


@pytest.mark.parametrize("interruption", ["scatter", "silence"])
def test_broken_agreement_restarts_the_wait(interruption):
    market = pricer()
    for now in range(0, 20_001, 1000):
        step(market, now, *[130] * 7)
    if interruption == "scatter":
        step(market, 25_000, 130, 130, 130, 150, 170, 190, 210)
    for now in range(26_000, 56_000, 1000):
        assert step(market, now, *[130] * 7).price is None
    assert step(market, 56_000, *[130] * 7).price == 130


def test_a_minority_never_reanchors():
    market = pricer()
    for now in range(0, 100_000, 1000):
        report = step(market, now, 130, 130, 130, None, None, None, None)
        assert (report.price, report.last_good) == (None, 100)


def test_three_frozen_venues_cannot_hold_the_old_price_against_four():
    market = pricer()
    prices = [step(market, now, 100, 100, 100, *[130] * 4).price for now in range(0, 31_000, 1000)]
    assert prices == [None] * 30 + [130]


def test_liars_cannot_walk_the_price_while_honest_venues_are_stale():
    market, lie, prices = pricer(), F(100), []
    for now in range(200):
        lie = lie * F("1.005")
        prices.append(step(market, now, lie, lie, lie, None, None, None, None).price)
    assert 101 < max(price for price in prices if price) <= 100 / F("0.98")
    assert prices[-1] is None
    assert step(market, 200, lie, lie, lie, 100, 100, 100, 100).price == 100


def test_a_bare_majority_can_follow_a_long_trend():
    market, mid = pricer(), F(100)
    for now in range(100):
        mid += 1
        assert step(market, now, mid, mid, mid, mid, None, None, None).price == mid


@pytest.mark.parametrize("seed", range(10))
def test_a_minority_of_voters_cannot_take_the_price_outside_the_honest_mids(seed):
    print("seed", seed)
    chance, priced = random.Random(seed), 0
    for _ in range(40):
        count = chance.randint(3, 7)
        market, truth, centre = pricer(count), F(100), F(100)
        for now in range(0, 15_000, 1000):
            truth += F(chance.randint(-50, 50), 100)
            liars = chance.sample(range(count), chance.randint(0, count - 1))
            mids = [
                centre * F(chance.choice([9800, 10200, chance.randint(1, 20_000)]), 10_000)
                if at in liars
                else chance.choice([None, *[truth + F(chance.randint(-30, 30), 100)] * 5])
                for at in range(count)
            ]
            report = step(market, now, *mids)
            centre = F(round(report.last_good * 100), 100)
            voters = [at for at, venue in enumerate(report.venues) if venue.verdict == "ok"]
            honest = [mids[at] for at in voters if at not in liars]
            if report.price is not None and 2 * len(honest) > len(voters):
                assert min(honest) <= report.price <= max(honest)
                priced += 1
    assert priced > 100


@pytest.mark.parametrize("seed", range(20))
def test_no_mix_of_stale_and_lying_venues_walks_the_price_away(seed):
    print("seed", seed)
    chance = random.Random(seed)
    count = chance.choice([3, 4, 5, 6, 7])
    liars, direction = (count - 1) // 2, chance.choice([-1, 1])
    market, last_good = pricer(count, quorum=chance.randint(1, 3), reanchor_ms=2000), F(100)
    for now in range(0, 400_000, 1000):
        lie = round(last_good * (1 + direction * F(chance.randint(1, 199), 10_000)), 6)
        outage = chance.choice([0.3, 0.9])
        honest = [None if chance.random() < outage else 100 for _ in range(count - liars)]
        last_good = step(market, now, *[lie] * liars, *honest).last_good
        assert abs(last_good - 100) <= last_good / 50


def test_a_converted_mid_expires_with_its_rate():
    rate = PriceReport("USDT/USD", F("0.95"), F("0.95"), valid_until_ms=3000)
    converted = convert(Reading(F("4.75"), 1000, 1000), rate, divide=True, stale_ms=5000)
    report = pricer(1, last_good=5, quorum=1).evaluate({"a": converted}, 1000)
    assert (report.price, report.valid_until_ms) == (5, 3000)


def test_the_report_decodes_as_the_protocol_says():
    tiny = F(1, 3 * 10**9)
    report = step(pricer(4, last_good=None), 0, tiny, tiny, tiny, None).to_json()
    assert report["price"] == "0.000000000333333333"
    decoded = msgspec.json.decode(msgspec.json.encode(report), type=Price)
    assert (decoded.venues[3].verdict, decoded.venues[3].reason) == ("unreachable", "down")
