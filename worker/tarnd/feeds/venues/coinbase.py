"""Coinbase spot. Its snapshot is the whole book in one frame of several megabytes."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import ClassVar, Literal

from msgspec import Struct, field

from tarnd.feeds.adapter import MAX_MESSAGE_BYTES, Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.faults import malformed, out_of_sync, oversized, refusal
from tarnd.feeds.wire import Count, Instant, Level, Shape, Update, json_text, unix_ms

_PIECE_BYTES = 48 * 1024
_CHANGES_START = re.compile(rb'"updates"\s*:\s*\[')


class _NamedLevel(Struct, gc=False):
    price: Decimal
    size: Decimal


class _Pricebook(Struct):
    product_id: str
    bids: list[_NamedLevel]
    asks: list[_NamedLevel]
    time: Instant | None = None


class _Reply(Struct):
    """The Advanced Trade API wraps its book in `pricebook`; the Exchange API does not."""

    pricebook: _Pricebook | None = None
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    time: Instant | None = None
    error: str | None = None
    message: str | None = None


class _Change(Struct, gc=False):
    side: Literal["bid", "offer"]
    event_time: Instant
    price: Decimal = field(name="price_level")
    size: Decimal = field(name="new_quantity")


class _Event(Struct):
    type: str = ""
    product_id: str = ""
    updates: list[_Change] | None = None


class _Frame(Struct):
    channel: str = ""
    timestamp: Instant | None = None
    sequence_num: Count | None = None
    events: list[_Event] | None = None
    type: str = ""
    message: str = ""


class _ExchangeChange(Struct, array_like=True, gc=False):
    side: Literal["buy", "sell"]
    price: Decimal
    size: Decimal


class _ExchangeFrame(Struct):
    type: str
    product_id: str | None = None
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    changes: list[_ExchangeChange] | None = None
    time: Instant | None = None
    message: str = ""
    reason: str = ""


_reply, _frame, _changes = Shape(_Reply), Shape(_Frame), Shape(list[_Change])
_exchange_frame = Shape(_ExchangeFrame)


def _lift_changes(frame: bytes) -> tuple[bytes, Iterator[list[_Change]]]:
    """Split a long frame into the frame without its changes, and the changes piece by piece.

    A JSON parser holds the interpreter until it is done, so it is only ever given a short piece.
    Changes hold no brackets; a cut in the wrong place leaves invalid JSON and is refused.
    """
    opening = _CHANGES_START.search(frame, 0, _PIECE_BYTES)
    end = frame.find(b"]", opening.end()) if opening else -1
    if opening is None or end < 0 or len(frame) - end > _PIECE_BYTES:
        raise oversized("a frame that is not one product's book", MAX_MESSAGE_BYTES)

    def pieces(start: int) -> Iterator[list[_Change]]:
        while end - start > _PIECE_BYTES:
            cut = frame.rfind(b"},", start, start + _PIECE_BYTES)
            if cut < 0:
                raise oversized("one level of the book", _PIECE_BYTES)
            yield _changes(b"[" + frame[start : cut + 1] + b"]")
            start = cut + 2
        yield _changes(b"[" + frame[start:end] + b"]")

    return frame[: opening.end()] + frame[end:], pieces(opening.end())


class _AdvancedStream(Stream):
    url = "wss://advanced-trade-ws.coinbase.com"
    max_frame_bytes = 16 * 1024 * 1024
    _sequence: int | None = None

    def subscriptions(self, now_ms: int) -> list[str]:
        return [
            json_text({"type": "subscribe", "product_ids": [self.symbol], "channel": channel})
            for channel in ("level2", "heartbeats")
        ]

    def read(self, frame: bytes) -> Iterable[Update]:
        pieces = None
        if len(frame) > MAX_MESSAGE_BYTES:
            frame, pieces = _lift_changes(frame)
        message = _frame(frame)
        if message.type == "error":
            raise refusal(None, message.message)
        self._count(message.sequence_num)
        if message.channel != "l2_data":
            return
        if message.timestamp is None or not message.events:
            raise malformed("the frame holds no Coinbase order book")
        if pieces is not None and len(message.events) > 1:
            raise oversized("a frame that is not one product's book", MAX_MESSAGE_BYTES)
        for event in message.events:
            if event.product_id != self.symbol:
                continue
            snapshot, time_ms = event.type == "snapshot", 0
            for changes in pieces or (event.updates or [],):
                if changes:
                    time_ms = max(time_ms, unix_ms(max([c.event_time for c in changes])))
                bids = [change for change in changes if change.side == "bid"]
                asks = [change for change in changes if change.side == "offer"]
                # With no level dated after 1970, the frame's time is all there is.
                dated_ms = time_ms or unix_ms(message.timestamp)
                yield Update(bids, asks, dated_ms, snapshot, unfinished=pieces is not None)
            if pieces is not None:
                yield Update((), (), dated_ms, snapshot)

    def _count(self, sequence: int | None) -> None:
        """Every frame on the connection is numbered, whatever its channel."""
        if sequence is None:
            raise malformed("a frame has no sequence number")
        if self._sequence is not None and sequence != self._sequence + 1:
            raise out_of_sync(f"a frame was lost: expected {self._sequence + 1}, got {sequence}")
        self._sequence = sequence


class _ExchangeStream(Stream):
    """The older feed. It numbers nothing, and is parsed whole: use it for small books only."""

    url = "wss://ws-feed.exchange.coinbase.com"

    def subscriptions(self, now_ms: int) -> list[str]:
        channels = ["level2_batch", "heartbeat"]
        return [
            json_text({"type": "subscribe", "product_ids": [self.symbol], "channels": channels})
        ]

    def read(self, frame: bytes) -> Iterable[Update]:
        message = _exchange_frame(frame)
        if message.type == "error":
            raise refusal(message.message, message.reason)
        expect_symbol(message.product_id, self.symbol)
        time_ms = unix_ms(message.time) if message.time else None
        if message.bids is not None and message.asks is not None:
            return (Update(message.bids, message.asks, time_ms, snapshot=True),)
        if message.changes is None:
            return ()
        bids = [change for change in message.changes if change.side == "buy"]
        asks = [change for change in message.changes if change.side == "sell"]
        return (Update(bids, asks, time_ms),)


class Coinbase(Adapter):
    rest_url = "https://api.coinbase.com"
    streams: ClassVar = {"advanced": _AdvancedStream, "exchange": _ExchangeStream}
    separator = "-"
    rest_levels = 500
    requests = Limit(5, 1)

    def book_path(self, symbol: str) -> str:
        query = f"product_id={symbol}&limit={self.rest_levels}"
        return f"/api/v3/brokerage/market/product_book?{query}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        reply = _reply(body)
        if reply.error is not None or reply.message is not None:
            raise refusal(reply.error, reply.message)
        if reply.pricebook is not None:
            expect_symbol(reply.pricebook.product_id, symbol)
        book = reply.pricebook or reply
        if book.bids is None or book.asks is None:
            raise malformed("the reply holds no Coinbase order book")
        return Update(book.bids, book.asks, unix_ms(book.time) if book.time else None, True)
