"""Real exchanges' output, against results that were worked out without this code."""

import asyncio
import json
from decimal import Decimal
from fractions import Fraction
from itertools import islice

import msgspec
import pytest
from feed_rig import BTC, exchanges, until, watching

from tarnd.feeds import transport
from tarnd.feeds.adapter import Limit
from tarnd.feeds.board import wall_clock_ms
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.line import ExchangeBook, Line
from tarnd.feeds.replica import Replica
from tarnd.feeds.simulated import Recording
from tarnd.feeds.streaming import Subscription
from tarnd.feeds.throttle import Throttle
from tarnd.feeds.venues import ADAPTERS

COINBASE = "coinbase/ws_advanced_BTC-USD_ETH-USD_2026.agpl.jsonl.gz"
STREAMS = {
    "binance/ws_BTCUSDT_2021.jsonl": ("BTC/USDT", "depth"),
    "binance/ws_DOTUSDT_2021.jsonl": ("DOT/USDT", "depth"),
    "binance/ws_NKNUSDT_2021.jsonl": ("NKN/USDT", "depth"),
    "bybit/ws_BTCUSDT_2026.agpl.jsonl": ("BTC/USDT", "orderbook"),
    "bybit/ws_level1_TUSDUSDT_2025.jsonl": ("TUSD/USDT", "orderbook"),
    f"{COINBASE}#BTC-USD": ("BTC/USD", "advanced"),
    f"{COINBASE}#ETH-USD": ("ETH/USD", "advanced"),
    "coinbase/ws_exchange_SKL-USD_2021.jsonl": ("SKL/USD", "exchange"),
    "gate/ws_BTC_USDC_2021.jsonl": ("BTC/USDC", "deltas"),
    "gate/ws_OMG_USDT_2021.jsonl": ("OMG/USDT", "deltas"),
    "kraken/ws_v1_XMRUSD_2021.jsonl": ("XMR/USD", "v1"),
    "kraken/ws_v2_BTCUSD_2023.json": ("BTC/USD", "v2"),
    "kucoin/ws_BCHSV-USDT_2021.jsonl": ("BCHSV/USDT", "deltas"),
    "kucoin/ws_CAPP-BTC_2021.jsonl": ("CAPP/BTC", "deltas"),
    "okx/ws_BTC-USDT_2022.jsonl": ("BTC/USDT", "books"),
    # A configuration refuses this swap. It is replayed for its checksums.
    "okx/ws_UNI-USD-SWAP_2022.jsonl": ("UNI/USD-SWAP", "books"),
}


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "feeds/expected.json").read_text())


def recording(shared, name):
    path = shared / "feeds" / name.partition("#")[0]
    if path.suffix != ".json":
        return Recording.load(path)
    # This one was saved parsed, and without the acknowledgement of its depth.
    saved = json.loads(path.read_text(), parse_float=msgspec.Raw)
    granted = {"method": "subscribe", "result": {"depth": 10}, "success": True}
    frames = [granted, saved["init"], *saved["updates"]]
    return Recording([msgspec.json.encode(frame).decode() for frame in frames])


def assert_is(book, wanted):
    assert book.mid() == Fraction(wanted["mid"])
    assert book.bids.best == Decimal(wanted["best_bid"])
    assert book.asks.best == Decimal(wanted["best_ask"])
    assert (len(book.bids), len(book.asks)) == (wanted["bid_levels"], wanted["ask_levels"])
    assert min(book.bids.depth, book.asks.depth) == Decimal(wanted["max_fillable_size"])


async def replay(name, played, min_size):
    """Play a recording over a socket until a fault, which at best is the socket closing."""
    venue, (market, api) = name.partition("/")[0], STREAMS[name]
    adapter, seen = ADAPTERS[venue], set()
    symbol = adapter.symbol(*market.split("/"))

    def on_change(replica, time_ms):
        seen.add(replica)
        return replica.book.mid() > 0

    async with exchanges({market: 1}) as simulated, transport.open_session() as session:
        simulated.replay(venue, market, played)
        address = simulated.venue(venue)
        subscription = Subscription(
            Line(session, Throttle(Limit(9, 1), Limit(9, 1)), wall_clock_ms, 20),
            ExchangeBook(adapter, symbol, address.rest_url, Decimal(min_size)),
            adapter.streams[api](symbol),
            on_change,
            patience_s=60,
        )
        running = asyncio.create_task(subscription.run(address.stream_url or ""))
        await until(lambda: simulated.listing(venue, market).subscriptions)
        simulated.disconnect(venue)
        with pytest.raises(FeedFault) as raised:
            await running
        await subscription.close()
    assert len(seen) == 1, raised.value
    return seen.pop(), raised.value


def test_every_rest_sample_gives_the_exact_mid(shared, expected):
    assert len(expected["rest"]) == 18
    for name, wanted in expected["rest"].items():
        replica, body = Replica(Decimal(wanted["min_size"])), (shared / "feeds" / name).read_bytes()
        replica.apply(ADAPTERS[name.partition("/")[0]].read_book(body, None))
        assert_is(replica.book, wanted)


@pytest.mark.parametrize("name", STREAMS)
async def test_every_stream_ends_in_the_expected_book(shared, expected, name):
    assert set(expected["ws"]) == set(STREAMS)
    wanted = expected["ws"][name]
    replica, end = await replay(name, recording(shared, name), wanted["min_size"])
    assert end.reason == "the venue closed the stream"
    assert_is(replica.book, wanted)
    assert replica.checksums_verified == wanted.get("checksums_matched", 0)


@pytest.mark.parametrize(
    "name",
    [
        "binance/ws_DOTUSDT_2021.jsonl",
        "bybit/ws_BTCUSDT_2026.agpl.jsonl",
        f"{COINBASE}#BTC-USD",
        "gate/ws_OMG_USDT_2021.jsonl",
        "kraken/ws_v2_BTCUSD_2023.json",
        "kucoin/ws_CAPP-BTC_2021.jsonl",
        "okx/ws_BTC-USDT_2022.jsonl",
    ],
)
async def test_a_frame_dropped_from_a_real_stream_is_noticed(shared, expected, name):
    whole = recording(shared, name)
    holed = Recording(whole.frames[:30] + whole.frames[31:], whole.rest_body)
    _, end = await replay(name, holed, expected["ws"][name]["min_size"])
    assert end.verdict == "out_of_sync"


@pytest.mark.parametrize(
    ("name", "symbol", "best_bid", "time_ms"),
    [
        ("gate/ws_top_BTC_USDT_2023.json", "BTC_USDT", "29426.3", 1691757151367),
        ("kucoin/ws_top5_2023.json", "ETH-USDT", "21612.6", 1676319909635),
    ],
)
def test_whole_top_frames_are_snapshots(shared, name, symbol, best_bid, time_ms):
    stream = ADAPTERS[name.partition("/")[0]].streams["top"](symbol)
    (update,) = stream.read((shared / "feeds" / name).read_bytes())
    assert update.snapshot
    assert (update.bids[0].price, update.time_ms) == (Decimal(best_bid), time_ms)


def test_bybits_repeated_snapshots_keep_the_engines_time(shared):
    stream = ADAPTERS["bybit"].streams["orderbook"]("TUSDUSDT")
    frames = recording(shared, "bybit/ws_level1_TUSDUSDT_2025.jsonl").frames
    times = {
        update.time_ms for frame in islice(frames, 5) for update in stream.read(frame.encode())
    }
    assert times == {1749833453706}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("binance/error_1121.json", "-1121 Invalid symbol"),
        ("bybit/error_10032.json", "10032 Demo trading"),
        ("gate/error_invalid_currency.json", "INVALID_CURRENCY"),
    ],
)
def test_recorded_errors_are_passed_on(shared, name, words):
    with pytest.raises(FeedFault, match=words):
        ADAPTERS[name.partition("/")[0]].read_book((shared / "feeds" / name).read_bytes(), None)


async def test_four_books_of_one_moment_give_the_expected_median(shared, expected):
    venues = ["binance", "bybit", "kraken", "okx"]
    async with exchanges({BTC: 1}) as simulated:
        for venue in venues:
            body = (shared / "feeds" / venue / "rest_together_BTCUSDT_2026.json").read_bytes()
            simulated.serve(venue, BTC, body)
        feeds = simulated.feeds(venues, min_size=Decimal("0.02"), stale_time="20s")
        async with watching(feeds, clock=lambda: 1789684040000) as watched:
            await watched.all_ok(BTC)
            assert watched.report(BTC).price == Fraction(expected["together"]["median"])
            assert [venue.age_ms for venue in watched.report(BTC).venues] == [0, 16850, 0, 16149]


async def test_the_five_megabyte_snapshot_prices_a_market(shared, expected):
    wanted = expected["ws"][f"{COINBASE}#BTC-USD"]
    async with exchanges({"BTC/USD": 1}) as simulated:
        simulated.replay("coinbase", "BTC/USD", recording(shared, COINBASE))
        feeds = simulated.feeds(["coinbase"], quorum=1, min_size=Decimal("0.5"), stale_time="30s")
        last_good = {"BTC/USD": Fraction(65_000)}
        async with watching(feeds, last_good, clock=lambda: 1786309573000) as watched:
            report = await watched.price(Fraction(wanted["mid"]), "BTC/USD")
            assert report.venues[0].via == "stream"
