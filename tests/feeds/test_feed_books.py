"""Books, and the adapters' reading of good and bad messages."""

import json
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from tarnd.feeds.book import MAX_LEVELS, Book
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.venues import ADAPTERS
from tarnd.feeds.wire import Level, Update


def levels(*pairs):
    return [Level(Decimal(price), Decimal(size)) for price, size in pairs]


def mid(bids, asks, min_size="1"):
    body = f'{{"lastUpdateId":1,"bids":{bids},"asks":{asks}}}'.encode()
    replica = Replica(Decimal(min_size))
    replica.apply(ADAPTERS["binance"].read_book(body, None))
    return replica.book.mid()


def test_the_weighted_mid_is_exact_from_strings_or_numbers_in_any_order():
    bids, asks = "[[4.9,5000],[5,5000]]", '[["5.1","4000"],["5.5","6000"]]'
    assert mid(bids, asks, "10000") == Fraction("5.145")
    with pytest.raises(FeedFault, match="the bids hold 10000, less than min_size"):
        mid(bids, asks, "10000.000000000000000001")


@pytest.mark.parametrize(
    ("bids", "verdict"),
    [
        ('[["6","1"]]', "crossed"),
        ('[["5","1"]]', "crossed"),
        ("[]", "thin"),
        *[
            (f"[[4,1],{level}]", "malformed")
            for bad in '0 -1 "NaN" "sNaN" "Infinity" NaN 1e999999999 "1e-999999999" null true '
            '1e99999999999999999999999 "0e999999999" "" [] "3.{}1"'.format("0" * 50).split()
            for level in (f"[{bad},1]", f"[3,{bad}]")
        ],
        ("[[4]]", "malformed"),
        ("[[4,1," + "[" * 100_000, "malformed"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_book_gives_no_mid(bids, verdict):
    with pytest.raises(FeedFault) as raised:
        mid(bids, "[[5,1]]")
    assert raised.value.verdict == verdict


@pytest.mark.parametrize("seed", range(5))
def test_the_kept_mid_equals_one_worked_out_from_scratch(seed):
    print("seed", seed)
    chance, book, model = random.Random(seed), Book(Decimal(20)), ({}, {})

    def average(side, best_first):
        units = [price for price in sorted(side, reverse=best_first) for _ in range(side[price])]
        return Fraction(sum(units[:20]), 20) if len(units) >= 20 else None

    for _ in range(1500):
        at = chance.randrange(2)
        side, held = (book.bids, book.asks)[at], model[at]
        price, size = chance.randint(1, 30) + 30 * at, chance.choice([0, 0, 1, 3, 9])
        if chance.random() < 0.02:
            side.keep_best(5)
            for worse in sorted(held, reverse=not at)[5:]:
                del held[worse]
        elif size and chance.random() < 0.1:
            side.load(levels((price, size), (price, 1)))
            held[price] = held.get(price, 0) + size + 1
        else:
            side.update(levels((price, size)))
            held[price] = size
            if not size:
                del held[price]
        bid, ask = average(model[0], True), average(model[1], False)
        if bid and ask:
            assert book.mid() == (bid + ask) / 2
        else:
            with pytest.raises(FeedFault):
                book.mid()


def test_a_walk_past_the_end_of_a_cut_snapshot_asks_for_a_new_one():
    replica = Replica(Decimal(2))
    replica.apply(Update(levels((10, 1), (9, 1)), levels((11, 5)), snapshot=True))
    replica.mark_cut(2)
    assert replica.book.mid() == Fraction("10.25")
    replica.apply(Update(levels((10, 0), (3, 50)), ()))
    with pytest.raises(FeedFault, match="past the end of the snapshot"):
        replica.book.mid()


def test_a_book_cannot_grow_without_end():
    replica = Replica(Decimal(1))
    bids = levels(*[(price, 1) for price in range(MAX_LEVELS, 0, -1)])
    for step in in_steps([Update(bids, (), snapshot=True)]):
        replica.apply(step)
    with pytest.raises(FeedFault, match="over 100000 levels"):
        replica.apply(Update(levels(("0.5", 1)), ()))


def test_an_okx_keep_alive_does_not_refresh_and_its_numbers_may_restart():
    stream = ADAPTERS["okx"].streams["books"]("DOT-USDT")
    replica = Replica(Decimal(1), stream)

    def feed(action, previous, number, ts, bids=()):
        book = {"bids": bids, "asks": [], "ts": str(ts), "prevSeqId": previous, "seqId": number}
        (update,) = stream.read(json.dumps({"action": action, "data": [book]}).encode())
        return replica.apply(update), replica.time_ms

    assert feed("snapshot", -1, 10, 1000, [["5", "1"]]) == (True, 1000)
    assert feed("update", 10, 10, 2000) == (False, 1000)
    assert feed("update", 10, 3, 3000, [["5", "2"]]) == (True, 3000)
    assert list(stream.read(b"pong")) == []


def test_another_pairs_book_is_refused():
    body = b'{"retCode":0,"result":{"s":"BTCUSDT","b":[["1","1"]],"a":[["2","1"]]}}'
    with pytest.raises(FeedFault, match="asked for DOTUSDT and received the book of BTCUSDT"):
        ADAPTERS["bybit"].read_book(body, "DOTUSDT")


def test_a_venues_words_stay_one_short_printable_line():
    body = json.dumps({"error": ["\x1b[2J\n" + "x" * 9000]}).encode()
    with pytest.raises(FeedFault) as raised:
        ADAPTERS["kraken"].read_book(body, None)
    assert raised.value.reason.isprintable() and len(raised.value.reason) == 200
