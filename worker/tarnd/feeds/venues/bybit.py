"""Bybit spot. A book's time is `cts`, the matching engine's; `ts` only dates the message."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct, field

from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.faults import malformed, refusal
from tarnd.feeds.wire import Count, Level, Shape, Update, json_text

_TOO_MANY_REQUESTS = 10006


class _Book(Struct):
    symbol: str | None = field(name="s", default=None)
    bids: list[Level] | None = field(name="b", default=None)
    asks: list[Level] | None = field(name="a", default=None)
    last: Count | None = field(name="u", default=None)
    ts: Count | None = None
    cts: Count | None = None


class _Reply(Struct, rename="camel"):
    ret_code: int
    ret_msg: str = ""
    result: _Book | None = None


class _Frame(Struct):
    type: str = ""
    data: _Book | None = None
    ts: Count | None = None
    cts: Count | None = None
    success: bool = True
    ret_msg: str = ""


_reply, _frame = Shape(_Reply), Shape(_Frame)


class _OrderbookStream(Stream):
    url = "wss://stream.bybit.com/v5/public/spot"

    def subscriptions(self, now_ms: int) -> list[str]:
        return [json_text({"op": "subscribe", "args": [f"orderbook.200.{self.symbol}"]})]

    def ping(self, now_ms: int) -> str:
        return json_text({"op": "ping"})

    def read(self, frame: bytes) -> Iterable[Update]:
        message = _frame(frame)
        if not message.success:
            raise refusal(None, message.ret_msg)
        book = message.data
        if book is None:
            return ()
        if book.bids is None or book.asks is None or book.last is None:
            raise malformed("the frame holds no Bybit order book")
        expect_symbol(book.symbol, self.symbol)
        time_ms = message.ts if message.cts is None else message.cts
        snapshot = message.type == "snapshot"
        return (Update(book.bids, book.asks, time_ms, snapshot, book.last, book.last),)


class Bybit(Adapter):
    rest_url = "https://api.bybit.com"
    streams: ClassVar = {"orderbook": _OrderbookStream}
    separator = ""
    rest_levels = 200
    requests = Limit(20, 1)
    connections = Limit(60, 60)

    def book_path(self, symbol: str) -> str:
        return f"/v5/market/orderbook?category=spot&symbol={symbol}&limit={self.rest_levels}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        reply = _reply(body)
        if reply.ret_code:
            limited = reply.ret_code == _TOO_MANY_REQUESTS
            raise refusal(reply.ret_code, reply.ret_msg, rate_limit=limited)
        book = reply.result
        if book is None or book.bids is None or book.asks is None:
            raise malformed("the reply holds no Bybit order book")
        expect_symbol(book.symbol, symbol)
        time_ms = book.ts if book.cts is None else book.cts
        return Update(book.bids, book.asks, time_ms, snapshot=True, last=book.last)
