"""KuCoin spot. A REST call hands out the socket's address and a token to open it with."""

from collections.abc import Iterable
from typing import ClassVar
from urllib.parse import urlencode

from msgspec import Struct

from tarnd.feeds.adapter import Adapter, Limit, Stream, expect_symbol
from tarnd.feeds.faults import malformed, refusal
from tarnd.feeds.wire import Count, Level, Shape, Update, json_text

_SUCCESS = "200000"
_TOO_MANY_REQUESTS = "429000"


class _Server(Struct, rename="camel"):
    endpoint: str
    ping_interval: Count


class _Change(Level, array_like=True, gc=False):
    sequence: Count


class _Changes(Struct):
    bids: list[_Change]
    asks: list[_Change]


class _Data(Struct, rename="camel"):
    bids: list[Level] | None = None
    asks: list[Level] | None = None
    time: Count | None = None
    timestamp: Count | None = None
    sequence: Count | None = None
    changes: _Changes | None = None
    sequence_start: Count | None = None
    sequence_end: Count | None = None
    token: str = ""
    instance_servers: list[_Server] | None = None


class _Reply(Struct):
    code: str
    msg: str = ""
    data: _Data | None = None


class _Frame(Struct):
    type: str
    topic: str = ""
    code: int | str | None = None
    data: _Data | str | None = None


_reply, _frame = Shape(_Reply), Shape(_Frame)


def _reply_data(body: bytes) -> _Data:
    reply = _reply(body)
    if reply.code != _SUCCESS:
        raise refusal(reply.code, reply.msg, rate_limit=reply.code == _TOO_MANY_REQUESTS)
    return reply.data or _Data()


def _in_order(changes: list[_Change]) -> list[_Change]:
    """Oldest first, so that repeating those the snapshot already holds does no harm."""
    # A price of zero only uses up a sequence number.
    kept = [change for change in changes if not change.price.is_zero()]
    if len(kept) > 1:
        kept.sort(key=lambda change: change.sequence)
    return kept


class _TopStream(Stream):
    url = ""
    token_path = "/api/v1/bullet-public"
    waits_for_greeting = True
    _topic: ClassVar[str] = "/spotMarket/level2Depth50"

    def address(self, url: str, token_reply: bytes) -> str:
        grant = _reply_data(token_reply)
        if not grant.token or not grant.instance_servers:
            raise malformed("the reply holds no token for the stream")
        server = grant.instance_servers[0]
        self.ping_interval_s = min(max(server.ping_interval // 1000, 1), 60)
        return f"{url or server.endpoint}?{urlencode({'token': grant.token})}"

    def subscriptions(self, now_ms: int) -> list[str]:
        topic = f"{self._topic}:{self.symbol}"
        return [
            json_text({"id": str(now_ms), "type": "subscribe", "topic": topic, "response": True})
        ]

    def ping(self, now_ms: int) -> str:
        return json_text({"id": str(now_ms), "type": "ping"})

    def read(self, frame: bytes) -> Iterable[Update]:
        message = _frame(frame)
        if message.type == "error":
            raise refusal(message.code, message.data if isinstance(message.data, str) else None)
        if not isinstance(message.data, _Data):
            return ()
        expect_symbol(message.topic.partition(":")[2], self.symbol)
        return (self._update(message.data),)

    def _update(self, data: _Data) -> Update:
        if data.bids is None or data.asks is None:
            raise malformed("the frame holds no KuCoin order book")
        return Update(data.bids, data.asks, data.timestamp, snapshot=True)


class _DeltaStream(_TopStream):
    rest_snapshot = True
    _topic = "/market/level2"

    def _update(self, data: _Data) -> Update:
        if data.changes is None or data.sequence_start is None or data.sequence_end is None:
            raise malformed("the frame holds no KuCoin delta")
        bids, asks = _in_order(data.changes.bids), _in_order(data.changes.asks)
        return Update(bids, asks, data.time, first=data.sequence_start, last=data.sequence_end)


class KuCoin(Adapter):
    rest_url = "https://api.kucoin.com"
    streams: ClassVar = {"deltas": _DeltaStream, "top": _TopStream}
    separator = "-"
    rest_levels = 100
    # The dearest of our requests, the token, weighs 10 of the 2,000 allowed in 30 s.
    requests = Limit(50, 10)

    def book_path(self, symbol: str) -> str:
        return f"/api/v1/market/orderbook/level2_{self.rest_levels}?symbol={symbol}"

    def read_book(self, body: bytes, symbol: str | None) -> Update:
        data = _reply_data(body)
        if data.bids is None or data.asks is None:
            raise refusal(None, "success, but no book; is the symbol listed?")
        return Update(data.bids, data.asks, data.time, snapshot=True, last=data.sequence)
