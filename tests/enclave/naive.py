"""The darkpool's rules at their plainest: one list, scanned from the start for every decision."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor

BUY, SELL = 0, 1


@dataclass(eq=False)
class NaiveOrder:
    slot: int
    id: int
    side: int
    left: int
    limit: Fraction
    min_fill: int
    ioc: bool
    expiry_s: int
    eligible_ms: int
    entered: bool = False


class NaivePool:
    def __init__(self, fee, delay_ms):
        self.fee, self.delay_ms = fee, delay_ms
        self.balances, self.counts = {}, {}
        self.orders, self.fills = [], []
        self.now_ms, self.price, self.last_good, self.valid_until_ms = 0, None, None, -1

    def deposit(self, slot, asset, amount):
        self.balances.setdefault(slot, [0, 0])[asset] += amount

    def reserve(self, order):
        if order.side == SELL:
            return order.left
        cost = ceil(order.left * order.limit)
        return cost + ceil(cost * self.fee)

    def available(self, slot, asset):
        own = [o for o in self.orders if o.slot == slot and asset == (1 if o.side == BUY else 0)]
        return self.balances[slot][asset] - sum(map(self.reserve, own))

    def place(self, slot, side, size, limit, min_fill, ioc, expiry_s):
        """Whether it was accepted."""
        if side == BUY and not limit:
            if self.last_good is None:
                return False
            limit = Fraction(floor(self.last_good * Fraction(105, 100) * 10**18), 10**18)
        number = self.counts.get(slot, 0) + 1
        eligible_ms = self.now_ms + self.delay_ms
        order = NaiveOrder(slot, number, side, size, limit, min_fill, ioc, expiry_s, eligible_ms)
        affordable = self.reserve(order) <= self.available(slot, 1 if side == BUY else 0)
        if not affordable or min_fill > size or expiry_s * 1000 <= self.now_ms:
            return False
        self.counts[slot] = number
        self.orders.append(order)
        self.enter_eligible()
        return True

    def cancel(self, slot, number=None):
        self.orders = [o for o in self.orders if o.slot != slot or number not in (None, o.id)]

    def advance(self, now_ms):
        self.now_ms = now_ms
        self.orders = [order for order in self.orders if now_ms < order.expiry_s * 1000]
        self.enter_eligible()

    def set_price(self, price, valid_until_ms):
        self.valid_until_ms = -1 if price is None else valid_until_ms
        if price is not None:
            fell, self.price, self.last_good = self.price and price < self.price, price, price
            self.match(BUY if fell else SELL)
            self.enter_eligible()

    def enter_eligible(self):
        for order in list(self.orders):
            if order.entered or order.eligible_ms > self.now_ms:
                continue
            if self.now_ms <= self.valid_until_ms:
                order.entered = True
                self.match(order.side)
            if order.ioc and order in self.orders:
                self.orders.remove(order)

    def match(self, side):
        while pair := next(self.pairs(side), None):
            if pair[0].slot == pair[1].slot:
                self.orders.remove(max(pair, key=self.orders.index))
            else:
                self.fill(*(pair if side == BUY else reversed(pair)))

    def pairs(self, side):
        def admits(order):
            return order.limit >= self.price if order.side == BUY else order.limit <= self.price

        live = [order for order in self.orders if order.entered and admits(order)]
        for taker in (order for order in live if order.side == side):
            for maker in (order for order in live if order.side != side):
                size = min(taker.left, maker.left)
                if all(size >= order.min_fill or size == order.left for order in (taker, maker)):
                    yield taker, maker

    def fill(self, buy, sell):
        size = min(buy.left, sell.left)
        quote = floor(size * self.price)
        fee = ceil(quote * self.fee)
        buy.left -= size
        sell.left -= size
        self.orders = [order for order in self.orders if order.left]
        buyer_fee = min(fee, self.available(buy.slot, 1) - quote)
        self.deposit(buy.slot, 0, size)
        self.deposit(buy.slot, 1, -quote - buyer_fee)
        self.deposit(sell.slot, 0, -size)
        self.deposit(sell.slot, 1, quote - fee)
        self.deposit(0, 1, fee + buyer_fee)
        self.fills += [
            (buy.slot, buy.id, size, quote, buyer_fee),
            (sell.slot, sell.id, size, quote, fee),
        ]
