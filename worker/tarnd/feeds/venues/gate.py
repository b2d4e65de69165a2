"""Gate spot: numbered deltas joined to a REST snapshot, or the whole top of the book each time."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct, field

from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.faults import malformed, refusal
from tarnd.feeds.wire import Count, Level, Shape, Update, json_text


class _Reply(Struct):
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    id: Count | None = None
    # The last change. Its neighbour `current` only dates the reply.
    update: Count | None = None
    label: str | None = None
    message: str = ""


class _Result(Struct):
    symbol: str | None = field(name="s", default=None)
    time_ms: Count | None = field(name="t", default=None)
    first: Count | None = field(name="U", default=None)
    last: Count | None = field(name="u", default=None)
    changed_bids: list[Level] | None = field(name="b", default=None)
    changed_asks: list[Level] | None = field(name="a", default=None)
    full: bool = False
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    top_id: Count | None = field(name="lastUpdateId", default=None)


class _Error(Struct):
    code: int | None = None
    message: str = ""


class _Frame(Struct):
    event: str = ""
    error: _Error | None = None
    result: _Result | None = None


_reply, _frame = Shape(_Reply), Shape(_Frame)


class _TopStream(Stream):
    url = "wss://api.gateio.ws/ws/v4/"
    _channel: ClassVar[str] = "spot.order_book"
    _options: ClassVar[tuple[str, ...]] = ("100", "100ms")

    def subscriptions(self, now_ms: int) -> list[str]:
        request = {"time": now_ms // 1000, "channel": self._channel, "event": "subscribe"}
        return [json_text(request | {"payload": [self.symbol, *self._options]})]

    def ping(self, now_ms: int) -> str:
        return json_text({"time": now_ms // 1000, "channel": "spot.ping"})

    def read(self, frame: bytes) -> Iterable[Update]:
        message = _frame(frame)
        if message.error is not None:
            raise refusal(message.error.code, message.error.message)
        if message.event != "update" or message.result is None:
            return ()
        expect_symbol(message.result.symbol, self.symbol)
        return (self._update(message.result),)

    def _update(self, result: _Result) -> Update:
        if result.bids is None or result.asks is None:
            raise malformed("the frame holds no Gate order book")
        return Update(result.bids, result.asks, result.time_ms, snapshot=True, last=result.top_id)


class _DeltaStream(_TopStream):
    rest_snapshot = True
    _channel = "spot.order_book_update"
    _options = ("100ms",)

    def _update(self, result: _Result) -> Update:
        if result.first is None or result.last is None:
            raise malformed("a delta has no sequence numbers")
        bids, asks = result.changed_bids or (), result.changed_asks or ()
        return Update(bids, asks, result.time_ms, result.full, result.first, result.last)


class Gate(Adapter):
    rest_url = "https://api.gateio.ws"
    streams: ClassVar = {"deltas": _DeltaStream, "top": _TopStream}
    separator = "_"
    rest_levels = 100
    requests = Limit(100, 10)

    def book_path(self, symbol: str) -> str:
        query = f"currency_pair={symbol}&limit={self.rest_levels}&with_id=true"
        return f"/api/v4/spot/order_book?{query}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        reply = _reply(body)
        if reply.label is not None:
            raise refusal(reply.label, reply.message, rate_limit=reply.label == "TOO_MANY_REQUESTS")
        if reply.bids is None or reply.asks is None:
            raise malformed("the reply holds no Gate order book")
        return Update(reply.bids, reply.asks, reply.update, snapshot=True, last=reply.id)
