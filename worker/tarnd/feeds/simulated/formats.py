"""Each exchange's side of the conversation. An instance serves one connection.

These share no parsing or checksum code with the adapters, so that each checks the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, ClassVar
from zlib import crc32

from msgspec import Raw

from tarnd.feeds.simulated.book import PRICE_DECIMALS, SIZE_DECIMALS, Levels, Page

Json = Any


def _rfc3339(time_ms: int) -> str:
    instant = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time_ms)
    return instant.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Format(ABC):
    separator: ClassVar[str]
    book_path: ClassVar[str]
    symbol_parameter: ClassVar[str] = "symbol"
    unknown_symbol: ClassVar[tuple[int, Json]]
    greeting: ClassVar[Json] = None
    heartbeat: ClassVar[Json] = None

    @classmethod
    def symbol(cls, market: str) -> str:
        return market.upper().replace("/", cls.separator)

    @classmethod
    def rest_symbol(cls, market: str) -> str:
        return cls.symbol(market)

    @abstractmethod
    def rest(self, symbol: str, book: Page, now_ms: int) -> Json: ...

    def symbol_in_address(self, query: Mapping[str, str]) -> str | None:
        return None

    @abstractmethod
    def hear(self, message: Json) -> tuple[str | None, Json]:
        """The symbol that a client's message subscribes to, if any, and the reply, if any."""

    def snapshot(self, symbol: str, book: Page, now_ms: int) -> Json:
        """The first frame of a subscription; None where the snapshot comes by REST."""
        return None

    @abstractmethod
    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json: ...

    def beat(self, now_ms: int) -> Json:
        """A heartbeat frame; None where it is a protocol ping."""
        return self.heartbeat


class Binance(Format):
    separator = ""
    book_path = "api/v3/depth"
    unknown_symbol = (400, {"code": -1121, "msg": "Invalid symbol."})

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        return {"lastUpdateId": book.sequence, "bids": book.bids, "asks": book.asks}

    def symbol_in_address(self, query: Mapping[str, str]) -> str | None:
        return query.get("streams", "").removesuffix("@depth@100ms").upper()

    def hear(self, message: Json) -> tuple[str | None, Json]:
        return None, None

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        event = {"e": "depthUpdate", "E": change.time_ms, "s": symbol}
        levels = {"U": change.sequence, "u": change.sequence, "b": change.bids, "a": change.asks}
        return {"stream": f"{symbol.lower()}@depth@100ms", "data": event | levels}


class Coinbase(Format):
    separator = "-"
    book_path = "api/v3/brokerage/market/product_book"
    symbol_parameter = "product_id"
    unknown_symbol = (404, {"error": "NOT_FOUND", "message": "valid product_id is required"})
    _frames = 0

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        bids, asks = (
            [{"price": price, "size": size} for price, size in side]
            for side in (book.bids, book.asks)
        )
        time = _rfc3339(book.time_ms)
        return {"pricebook": {"product_id": symbol, "bids": bids, "asks": asks, "time": time}}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message.get("channel") == "level2" or "level2_batch" in message.get("channels", ()):
            return message["product_ids"][0], None
        return None, None

    def snapshot(self, symbol: str, book: Page, now_ms: int) -> Json:
        return self._levels("snapshot", symbol, book, now_ms)

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        return self._levels("update", symbol, change, now_ms)

    def beat(self, now_ms: int) -> Json:
        return self._frame("heartbeats", {"heartbeat_counter": self._frames}, now_ms)

    def _levels(self, kind: str, symbol: str, page: Page, now_ms: int) -> Json:
        time = _rfc3339(page.time_ms)
        updates = [
            {"side": side, "event_time": time, "price_level": price, "new_quantity": size}
            for side, levels in (("bid", page.bids), ("offer", page.asks))
            for price, size in levels
        ]
        event = {"type": kind, "product_id": symbol, "updates": updates}
        return self._frame("l2_data", event, now_ms)

    def _frame(self, channel: str, event: Json, now_ms: int) -> Json:
        self._frames += 1
        head = {"channel": channel, "timestamp": _rfc3339(now_ms)}
        return head | {"sequence_num": self._frames - 1, "events": [event]}


class Kraken(Format):
    separator = "/"
    book_path = "0/public/Depth"
    symbol_parameter = "pair"
    unknown_symbol = (200, {"error": ["EQuery:Unknown asset pair"]})
    greeting: ClassVar[Json] = {
        "channel": "status",
        "type": "update",
        "data": [{"system": "online"}],
    }
    heartbeat: ClassVar[Json] = {"channel": "heartbeat"}

    @classmethod
    def rest_symbol(cls, market: str) -> str:
        old_names = {"BTC": "XBT", "DOGE": "XDG"}
        return "".join(old_names.get(asset, asset) for asset in market.upper().split("/"))

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        bids, asks = (
            [[*level, book.time_ms // 1000] for level in side] for side in (book.bids, book.asks)
        )
        return {"error": [], "result": {symbol: {"asks": asks, "bids": bids}}}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message.get("event") == "subscribe":
            return message["pair"][0].replace("XBT", "BTC"), None
        if message.get("method") != "subscribe":
            return None, {"method": "pong"}
        (symbol,), depth = message["params"]["symbol"], message["params"]["depth"]
        result = {"channel": "book", "symbol": symbol, "depth": depth, "snapshot": True}
        return symbol, {"method": "subscribe", "result": result, "success": True}

    def snapshot(self, symbol: str, book: Page, now_ms: int) -> Json:
        return self.delta(symbol, book, book, now_ms) | {"type": "snapshot"}

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        digits = "".join(
            str(int(Decimal(number).scaleb(decimals)))
            for level in book.asks[:10] + book.bids[:10]
            for number, decimals in zip(level, (PRICE_DECIMALS, SIZE_DECIMALS), strict=True)
        )
        data = {
            "symbol": symbol,
            "bids": self._numbers(change.bids),
            "asks": self._numbers(change.asks),
            "checksum": crc32(digits.encode()),
            "timestamp": _rfc3339(change.time_ms),
        }
        return {"channel": "book", "type": "update", "data": [data]}

    @staticmethod
    def _numbers(levels: Levels) -> Json:
        return [{"price": Raw(price), "qty": Raw(size)} for price, size in levels]


class Okx(Format):
    separator = "-"
    book_path = "api/v5/market/books"
    symbol_parameter = "instId"
    unknown_symbol = (200, {"code": "51001", "msg": "Instrument ID does not exist", "data": []})

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        return {"code": "0", "msg": "", "data": [self._data(book)]}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message == "ping":
            return None, Raw("pong")
        (channel,) = message["args"]
        return channel["instId"], {"event": "subscribe", "arg": channel}

    def snapshot(self, symbol: str, book: Page, now_ms: int) -> Json:
        return self._frame("snapshot", symbol, book, -1)

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        return self._frame("update", symbol, change, change.sequence - 1)

    def _frame(self, action: str, symbol: str, page: Page, previous: int) -> Json:
        data = self._data(page) | {"checksum": 0, "prevSeqId": previous}
        return {"arg": {"channel": "books", "instId": symbol}, "action": action, "data": [data]}

    @staticmethod
    def _data(page: Page) -> Json:
        bids, asks = ([[*level, "0", "1"] for level in side] for side in (page.bids, page.asks))
        return {"asks": asks, "bids": bids, "ts": str(page.time_ms), "seqId": page.sequence}


class Bybit(Format):
    separator = ""
    book_path = "v5/market/orderbook"
    unknown_symbol = (200, {"retCode": 10001, "retMsg": "Not supported symbols", "result": {}})

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        result = self._data(symbol, book) | {"ts": now_ms, "cts": book.time_ms}
        return {"retCode": 0, "retMsg": "OK", "result": result, "retExtInfo": {}, "time": now_ms}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message["op"] == "ping":
            return None, {"success": True, "ret_msg": "pong", "op": "ping"}
        symbol = message["args"][0].removeprefix("orderbook.200.")
        return symbol, {"success": True, "ret_msg": "subscribe", "op": "subscribe"}

    def snapshot(self, symbol: str, book: Page, now_ms: int) -> Json:
        return self.delta(symbol, book, book, now_ms) | {"type": "snapshot"}

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        head = {"topic": f"orderbook.200.{symbol}", "ts": now_ms, "type": "delta"}
        return head | {"data": self._data(symbol, change), "cts": change.time_ms}

    @staticmethod
    def _data(symbol: str, page: Page) -> Json:
        numbers = {"u": page.sequence, "seq": page.sequence * 7}
        return {"s": symbol, "b": page.bids, "a": page.asks} | numbers


class KuCoin(Format):
    separator = "-"
    book_path = "api/v1/market/orderbook/level2_100"
    token_path = "api/v1/bullet-public"
    unknown_symbol = (200, {"code": "200000", "data": {"time": 0, "bids": None, "asks": None}})
    greeting: ClassVar[Json] = {"id": "simulated", "type": "welcome"}

    @staticmethod
    def token(endpoint: str) -> Json:
        server = {"endpoint": endpoint, "protocol": "websocket", "pingInterval": 18_000}
        return {"code": "200000", "data": {"token": "simulated", "instanceServers": [server]}}

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        head = {"time": book.time_ms, "sequence": str(book.sequence)}
        return {"code": "200000", "data": head | {"bids": book.bids, "asks": book.asks}}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message["type"] == "ping":
            return None, {"id": message["id"], "type": "pong"}
        return message["topic"].partition(":")[2], {"id": message["id"], "type": "ack"}

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        bids, asks = (
            [[*level, str(change.sequence)] for level in side]
            for side in (change.bids, change.asks)
        )
        data = {
            "changes": {"asks": asks, "bids": bids},
            "sequenceStart": change.sequence,
            "sequenceEnd": change.sequence,
            "symbol": symbol,
            "time": change.time_ms,
        }
        topic = f"/market/level2:{symbol}"
        return {"type": "message", "topic": topic, "subject": "trade.l2update", "data": data}


class Gate(Format):
    separator = "_"
    book_path = "api/v4/spot/order_book"
    symbol_parameter = "currency_pair"
    unknown_symbol = (400, {"label": "INVALID_CURRENCY", "message": "Invalid currency"})

    def rest(self, symbol: str, book: Page, now_ms: int) -> Json:
        head = {"id": book.sequence, "current": now_ms, "update": book.time_ms}
        return head | {"asks": book.asks, "bids": book.bids}

    def hear(self, message: Json) -> tuple[str | None, Json]:
        if message["channel"] == "spot.ping":
            return None, {"time": message["time"], "channel": "spot.pong", "result": None}
        reply = {"time": message["time"], "channel": message["channel"], "event": "subscribe"}
        return message["payload"][0], reply | {"result": {"status": "success"}}

    def delta(self, symbol: str, change: Page, book: Page, now_ms: int) -> Json:
        event = {"t": change.time_ms, "e": "depthUpdate", "E": now_ms // 1000, "s": symbol}
        levels = {"U": change.sequence, "u": change.sequence, "b": change.bids, "a": change.asks}
        head = {"time": now_ms // 1000, "channel": "spot.order_book_update", "event": "update"}
        return head | {"result": event | levels}


FORMATS: Mapping[str, type[Format]] = {
    "binance": Binance,
    "coinbase": Coinbase,
    "kraken": Kraken,
    "okx": Okx,
    "bybit": Bybit,
    "kucoin": KuCoin,
    "gate": Gate,
}
