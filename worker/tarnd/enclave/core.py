"""The darkpool as a state machine: what traders, the clock, prices and the inbox can do to it."""

from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction

import msgspec

from tarn.protocol.custody import Commit, InboxRequest, Payout
from tarn.protocol.messages import (
    BUY,
    CANCEL_ON_DISCONNECT,
    CANCELLED,
    EXPIRED,
    IMMEDIATE,
    SELL,
    Refusal,
)
from tarnd.enclave.ledger import WITHDRAWAL_HISTORY, Account, Ledger, Order, Refused, Withdrawal
from tarnd.enclave.market import Market, MarketTerms
from tarnd.enclave.queues import Expiries

MAX_PAYOUTS_PER_COMMIT = 128
MAX_WAITING_WITHDRAWALS = 16
MAX_TRADING_KEYS = 8
_CANCEL_TOKENS = 256
_CLOCK_JITTER_MS = 1000
_ALL_FLAGS = IMMEDIATE | CANCEL_ON_DISCONNECT


class Row(msgspec.Struct, array_like=True, gc=False):
    """An account, as the balance table records it."""

    slot: int
    owner: bytes
    key: bytes
    balances: tuple[int, ...]


class Ended(msgspec.Struct):
    """An epoch that is over, kept until its commit is final."""

    commit: Commit
    slots: int
    rows: list[Row]


class Core(Ledger):
    def __init__(self, assets: int) -> None:
        super().__init__()
        self.assets = assets
        self.by_owner: dict[bytes, Account] = {}
        self.markets: list[Market] = []
        """Only ever appended to, so that an index in an old fill keeps its meaning."""
        self.anchors: dict[str, Fraction] = {}
        """Each feed's last good price."""
        self.expiries = Expiries()
        self.arrivals = 0
        self.inbox_consumed = 0
        self.inbox_hash = bytes(32)
        self.slots = 0
        self.unpaid: deque[Withdrawal] = deque()
        self.ended: Ended | None = None
        self.settled_epoch = 0
        self.settled_hash = bytes(32)

    def configure(self, wanted: Sequence[MarketTerms]) -> None:
        """A market that is dropped, or whose terms change, has its orders cancelled."""
        for market in self.markets:
            if market.listed and market.terms not in wanted:
                market.listed = False
                for account in self.accounts.values():
                    self._close(o for o in account.open.values() if o.market == market.index)
        listed = [market.terms for market in self.markets if market.listed]
        for terms in wanted:
            if terms not in listed:
                self.add_market(terms)

    def add_market(self, terms: MarketTerms) -> Market:
        market = Market(len(self.markets), terms, self)
        if terms.name in self.anchors:
            market.set_anchor(self.anchors[terms.name])
        self.markets.append(market)
        return market

    def advance(self, now_ms: int) -> None:
        """Expiry comes first, so that no order trades after it."""
        if now_ms < self.now_ms - _CLOCK_JITTER_MS:
            self.now_ms = now_ms
            for market in self.markets:
                market.turn_clock_back()
        self.now_ms = max(self.now_ms, now_ms)
        for order in self.expiries.take_due(self.now_ms // 1000):
            self.markets[order.market].close_and_tell(order, EXPIRED)
        for market in self.markets:
            market.enter_eligible()

    def is_due(self, now_ms: int) -> bool:
        """Whether advancing to that time could do anything."""
        seconds = self.expiries.seconds
        return bool(seconds and seconds[0] * 1000 <= now_ms) or any(
            market.waiting and market.waiting[0].eligible_ms <= now_ms for market in self.markets
        )

    def set_price(
        self, feed: str, price: Fraction | None, last_good: Fraction | None, valid_until_ms: int
    ) -> None:
        if last_good is not None:
            self.anchors[feed] = last_good
        for market in self.markets:
            if market.listed and market.terms.name == feed:
                if last_good is not None:
                    market.set_anchor(last_good)
                market.set_price(price, valid_until_ms)

    def place(
        self,
        account: Account,
        market_index: int,
        side: int,
        flags: int,
        size: int,
        limit: int,
        min_fill: int,
        expiry_s: int,
        client_id: bytes,
    ) -> Order:
        """Reserves the funds and queues the order. Its market's `enter_eligible` matches it."""
        if client_id in account.by_client_id:
            return account.by_client_id[client_id]
        if market_index >= len(self.markets) or not self.markets[market_index].listed:
            raise Refused(Refusal.UnknownMarket)
        market = self.markets[market_index]
        terms = market.terms
        if side > SELL or flags > _ALL_FLAGS:
            raise Refused(Refusal.Malformed)
        if size < terms.min_order:
            raise Refused(Refusal.BelowMinimum)
        if size % terms.lot:
            raise Refused(Refusal.OffLot)
        if min_fill > size:
            raise Refused(Refusal.BadMinFill)
        if expiry_s * 1000 <= self.now_ms:
            raise Refused(Refusal.AlreadyExpired)
        if len(account.open) >= terms.max_open_orders:
            raise Refused(Refusal.TooManyOrders)
        if side == BUY:
            bound = -(limit or market.default_limit)
            if not bound:
                raise Refused(Refusal.NoReferencePrice)
            asset, reserve = terms.quote, market.buy_reserve(size, bound)
        else:
            bound, asset, reserve = limit, terms.base, size
        if reserve > account.free[asset]:
            raise Refused(Refusal.InsufficientFunds)

        account.free[asset] -= reserve
        self.arrivals = arrival = self.arrivals + 1
        account.order_count = order_id = account.order_count + 1
        eligible_ms = self.now_ms + terms.match_delay_ms
        order = Order(
            arrival, arrival, account.slot, order_id, market_index, side, flags,
            size, size, bound, min_fill, expiry_s, client_id, eligible_ms,
        )  # fmt: skip
        account.open[order_id] = order
        if client_id:
            account.by_client_id[client_id] = order
        self.expiries.add(order)
        market.waiting.append(order)
        return order

    def cancel(self, order: Order) -> None:
        """Cancelling twice is no error, so that a request may be resent."""
        if not order.status:
            self.markets[order.market].close_and_tell(order, CANCELLED)
        elif order.status != CANCELLED:
            raise Refused(Refusal.OrderFinished)

    def cancel_all(self, account: Account, market: int | None = None, token: bytes = b"") -> int:
        """Resent with its token, it spares the orders that were placed after it."""
        for earlier, count in account.cancel_tokens:
            if earlier == token:
                return count
        count = self._close(o for o in account.open.values() if market in (None, o.market))
        if any(token):
            account.cancel_tokens = [*account.cancel_tokens[1 - _CANCEL_TOKENS :], (token, count)]
        return count

    def disconnect(self, account: Account, session: int | None = None) -> None:
        """Of that session, or of all."""
        marked = (order for order in account.open.values() if order.flags & CANCEL_ON_DISCONNECT)
        self._close(order for order in marked if session in (None, order.session))

    def authorise(self, account: Account, key: bytes, allowed: bool) -> None:
        keys = [other for other in account.trading_keys if other != key] + [key] * allowed
        if len(keys) > MAX_TRADING_KEYS:
            raise Refused(Refusal.TooManyKeys)
        account.trading_keys = keys

    def withdraw(self, account: Account, asset: int, amount: int, token: bytes) -> Withdrawal:
        for earlier in account.withdrawals:
            if earlier.token == token:
                return earlier
        if asset >= self.assets:
            raise Refused(Refusal.UnknownAsset)
        if not amount:
            raise Refused(Refusal.Malformed)
        if amount > account.free[asset]:
            raise Refused(Refusal.InsufficientFunds)
        if sum(not earlier.epoch for earlier in account.withdrawals) >= MAX_WAITING_WITHDRAWALS:
            raise Refused(Refusal.TooManyWithdrawals)
        account.credit(asset, -amount)
        return self._queue_withdrawal(account, asset, amount, token)

    def consume(self, position: int, request: InboxRequest) -> None:
        """Takes the next inbox entry. Any other position is a repeat, and is ignored."""
        if position != self.inbox_consumed:
            return
        self.inbox_consumed += 1
        self.inbox_hash = request.extend(self.inbox_hash)
        account = self.by_owner.get(request.owner) or self.add_account(
            Account(request.slot, request.owner, request.key, self.assets)
        )
        if request.kind == "Deposit":
            account.credit(request.asset, request.amount)
        else:
            self._force_withdrawal(account, request.asset, request.amount)

    def add_account(self, account: Account) -> Account:
        assert account.slot not in self.accounts
        self.accounts[account.slot] = self.by_owner[account.owner] = account
        self.slots = max(self.slots, account.slot + 1)
        return account

    def emptied_before(self, time_ms: int) -> list[bytes]:
        """Owners who withdrew everything by then, and whose slots could go to others."""
        return [
            account.owner
            for account in self.accounts.values()
            if 0 < account.emptied_ms <= time_ms and self._holds_nothing(account)
        ]

    def end_epoch(self, state_hash: bytes, to_free: Sequence[bytes]) -> None:
        assert self.ended is None
        emptied = [owner for owner in to_free if self._holds_nothing(self.by_owner[owner])]
        for owner in emptied:
            del self.accounts[self.by_owner.pop(owner).slot]
        payouts: list[Payout] = []
        while self.unpaid and len(payouts) < MAX_PAYOUTS_PER_COMMIT:
            withdrawal = self.unpaid.popleft()
            withdrawal.epoch = self.epoch
            owner = self.accounts[withdrawal.slot].owner
            payouts.append(Payout(owner, withdrawal.asset, withdrawal.amount))
        rows = {
            slot: Row(slot, account.owner, account.key, tuple(account.total))
            for slot, account in self.accounts.items()
        }
        # What this commit has no room to pay stays in the table, or a freeze would lose it.
        for withdrawal in self.unpaid:
            balances = list(rows[withdrawal.slot].balances)
            balances[withdrawal.asset] += withdrawal.amount
            rows[withdrawal.slot].balances = tuple(balances)
        commit = Commit(
            self.epoch, self.inbox_consumed, self.inbox_hash, state_hash, payouts, emptied
        )
        self.ended = Ended(commit, self.slots, list(rows.values()))
        self.epoch += 1

    def settle(self) -> None:
        assert self.ended is not None
        self.settled_epoch, self.settled_hash = (
            self.ended.commit.epoch,
            self.ended.commit.state_hash,
        )
        self.ended = None

    def _close(self, orders: Iterable[Order]) -> int:
        closing = list(orders)
        for order in closing:
            self.markets[order.market].close_and_tell(order, CANCELLED)
        return len(closing)

    def _force_withdrawal(self, account: Account, asset: int, wanted: int) -> None:
        """Pays what there is, cancelling the orders that reserve the asset if it must."""
        if wanted > account.free[asset]:
            self._close(o for o in account.open.values() if self._reserved_asset(o) == asset)
        amount = min(wanted, account.free[asset])
        account.credit(asset, -amount)
        # Joining one that is waiting keeps the queue bounded, though none can be refused.
        for waiting in account.withdrawals:
            if not waiting.epoch and not waiting.token and waiting.asset == asset:
                waiting.amount += amount
                break
        else:
            if amount:
                self._queue_withdrawal(account, asset, amount, b"")
        account.emptied_ms = 0 if any(account.total) else self.now_ms

    def _queue_withdrawal(
        self, account: Account, asset: int, amount: int, token: bytes
    ) -> Withdrawal:
        number = account.withdrawals[-1].number + 1 if account.withdrawals else 1
        withdrawal = Withdrawal(account.slot, number, asset, amount, token)
        account.withdrawals = [*account.withdrawals[1 - WITHDRAWAL_HISTORY :], withdrawal]
        account.emptied_ms = 0 if any(account.total) else self.now_ms
        self.unpaid.append(withdrawal)
        return withdrawal

    def _reserved_asset(self, order: Order) -> int:
        terms = self.markets[order.market].terms
        return terms.quote if order.side == BUY else terms.base

    def _holds_nothing(self, account: Account) -> bool:
        paid = all(0 < earlier.epoch <= self.settled_epoch for earlier in account.withdrawals)
        return account.slot != 0 and paid and not any(account.total)
