"""Perpetual futures."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import TypedDict, Unpack

from tarn.chain import exchange_types as raw
from tarn.chain.exchange_errors import ERRORS
from tarn.errors import Rejected, TarnError
from tarn.markets._directory import Pair, from_price
from tarn.markets._listings import FUNDING_NAMES, from_day, to_calendar
from tarn.markets._order_book import OrderBooks
from tarn.markets._rates import RATE_DECIMALS, fraction, parse_percent, percent
from tarn.markets.exchange_types import (
    FundingPayment,
    Liquidation,
    MarginTier,
    OrderRequest,
    PerpInfo,
    Position,
    PublicOrder,
)
from tarn.protocol.amounts import Number, to_units
from tarn.protocol.keys import to_address


class _Options(TypedDict, total=False):
    kind: str
    margin: Number | None
    leverage: Number | None
    reduce_only: bool


class PerpExchange(OrderBooks):
    _perpetual = True

    def buy(
        self,
        market: str | int,
        size: Number,
        price: Number,
        *,
        wait: bool = True,
        **options: Unpack[_Options],
    ) -> PublicOrder:
        """Takes `kind`, and one of `margin`, `leverage` (1 by default) and `reduce_only`.

        A leverage is a ceiling: more margin is posted where the tier or the mark demands it.
        """
        return self.place(market, [OrderRequest("buy", size, price, **options)], wait=wait)[0]

    def sell(
        self,
        market: str | int,
        size: Number,
        price: Number,
        *,
        wait: bool = True,
        **options: Unpack[_Options],
    ) -> PublicOrder:
        return self.place(market, [OrderRequest("sell", size, price, **options)], wait=wait)[0]

    def close(self, market: str | int, *, slippage: str = "1%") -> PublicOrder:
        """A reduce-only market order for the whole position, no further than that from the mark."""
        pair = self._find(market)
        position = self._require_position(pair)
        room = position.mark * parse_percent(slippage, "the slippage") // raw.ONE
        tick = pair.state.terms.tick
        if position.side is raw.Side.BUY:
            side, ticks = "sell", -((room - position.mark) // tick)
        else:
            side, ticks = "buy", (position.mark + room) // tick
        size, worst = pair.base.amount(position.size), from_price(max(ticks, 1) * tick)
        return self.place(pair.id, [OrderRequest(side, size, worst, "market", reduce_only=True)])[0]

    def position(self, market: str | int) -> Position | None:
        return next(iter(self.positions(market)), None)

    def positions(self, market: str | int | None = None) -> list[Position]:
        """The sub-account's own, in one market or in all."""
        held = (
            (pair, self._exchange.position(pair.id, self._sub)) for pair in self._seated(market)
        )
        return [self._describe(pair, [position])[0] for pair, position in held if position]

    def liquidatable(self, market: str | int) -> list[Position]:
        """Everyone's positions that are below their maintenance margin."""
        pair = self._find(market)
        return self._describe(pair, self._exchange.positions(pair.id, only_liquidatable=True))

    def add_margin(self, market: str | int, amount: Number) -> Position:
        pair = self._find(market)
        self._exchange.add_margin(self._wallet.key, pair.id, self._index, pair.quote.units(amount))
        return self._describe(pair, [self._require_position(pair)])[0]

    def remove_margin(self, market: str | int, amount: Number) -> Position:
        pair, key = self._find(market), self._wallet.key
        self._exchange.remove_margin(key, pair.id, self._index, pair.quote.units(amount))
        return self._describe(pair, [self._require_position(pair)])[0]

    def claims(self) -> dict[str, Decimal]:
        """By market, the payouts that its pool could not yet meet."""
        owed = {seat.market: seat.claim for seat in self._exchange.account(self._sub).seats}
        pairs = (self._directory.numbered(market) for market, claim in owed.items() if claim)
        return {pair.name: pair.quote.amount(owed[pair.id]) for pair in pairs}

    def collect(self, market: str | int) -> None:
        """Moves as much of a claim into the balance as the pool now can pay."""
        self._exchange.collect(self._wallet.key, self._find(market).id, self._sub)

    def info(self, market: str | int) -> PerpInfo:
        pair = self._find(market)
        state = self._exchange.perpetual(pair.id)
        terms, funding = state.terms, state.terms.funding
        return PerpInfo(
            market=pair.name,
            index_price=_optional_price(state.index),
            mark_price=from_price(state.mark),
            open_interest=pair.base.amount(state.long_size),
            insurance_fund=pair.quote.amount(state.insurance),
            bad_debt=pair.quote.amount(state.bad_debt),
            max_leverage=terms.max_leverage,
            tiers=[
                MarginTier(tier.up_to, tier.leverage, percent(tier.maintenance_rate))
                for tier in terms.tiers
            ],
            funding=FUNDING_NAMES[funding.method],
            funding_period_ms=funding.period_ms,
            next_funding_ms=state.next_funding_ms,
            next_rate=fraction(state.next_rate),
            holidays=[from_day(day) for day in funding.calendar.holidays],
            summers=[(from_day(first), from_day(end)) for first, end in funding.calendar.summers],
        )

    def funding(self, market: str | int, limit: int = 50) -> list[FundingPayment]:
        return [
            FundingPayment(paid.time_ms, paid.periods, fraction(paid.rate), from_price(paid.mark))
            for paid in self._exchange.funding_history(self._find(market).id, limit)
        ]

    def liquidate(self, market: str | int, owner: str, sub: int = 0) -> Liquidation:
        """Open to anyone. Any reward goes to the wallet's sub-account 0."""
        pair, target = self._find(market), raw.SubAccount(self._wallet.account(owner), sub)
        done = self._exchange.liquidate(self._wallet.key, pair.id, target)
        sizes = (done.through_book, done.taken_over, done.deleveraged, done.remaining)
        amounts = (done.payout, done.reward)
        return Liquidation(*map(pair.base.amount, sizes), *map(pair.quote.amount, amounts))

    def top_up_insurance(self, market: str | int, amount: Number) -> None:
        """A gift from the available balance, which cannot be taken back."""
        pair, key = self._find(market), self._wallet.key
        self._exchange.top_up_insurance(key, pair.id, self._index, pair.quote.units(amount))

    def set_calendar(
        self, market: str | int, holidays: Iterable[date], summers: Iterable[tuple[date, date]]
    ) -> None:
        """For its admin. Dates are New York's; a summer is its first day and the day after it."""
        calendar = to_calendar(holidays, summers)
        self._exchange.set_calendar(self._wallet.key, self._find(market).id, calendar)

    def _margin(self, pair: Pair, request: OrderRequest, order: raw.NewOrder) -> int:
        given = [request.margin is not None, request.leverage is not None, request.reduce_only]
        if sum(given) > 1:
            raise TarnError("margin, leverage and reduce-only exclude each other", "give only one")
        if request.reduce_only:
            return 0
        if request.margin is not None:
            return pair.quote.units(request.margin)
        wanted = 1 if request.leverage is None else request.leverage
        leverage = to_units(wanted, RATE_DECIMALS, "the leverage")
        most = self._exchange.perpetual(pair.id).terms.max_leverage
        if leverage > most * raw.ONE:
            raise TarnError(f"{pair.name} allows a leverage of at most {most}", "ask for less")
        least = self._exchange.required_margin(
            pair.id, self._sub, order.side, order.price, order.quantity
        )
        return max(least, -(-pair.value(order.price, order.quantity) * raw.ONE // leverage))

    def _require_position(self, pair: Pair) -> raw.Position:
        if position := self._exchange.position(pair.id, self._sub):
            return position
        raise Rejected("NoPosition", *ERRORS["NoPosition"])

    def _describe(self, pair: Pair, positions: Iterable[raw.Position]) -> list[Position]:
        amount, rate = pair.quote.amount, self._exchange.perpetual(pair.id).next_rate
        described = []
        for position in positions:
            is_long = position.side is raw.Side.BUY
            next_funding = -((-rate if is_long else rate) * position.notional // raw.ONE)
            view = Position(
                market=pair.name,
                owner=to_address(position.sub.owner),
                sub=position.sub.index,
                side="long" if is_long else "short",
                size=pair.base.amount(position.size),
                entry=from_price(position.entry),
                mark=from_price(position.mark),
                profit=amount(position.pnl),
                margin=amount(position.margin),
                funding_paid=amount(position.funding_paid),
                next_funding=amount(next_funding),
                equity=amount(position.equity),
                maintenance=amount(position.maintenance),
                removable_margin=amount(position.removable_margin),
                leverage=None if position.leverage is None else fraction(position.leverage),
                liquidation_price=_optional_price(position.liquidation_price),
                bankruptcy_price=_optional_price(position.bankruptcy_price),
                liquidatable=position.liquidatable,
            )
            described.append(view)
        return described


def _optional_price(price: int | None) -> Decimal | None:
    return None if price is None else from_price(price)
