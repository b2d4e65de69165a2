"""One market: reserves, matching at the reference price, and what a fill moves.

Between inputs, no two orders that admit the price can trade with each other. Two things can end
that: an order becomes eligible, or a price move admits more orders on one side. Either way, the
oldest order of that side that has a counterparty trades with its oldest one, until none has.
"""

from collections import deque
from fractions import Fraction
from heapq import heappop, heappush

import msgspec

from tarn.protocol.amounts import MAX_UNITS, PRICE_SCALE
from tarn.protocol.messages import (
    BUY,
    CANCELLED,
    FILLED,
    IMMEDIATE,
    RATE_SCALE,
    SELF_TRADE,
    SELL,
)
from tarnd.enclave.ledger import Fill, Ledger, Order
from tarnd.enclave.queues import Heap, Queue


class MarketTerms(msgspec.Struct, frozen=True):
    name: str
    base: int
    quote: int
    base_decimals: int
    quote_decimals: int
    lot: int
    min_order: int
    fee_rate: int
    """This and the collar are in billionths."""
    collar: int
    match_delay_ms: int
    max_open_orders: int


class Market:
    def __init__(self, index: int, terms: MarketTerms, ledger: Ledger) -> None:
        self.index = index
        self.terms = terms
        self.listed = True
        self.price: Fraction | None = None
        """The last one given. Nothing trades at it after `valid_until_ms`."""
        self.valid_until_ms = -1
        self.default_limit = 0
        """For a buy that gives none. It is 0 until the market has had a price."""
        self.waiting: deque[Order] = deque()
        """Orders that are not yet eligible."""
        self.entered_through = 0
        """The arrival number of the last order that has been matched against the queues."""
        self.queues = Queue(), Queue()
        self._stalled = Heap()  # Orders that became eligible during a halt.
        self._ledger = ledger
        self._unit_ratio = Fraction(10**terms.quote_decimals, 10**terms.base_decimals)
        self._limit_ratio = (self._unit_ratio / PRICE_SCALE).as_integer_ratio()
        self._quote_ratio = 0, 1
        self._reported_price = 0

    def buy_reserve(self, size: int, bound: int) -> int:
        """The most that a buy of that size can cost in one fill. `bound` is its negated limit."""
        numerator, denominator = self._limit_ratio
        # A negative number floors away from zero, which rounds both of these up.
        negated_cost = size * bound * numerator // denominator
        return -(negated_cost + negated_cost * self.terms.fee_rate // RATE_SCALE)

    def close(self, order: Order, status: int) -> None:
        """Ends an open order and frees its reserve."""
        account = self._ledger.accounts[order.slot]
        if order.side == BUY:
            account.free[self.terms.quote] += self.buy_reserve(order.remaining, order.bound)
        else:
            account.free[self.terms.base] += order.remaining
        account.retire(order, status)

    def close_and_tell(self, order: Order, status: int) -> None:
        self.close(order, status)
        self._ledger.notices.append((self._ledger.accounts[order.slot], order))

    def set_anchor(self, last_good: Fraction) -> None:
        collared = last_good * Fraction(RATE_SCALE + self.terms.collar, RATE_SCALE)
        self.default_limit = min(int(collared * PRICE_SCALE), MAX_UNITS)

    def set_price(self, price: Fraction | None, valid_until_ms: int) -> None:
        """None halts the market, as does a price too large for a fill to report."""
        if price is None or valid_until_ms < self._ledger.now_ms or price * PRICE_SCALE > MAX_UNITS:
            self.valid_until_ms = -1
            return
        self.valid_until_ms = valid_until_ms
        if price != self.price:
            for side, admitted in enumerate(self.move_to(price)):
                for order in admitted:
                    order.rank = order.arrival
                self._match(sorted(admitted), side)
        stalled = self._stalled.orders
        while stalled:
            self.enter(heappop(stalled))

    def move_to(self, price: Fraction) -> tuple[list[Order], list[Order]]:
        """Returns the parked buys and sells that admit it. A move can admit only one side's."""
        self.price = price
        self._quote_ratio = (price * self._unit_ratio).as_integer_ratio()
        self._reported_price = price * PRICE_SCALE // 1
        buys, sells = self.queues
        return buys.move_threshold(-price * PRICE_SCALE // 1), sells.move_threshold(
            self._reported_price
        )

    def turn_clock_back(self) -> None:
        """The clock was wrong, so neither the price's life nor the orders' delays can stand."""
        self.valid_until_ms = -1
        for order in self.waiting:
            order.eligible_ms = self._ledger.now_ms + self.terms.match_delay_ms

    def enter_eligible(self) -> None:
        waiting, now_ms = self.waiting, self._ledger.now_ms
        while waiting and waiting[0].eligible_ms <= now_ms:
            self.enter(waiting.popleft())

    def enter(self, order: Order) -> None:
        if order.status:
            return
        if self._ledger.now_ms <= self.valid_until_ms:
            self.entered_through = order.arrival
            if order.bound <= self.queues[order.side].threshold:
                self._match([order], order.side)
            else:
                self._rest(order)
        elif order.flags & IMMEDIATE:
            self.close_and_tell(order, CANCELLED)
        else:
            self._stalled.push(order, order.arrival)

    def _match(self, takers: list[Order], side: int) -> None:
        """`takers` is a heap, by arrival, of admitted orders that are not in the queue."""
        own, other = self.queues[side], self.queues[1 - side]
        # Makers left with less than their minimum, which may now suit an order that was resting.
        eased: list[Order] = []
        while takers:
            taker = takers[0]
            maker = other.first(taker)
            if maker is None:
                self._rest(heappop(takers))
                continue
            if maker.slot == taker.slot:
                self.close_and_tell(taker if taker.arrival > maker.arrival else maker, SELF_TRADE)
            elif side == BUY:
                self._fill(taker, maker)
            else:
                self._fill(maker, taker)
            if taker.status:
                heappop(takers)
            if not maker.status and maker.remaining < maker.min_fill:
                other.needs_less(maker)
                eased.append(maker)
            if eased:
                eased = [order for order in eased if self._recall_match(order, own, takers)]

    @staticmethod
    def _recall_match(maker: Order, own: Queue, takers: list[Order]) -> bool:
        """Returns the oldest resting order that suits the maker to the takers, if there is one."""
        suited = None if maker.status else own.first(maker)
        if suited:
            own.remove(suited)
            suited.rank = suited.arrival
            heappush(takers, suited)
        return suited is not None

    def _rest(self, order: Order) -> None:
        if order.flags & IMMEDIATE:
            self.close_and_tell(order, CANCELLED)
        else:
            self.queues[order.side].add(order)

    def _fill(self, buy: Order, sell: Order) -> None:
        ledger, terms = self._ledger, self.terms
        base, quote_asset, accounts = terms.base, terms.quote, ledger.accounts
        buyer, seller = accounts[buy.slot], accounts[sell.slot]
        size = buy.remaining if buy.remaining < sell.remaining else sell.remaining
        numerator, denominator = self._quote_ratio
        quote = size * numerator // denominator
        buyer_fee = seller_fee = -(-quote * terms.fee_rate // RATE_SCALE)

        spendable = buyer.free[quote_asset] + self.buy_reserve(buy.remaining, buy.bound)
        buy.remaining -= size
        sell.remaining -= size
        if buy.remaining:
            spendable -= self.buy_reserve(buy.remaining, buy.bound)
            if spendable < quote + buyer_fee:
                # Rounding each fill's fee up can pass the reserve by one unit. A buyer with nothing
                # else to pay it from is let off that unit, and keeps the order.
                buyer_fee -= 1
        else:
            buyer.retire(buy, FILLED)
        if not sell.remaining:
            seller.retire(sell, FILLED)
        assert spendable >= quote + buyer_fee

        buyer.free[quote_asset] = spendable - quote - buyer_fee
        buyer.total[quote_asset] -= quote + buyer_fee
        buyer.credit(base, size)
        seller.total[base] -= size
        seller.credit(quote_asset, quote - seller_fee)
        accounts[0].credit(quote_asset, buyer_fee + seller_fee)

        price, now_ms, epoch = self._reported_price, ledger.now_ms, ledger.epoch
        for account, order, side, fee in (
            (buyer, buy, BUY, buyer_fee),
            (seller, sell, SELL, seller_fee),
        ):
            account.fill_count = number = account.fill_count + 1
            fill = Fill(number, order.id, self.index, side, size, price, quote, fee, now_ms, epoch)
            account.fills.append(fill)
            ledger.notices.append((account, fill))
