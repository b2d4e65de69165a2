"""The real adapters against simulated exchanges that misbehave."""

import asyncio
import json
from decimal import Decimal
from fractions import Fraction
from time import monotonic

import pytest
from feed_rig import BTC, DOT, VENUES, exchanges, until, watching

from tarn.errors import TarnError
from tarnd.enclave.pricing import Absence, Reading
from tarnd.feeds.board import wall_clock_ms
from tarnd.feeds.config import FeedConfig
from tarnd.feeds.simulated import Recording


@pytest.mark.parametrize("via", ["stream", "rest"])
async def test_all_seven_follow_the_price(via):
    async with exchanges(scatter=True) as simulated:
        venues = {name: simulated.venue(name, stream=via == "stream") for name in VENUES}
        async with watching({DOT: FeedConfig(min_size=Decimal(1500), venues=venues)}) as watched:
            await watched.all_ok(via=via)
            mids = [venue.mid for venue in watched.report().venues]
            assert mids == [5 + Fraction(apart, 2000) for apart in range(-3, 4)]
            simulated.set_price(DOT, Decimal("5.0625"))
            await watched.price(Fraction("5.0625"))
            await until(lambda: watched.reports[-1].price == Fraction("5.0625"))
            with pytest.raises(TarnError, match="DOT/USDT"):
                watched.report("DOT/EUR")


@pytest.mark.parametrize(
    ("venue", "status", "body", "verdict", "words"),
    [
        (
            "binance",
            200,
            '{"lastUpdateId":9,"bids":[[6,9e3]],"asks":[[5,9e3]]}',
            "crossed",
            "bid 6",
        ),
        ("kraken", 200, '{"error":[],"result":{"X":{"bids":[],"asks":[]}}}', "thin", "no bids"),
        ("kraken", 200, '{"error":["EQuery:Unknown asset pair"]}', "venue_error", "Unknown asset"),
        ("kraken", 200, '{"error":["EGeneral:Too many requests"]}', "rate_limited", "Too many"),
        ("okx", 200, '{"code":"51001","msg":"No such ID","data":[]}', "venue_error", "51001 No"),
        ("bybit", 200, '{"retCode":10006,"retMsg":"Slow","result":{}}', "rate_limited", "Slow"),
        ("kucoin", 200, '{"code":"200000","data":{"bids":null}}', "venue_error", "no book"),
        ("gate", 400, '{"label":"INVALID_CURRENCY"}', "venue_error", "INVALID_CURRENCY"),
        ("coinbase", 502, "<html>Bad gateway</html>", "venue_error", "HTTP 502"),
        ("binance", 451, '{"code":0,"msg":"restricted"}', "blocked", "regional block"),
        ("okx", 200, '{"code":"0","data":[{"bids', "malformed", "truncated"),
        ("gate", 200, '{"x":' + "[" * 20_000, "malformed", "nested too deeply"),
        ("gate", 200, '{"bids":[["NaN","1"]],"asks":[]}', "malformed", "not finite"),
        ("gate", 200, '{"bids":[[1e999999999,1]],"asks":[]}', "malformed", "outside"),
        ("gate", 200, '{"bids":[' + "[1,1]," * 80_000, "oversized", "30000 values"),
        ("bybit", 200, " " * 600_000, "oversized", "512 KiB"),
    ],
    ids=lambda value: str(value)[:16],
)
async def test_a_bad_reply_costs_that_venue_alone_its_vote(venue, status, body, verdict, words):
    async with exchanges() as simulated:
        simulated.serve(venue, DOT, body.encode(), status)
        async with watching(simulated.feeds()) as watched:
            assert words in (await watched.verdict(venue, verdict)).reason
            for other in set(VENUES) - {venue}:
                await watched.verdict(other, "ok")
            assert watched.report().price == 5


async def test_a_stalled_market_goes_stale_under_heartbeats_and_is_subscribed_again():
    async with (
        exchanges({DOT: 5, BTC: 60_000}) as simulated,
        watching(simulated.feeds(stale_time="1s")) as watched,
    ):
        await watched.all_ok(via="stream")
        before = {venue: simulated.listing(venue, DOT).subscriptions for venue in VENUES}
        for venue in VENUES:
            simulated.stall(venue, DOT)
        await asyncio.sleep(0.3)
        await until(lambda: watched.reports[-1].price is None or watched.report().price is None)
        await until(
            lambda: all(simulated.listing(v, DOT).subscriptions > before[v] for v in VENUES)
        )
        await asyncio.sleep(0.3)
        # Neither the new subscriptions nor REST have made the frozen books look new.
        assert [venue.verdict for venue in watched.report().venues] == ["stale"] * 7
        assert watched.report(BTC).price == 60_000
        for venue in VENUES:
            simulated.restore(venue)
        await watched.all_ok(via="stream")


async def test_time_alone_halts_a_market_and_is_reported():
    ahead_ms = 0
    async with (
        exchanges(interval_s=60) as simulated,
        watching(simulated.feeds(), clock=lambda: wall_clock_ms() + ahead_ms) as watched,
    ):
        await watched.all_ok()
        ahead_ms = 5001
        await until(lambda: watched.reports[-1].price is None)
        assert watched.reports[-1].last_good == 5


@pytest.mark.parametrize(("seconds", "verdict"), [(60, "stale"), (-60, "future")])
async def test_fresh_frames_with_the_wrong_time_do_not_vote(seconds, verdict):
    async with exchanges() as simulated, watching(simulated.feeds()) as watched:
        await watched.all_ok(via="stream")
        for venue in VENUES:
            simulated.lag(venue, seconds=seconds)
        for venue in VENUES:
            await watched.verdict(venue, verdict, via="stream")
        assert watched.report().price is None


@pytest.mark.parametrize("venue", VENUES)
async def test_after_a_lost_delta_there_is_no_price_until_a_new_snapshot(venue):
    async with (
        exchanges({DOT: 5, BTC: 60_000}) as simulated,
        watching(simulated.feeds([venue], quorum=1)) as watched,
    ):
        await watched.all_ok(via="stream")
        await watched.all_ok(BTC, via="stream")
        damaged = watched.board.followers[DOT][venue].book
        seen, other_pair = watched.tap(venue), watched.tap(venue, BTC)
        simulated.skip_delta(venue, DOT)
        await until(lambda: any(isinstance(observation, Absence) for observation in seen))
        lost = next(at for at, observation in enumerate(seen) if isinstance(observation, Absence))
        assert seen[lost].verdict == "out_of_sync"
        assert ("checksum" if venue == "kraken" else "was lost") in seen[lost].reason
        await until(lambda: isinstance(seen[-1], Reading) and seen[-1].via == "stream")
        assert seen[lost + 1].via == "rest"
        assert watched.board.followers[DOT][venue].book is not damaged
        assert other_pair and all(observation.mid == 60_000 for observation in other_pair)
        assert simulated.listing(venue, BTC).subscriptions == 1


async def test_a_dropped_stream_is_covered_by_rest_and_then_rejoined():
    async with exchanges() as simulated, watching(simulated.feeds()) as watched:
        await watched.all_ok(via="stream")
        taps = [watched.tap(venue) for venue in VENUES]
        for venue in VENUES:
            simulated.disconnect(venue)
        await until(lambda: all(any(seen.via == "rest" for seen in tap) for tap in taps))
        await until(lambda: all(tap[-1].via == "stream" for tap in taps))
        await watched.all_ok(via="stream")


@pytest.mark.parametrize(
    ("venue", "frame", "words"),
    [
        ("okx", json.dumps({"pad": "x" * 600_000}), "a frame is over the limit of 512 KiB"),
        ("coinbase", "x" * (16 * 2**20 + 1), "a frame is over the limit of 16384 KiB"),
        ("coinbase", '{"events":[' + "{}," * 2_000_000 + "{}]}", "not one product's book"),
        ("kraken", '{"data":[' + "{}," * 150_000, "30000 values"),
        ("kraken", '{"x":' + "[" * 20_000, "nested too deeply"),
        ("bybit", '{"success":false,"ret_msg":"Invalid symbol"}', "Invalid symbol"),
        ("bybit", '{"type":"delta","data":{"b":[],"a":[],"u":4}}', "before any snapshot"),
    ],
    ids=lambda value: value[:16],
)
async def test_a_bad_frame_is_a_visible_error_while_rest_stands_in(venue, frame, words):
    async with exchanges() as simulated:
        simulated.replay(venue, DOT, Recording([frame]))
        async with watching(simulated.feeds([venue], quorum=1)) as watched:
            await until(lambda: words in (watched.venue(venue).reason or ""), watched.report)
            assert words in (await watched.verdict(venue, "ok", via="rest")).reason


@pytest.mark.parametrize(("venue", "status"), [("binance", 418), ("kucoin", 429)])
async def test_no_request_goes_out_before_retry_after(venue, status):
    async with (
        exchanges({DOT: 5, BTC: 60_000}) as simulated,
        watching(simulated.feeds([venue], quorum=1)) as watched,
    ):
        await watched.all_ok(via="stream")
        await watched.all_ok(BTC, via="stream")
        refused_at = monotonic()
        simulated.rate_limit(venue, 2, status)
        assert f"HTTP {status}" in (await watched.verdict(venue, "rate_limited")).reason
        await watched.verdict(venue, "rate_limited", BTC)
        heard_at = monotonic()
        await watched.all_ok()
        later = [request.at for request in simulated.requests if request.at > heard_at]
        assert min(later) >= refused_at + 2


async def test_all_markets_on_a_venue_share_its_request_limit():
    async with exchanges({DOT: 5, BTC: 60_000, "ETH/USDT": 3000}) as simulated:
        kraken = {"kraken": simulated.venue("kraken", stream=False, poll_every="100ms")}
        feed = FeedConfig(min_size=Decimal("0.01"), quorum=1, venues=kraken)
        started = monotonic()
        async with watching(dict.fromkeys(simulated.feeds(), feed)):
            await until(lambda: len(simulated.requests) >= 3)
        assert simulated.requests[2].at - started >= 1.99


async def test_when_all_jump_trading_halts_and_then_resumes():
    async with exchanges() as simulated, watching(simulated.feeds(reanchor_after="1s")) as watched:
        await watched.all_ok()
        jumped_at = monotonic()
        simulated.set_price(DOT, Decimal("6.5"))
        await watched.price(Fraction("6.5"))
        assert monotonic() - jumped_at >= 0.99
        prices = [report.price for report in watched.reports]
        assert set(prices) == {5, None, Fraction("6.5")}


async def test_when_one_jumps_it_stays_out():
    async with exchanges() as simulated, watching(simulated.feeds(reanchor_after="0")) as watched:
        await watched.all_ok()
        simulated.lie("okx", DOT, Decimal("6.5"))
        await watched.verdict("okx", "outlier")
        await asyncio.sleep(0.5)
        assert watched.venue("okx").verdict == "outlier"
        assert {report.price for report in watched.reports} == {5}


@pytest.mark.parametrize(("reference", "rate"), [("USDT/USD", "0.95"), ("USD/USDT", "1.25")])
async def test_dollar_books_vote_only_once_converted(reference, rate):
    in_dollars = "4.75" if reference == "USDT/USD" else "4"
    async with exchanges({DOT: 5, "DOT/USD": in_dollars, reference: rate}) as simulated:
        converted = {
            name: simulated.venue(name, quote="USD", convert_via=reference)
            for name in ("coinbase", "kraken")
        }
        venues = converted | {"okx": simulated.venue("okx")}
        feeds = {
            DOT: FeedConfig(min_size=Decimal(1000), band=Decimal("0.5"), venues=venues),
            reference: simulated.feeds(["gate"], quorum=1)[reference],
        }
        async with watching(feeds) as watched:
            await watched.all_ok()
            assert [venue.mid for venue in watched.report().venues] == [5, 5, 5]
            simulated.lag("gate", seconds=60)
            assert reference in (await watched.verdict("kraken", "unconverted")).reason
            assert {report.price for report in watched.reports if report.market == DOT} == {5, None}
