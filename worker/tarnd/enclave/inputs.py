"""Everything that can change the core. The log stores these, and a restart applies them again."""

from fractions import Fraction

import msgspec

from tarn.protocol.custody import InboxRequest
from tarn.protocol.messages import MESSAGE_BYTES
from tarnd.enclave.core import Core
from tarnd.enclave.market import MarketTerms
from tarnd.enclave.requests import answer

Ratio = tuple[int, int]


def to_ratio(number: Fraction | None) -> Ratio | None:
    return None if number is None else number.as_integer_ratio()


def from_ratio(ratio: Ratio | None) -> Fraction | None:
    return None if ratio is None else Fraction(*ratio)


class _Timed(msgspec.Struct, array_like=True, tag=True, gc=False):
    now_ms: int


class Tick(_Timed):
    pass


class Started(_Timed):
    """The worker has started, so every earlier session is over."""

    markets: list[MarketTerms]


class Price(_Timed):
    feed: str
    price: Ratio | None
    last_good: Ratio | None
    valid_until_ms: int


class Requests(_Timed):
    owner: bytes
    signer: bytes
    messages: bytes
    session: int = 0


class Disconnected(_Timed):
    owner: bytes
    session: int


class Inbox(_Timed):
    first: int
    requests: list[InboxRequest]


class EndEpoch(_Timed):
    state_hash: bytes
    to_free: list[bytes]


class Settled(_Timed):
    pass


Input = Tick | Started | Price | Requests | Disconnected | Inbox | EndEpoch | Settled


def apply(core: Core, event: Input) -> list[bytes]:
    """Returns the replies, which only `Requests` has."""
    core.advance(event.now_ms)
    match event:
        case Requests(_, owner, signer, data, session):
            starts = range(0, len(data), MESSAGE_BYTES)
            messages = [data[start : start + MESSAGE_BYTES] for start in starts]
            return answer(core, owner, signer, messages, session)
        case Price(_, feed, price, last_good, valid_until_ms):
            core.set_price(feed, from_ratio(price), from_ratio(last_good), valid_until_ms)
        case Started(_, markets):
            core.configure(markets)
            for account in core.accounts.values():
                core.disconnect(account)
        case Disconnected(_, owner, session) if owner in core.by_owner:
            core.disconnect(core.by_owner[owner], session)
        case Inbox(_, first, requests):
            for position, request in enumerate(requests, first):
                core.consume(position, request)
        case EndEpoch(_, state_hash, to_free):
            core.end_epoch(state_hash, to_free)
        case Settled():
            core.settle()
    return []
