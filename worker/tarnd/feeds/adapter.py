"""What an adapter supplies: only what differs from one venue to the next."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

from tarnd.feeds.book import Book
from tarnd.feeds.faults import malformed
from tarnd.feeds.wire import Update

MAX_MESSAGE_BYTES = 512 * 1024


class Limit(NamedTuple):
    """At most `events` in any `seconds`."""

    events: int
    seconds: float


class Stream(ABC):
    """One WebSocket connection following one book. It does no I/O, and dies with its socket.

    A socket per book means that a fault on one pair cannot touch another, and that subscribing
    again is the same thing as connecting again.
    """

    url: ClassVar[str]
    max_frame_bytes: ClassVar[int] = MAX_MESSAGE_BYTES
    rest_snapshot: ClassVar[bool] = False
    """The stream carries only deltas, to be joined to a REST snapshot by sequence number."""
    token_path: ClassVar[str | None] = None
    """A REST path to POST to first; the reply goes to `address`."""
    waits_for_greeting: ClassVar[bool] = False
    kept_levels: int | None = None
    """The venue sends no removal for a level that falls below this depth."""
    ping_interval_s: float = 20

    def __init__(self, symbol: str) -> None:
        self.symbol = symbol

    def address(self, url: str, token_reply: bytes) -> str:
        """Where to connect, given the configured URL."""
        return url

    def subscriptions(self, now_ms: int) -> list[str]:
        return []

    def ping(self, now_ms: int) -> str | None:
        """The venue's own keep-alive message. Protocol-level pings are always answered."""
        return None

    @abstractmethod
    def read(self, frame: bytes) -> Iterable[Update]:
        """The updates to our book in one frame. Raises `FeedFault`."""

    def checksum_matches(self, book: Book, checksum: int) -> bool:
        """Called after each update that carries a checksum."""
        raise NotImplementedError


class Adapter(ABC):
    """A venue's symbols, limits and REST book."""

    rest_url: ClassVar[str]
    streams: ClassVar[Mapping[str, type[Stream]]]
    """By the name that `api` selects in the configuration. The first is the default."""
    separator: ClassVar[str]
    """What stands between base and quote in a symbol."""
    rest_levels: ClassVar[int]
    """How many levels a side `book_path` asks for."""
    requests: ClassVar[Limit]
    connections: ClassVar[Limit] = Limit(20, 60)

    def symbol(self, base: str, quote: str) -> str:
        return f"{base}{self.separator}{quote}"

    def is_spot(self, symbol: str) -> bool:
        """False for futures and swaps, whose sizes count contracts rather than coins."""
        return not self.separator or symbol.count(self.separator) == 1

    @abstractmethod
    def book_path(self, symbol: str) -> str:
        """The path and query of the REST book."""

    @abstractmethod
    def read_book(self, body: bytes, symbol: str | None) -> Update:
        """The snapshot in a REST reply, or a `FeedFault` in the venue's own words."""


def expect_symbol(received: str | None, expected: str | None) -> None:
    if received and expected and received != expected:
        raise malformed(f"asked for {expected} and received the book of {received}")
