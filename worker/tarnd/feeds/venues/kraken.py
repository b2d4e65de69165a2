"""Kraken spot. There are no sequence numbers: a checksum of the top ten levels guards the book."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from itertools import islice, starmap
from typing import ClassVar
from zlib import crc32

from msgspec import Raw, Struct, field

from tarn.protocol.amounts import decimal_places
from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.book import Book, admit
from tarnd.feeds.faults import malformed, refusal
from tarnd.feeds.wire import Count, Instant, Level, Shape, Update, json_text, unix_ms

_DEPTH = 500
_CHECKSUM_LEVELS = 10
_MAX_DECIMALS = 18
_RATE_LIMITS = ("EGeneral:Too many requests", "EAPI:Rate limit", "EService:Throttled")
_OLD_NAMES = {"BTC": "XBT", "DOGE": "XDG"}
_Spelling = Callable[[Decimal, Decimal], str]


class _DatedLevel(Level, array_like=True, gc=False):
    seconds: Decimal


class _RestBook(Struct):
    bids: list[_DatedLevel]
    asks: list[_DatedLevel]


class _Reply(Struct):
    error: list[str]
    result: dict[str, _RestBook] | None = None


class _V2Level(Struct, gc=False):
    price: Decimal
    size: Decimal = field(name="qty")


class _V2Data(Struct):
    symbol: str | None = None
    bids: list[_V2Level] | None = None
    asks: list[_V2Level] | None = None
    checksum: Count | None = None
    timestamp: Instant | None = None


class _V2Grant(Struct):
    depth: Count | None = None


class _V2Frame(Struct):
    channel: str = ""
    type: str = ""
    data: list[_V2Data] | None = None
    result: _V2Grant | None = None
    error: str | None = None


class _V1Event(Struct, rename="camel"):
    error_message: str | None = None


class _V1Part(Struct):
    all_bids: list[_DatedLevel] | None = field(name="bs", default=None)
    all_asks: list[_DatedLevel] | None = field(name="as", default=None)
    bids: list[_DatedLevel] | None = field(name="b", default=None)
    asks: list[_DatedLevel] | None = field(name="a", default=None)
    checksum: Count | None = field(name="c", default=None)


_reply, _v2_frame, _v1_event = Shape(_Reply), Shape(_V2Frame), Shape(_V1Event)
_v1_frame, _v1_part, _text = Shape(list[Raw]), Shape(_V1Part), Shape(str)


def _old_symbol(symbol: str, separator: str) -> str:
    """REST and the first stream API call bitcoin XBT."""
    return separator.join(_OLD_NAMES.get(asset, asset) for asset in symbol.split("/"))


def _newest_ms(levels: Sequence[_DatedLevel]) -> int | None:
    """Only levels are dated, and the book is at least as fresh as its newest."""
    return int(max([admit(level.seconds) for level in levels]) * 1000) if levels else None


def _spell(price_format: str, size_format: str, price: Decimal, size: Decimal) -> str:
    price_digits = format(price, price_format).replace(".", "").lstrip("0") or "0"
    return price_digits + format(size, size_format).replace(".", "").lstrip("0")


def _find_spelling(book: Book, checksum: int) -> _Spelling | None:
    """The sum pads numbers to the pair's precision, so the first sum tells us what that is.

    This saves fetching and trusting the list of all pairs.
    """
    top = [*islice(book.asks, _CHECKSUM_LEVELS), *islice(book.bids, _CHECKSUM_LEVELS)]
    for size_decimals in range(decimal_places(size for _, size in top), _MAX_DECIMALS + 1):
        for price_decimals in range(decimal_places(price for price, _ in top), _MAX_DECIMALS + 1):
            spell = partial(_spell, f".{price_decimals}f", f".{size_decimals}f")
            if crc32("".join(starmap(spell, top)).encode()) == checksum:
                return spell
    return None


class _V2Stream(Stream):
    url = "wss://ws.kraken.com/v2"
    kept_levels: int | None = _DEPTH
    _spelling: _Spelling | None = None

    def subscriptions(self, now_ms: int) -> list[str]:
        params = {"channel": "book", "symbol": [self.symbol], "depth": _DEPTH}
        return [json_text({"method": "subscribe", "params": params})]

    def ping(self, now_ms: int) -> str:
        return json_text({"method": "ping"})

    def read(self, frame: bytes) -> Iterable[Update]:
        message = _v2_frame(frame)
        if message.error is not None:
            raise refusal(None, message.error)
        if message.result is not None and message.result.depth:
            self.kept_levels = message.result.depth
        if message.channel != "book":
            return
        for book in message.data or ():
            if book.bids is None or book.asks is None or book.checksum is None:
                raise malformed("the frame holds no Kraken order book")
            expect_symbol(book.symbol, self.symbol)
            time_ms = unix_ms(book.timestamp) if book.timestamp else None
            snapshot = message.type == "snapshot"
            yield Update(book.bids, book.asks, time_ms, snapshot, checksum=book.checksum)

    def checksum_matches(self, book: Book, checksum: int) -> bool:
        spell = self._spelling = self._spelling or _find_spelling(book, checksum)
        if spell is None:
            return False
        asks = book.asks.spelled(_CHECKSUM_LEVELS, spell)
        bids = book.bids.spelled(_CHECKSUM_LEVELS, spell)
        return crc32("".join(asks + bids).encode()) == checksum


class _V1Stream(_V2Stream):
    url = "wss://ws.kraken.com"
    kept_levels = 1000

    def __init__(self, symbol: str) -> None:
        super().__init__(_old_symbol(symbol, "/"))

    def subscriptions(self, now_ms: int) -> list[str]:
        book = {"name": "book", "depth": self.kept_levels}
        return [json_text({"event": "subscribe", "pair": [self.symbol], "subscription": book})]

    def ping(self, now_ms: int) -> str:
        return json_text({"event": "ping"})

    def read(self, frame: bytes) -> Iterable[Update]:
        if not frame.startswith(b"["):
            if (error := _v1_event(frame).error_message) is not None:
                raise refusal(None, error)
            return ()
        # [channel id, one or two parts, channel name, pair]
        items = _v1_frame(frame)
        if len(items) not in (4, 5):
            raise malformed("the frame holds no Kraken order book")
        expect_symbol(_text(items[-1]), self.symbol)
        first = _v1_part(items[1])
        if first.all_bids is not None and first.all_asks is not None:
            time_ms = _newest_ms(first.all_bids + first.all_asks)
            return (Update(first.all_bids, first.all_asks, time_ms, snapshot=True),)
        last = _v1_part(items[2]) if len(items) == 5 else first
        if last.checksum is None:
            raise malformed("a delta has no checksum")
        bids, asks = last.bids or first.bids or [], first.asks or last.asks or []
        return (Update(bids, asks, _newest_ms(bids + asks), checksum=last.checksum),)


class Kraken(Adapter):
    rest_url = "https://api.kraken.com"
    streams: ClassVar = {"v2": _V2Stream, "v1": _V1Stream}
    separator = "/"
    rest_levels = _DEPTH
    requests = Limit(1, 1)
    connections = Limit(12, 60)

    def book_path(self, symbol: str) -> str:
        return f"/0/public/Depth?pair={_old_symbol(symbol, '')}&count={self.rest_levels}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        reply = _reply(body)
        if reply.error:
            raise refusal(None, reply.error[0], rate_limit=reply.error[0].startswith(_RATE_LIMITS))
        # The key is a third spelling of the pair, which cannot be derived from the other two.
        if reply.result is None or len(reply.result) != 1:
            raise malformed("the reply does not hold exactly one Kraken order book")
        (book,) = reply.result.values()
        return Update(book.bids, book.asks, _newest_ms(book.bids + book.asks), snapshot=True)
