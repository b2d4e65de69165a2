"""The loopback server behind the simulated exchanges, and its controls."""

import asyncio
import json
import random
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from math import ceil
from time import monotonic
from typing import Any, NamedTuple, Self

import msgspec
from aiohttp import WSMsgType, web

from tarn.errors import TarnError
from tarnd.feeds.board import wall_clock_ms
from tarnd.feeds.config import FeedConfig, VenueConfig
from tarnd.feeds.simulated.book import level_size
from tarnd.feeds.simulated.formats import FORMATS, Json, KuCoin
from tarnd.feeds.simulated.listing import Client, Listing, Mischief, Signal
from tarnd.feeds.simulated.recording import Recording

_BASIS_POINT = Decimal("0.0001")
_MAX_DRIFT_BASIS_POINTS = 30
_PRICE_RANGE = (Decimal("1e-9"), Decimal("1e12"))


class Request(NamedTuple):
    venue: str
    path: str
    at: float
    """By `time.monotonic`."""


class SimulatedExchanges:
    """An async context manager. Call its methods on the event loop that entered it.

    Every venue's mid is exactly the market's price, unless `scatter` spreads the venues a basis
    point apart (their median stays exact) or `drift` lets prices wander by up to 0.3%. Books
    change every `interval_s`. A control whose `market` is left out applies to all of the venue's.
    """

    def __init__(
        self,
        prices: Mapping[str, Decimal],
        *,
        drift: bool = False,
        scatter: bool = False,
        interval_s: float = 1.0,
        clock: Callable[[], int] = wall_clock_ms,
        port: int = 0,
    ) -> None:
        self.port = port
        self.requests: deque[Request] = deque(maxlen=1000)
        """The latest HTTP requests, WebSocket handshakes among them."""
        self._prices = {market: _checked(price) for market, price in prices.items()}
        self._min_sizes = {market: 2 * level_size(price) for market, price in self._prices.items()}
        self._drift = drift
        self._drifted = dict.fromkeys(prices, 0)
        self._scatter = scatter
        self._interval_s = interval_s
        self._clock = clock
        self._refusals: dict[str, tuple[int, float]] = {}
        self._clients: set[Client] = set()
        self._listings = {
            venue: {
                market: Listing(format.symbol(market), self._quote(venue, market), clock)
                for market in prices
            }
            for venue, format in FORMATS.items()
        }

    async def __aenter__(self) -> Self:
        app = web.Application()
        app.router.add_route("*", f"/{{venue:{'|'.join(FORMATS)}}}/{{path:.*}}", self._handle)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        self.port = self._runner.addresses[0][1]
        self._ticker = asyncio.create_task(self._keep_ticking())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._ticker.cancel()
        for client in self._clients:
            client.outbox.put_nowait(Signal.CLOSE)
        await self._runner.cleanup()
        await asyncio.wait([self._ticker])

    def venue(self, name: str, **settings: Any) -> VenueConfig:
        """The configuration that points one adapter here."""
        address = f"127.0.0.1:{self.port}/{name}"
        # KuCoin's stream is found through its token, as the real one is.
        stream_url = None if name == "kucoin" else f"ws://{address}/ws"
        return VenueConfig(rest_url=f"http://{address}", stream_url=stream_url, **settings)

    def feeds(self, venues: Iterable[str] = FORMATS, **rules: Any) -> dict[str, FeedConfig]:
        """A feed for each market. `rules` are `FeedConfig` fields, such as `stale_time="2s"`."""
        tables = {name: self.venue(name) for name in venues}
        return {
            market: FeedConfig(**{"min_size": min_size, "venues": tables, **rules})
            for market, min_size in self._min_sizes.items()
        }

    def set_price(self, market: str, price: Decimal) -> None:
        """Move every honest venue at once."""
        listings = {venue: self.listing(venue, market) for venue in FORMATS}
        self._prices[market], self._drifted[market] = _checked(price), 0
        for venue, listing in listings.items():
            listing.honest_price = self._quote(venue, market)
            listing.update()

    def stall(self, venue: str, market: str | None = None) -> None:
        """Freeze the book. Heartbeats go on, and REST serves it with its old time."""
        for listing in self._select(venue, market):
            listing.mischief.stalled = True

    def lag(self, venue: str, market: str | None = None, *, seconds: float) -> None:
        """Keep updating, but date each update this long ago (or ahead, if negative)."""
        for listing in self._select(venue, market):
            listing.mischief.lag_ms = round(seconds * 1000)
            listing.update()

    def lie(self, venue: str, market: str, price: Decimal) -> None:
        """Quote a well-formed book around another price."""
        listing = self.listing(venue, market)
        listing.mischief.lie = _checked(price)
        listing.update()

    def skip_delta(self, venue: str, market: str | None = None) -> None:
        """Change the book without sending the delta."""
        for listing in self._select(venue, market):
            listing.mischief.deltas_to_skip += 1
            listing.update()

    def rate_limit(self, venue: str, seconds: float, status: int = 429) -> None:
        """Answer every request and handshake with `status` and a `Retry-After`, for a while."""
        self._refusals[venue] = (status, monotonic() + seconds)
        self.disconnect(venue)

    def disconnect(self, venue: str, market: str | None = None) -> None:
        for listing in self._select(venue, market):
            listing.disconnect()

    def replay(self, venue: str, market: str, recording: Recording) -> None:
        """Send each new subscriber the recording, unchanged and unpaced, and then nothing."""
        listing = self.listing(venue, market)
        listing.mischief.recording = recording
        if recording.rest_body is not None:
            listing.mischief.reply = (200, recording.rest_body)
        listing.disconnect()

    def serve(self, venue: str, market: str, body: bytes, status: int = 200) -> None:
        """Answer REST with exactly `body`, and refuse the stream so that clients come and ask."""
        listing = self.listing(venue, market)
        listing.mischief.reply = (status, body)
        listing.disconnect()

    def restore(self, venue: str, market: str | None = None) -> None:
        """Behave again."""
        self._refusals.pop(venue, None)
        for listing in self._select(venue, market):
            if listing.mischief.recording is not None:
                listing.disconnect()
            listing.mischief = Mischief()
            listing.update()

    def listing(self, venue: str, market: str) -> Listing:
        if market not in self._listings.get(venue, ()):
            raise TarnError(
                f"{market} on {venue} is not simulated",
                f"choose from {', '.join(self._prices)} on {', '.join(FORMATS)}",
            )
        return self._listings[venue][market]

    def _select(self, venue: str, market: str | None) -> list[Listing]:
        return [self.listing(venue, name) for name in ([market] if market else self._prices)]

    def _quote(self, venue: str, market: str) -> Decimal:
        apart = list(FORMATS).index(venue) - len(FORMATS) // 2 if self._scatter else 0
        return self._prices[market] * (1 + (self._drifted[market] + apart) * _BASIS_POINT)

    async def _keep_ticking(self) -> None:
        while True:
            await asyncio.sleep(self._interval_s)
            for market, drifted in self._drifted.items():
                moved = drifted + random.randint(-1, 1)
                if self._drift and abs(moved) <= _MAX_DRIFT_BASIS_POINTS:
                    self._drifted[market] = moved
            for venue, listings in self._listings.items():
                for market, listing in listings.items():
                    listing.honest_price = self._quote(venue, market)
                    listing.update()
                    listing.beat()
                await asyncio.sleep(0)

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        venue, path = request.match_info["venue"], request.match_info["path"]
        self.requests.append(Request(venue, path, monotonic()))
        status, until = self._refusals.get(venue, (200, 0.0))
        if (wait_s := until - monotonic()) > 0:
            return web.Response(status=status, headers={"Retry-After": str(ceil(wait_s))})
        if path.partition("/")[0] == "ws":
            return await self._stream(request, venue)
        if (venue, request.method, path) == ("kucoin", "POST", KuCoin.token_path):
            return _json_reply(200, KuCoin.token(f"ws://127.0.0.1:{self.port}/kucoin/ws"))
        if path == FORMATS[venue].book_path:
            return self._book(venue, request.query.get(FORMATS[venue].symbol_parameter, ""))
        raise web.HTTPNotFound

    def _book(self, venue: str, symbol: str) -> web.Response:
        format = FORMATS[venue]
        for market, listing in self._listings[venue].items():
            if format.rest_symbol(market) != symbol:
                continue
            if listing.mischief.reply is not None:
                status, body = listing.mischief.reply
                return _json_reply(status, msgspec.Raw(body))
            return _json_reply(200, format().rest(symbol, listing.book.page, self._clock()))
        return _json_reply(*format.unknown_symbol)

    async def _stream(self, request: web.Request, venue: str) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(timeout=0.2, compress=False, max_msg_size=65_536)
        await socket.prepare(request)
        client = Client(FORMATS[venue]())
        self._clients.add(client)
        writer = asyncio.create_task(_write(client, socket))
        try:
            client.send(client.format.greeting)
            self._answer(venue, client, client.format.symbol_in_address(request.query), None)
            async for message in socket:
                try:
                    heard = "ping" if message.data == "ping" else json.loads(message.data)
                    symbol, reply = client.format.hear(heard)
                except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                    break
                self._answer(venue, client, symbol, reply)
        finally:
            writer.cancel()
            self._clients.discard(client)
            for listing in self._listings[venue].values():
                listing.clients.discard(client)
        return socket

    def _answer(self, venue: str, client: Client, symbol: str | None, reply: Json) -> None:
        if symbol is None:
            client.send(reply)
            return
        for listing in self._listings[venue].values():
            if listing.symbol == symbol:
                listing.subscribe(client, reply)
                return
        client.outbox.put_nowait(Signal.CLOSE)


async def _write(client: Client, socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while (item := await client.outbox.get()) is not Signal.CLOSE:
            if isinstance(item, bytes):
                await socket.send_frame(item, WSMsgType.TEXT)
            else:
                await socket.ping()
        await socket.close()


def _json_reply(status: int, body: Json) -> web.Response:
    data = msgspec.json.encode(body)
    return web.Response(status=status, body=data, content_type="application/json")


def _checked(price: Decimal) -> Decimal:
    price = Decimal(price)
    if not (price.is_finite() and _PRICE_RANGE[0] <= price <= _PRICE_RANGE[1]):
        raise TarnError(f"{price} cannot be simulated", "choose a price from 1e-9 to 1e12")
    return price
