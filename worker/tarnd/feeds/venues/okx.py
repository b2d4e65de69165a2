"""OKX spot. Each delta names the one before it. A checksum is verified unless it is 0."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import chain, zip_longest
from typing import ClassVar
from zlib import crc32

from msgspec import Struct

from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.book import Book
from tarnd.feeds.faults import malformed, out_of_sync, refusal
from tarnd.feeds.wire import Count, Level, Shape, Update, json_text

_TOO_MANY_REQUESTS = "50011"
_CHECKSUM_LEVELS = 25


class _Book(Struct, rename="camel"):
    bids: list[Level]
    asks: list[Level]
    ts: Count
    seq_id: int | None = None
    prev_seq_id: int | None = None
    checksum: int = 0


class _Channel(Struct, rename="camel"):
    inst_id: str | None = None


class _Message(Struct):
    code: str = "0"
    msg: str = ""
    arg: _Channel | None = None
    event: str = ""
    action: str = "snapshot"
    data: list[_Book] | None = None


_shape = Shape(_Message)


def _message(data: bytes) -> _Message:
    message = _shape(data)
    if message.code != "0" and message.event != "notice":
        raise refusal(message.code, message.msg, rate_limit=message.code == _TOO_MANY_REQUESTS)
    return message


def _spell(price: Decimal, size: Decimal) -> str:
    return f"{price:f}:{size:f}"


class _BooksStream(Stream):
    url = "wss://ws.okx.com:8443/ws/v5/public"
    _sequence: int | None = None

    def subscriptions(self, now_ms: int) -> list[str]:
        channel = {"channel": "books", "instId": self.symbol}
        return [json_text({"op": "subscribe", "args": [channel]})]

    def ping(self, now_ms: int) -> str:
        return "ping"

    def read(self, frame: bytes) -> Iterable[Update]:
        if frame == b"pong":
            return
        message = _message(frame)
        expect_symbol(message.arg.inst_id if message.arg else None, self.symbol)
        snapshot = message.action == "snapshot"
        for book in message.data or ():
            # The numbers may skip and may even restart, so only the link is checked.
            if not snapshot and book.prev_seq_id != self._sequence:
                raise out_of_sync(f"a delta was lost after {self._sequence}")
            self._sequence = book.seq_id
            checksum = book.checksum or None
            yield Update(book.bids, book.asks, book.ts, snapshot, None, book.seq_id, checksum)

    def checksum_matches(self, book: Book, checksum: int) -> bool:
        sides = (side.spelled(_CHECKSUM_LEVELS, _spell) for side in (book.bids, book.asks))
        text = ":".join(filter(None, chain.from_iterable(zip_longest(*sides))))
        return crc32(text.encode()) == checksum % 2**32


class Okx(Adapter):
    rest_url = "https://www.okx.com"
    streams: ClassVar = {"books": _BooksStream}
    separator = "-"
    rest_levels = 400
    requests = Limit(15, 2)
    connections = Limit(3, 1.1)

    def book_path(self, symbol: str) -> str:
        return f"/api/v5/market/books?instId={symbol}&sz={self.rest_levels}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        books = _message(body).data
        if not books:
            raise malformed("the reply holds no OKX order book")
        book = books[0]
        return Update(book.bids, book.asks, book.ts, snapshot=True, last=book.seq_id)
