"""Reads a book or a quote out of any JSON reply, at the paths that the operator gave."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec

from tarnd.feeds.book import admit
from tarnd.feeds.config import SourceConfig
from tarnd.feeds.faults import malformed
from tarnd.feeds.wire import Instant, Level, Shape, Update, unix_ms

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NUMBER = re.compile(r"-?\d{1,40}(\.\d{1,40})?([eE][+-]?\d{1,4})?", re.ASCII)
_POSITION = re.compile(r"\d{1,9}", re.ASCII)
_MAX_LEVELS = 2_000
_anything: Shape[Any] = Shape(object)


def read_book(source: SourceConfig, body: bytes) -> Update:
    assert source.bids is not None and source.asks is not None
    reply = _anything(body)
    bids, asks = (_levels(source, reply, path) for path in (source.bids, source.asks))
    return Update(bids, asks, _time_ms(source, reply), snapshot=True)


def read_quote(source: SourceConfig, body: bytes) -> tuple[Fraction, int | None]:
    """The price, and its time if the source gives one."""
    assert source.price is not None
    reply = _anything(body)
    price = _number(reply, source.price)
    if price <= 0:
        raise malformed("the price is not positive")
    return Fraction(price), _time_ms(source, reply)


def _levels(source: SourceConfig, reply: object, path: str) -> list[Level]:
    levels = _find(reply, path)
    if not isinstance(levels, list):
        raise malformed(f"{path} is not a list of levels")
    if len(levels) > _MAX_LEVELS:
        raise malformed(f"{path} has over {_MAX_LEVELS} levels; ask the source for fewer")
    return [Level(_number(at, source.level_price), _number(at, source.level_size)) for at in levels]


def _time_ms(source: SourceConfig, reply: object) -> int | None:
    if source.time is None:
        return None
    if source.time_unit != "rfc3339":
        return Fraction(_number(reply, source.time)) * 1000 // _PER_SECOND[source.time_unit]
    try:
        return unix_ms(msgspec.convert(_find(reply, source.time), Instant))
    except msgspec.ValidationError:
        raise malformed(f"{source.time} is not an RFC 3339 time with a zone") from None


def _number(node: object, path: str) -> Decimal:
    value = _find(node, path)
    if isinstance(value, Decimal):
        return admit(value)
    if type(value) is int or (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return admit(Decimal(value))
    raise malformed(f"the value at {path} is not a number")


def _find(node: object, path: str) -> object:
    """Follow a dotted path. A key that itself holds dots is matched whole."""
    rest = path
    while rest:
        if isinstance(node, dict) and rest in node:
            return node[rest]
        step, _, rest = rest.partition(".")
        if isinstance(node, dict):
            while step not in node and rest:
                more, _, rest = rest.partition(".")
                step = f"{step}.{more}"
            if step in node:
                node = node[step]
                continue
        elif isinstance(node, list) and _POSITION.fullmatch(step) and int(step) < len(node):
            node = node[int(step)]
            continue
        raise malformed(f"the reply has nothing at {path}")
    return node
