"""What trading spot and trading perpetuals have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import ClassVar

from msgspec.structs import replace

from tarn.chain import exchange_types as raw
from tarn.chain.exchange import MAX_ORDERS_PER_CALL, Exchange
from tarn.errors import Rejected, TarnError, Unavailable
from tarn.markets._choices import choose, word
from tarn.markets._directory import Directory, Pair, from_price, to_price
from tarn.markets._listings import changed_terms, to_listing
from tarn.markets._rates import fraction
from tarn.markets.exchange_types import (
    Depth,
    MarketInfo,
    OrderRequest,
    PublicFill,
    PublicOrder,
    PublicTrade,
    SpotListing,
)
from tarn.protocol.amounts import Number
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet


class OrderBooks(ABC):
    """A market is given by its name or its number. Histories come newest first."""

    _perpetual: ClassVar[bool]

    def __init__(self, wallet: Wallet, sub: int = 0) -> None:
        """Orders are placed from the wallet's sub-account `sub`."""
        self._wallet = wallet
        self._index = sub
        self._exchange = wallet.contract(Exchange)
        self._directory = Directory(wallet)

    def markets(self) -> list[MarketInfo]:
        return [_describe(pair) for pair in self._directory.pairs(perpetual=self._perpetual)]

    def market(self, market: str | int) -> MarketInfo:
        return _describe(self._find(market))

    def book(self, market: str | int, levels: int = 20) -> Depth:
        """It includes orders that still wait for their auction, so it can be crossed."""
        pair = self._find(market)
        bids, asks = (
            [
                (from_price(level.price), pair.base.amount(level.quantity))
                for level in self._exchange.depth(pair.id, side, levels)
            ]
            for side in raw.Side
        )
        return Depth(pair.name, bids, asks)

    def trades(self, market: str | int, limit: int = 50) -> list[PublicTrade]:
        pair = self._find(market)
        return [
            PublicTrade(
                trade.time_ms,
                word(trade.cause),
                from_price(trade.price),
                pair.base.amount(trade.quantity),
            )
            for trade in self._exchange.trades(pair.id, limit)
        ]

    def fills(self, market: str | int, limit: int = 50) -> list[PublicFill]:
        pair = self._find(market)
        return [
            PublicFill(
                fill.trade.time_ms,
                word(fill.trade.cause),
                fill.order or None,
                word(fill.side),
                from_price(fill.trade.price),
                pair.base.amount(fill.trade.quantity),
                pair.quote.amount(fill.fee),
            )
            for fill in self._exchange.fills(pair.id, self._sub, limit)
        ]

    def orders(self, market: str | int | None = None) -> list[PublicOrder]:
        """The open orders in one market, or in all; oldest first."""
        return [
            order
            for pair in self._seated(market)
            for order in self._report(pair, self._exchange.open_orders(pair.id, self._sub))
        ]

    def closed_orders(self, market: str | int, limit: int = 50) -> list[PublicOrder]:
        pair = self._find(market)
        return self._report(pair, self._exchange.closed_orders(pair.id, self._sub, limit))

    def order(self, market: str | int, order: int) -> PublicOrder:
        return self._look_up(self._find(market), [order])[0]

    def place(
        self, market: str | int, requests: Sequence[OrderRequest], *, wait: bool = True
    ) -> list[PublicOrder]:
        """Places all of the orders in one block, or none.

        With `wait`, orders that may trade have their auction run before this returns, at this
        wallet's expense unless a keeper comes first.
        """
        if len(requests) > MAX_ORDERS_PER_CALL:
            raise TarnError(f"a batch takes at most {MAX_ORDERS_PER_CALL} orders", "split it")
        pair = self._find(market)
        try:
            orders = [self._prepare(pair, request) for request in requests]
            ids = self._exchange.place(self._wallet.key, pair.id, self._index, orders)
        except Rejected as refusal:
            raise _with_terms(refusal, pair) from None
        try:
            placed = self._look_up(pair, ids)
            if wait and any(order.status == "queued" for order in placed):
                # The orders stand whatever becomes of the auction, and stay "queued" if it waits.
                with suppress(Rejected):
                    self.clear(pair.id)
                placed = self._look_up(pair, ids)
        except TarnError as error:
            raise Unavailable(
                f"order {', '.join(map(str, ids))} was placed, but then {error.cause}",
                "look it up before you send it again",
            ) from None
        return placed

    def cancel(self, market: str | int, *orders: int) -> list[PublicOrder]:
        """Cancels all of them or none."""
        pair = self._find(market)
        self._exchange.cancel(self._wallet.key, pair.id, self._index, orders)
        return self._look_up(pair, orders)

    def cancel_all(self, market: str | int) -> list[int]:
        pair, cancelled = self._find(market), []
        while self._exchange.open_orders(pair.id, self._sub):
            cancelled += self._exchange.cancel_all(self._wallet.key, pair.id, self._index)
        return cancelled

    def clear(self, market: str | int) -> None:
        """Runs the pending auction to its end, as a keeper would."""
        pair = self._find(market)
        batch = pair.state.batch
        while batch is not None and self._exchange.market(pair.id).batch == batch:
            self._exchange.clear(self._wallet.key, pair.id)

    def launch(self, listing: SpotListing) -> MarketInfo:
        """Pays the listing fee from the wallet, which becomes the market's admin."""
        market = self._exchange.instant_launch(self._wallet.key, to_listing(self._wallet, listing))
        return _describe(self._directory.numbered(market))

    def update(self, market: str | int, **changes: Number | None) -> MarketInfo:
        """For its admin: changes `tick`, `lot`, `min_notional`, `maker_fee` or `taker_fee`."""
        pair = self._find(market)
        self._exchange.update_market(self._wallet.key, pair.id, changed_terms(pair, changes))
        return self.market(pair.id)

    @abstractmethod
    def _margin(self, pair: Pair, request: OrderRequest, order: raw.NewOrder) -> int: ...

    @property
    def _sub(self) -> raw.SubAccount:
        return raw.SubAccount(self._wallet.key.public, self._index)

    def _find(self, market: str | int) -> Pair:
        return self._directory.find(market, perpetual=self._perpetual)

    def _seated(self, market: str | int | None) -> list[Pair]:
        """That market, or else each one in which the sub-account has anything."""
        if market is not None:
            return [self._find(market)]
        seats = {seat.market for seat in self._exchange.account(self._sub).seats}
        return [
            pair for pair in self._directory.pairs(perpetual=self._perpetual) if pair.id in seats
        ]

    def _prepare(self, pair: Pair, request: OrderRequest) -> raw.NewOrder:
        order = raw.NewOrder(
            choose(raw.Side, request.side, "side"),
            to_price(request.price),
            pair.base.units(request.size),
            choose(raw.Kind, request.kind, "kind of order"),
            reduce_only=request.reduce_only,
        )
        return replace(order, margin=self._margin(pair, request, order))

    def _look_up(self, pair: Pair, ids: Sequence[int]) -> list[PublicOrder]:
        return self._report(pair, (self._exchange.order(pair.id, self._sub, each) for each in ids))

    def _report(self, pair: Pair, orders: Iterable[raw.Order]) -> list[PublicOrder]:
        # Read ahead of the orders, so that an auction in between cannot pass for "no trade".
        state = self._exchange.market(pair.id)
        may_trade = state.batch is not None and self._may_trade(state)
        reports = []
        for order in orders:
            waits = order.state is raw.OrderState.OPEN and (
                order.kind is raw.Kind.MARKET or (may_trade and order.block == state.batch)
            )
            average = pair.average_price(order.value, order.filled) if order.filled else None
            report = PublicOrder(
                id=order.id,
                market=pair.name,
                side=word(order.side),
                kind=word(order.kind),
                reduce_only=order.reduce_only,
                status="queued" if waits else word(order.state),
                price=from_price(order.price),
                size=pair.base.amount(order.quantity),
                filled=pair.base.amount(order.filled),
                average_price=average,
                fee=pair.quote.amount(order.fees),
                margin=pair.quote.amount(order.margin),
            )
            reports.append(report)
        return reports

    def _may_trade(self, state: raw.Market) -> bool:
        bid, ask = (self._exchange.depth(state.id, side, 1) for side in raw.Side)
        return state.phase is raw.Phase.SETTLING or bool(
            bid and ask and bid[0].price >= ask[0].price
        )


def _describe(pair: Pair) -> MarketInfo:
    state, terms = pair.state, pair.state.terms
    return MarketInfo(
        id=pair.id,
        name=pair.name,
        status=word(state.status),
        admin=to_address(state.admin),
        last_price=from_price(state.last_price),
        tick=from_price(terms.tick),
        lot=pair.base.amount(terms.lot),
        min_notional=pair.quote.amount(terms.min_notional),
        maker_fee=fraction(terms.maker_fee),
        taker_fee=fraction(terms.taker_fee),
        open_orders=state.open_orders,
        fee_pool=pair.quote.amount(state.fee_pool),
    )


def _with_terms(refusal: Rejected, pair: Pair) -> Rejected:
    """Puts the market's own figure into the remedy."""
    terms = pair.state.terms
    remedies = {
        "OffTick": f"use a multiple of {from_price(terms.tick)}",
        "OffLot": f"use a multiple of {pair.base.format(terms.lot)}",
        "BelowMinNotional": f"make it worth at least {pair.quote.format(terms.min_notional)}",
        "MarketNotActive": f"it is {word(pair.state.status)}: wait, or withdraw available funds",
        "InsufficientFunds": "see `tarn account balance`, then deposit with `tarn account deposit` "
        "or cancel an order",
    }
    refusal.remedy = remedies.get(refusal.name, refusal.remedy)
    return refusal
