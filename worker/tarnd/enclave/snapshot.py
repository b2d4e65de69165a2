"""The core's whole state as bytes. Queues are left out: the orders say where they belong."""

from fractions import Fraction
from itertools import chain
from operator import attrgetter

import msgspec

from tarnd.enclave.core import Core, Ended
from tarnd.enclave.inputs import Ratio, from_ratio, to_ratio
from tarnd.enclave.ledger import Account, Fill, Order, Withdrawal
from tarnd.enclave.market import MarketTerms

_COUNTERS = (
    "now_ms",
    "epoch",
    "arrivals",
    "inbox_consumed",
    "slots",
    "settled_epoch",
)


class _Account(msgspec.Struct, array_like=True):
    slot: int
    owner: bytes
    key: bytes
    total: list[int]
    free: list[int]
    open: list[Order]
    finished: list[Order]
    fills: list[Fill]
    withdrawals: list[Withdrawal]
    trading_keys: list[bytes]
    order_count: int
    fill_count: int
    emptied_ms: int
    cancel_tokens: list[tuple[bytes, int]]


class _Market(msgspec.Struct):
    terms: MarketTerms
    listed: bool
    price: Ratio | None
    valid_until_ms: int
    entered_through: int


class _Snapshot(msgspec.Struct):
    assets: int
    counters: dict[str, int]
    inbox_hash: bytes
    settled_hash: bytes
    anchors: dict[str, Ratio]
    markets: list[_Market]
    accounts: list[_Account]
    unpaid: list[tuple[int, int]]
    """Each waiting withdrawal's slot and number."""
    ended: Ended | None


def dump(core: Core) -> bytes:
    accounts = [
        _Account(
            a.slot, a.owner, a.key, a.total, a.free, list(a.open.values()), list(a.finished),
            list(a.fills), a.withdrawals, a.trading_keys, a.order_count, a.fill_count, a.emptied_ms,
            a.cancel_tokens,
        )
        for a in core.accounts.values()
    ]  # fmt: skip
    snapshot = _Snapshot(
        assets=core.assets,
        counters={name: getattr(core, name) for name in _COUNTERS},
        inbox_hash=core.inbox_hash,
        settled_hash=core.settled_hash,
        anchors={feed: price.as_integer_ratio() for feed, price in core.anchors.items()},
        markets=[
            _Market(m.terms, m.listed, to_ratio(m.price), m.valid_until_ms, m.entered_through)
            for m in core.markets
        ],
        accounts=accounts,
        unpaid=[(withdrawal.slot, withdrawal.number) for withdrawal in core.unpaid],
        ended=core.ended,
    )
    return msgspec.json.encode(snapshot)


def load(data: bytes) -> Core:
    snapshot = msgspec.json.decode(data, type=_Snapshot)
    core = Core(snapshot.assets)
    for name in _COUNTERS:
        setattr(core, name, snapshot.counters[name])
    core.inbox_hash, core.settled_hash = snapshot.inbox_hash, snapshot.settled_hash
    core.anchors = {feed: Fraction(*ratio) for feed, ratio in snapshot.anchors.items()}
    core.ended = snapshot.ended
    for stored in snapshot.markets:
        market = core.add_market(stored.terms)
        market.listed, market.valid_until_ms = stored.listed, stored.valid_until_ms
        market.entered_through = stored.entered_through
        if price := from_ratio(stored.price):
            market.move_to(price)
    for stored_account in snapshot.accounts:
        core.add_account(_restore_account(stored_account))
    for slot, number in snapshot.unpaid:
        core.unpaid.extend(w for w in core.accounts[slot].withdrawals if w.number == number)
    resting = chain.from_iterable(stored.open for stored in snapshot.accounts)
    for order in sorted(resting, key=attrgetter("arrival")):
        market = core.markets[order.market]
        order.rank = order.arrival
        core.expiries.add(order)
        if order.arrival <= market.entered_through:
            market.queues[order.side].add(order)
        else:
            market.waiting.append(order)
    core.advance(core.now_ms)  # Returns the orders of a halted market to their stall.
    return core


def _restore_account(stored: _Account) -> Account:
    account = Account(stored.slot, stored.owner, stored.key, len(stored.total))
    account.total, account.free = stored.total, stored.free
    account.open = {order.id: order for order in stored.open}
    account.finished.extend(stored.finished)
    orders = chain(stored.open, stored.finished)
    account.by_client_id = {order.client_id: order for order in orders if order.client_id}
    account.fills.extend(stored.fills)
    account.withdrawals, account.trading_keys = stored.withdrawals, stored.trading_keys
    account.order_count, account.fill_count = stored.order_count, stored.fill_count
    account.emptied_ms, account.cancel_tokens = stored.emptied_ms, stored.cancel_tokens
    return account
