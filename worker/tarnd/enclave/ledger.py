"""Accounts and their records. Snapshots store these structs by position: only append fields."""

from collections import deque

import msgspec

from tarn.protocol.messages import BUY, NO_CLIENT_ID, Refusal

ORDER_HISTORY = 2_000
FILL_HISTORY = 5_000
WITHDRAWAL_HISTORY = 100


class Refused(Exception):
    """Raised before a request has changed anything."""

    def __init__(self, reason: Refusal) -> None:
        self.reason = reason


class Order(msgspec.Struct, array_like=True, gc=False, order=True):
    rank: int
    """Its key in the heap that holds it. It comes first so that heaps need no wrapper."""
    arrival: int
    """Counts the orders of all accounts, so it never leaves the enclave."""
    slot: int
    id: int
    market: int
    side: int
    flags: int
    size: int
    remaining: int
    bound: int
    """The limit, negated for a buy, so that on both sides a lower bound admits more prices."""
    min_fill: int
    expiry_s: int
    client_id: bytes
    """Without its padding."""
    eligible_ms: int
    status: int = 0
    session: int = 0
    """For cancel-on-disconnect: the last session that sent it."""

    @property
    def limit(self) -> int:
        return -self.bound if self.side == BUY else self.bound


class Fill(msgspec.Struct, array_like=True, gc=False):
    number: int
    order_id: int
    market: int
    side: int
    size: int
    price: int
    quote: int
    fee: int
    time_ms: int
    epoch: int


class Withdrawal(msgspec.Struct, array_like=True, gc=False):
    slot: int
    number: int
    asset: int
    amount: int
    token: bytes
    """The trader's, which makes resending safe. A forced withdrawal has none."""
    epoch: int = 0
    """The commit that pays it, once one has room."""


class Account:
    __slots__ = (
        "by_client_id",
        "cancel_tokens",
        "emptied_ms",
        "fill_count",
        "fills",
        "finished",
        "free",
        "key",
        "open",
        "order_count",
        "owner",
        "slot",
        "total",
        "trading_keys",
        "withdrawals",
    )

    def __init__(self, slot: int, owner: bytes, key: bytes, assets: int) -> None:
        self.slot = slot
        self.owner = owner
        self.key = key
        self.total = [0] * assets
        self.free = [0] * assets
        """The total, less what open orders reserve."""
        self.open: dict[int, Order] = {}
        self.finished: deque[Order] = deque()
        self.by_client_id: dict[bytes, Order] = {}
        self.fills: deque[Fill] = deque(maxlen=FILL_HISTORY)
        self.withdrawals: list[Withdrawal] = []
        self.trading_keys: list[bytes] = []
        self.cancel_tokens: list[tuple[bytes, int]] = []
        """Recent requests to cancel all, each with how many it cancelled."""
        self.order_count = self.fill_count = 0
        self.emptied_ms = 0
        """When it last paid something out, if that left it with nothing."""

    def credit(self, asset: int, amount: int) -> None:
        self.total[asset] += amount
        self.free[asset] += amount

    def retire(self, order: Order, status: int) -> None:
        """Moves an order to the history, which forgets its oldest when full."""
        order.status = status
        del self.open[order.id]
        finished = self.finished
        finished.append(order)
        if len(finished) > ORDER_HISTORY:
            self.by_client_id.pop(finished.popleft().client_id, None)

    def find(self, order_id: int, client_id: bytes = NO_CLIENT_ID) -> Order:
        """By id, or by client id when the id is 0."""
        if order_id:
            history = (order for order in reversed(self.finished) if order.id == order_id)
            found = self.open.get(order_id) or next(history, None)
        else:
            found = self.by_client_id.get(client_id.rstrip(b"\0"))
        if found is None:
            raise Refused(Refusal.UnknownOrder)
        return found


class Ledger:
    """What the markets share."""

    def __init__(self) -> None:
        self.accounts: dict[int, Account] = {}
        """By slot. Slot 0 receives the fees."""
        self.now_ms = 0
        self.epoch = 1
        """The one being traded."""
        self.notices: list[tuple[Account, Fill | Order]] = []
        """News for traders. It is not state: the caller takes it away."""
