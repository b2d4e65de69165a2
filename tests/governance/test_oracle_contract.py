import random
import statistics
import time

import pytest

from tarn.chain.oracle import Listing, Oracle, OraclePrice
from tarn.errors import Rejected, TarnError
from tarn.protocol.keys import development_key

ALICE, BOB, CHARLIE, DAVE = map(development_key, ("alice", "bob", "charlie", "dave"))
SOURCES = [ALICE, BOB, CHARLIE]


def deploy(chain):
    """Dave stands in for governance."""
    feeds = [Listing("DOT/USDT", [key.public for key in SOURCES]), Listing("GOLD", [ALICE.public])]
    return Oracle.create(chain, ALICE, DAVE.public, feeds)


def test_the_index_is_the_median_and_the_mark_a_mean_of_indexes(chain):
    oracle = deploy(chain)
    assert oracle.price(0) is None
    oracle.publish(ALICE, {0: 100, 1: 7})
    oracle.publish(BOB, {0: 105})
    assert oracle.price(0) == OraclePrice(102, 102)
    oracle.publish(CHARLIE, {0: 10**30})
    assert oracle.price(0, window=3) == OraclePrice(105, (100 + 102 + 105) // 3)
    assert oracle.price(1) == OraclePrice(7, 7)
    assert oracle.price(2) is None


def test_an_old_report_gives_no_price(chain):
    oracle = deploy(chain)
    oracle.publish(ALICE, {0: 100})
    time.sleep(0.05)
    chain.tick(ALICE)
    assert oracle.price(0, max_age_ms=10) is None
    assert oracle.price(0).index == 100


def test_a_report_is_fresh_up_to_exactly_its_maximum_age(embedded):
    embedded.set_time(1_000_000)
    oracle = deploy(embedded)
    oracle.publish(ALICE, {0: 100})
    embedded.advance(60_000)
    assert oracle.price(0).index == 100
    embedded.advance(1)
    assert oracle.price(0) is None


def test_a_refused_publication_changes_no_feed(chain):
    oracle = deploy(chain)
    for source, prices, error in [
        (DAVE, {0: 5}, "NotASource"),
        (BOB, {0: 5, 1: 5}, "NotASource"),
        (ALICE, {0: 5, 2: 5}, "UnknownFeed"),
        (ALICE, {0: 5, 1: 0}, "InvalidPrice"),
        (ALICE, {0: 2**127}, "InvalidPrice"),
        (ALICE, dict.fromkeys(range(65), 5), "TooManyPrices"),
    ]:
        with pytest.raises(Rejected, match=error):
            oracle.publish(source, prices)
    assert oracle.price(0) is None


def test_only_governance_edits_feeds_and_a_dismissed_source_stops_counting(chain):
    oracle = deploy(chain)
    oracle.publish(ALICE, {0: 100})
    oracle.publish(BOB, {0: 900})
    without_bob = Listing("DOT/USDT", [ALICE.public])
    with pytest.raises(Rejected, match="NotGovernance"):
        oracle.send(ALICE, "set_feed", without_bob)
    oracle.send(DAVE, "set_feed", without_bob)
    assert oracle.price(0, window=5) == OraclePrice(100, 100)
    oracle.send(DAVE, "set_feed", Listing("DOT/USDT", []))
    assert (oracle.price(0), oracle.read("is_listed", 0)) == (None, False)
    assert oracle.read("is_listed", 1)


@pytest.mark.parametrize(
    "listing",
    [
        Listing("", []),
        Listing("X" * 33, []),
        Listing("\x1b[2J", []),
        Listing("X", [BOB.public] * 2),
        Listing("X", [bytes([n]) * 32 for n in range(17)]),
        Listing("X", [], max_age_ms=0),
    ],
)
def test_an_invalid_listing_is_refused(embedded, listing):
    with pytest.raises(Rejected, match="InvalidListing"):
        Oracle.create(embedded, ALICE, DAVE.public, [listing])


def test_feeds_are_found_by_name_across_pages(embedded):
    sources = [bytes([n]) * 32 for n in range(16)]
    feeds = [Listing(f"F{number}", sources) for number in range(16)]
    oracle = Oracle.create(embedded, ALICE, DAVE.public, feeds)
    assert oracle.feed_id("F15") == 15
    with pytest.raises(TarnError, match="no feed named 'F16'"):
        oracle.feed_id("F16")


@pytest.mark.parametrize("seed", range(3))
def test_the_index_follows_random_reports(embedded, seed):
    print("seed", seed)
    rng = random.Random(seed)
    embedded.set_time(1_000_000)
    oracle, latest = deploy(embedded), {}
    for _ in range(60):
        source, price = rng.choice(SOURCES), rng.randrange(1, 10**22)
        oracle.publish(source, {0: price})
        latest[source] = price, embedded.now_ms()
        embedded.advance(rng.randrange(70_000))
        fresh = [price for price, at in latest.values() if embedded.now_ms() - at <= 60_000]
        if fresh:
            middle = statistics.median_low(fresh) + statistics.median_high(fresh)
            assert oracle.price(0).index == middle // 2
        else:
            assert oracle.price(0) is None
