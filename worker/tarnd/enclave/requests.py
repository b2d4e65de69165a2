"""Turns a trader's message into an action on the core, and records into replies."""

from collections.abc import Iterable
from heapq import nsmallest
from itertools import chain, islice
from operator import attrgetter

from tarn.protocol import messages as wire
from tarn.protocol.messages import LAST, MORE, PUSH, Refusal, from_u128, u128
from tarnd.enclave.core import Core
from tarnd.enclave.ledger import Account, Fill, Order, Refused, Withdrawal
from tarnd.enclave.market import Market

PAGE_RECORDS = 200
_FLAGS_OFFSET = 4
_OWNER_ONLY = (wire.WITHDRAW, wire.AUTHORISE)


def answer(
    core: Core, owner: bytes, signer: bytes, messages: Iterable[bytes], session: int = 0
) -> list[bytes]:
    """The replies to the messages, in order. One that is refused does not affect the others."""
    account = core.by_owner.get(owner)
    permitted = may_trade(core, owner, signer)
    replies: list[bytes] = []
    for message in messages:
        kind = message[0]
        try:
            if not permitted or (signer != owner and kind in _OWNER_ONLY):
                raise Refused(Refusal.NotPermitted)
            if kind >= wire.FIRST_QUERY:
                replies += _query(core, account or Account(-1, owner, b"", core.assets), message)
            elif account is None:
                raise Refused(Refusal.NoAccount)
            elif kind == wire.PLACE:
                replies.append(_place(core, account, message, session))
            else:
                replies.append(_change(core, account, message))
        except Refused as refused:
            replies.append(refusal(refused.reason))
    return replies


def may_trade(core: Core, owner: bytes, signer: bytes) -> bool:
    return signer == owner or (
        owner in core.by_owner and signer in core.by_owner[owner].trading_keys
    )


def asks_cancel_on_disconnect(messages: bytes) -> bool:
    kinds = messages[:: wire.MESSAGE_BYTES]
    flags = messages[_FLAGS_OFFSET :: wire.MESSAGE_BYTES]
    return max(flags) >= wire.CANCEL_ON_DISCONNECT and any(
        kind == wire.PLACE and flag & wire.CANCEL_ON_DISCONNECT
        for kind, flag in zip(kinds, flags, strict=True)
    )


def greeting(core: Core, owner: bytes) -> list[bytes]:
    """What a session opens with: the markets, then the status."""
    return [*map(_market, core.markets), _done(core, core.by_owner.get(owner), len(core.markets))]


def refusal(reason: Refusal) -> bytes:
    return wire.REFUSED_REPLY.pack(LAST, wire.REFUSED, reason)


def notice(record: Fill | Order) -> bytes:
    return _fill(PUSH, record) if isinstance(record, Fill) else _order(PUSH, record)


def _place(core: Core, account: Account, message: bytes, session: int) -> bytes:
    _, market, side, flags, size, limit, least, expiry, name = wire.PLACE_REQUEST.unpack(message)
    order = core.place(
        account, market, side, flags, from_u128(size), from_u128(limit), from_u128(least),
        expiry, name.rstrip(b"\0"),
    )  # fmt: skip
    if flags & wire.CANCEL_ON_DISCONNECT:
        order.session = session
    # Packed before matching, so that an acknowledgement says nothing about the other queue.
    reply = _order(LAST, order)
    core.markets[order.market].enter_eligible()
    return reply


def _change(core: Core, account: Account, message: bytes) -> bytes:
    match message[0]:
        case wire.CANCEL:
            order = account.find(*wire.ORDER_REQUEST.unpack(message)[1:])
            core.cancel(order)
            return _order(LAST, order)
        case wire.CANCEL_ALL:
            _, market, token = wire.CANCEL_ALL_REQUEST.unpack(message)
            cancelled = core.cancel_all(
                account, None if market == wire.ALL_MARKETS else market, token
            )
            return _done(core, account, cancelled)
        case wire.WITHDRAW:
            _, asset, amount, token = wire.WITHDRAW_REQUEST.unpack(message)
            return _withdrawal(LAST, core.withdraw(account, asset, from_u128(amount), token))
        case wire.AUTHORISE:
            core.authorise(account, *wire.AUTHORISE_REQUEST.unpack(message)[1:])
            return _done(core, account, len(account.trading_keys))
    raise Refused(Refusal.Malformed)


def _query(core: Core, account: Account, message: bytes) -> list[bytes]:
    """Changes nothing. A listing gives one page, and its `total` counts what is in or past it."""
    kind, after, with_finished = wire.QUERY_REQUEST.unpack(message)
    total = None
    match kind:
        case wire.STATUS:
            records = []
        case wire.GET_ORDER:
            return [_order(LAST, account.find(*wire.ORDER_REQUEST.unpack(message)[1:]))]
        case wire.BALANCES:
            records = [
                wire.BALANCE_REPLY.pack(MORE, wire.BALANCE, asset, u128(held), u128(free))
                for asset, (held, free) in enumerate(zip(account.total, account.free, strict=True))
            ]
        case wire.LIST_ORDERS:
            known = chain(account.open.values(), account.finished if with_finished else ())
            later = [order for order in known if order.id > after]
            page = nsmallest(PAGE_RECORDS, later, key=attrgetter("id"))
            records, total = [_order(MORE, order) for order in page], len(later)
        case wire.LIST_FILLS:
            total = max(0, min(len(account.fills), account.fill_count - after))
            start = len(account.fills) - total
            records = [_fill(MORE, f) for f in islice(account.fills, start, start + PAGE_RECORDS)]
        case wire.LIST_WITHDRAWALS:
            records = [_withdrawal(MORE, w) for w in account.withdrawals if w.number > after]
        case wire.LIST_KEYS:
            pack = wire.TRADING_KEY_REPLY.pack
            records = [pack(MORE, wire.TRADING_KEY, key) for key in account.trading_keys]
        case _:
            raise Refused(Refusal.Malformed)
    return [*records, _done(core, account, len(records) if total is None else total)]


def _done(core: Core, account: Account | None, total: int) -> bytes:
    progress = core.settled_epoch, core.inbox_consumed, account.fill_count if account else 0
    return wire.DONE_REPLY.pack(LAST, wire.DONE, total, *progress)


def _order(role: int, order: Order) -> bytes:
    return wire.ORDER_REPLY.pack(
        role, wire.ORDER, order.id, order.market, order.side, order.flags, order.status,
        u128(order.size), u128(order.remaining), u128(order.limit), u128(order.min_fill),
        order.expiry_s, order.client_id,
    )  # fmt: skip


def _fill(role: int, fill: Fill) -> bytes:
    return wire.FILL_REPLY.pack(
        role, wire.FILL, fill.number, fill.order_id, fill.market, fill.side,
        u128(fill.size), u128(fill.price), u128(fill.quote), u128(fill.fee),
        fill.time_ms, fill.epoch,
    )  # fmt: skip


def _withdrawal(role: int, withdrawal: Withdrawal) -> bytes:
    return wire.WITHDRAWAL_REPLY.pack(
        role, wire.WITHDRAWAL, withdrawal.number, withdrawal.asset, u128(withdrawal.amount),
        withdrawal.epoch, not withdrawal.token,
    )  # fmt: skip


def _market(market: Market) -> bytes:
    terms = market.terms
    return wire.MARKET_REPLY.pack(
        MORE, wire.MARKET, market.index, market.listed, terms.base, terms.quote,
        terms.base_decimals, terms.quote_decimals, u128(terms.lot), u128(terms.min_order),
        terms.fee_rate, terms.collar, terms.match_delay_ms, terms.max_open_orders,
    )  # fmt: skip
