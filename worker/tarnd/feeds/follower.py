"""Keeps one venue's observation of one market current: by stream if it can, by REST if not."""

import asyncio
import logging
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from time import monotonic

import aiohttp
from yarl import URL

from tarn.protocol.durations import parse_duration
from tarnd.enclave.pricing import (
    MAX_CLOCK_LEAD_MS,
    NOT_HEARD,
    Absence,
    Observation,
    Reading,
    Verdict,
)
from tarnd.feeds import json_source
from tarnd.feeds.adapter import Limit, Stream
from tarnd.feeds.book import Book
from tarnd.feeds.config import FeedConfig, SourceConfig, VenueConfig, venue_symbol
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.line import ExchangeBook, Line, load, secret_headers
from tarnd.feeds.replica import Replica
from tarnd.feeds.streaming import Subscription
from tarnd.feeds.throttle import Throttle
from tarnd.feeds.venues import ADAPTERS

_log = logging.getLogger(__name__)

_FIRST_BACKOFF_S = 0.5
_LONGEST_BACKOFF_S = 60.0
_STEADY_S = 30.0
_STREAM_HEAD_START_S = 1.5
_REQUEST_TIMEOUT_S = (1.0, 5.0)
_SOURCE_LIMIT = Limit(10, 1)


def backoff_s(failures: int) -> float:
    """Doubles with each failure, and is jittered so that books do not all return at once."""
    ceiling = min(_FIRST_BACKOFF_S * 2.0 ** min(failures, 16), _LONGEST_BACKOFF_S)
    return random.uniform(ceiling / 2, ceiling)


class Follower:
    """Polls. Subclasses say what one poll is, and may add a stream."""

    def __init__(
        self, line: Line, stale_ms: int, poll_every: str, on_change: Callable[[], None]
    ) -> None:
        self.observation: Observation = NOT_HEARD
        self.book: Book | None = None
        """The book behind the latest observation, if there is one."""
        self.streaming = False
        self.stream_fault: FeedFault | None = None
        """Why the last subscription ended, until a new one is live."""
        self._line = line
        self._stale_ms = stale_ms
        self._poll_s = parse_duration(poll_every) / 1000
        self._on_change = on_change
        self._poll_wanted = asyncio.Event()

    async def run(self) -> None:
        self._poll_wanted.set()
        await self._keep_polling()

    async def poll(self) -> Observation:
        """Ask once by REST."""
        try:
            with self._contained():
                return await self._fetch()
        except FeedFault as fault:
            return Absence(fault.verdict, fault.reason, "rest")

    async def _fetch(self) -> Observation:
        raise NotImplementedError

    async def _keep_polling(self) -> None:
        failures = 0
        while True:
            await self._poll_wanted.wait()
            started = monotonic()
            observation = await self.poll()
            if self._poll_wanted.is_set():
                self._publish(observation)
            failures = failures + 1 if isinstance(observation, Absence) else 0
            pause_s = max(self._poll_s, backoff_s(min(failures, 4)) if failures > 1 else 0)
            await asyncio.sleep(started + pause_s - monotonic())

    def _publish(self, observation: Observation) -> None:
        self.observation = observation
        self._on_change()

    @contextmanager
    def _contained(self) -> Iterator[None]:
        """Let nothing out but a `FeedFault`, even if an adapter has a bug."""
        try:
            yield
        except FeedFault:
            raise
        except Exception as error:
            _log.exception("a feed adapter failed")
            reason = f"the adapter failed with {type(error).__name__}; see the worker's log"
            raise FeedFault(Verdict.MALFORMED, reason) from error


class SourceFollower(Follower):
    def __init__(
        self, line: Line, feed: FeedConfig, source: SourceConfig, on_change: Callable[[], None]
    ) -> None:
        super().__init__(line, feed.rules().stale_ms, source.poll_every, on_change)
        self._source = source
        self._min_size = feed.min_size

    async def _fetch(self) -> Reading:
        source, headers = self._source, secret_headers(self._source)
        if source.price is not None:
            (mid, time_ms), started_ms = await self._line.request(
                source.url, lambda body: json_source.read_quote(source, body), headers=headers
            )
        else:
            assert self._min_size is not None
            snapshot, started_ms = await self._line.request(
                source.url, lambda body: json_source.read_book(source, body), headers=headers
            )
            replica = Replica(self._min_size)
            await load(replica, snapshot)
            self.book = replica.book
            mid, time_ms = replica.book.mid(), snapshot.time_ms
        return Reading(mid, started_ms if time_ms is None else time_ms, self._line.clock())


class ExchangeFollower(Follower):
    def __init__(
        self,
        line: Line,
        stale_ms: int,
        book: ExchangeBook,
        venue: VenueConfig,
        on_change: Callable[[], None],
    ) -> None:
        super().__init__(line, stale_ms, venue.poll_every, on_change)
        self._book = book
        self._venue = venue
        self._dated: tuple[int, int] | None = None

    async def run(self) -> None:
        if not self._venue.stream:
            await super().run()
            return
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_polling())
            tasks.create_task(self._keep_streaming())
            await asyncio.sleep(_STREAM_HEAD_START_S)
            if not self.streaming:
                self._poll_wanted.set()

    async def _fetch(self) -> Reading:
        snapshot, started_ms = await self._book.snapshot(self._line)
        replica = Replica(self._book.min_size)
        await load(replica, snapshot)
        if not self.streaming:
            self.book = replica.book
        time_ms = self._date(replica, started_ms if snapshot.time_ms is None else snapshot.time_ms)
        note = f"polling, as the stream failed: {self.stream_fault}" if self.stream_fault else None
        return Reading(replica.book.mid(), time_ms, self._line.clock(), "rest", note)

    def _date(self, replica: Replica, time_ms: int) -> int:
        """A book whose sequence number has not moved is no newer than when we last saw it."""
        if replica.sequence is not None:
            if self._dated is not None and self._dated[0] == replica.sequence:
                return min(time_ms, self._dated[1])
            self._dated = (replica.sequence, time_ms)
        return time_ms

    def _new_stream(self) -> Stream:
        streams = self._book.adapter.streams
        return streams[self._venue.api or next(iter(streams))](self._book.symbol)

    async def _keep_streaming(self) -> None:
        failures = 0
        while True:
            stream, started = self._new_stream(), monotonic()
            subscription = Subscription(
                self._line, self._book, stream, self._stream_changed, self._stale_ms / 1000
            )
            try:
                with self._contained():
                    await subscription.run(self._venue.stream_url or stream.url)
            except FeedFault as fault:
                if self.streaming and monotonic() - started > _STEADY_S:
                    failures = 0
                self._stream_failed(fault)
            finally:
                await subscription.close()
            await asyncio.sleep(backoff_s(failures))
            failures += 1

    def _stream_changed(self, replica: Replica, time_ms: int) -> bool:
        now_ms = self._line.clock()
        time_ms = self._date(replica, time_ms)
        alive = -MAX_CLOCK_LEAD_MS <= now_ms - time_ms <= self._stale_ms
        observation: Observation
        try:
            observation = Reading(replica.book.mid(), time_ms, now_ms, "stream")
        except FeedFault as fault:
            if fault.verdict is Verdict.OUT_OF_SYNC:
                raise
            # A thin book is the market's doing. One that stays crossed may be ours.
            alive = alive and fault.verdict is Verdict.THIN
            observation = Absence(fault.verdict, fault.reason, "stream")
        if alive and not self.streaming:
            self.streaming, self.stream_fault = True, None
            self._poll_wanted.clear()
        if self._stream_has_the_say():
            self.book = replica.book
            self._publish(observation)
        return alive

    def _stream_failed(self, fault: FeedFault) -> None:
        # A book that only went quiet stays on show, with its mid and its age.
        if self._stream_has_the_say() and fault.verdict is not Verdict.STALE:
            self.book = None
            self._publish(Absence(fault.verdict, fault.reason, "stream"))
        self.streaming, self.stream_fault = False, fault
        self._poll_wanted.set()

    def _stream_has_the_say(self) -> bool:
        """Once REST has taken over, only a live stream takes back."""
        return self.streaming or self.observation.via != "rest"


def make_followers(
    feeds: Mapping[str, FeedConfig],
    session: aiohttp.ClientSession,
    clock: Callable[[], int],
    on_change: Callable[[str], Callable[[], None]],
) -> dict[str, dict[str, Follower]]:
    """By market, then by venue. `on_change(market)` gives the callback for that market's books."""
    throttles: dict[str, Throttle] = {}
    followers: dict[str, dict[str, Follower]] = {}
    for market, feed in feeds.items():
        stale_ms, changed = feed.rules().stale_ms, on_change(market)
        timeout_s = min(max(stale_ms / 1000, _REQUEST_TIMEOUT_S[0]), _REQUEST_TIMEOUT_S[1])
        followers[market] = {}
        for name, venue in feed.venues.items():
            assert feed.min_size is not None
            adapter = ADAPTERS[name]
            throttle = throttles.setdefault(name, Throttle(adapter.requests, adapter.connections))
            line = Line(session, throttle, clock, timeout_s)
            rest_url = (venue.rest_url or adapter.rest_url).rstrip("/")
            book = ExchangeBook(adapter, venue_symbol(market, name, venue), rest_url, feed.min_size)
            followers[market][name] = ExchangeFollower(line, stale_ms, book, venue, changed)
        for name, source in feed.sources.items():
            origin = str(URL(source.url).origin())
            throttle = throttles.setdefault(origin, Throttle(_SOURCE_LIMIT, _SOURCE_LIMIT))
            line = Line(session, throttle, clock, timeout_s)
            followers[market][name] = SourceFollower(line, feed, source, changed)
    return followers
