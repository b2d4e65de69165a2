"""One market on one simulated exchange: its book, its subscribers and how it misbehaves."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto

import msgspec

from tarnd.feeds.simulated.book import MadeUpBook
from tarnd.feeds.simulated.formats import Format, Json
from tarnd.feeds.simulated.recording import Recording


class Signal(Enum):
    PING = auto()
    CLOSE = auto()


@dataclass(eq=False)
class Client:
    """One WebSocket connection, and what is waiting to be written to it."""

    format: Format
    outbox: asyncio.Queue[bytes | Signal] = field(default_factory=asyncio.Queue)

    def send(self, message: Json) -> None:
        if message is not None:
            self.outbox.put_nowait(msgspec.json.encode(message))


@dataclass
class Mischief:
    stalled: bool = False
    lie: Decimal | None = None
    lag_ms: int = 0
    deltas_to_skip: int = 0
    recording: Recording | None = None
    reply: tuple[int, bytes] | None = None


class Listing:
    def __init__(self, symbol: str, price: Decimal, clock: Callable[[], int]) -> None:
        self.symbol = symbol
        self.honest_price = price
        self.book = MadeUpBook(price, clock())
        self.mischief = Mischief()
        self.clients: set[Client] = set()
        self.subscriptions = 0
        self._clock = clock

    def subscribe(self, client: Client, acknowledgement: Json) -> None:
        self.subscriptions += 1
        self.clients.add(client)
        if self.mischief.recording is not None:
            for frame in self.mischief.recording.frames:
                client.outbox.put_nowait(frame.encode())
        elif self.mischief.reply is not None:
            client.outbox.put_nowait(Signal.CLOSE)
        else:
            client.send(acknowledgement)
            client.send(client.format.snapshot(self.symbol, self.book.page, self._clock()))
            self.update()

    def update(self) -> None:
        """Change the book and tell the subscribers, unless told to do otherwise."""
        mischief, now_ms = self.mischief, self._clock()
        if mischief.stalled or mischief.recording or mischief.reply:
            return
        change = self.book.advance(mischief.lie or self.honest_price, now_ms - mischief.lag_ms)
        for client in self.clients:
            frame = client.format.delta(self.symbol, change, self.book.page, now_ms)
            if not mischief.deltas_to_skip:
                client.send(frame)
        mischief.deltas_to_skip = max(0, mischief.deltas_to_skip - 1)

    def beat(self) -> None:
        if self.mischief.recording is None:
            for client in self.clients:
                if (heartbeat := client.format.beat(self._clock())) is None:
                    client.outbox.put_nowait(Signal.PING)
                client.send(heartbeat)

    def disconnect(self) -> None:
        for client in self.clients:
            client.outbox.put_nowait(Signal.CLOSE)
