"""Binance spot: numbered deltas joined to a REST snapshot, which carries no time."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct, field

from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.faults import malformed, refusal
from tarnd.feeds.wire import Count, Level, Shape, Update

_TOO_MANY_REQUESTS = -1003


class _Reply(Struct):
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    last: Count | None = field(name="lastUpdateId", default=None)
    code: int | None = None
    msg: str = ""


class _Delta(Struct):
    time_ms: Count = field(name="E")
    symbol: str = field(name="s")
    first: Count = field(name="U")
    last: Count = field(name="u")
    bids: list[Level] = field(name="b")
    asks: list[Level] = field(name="a")


class _DepthFrame(Struct):
    data: _Delta


class _OtherFrame(Struct):
    code: int | None = None
    msg: str = ""


_reply, _depth_frame, _other_frame = Shape(_Reply), Shape(_DepthFrame), Shape(_OtherFrame)


class _DepthStream(Stream):
    url = "wss://stream.binance.com:9443"
    rest_snapshot = True

    def address(self, url: str, token_reply: bytes) -> str:
        return f"{url}/stream?streams={self.symbol.lower()}@depth@100ms"

    def read(self, frame: bytes) -> Iterable[Update]:
        if b'"depthUpdate"' not in frame:
            other = _other_frame(frame)
            if other.code is not None:
                raise refusal(other.code, other.msg)
            return ()
        delta = _depth_frame(frame).data
        expect_symbol(delta.symbol, self.symbol)
        return (Update(delta.bids, delta.asks, delta.time_ms, first=delta.first, last=delta.last),)


class Binance(Adapter):
    rest_url = "https://api.binance.com"
    streams: ClassVar = {"depth": _DepthStream}
    separator = ""
    rest_levels = 1000
    # A request of this depth weighs 50 of the 6,000 allowed a minute.
    requests = Limit(15, 10)
    connections = Limit(40, 60)

    def book_path(self, symbol: str) -> str:
        return f"/api/v3/depth?symbol={symbol}&limit={self.rest_levels}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        reply = _reply(body)
        if reply.code is not None:
            raise refusal(reply.code, reply.msg, rate_limit=reply.code == _TOO_MANY_REQUESTS)
        if reply.bids is None or reply.asks is None or reply.last is None:
            raise malformed("the reply holds no Binance order book")
        return Update(reply.bids, reply.asks, snapshot=True, last=reply.last)
