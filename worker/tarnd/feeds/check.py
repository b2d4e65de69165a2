"""A trial run of an operator's feeds: who answers, by which route, and how deep."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from msgspec import Struct

from tarn.protocol.amounts import format_price
from tarnd.enclave.pricing import Absence, Observation, PriceReport, VenueReport, Verdict
from tarnd.feeds.board import PriceBoard
from tarnd.feeds.config import FeedConfig, VenueConfig
from tarnd.feeds.follower import Follower

_PATIENCE_S = 12.0


class VenueCheck(Struct):
    name: str
    verdict: Verdict
    reason: str | None
    mid: Decimal | None
    rest: str
    stream: str | None
    """Like `rest`, "ok" or what went wrong; None if the venue is not streamed."""
    bid_depth: Decimal | None
    ask_depth: Decimal | None
    covers_min_size: bool | None


class FeedCheck(Struct):
    market: str
    price: Decimal | None
    halt_reason: str | None
    min_size: Decimal | None
    venues: list[VenueCheck]


async def check(feeds: Mapping[str, FeedConfig]) -> list[FeedCheck]:
    board = PriceBoard(feeds, last_good={}, on_report=lambda report: None)
    running = asyncio.create_task(board.run())
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                while not all(_is_settled(feed, board.followers[m]) for m, feed in feeds.items()):
                    await asyncio.sleep(0.05)
        followers = [follower for group in board.followers.values() for follower in group.values()]
        polled = dict(zip(followers, await asyncio.gather(*map(_by_rest, followers)), strict=True))
        board.refresh()
        return [
            _feed_check(feed, board.report(market), board.followers[market], polled)
            for market, feed in feeds.items()
        ]
    finally:
        running.cancel()
        await asyncio.wait([running])


def _is_streamed(feed: FeedConfig, name: str) -> bool:
    return isinstance(voter := feed.voters[name], VenueConfig) and voter.stream


def _is_settled(feed: FeedConfig, followers: Mapping[str, Follower]) -> bool:
    """Every stream is live, or else has failed and REST has had its turn."""
    return bool(followers) and all(
        follower.streaming
        or (
            follower.observation.via == "rest"
            and (follower.stream_fault is not None or not _is_streamed(feed, name))
        )
        for name, follower in followers.items()
    )


async def _by_rest(follower: Follower) -> Observation:
    return follower.observation if follower.observation.via == "rest" else await follower.poll()


def _feed_check(
    feed: FeedConfig,
    report: PriceReport,
    followers: Mapping[str, Follower],
    polled: Mapping[Follower, Observation],
) -> FeedCheck:
    venues = [
        _venue_check(feed, venue, followers[venue.name], polled[followers[venue.name]])
        for venue in report.venues
    ]
    price = Decimal(format_price(report.price)) if report.price else None
    return FeedCheck(report.market, price, report.halt_reason, feed.min_size, venues)


def _venue_check(
    feed: FeedConfig, venue: VenueReport, follower: Follower, polled: Observation
) -> VenueCheck:
    stream = None
    if _is_streamed(feed, venue.name):
        stream = "ok" if follower.streaming else str(follower.stream_fault or "no book yet")
    book = follower.book
    # Answering with a book as thin as the stream's is no failure of REST.
    rest = "ok"
    if isinstance(polled, Absence) and {polled.verdict, venue.verdict} != {Verdict.THIN}:
        rest = polled.reason
    return VenueCheck(
        name=venue.name,
        verdict=venue.verdict,
        reason=None if venue.verdict is Verdict.OK else venue.reason,
        mid=Decimal(format_price(venue.mid)) if venue.mid else None,
        rest=rest,
        stream=stream,
        bid_depth=book.bids.depth if book else None,
        ask_depth=book.asks.depth if book else None,
        covers_min_size=min(book.bids.depth, book.asks.depth) >= book.min_size if book else None,
    )
