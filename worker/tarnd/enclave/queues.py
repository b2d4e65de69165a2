"""One side of a market, arranged so that finding the oldest possible counterparty needs no scan.

A resting order is in one of three places:

- the *line*, a heap by arrival, whose head is nearly always the answer;
- *parked*, a heap by limit, once it is found not to admit the price;
- a *shelf*, if it has a minimum fill, or was once too small for another order's.

An order is moved only when a search meets it, and a finished one is dropped only then or by an
occasional sweep. So a cancel or a price move costs nothing for the orders that it does not affect.
"""

from bisect import bisect_right, insort
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from operator import attrgetter

from tarnd.enclave.ledger import Order

_NEVER = 1 << 128
_BLOCK_ORDERS = 128
_SWEEP_SLACK = 256
_arrival = attrgetter("arrival")


def need(order: Order) -> int:
    """The least that the order will trade: a remainder below `min_fill` may fill whole."""
    return order.min_fill if order.min_fill < order.remaining else order.remaining


class Heap:
    """Orders by `rank`. Finished ones are swept out whenever it has doubled."""

    def __init__(self) -> None:
        self.orders: list[Order] = []
        self._sweep_at = _SWEEP_SLACK

    def push(self, order: Order, rank: int) -> None:
        order.rank = rank
        orders = self.orders
        heappush(orders, order)
        if len(orders) > self._sweep_at:
            orders[:] = [kept for kept in orders if not kept.status]
            heapify(orders)
            self._sweep_at = 2 * len(orders) + _SWEEP_SLACK


class _Block:
    """A run of a shelf's orders. No order in it needs less than `least` or has more than `most`."""

    __slots__ = ("least", "most", "orders")

    def __init__(self, orders: list[Order]) -> None:
        self.orders = orders
        self.tighten()

    def tighten(self) -> None:
        self.orders = [order for order in self.orders if not order.status]
        self.least = min(map(need, self.orders), default=_NEVER)
        self.most = max((order.remaining for order in self.orders), default=0)


class Shelf:
    """Orders by arrival, in blocks whose bounds let a search skip those where no size fits."""

    def __init__(self) -> None:
        self.least, self.most = _NEVER, 0
        self._blocks: list[_Block] = []
        self._starts: list[int] = []
        self._added, self._sweep_at = 0, _SWEEP_SLACK

    def add(self, order: Order) -> None:
        if not self._blocks:
            self._blocks, self._starts = [_Block([])], [0]
        index = self._index(order)
        orders = self._blocks[index].orders
        insort(orders, order, key=_arrival)
        self.widen(order)
        if len(orders) > 2 * _BLOCK_ORDERS:
            halves = orders[:_BLOCK_ORDERS], orders[_BLOCK_ORDERS:]
            self._blocks[index : index + 1] = map(_Block, halves)
            self._starts.insert(index + 1, halves[1][0].arrival)
        self._added += 1
        if self._added > self._sweep_at:
            self._sweep()

    def remove(self, order: Order) -> None:
        block = self._blocks[self._index(order)]
        block.orders = [other for other in block.orders if other is not order]

    def widen(self, order: Order) -> None:
        """Makes the bounds cover an order that is new here, or now needs less."""
        holders: tuple[Shelf, _Block] = self, self._blocks[self._index(order)]
        for holder in holders:
            holder.least = min(holder.least, need(order))
            holder.most = max(holder.most, order.remaining)

    def first(self, size: int, least: int, admitted: Callable[[Order], bool]) -> Order | None:
        """The oldest that can trade with an order of that size and need.

        `admitted` sees each one whose size fits. Those it turns down are taken off the shelf.
        """
        for block in self._blocks:
            if block.least <= size and block.most >= least:
                for order in block.orders:
                    if not order.status and need(order) <= size and order.remaining >= least:
                        if admitted(order):
                            return order
                        self.remove(order)
                block.tighten()
        self.least = min((block.least for block in self._blocks), default=_NEVER)
        self.most = max((block.most for block in self._blocks), default=0)
        return None

    def _index(self, order: Order) -> int:
        return bisect_right(self._starts, order.arrival) - 1

    def _sweep(self) -> None:
        live = [order for block in self._blocks for order in block.orders if not order.status]
        runs = [live[start : start + _BLOCK_ORDERS] for start in range(0, len(live), _BLOCK_ORDERS)]
        self._blocks = [_Block(run) for run in runs]
        self._starts = [0, *(run[0].arrival for run in runs[1:])]
        self._added, self._sweep_at = 0, len(live) + _SWEEP_SLACK


class Queue:
    def __init__(self) -> None:
        self.threshold = -_NEVER
        """An order admits the current price if its `bound` is no higher than this."""
        self._line = Heap()
        self._parked = Heap()
        # Kept apart so that each shelf's bounds are exact against an order with no minimum.
        self._small, self._choosy = Shelf(), Shelf()

    def add(self, order: Order) -> None:
        if order.bound > self.threshold:
            self._parked.push(order, order.bound)
        elif order.min_fill:
            self._choosy.add(order)
        else:
            self._line.push(order, order.arrival)

    def first(self, taker: Order) -> Order | None:
        """The oldest order here that admits the price and can trade with the taker."""
        size = taker.remaining
        least = need(taker) if taker.min_fill else 1
        line = self._line.orders
        oldest = None
        while line:
            head = line[0]
            if head.status:
                heappop(line)
            elif head.bound > self.threshold:
                self._parked.push(heappop(line), head.bound)
            elif head.remaining < least:
                self._small.add(heappop(line))
            else:
                oldest = head
                break
        for shelf in self._small, self._choosy:
            if shelf.least <= size and shelf.most >= least:
                found = shelf.first(size, least, self._admit_or_park)
                if found and (oldest is None or found.arrival < oldest.arrival):
                    oldest = found
        return oldest

    def remove(self, order: Order) -> None:
        """For the order that `first` has just returned."""
        line = self._line.orders
        if line and line[0] is order:
            heappop(line)
        else:
            (self._choosy if order.min_fill else self._small).remove(order)

    def needs_less(self, order: Order) -> None:
        """For an order that a fill has just left with less than its minimum."""
        self._choosy.widen(order)

    def move_threshold(self, threshold: int) -> list[Order]:
        """Returns the parked orders that admit the new price, which are no longer in the queue."""
        self.threshold = threshold
        parked, released = self._parked.orders, []
        while parked and parked[0].bound <= threshold:
            order = heappop(parked)
            if not order.status:
                released.append(order)
        return released

    def _admit_or_park(self, order: Order) -> bool:
        if order.bound > self.threshold:
            self._parked.push(order, order.bound)
        return order.bound <= self.threshold


class Expiries:
    """Orders by the second at which they expire."""

    def __init__(self) -> None:
        self.seconds: list[int] = []
        """A heap."""
        self._orders: dict[int, list[Order]] = {}
        self._added, self._sweep_at = 0, _SWEEP_SLACK

    def add(self, order: Order) -> None:
        same_second = self._orders.get(order.expiry_s)
        if same_second:
            order.expiry_s = same_second[0].expiry_s  # One integer object serves them all.
            same_second.append(order)
        else:
            self._orders[order.expiry_s] = [order]
            heappush(self.seconds, order.expiry_s)
        self._added += 1
        if self._added > self._sweep_at:
            self._sweep()

    def take_due(self, now_s: int) -> list[Order]:
        due: list[Order] = []
        while self.seconds and self.seconds[0] <= now_s:
            due += self._orders.pop(heappop(self.seconds))
        return [order for order in due if not order.status]

    def _sweep(self) -> None:
        self._orders = {
            second: live
            for second, orders in self._orders.items()
            if (live := [order for order in orders if not order.status])
        }
        self.seconds = sorted(self._orders)
        self._added, self._sweep_at = 0, sum(map(len, self._orders.values())) + _SWEEP_SLACK
