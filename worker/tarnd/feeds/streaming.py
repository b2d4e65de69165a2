"""One WebSocket connection, from its handshake to the fault that ends it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from yarl import URL

from tarnd.enclave.pricing import Verdict
from tarnd.feeds import transport
from tarnd.feeds.adapter import Stream
from tarnd.feeds.faults import FeedFault, malformed, out_of_sync
from tarnd.feeds.line import ExchangeBook, Line, load
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.urls import parse_url, same_site
from tarnd.feeds.wire import Update

_SLICE_S = 0.001
_SETUP_S = 5.0
_SNAPSHOT_ATTEMPTS = 4
_MAX_FRAMES_A_SECOND = 10_000


class Subscription:
    """Follows one book, calling `on_change(replica, time_ms)` after each change.

    `on_change` returns whether the book is alive. With no live change for `patience_s` the
    subscription ends, however many heartbeats arrive.
    """

    def __init__(
        self,
        line: Line,
        book: ExchangeBook,
        stream: Stream,
        on_change: Callable[[Replica, int], bool],
        patience_s: float,
    ) -> None:
        self._line = line
        self._book = book
        self._stream = stream
        self._on_change = on_change
        self._patience_s = patience_s
        self._replica = Replica(book.min_size, stream)
        self._socket: transport.Socket | None = None
        self._gives_up_at = 0.0
        self._working_since = self._worked_s = 0.0

    async def run(self, url: str) -> None:
        """Ends only by raising `FeedFault`. Call `close` afterwards."""
        address = await self._address(url)
        socket = self._socket = await self._line.connect(address, self._stream.max_frame_bytes)
        self._gives_up_at = monotonic() + _SETUP_S
        tasks = [asyncio.create_task(job) for job in (self._read(socket), self._watch(socket))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with transport.named_failures():
                done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def close(self) -> None:
        if self._socket is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._socket.close()

    async def _address(self, url: str) -> URL:
        stream = self._stream
        if stream.token_path is None:
            return URL(stream.address(url, b""))
        token_url = self._book.rest_url + stream.token_path
        text, _ = await self._line.request(
            token_url, lambda body: stream.address(url, body), "POST"
        )
        try:
            address = parse_url(text, stream=True)
        except ValueError as error:
            raise malformed(f"the venue named an unusable stream: {error}") from None
        if not url and not same_site(address, URL(token_url)):
            raise malformed("the venue named a stream on another site; set stream_url to allow it")
        return address

    async def _watch(self, socket: transport.Socket) -> None:
        ping_at = monotonic() + self._stream.ping_interval_s
        while (now := monotonic()) < self._gives_up_at:
            if now >= ping_at:
                ping_at = now + self._stream.ping_interval_s
                if (ping := self._stream.ping(self._line.clock())) is not None:
                    async with asyncio.timeout(_SETUP_S):
                        await socket.send_str(ping)
            # A live change can bring the deadline nearer, while the set-up allowance runs.
            await asyncio.sleep(min(ping_at - now, self._gives_up_at - now, self._patience_s))
        if not self._replica.has_snapshot:
            raise FeedFault(Verdict.UNREACHABLE, "the stream opened but sent no book")
        raise FeedFault(Verdict.STALE, "the book stopped updating; subscribing again")

    async def _read(self, socket: transport.Socket) -> None:
        stream, limit = self._stream, self._stream.max_frame_bytes
        if stream.waits_for_greeting:
            while (greeting := await transport.receive(socket, limit)) is None:
                await asyncio.sleep(0)
            list(stream.read(greeting))
        subscribed_ms = self._line.clock()
        for message in stream.subscriptions(subscribed_ms):
            await socket.send_str(message)

        frames, counted_from = 0, monotonic()
        while True:
            frame = await transport.receive(socket, limit)
            self._working_since = monotonic()
            for update in in_steps(stream.read(frame)) if frame is not None else ():
                if stream.rest_snapshot and not self._replica.has_snapshot and not update.snapshot:
                    await self._join_snapshot(update)
                if self._replica.apply(update):
                    self._changed(subscribed_ms if update.snapshot else self._line.clock())
                await self._share_the_loop()
            await self._share_the_loop()
            frames += 1
            if frames > _MAX_FRAMES_A_SECOND:
                if monotonic() - counted_from < 1:
                    reason = f"over {_MAX_FRAMES_A_SECOND} frames a second"
                    raise FeedFault(Verdict.OVERSIZED, reason)
                frames, counted_from = 0, monotonic()

    async def _share_the_loop(self) -> None:
        """Rest after each slice of work. Merely yielding would slow every turn an order takes."""
        self._worked_s += monotonic() - self._working_since
        if self._worked_s > _SLICE_S:
            self._worked_s = 0.0
            await asyncio.sleep(_SLICE_S)
        self._working_since = monotonic()

    async def _join_snapshot(self, first_delta: Update) -> None:
        """Load a REST snapshot that the first delta can follow. The rest wait in the socket."""
        assert first_delta.first is not None
        for attempt in range(_SNAPSHOT_ATTEMPTS):
            await asyncio.sleep(attempt * 0.2)
            self._gives_up_at = monotonic() + _SETUP_S + self._line.timeout_s
            snapshot, started_ms = await self._book.snapshot(self._line)
            if snapshot.last is None or snapshot.last + 1 >= first_delta.first:
                await load(self._replica, snapshot)
                self._replica.mark_cut(self._book.adapter.rest_levels)
                self._changed(started_ms)
                return
        raise out_of_sync("the REST snapshot stays behind the stream")

    def _changed(self, undated_ms: int) -> None:
        time_ms = self._replica.time_ms
        if self._on_change(self._replica, undated_ms if time_ms is None else time_ms):
            self._gives_up_at = monotonic() + self._patience_s
