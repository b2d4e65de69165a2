"""What adapters decode venues' messages with, and into."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Generic, TypeVar

import msgspec
from msgspec import Meta, Struct

from tarnd.feeds.book import Priced
from tarnd.feeds.faults import malformed

T = TypeVar("T")
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
"""A sequence number or a Unix time, sent as a number or a string."""
Instant = Annotated[datetime, Meta(tz=True)]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


class Level(Struct, array_like=True, gc=False):
    """`[price, size, ...]`. Both may be JSON strings or numbers; neither passes through a float."""

    price: Decimal
    size: Decimal


class Update(Struct, gc=False):
    """A snapshot of a book, or a change to it."""

    bids: Sequence[Priced]
    asks: Sequence[Priced]
    time_ms: int | None = None
    """When the book last changed, if the venue says."""
    snapshot: bool = False
    first: int | None = None
    """The first sequence number that a delta covers, where numbers are consecutive."""
    last: int | None = None
    """The book's sequence number afterwards."""
    checksum: int | None = None
    unfinished: bool = False
    """The next update is more of the same message."""


class Shape(Generic[T]):
    """Decodes JSON into one type, and turns every way of failing into a `FeedFault`."""

    def __init__(self, shape: type[T]) -> None:
        self._decoder = msgspec.json.Decoder(shape, strict=False, float_hook=Decimal)

    def __call__(self, data: bytes | msgspec.Raw) -> T:
        try:
            return self._decoder.decode(data)
        except RecursionError:
            raise malformed("the message is nested too deeply") from None
        except ArithmeticError:
            raise malformed("the message holds a number that is out of range") from None
        except ValueError as error:
            raise malformed(f"unreadable message: {error}") from None


def unix_ms(instant: datetime) -> int:
    return (instant - _EPOCH) // _MILLISECOND


def json_text(message: object) -> str:
    return msgspec.json.encode(message).decode()
