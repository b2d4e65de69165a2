"""Throttled requests and connections to a venue, and the loading of its REST snapshots."""

import asyncio
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

import aiohttp
from yarl import URL

from tarnd.enclave.pricing import Verdict
from tarnd.feeds import transport
from tarnd.feeds.adapter import Adapter
from tarnd.feeds.config import SourceConfig
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.throttle import Throttle
from tarnd.feeds.wire import Update

T = TypeVar("T")


@dataclass(frozen=True)
class Line:
    """Our way to one venue. Every book on that venue shares the throttle."""

    session: aiohttp.ClientSession
    throttle: Throttle
    clock: Callable[[], int]
    timeout_s: float

    async def request(
        self,
        url: str,
        read: Callable[[bytes], T],
        method: str = "GET",
        headers: Mapping[str, str] | None = None,
    ) -> tuple[T, int]:
        """What `read` makes of the reply, and when the request started."""
        await self.throttle.admit()
        started_ms = self.clock()
        with self.throttle.listening():
            status, body = await transport.fetch(self.session, method, url, self.timeout_s, headers)
            try:
                result = read(body)
            except FeedFault as fault:
                # An error in the venue's own words says more than its status does.
                if status == 200 or fault.verdict is not Verdict.MALFORMED:
                    raise
            else:
                if status == 200:
                    return result, started_ms
        raise FeedFault(Verdict.VENUE_ERROR, f"HTTP {status}")

    async def connect(self, url: URL, max_frame_bytes: int) -> transport.Socket:
        await self.throttle.admit(connection=True)
        with self.throttle.listening():
            try:
                return await transport.connect(self.session, url, max_frame_bytes)
            except FeedFault as fault:
                # A firewall that forbids WebSockets must not pause the fall-back too.
                if fault.verdict is Verdict.BLOCKED and fault.retry_after_s is None:
                    fault.retry_after_s = 0
                raise


@dataclass(frozen=True)
class ExchangeBook:
    """Where one book lives on an exchange."""

    adapter: Adapter
    symbol: str
    rest_url: str
    min_size: Decimal

    async def snapshot(self, line: Line) -> tuple[Update, int]:
        url = self.rest_url + self.adapter.book_path(self.symbol)
        return await line.request(url, lambda body: self.adapter.read_book(body, self.symbol))


async def load(replica: Replica, snapshot: Update) -> None:
    for step in in_steps((snapshot,)):
        replica.apply(step)
        await asyncio.sleep(0)


def secret_headers(source: SourceConfig) -> dict[str, str]:
    headers = {}
    for header, variable in source.headers_from_env.items():
        value = os.environ.get(variable, "").strip()
        if not value or not (header + value).isprintable():
            reason = f"set the environment variable {variable} to one line of text"
            raise FeedFault(Verdict.UNREACHABLE, reason)
        headers[header] = value
    return headers
