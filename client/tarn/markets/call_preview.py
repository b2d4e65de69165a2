"""Private. What a call round would trade, found by running the contract on a scratch chain."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import msgspec

from tarn.chain.call_market import MAX_ORDERS, CallMarketContract, Config, Side, Trade
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.errors import TarnError
from tarn.files import BookOrder
from tarn.protocol.amounts import MAX_UNITS, PRICE_DECIMALS, decimal_places, from_units, to_units
from tarn.protocol.keys import Key

Quote = tuple[Side, int, int]
"""A side, a price and a volume."""

_STEPS_PER_CALL = 2_000


class Match(msgspec.Struct, frozen=True):
    """`bid` and `ask` are places in the list of orders, counted from 1."""

    bid: int
    ask: int
    volume: Decimal
    paid: Decimal
    received: Decimal
    improvement: Decimal


class Preview(msgspec.Struct, frozen=True):
    volume: Decimal
    paid: Decimal
    received: Decimal
    improvement: Decimal
    trades: list[Match]


class _ScratchChain(EmbeddedChain):
    def endow(self, account: bytes, units: int) -> None:
        self._make_block(lambda machine: machine.state.credit(account, units))


def preview(orders: Sequence[BookOrder], *, pro_rata: bool = False) -> Preview:
    """A lot is the finest decimal place that any quantity uses, and at most 1."""
    if len(orders) > MAX_ORDERS:
        raise TarnError(
            f"there are {len(orders):,} orders, and a round holds at most {MAX_ORDERS:,}",
            "preview a smaller book",
        )
    price_places = _places(order.price for order in orders)
    volume_places = _places(order.quantity for order in orders)
    quotes: list[Quote] = [
        (
            "Bid" if order.side == "buy" else "Ask",
            to_units(order.price, price_places, f"{order.place}: the price"),
            to_units(order.quantity, volume_places, f"{order.place}: the quantity"),
        )
        for order in orders
    ]

    def amounts(trades: Sequence[Trade]) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        paid = sum(trade.volume * trade.bid_price for trade in trades)
        received = sum(trade.volume * trade.ask_price for trade in trades)
        coin_places = price_places + volume_places
        return (
            from_units(sum(trade.volume for trade in trades), volume_places),
            from_units(paid, coin_places),
            from_units(received, coin_places),
            from_units(paid - received, coin_places),
        )

    trades = scratch_trades(quotes, pro_rata=pro_rata)
    return Preview(*amounts(trades), [Match(t.bid, t.ask, *amounts([t])) for t in trades])


def scratch_trades(quotes: Sequence[Quote], *, pro_rata: bool = False) -> list[Trade]:
    """The trades of one round of these orders, whose ids count from 1."""
    coin = sum(price * volume for side, price, volume in quotes if side == "Bid")
    tokens = sum(volume for side, _, volume in quotes if side == "Ask")
    # Asks' prices are not summed: a live round may hold any number of absurdly dear ones.
    if max(coin, tokens) > MAX_UNITS // 2:
        raise TarnError(
            "the orders are worth more than the market can count",
            "use smaller numbers, or fewer decimals",
        )
    trader = Key.generate()
    with _ScratchChain() as chain:
        chain.set_time(0)
        chain.endow(trader.public, coin + 10**15)  # The rest is for existential deposits.
        token = Token.create(chain, trader, "LOT", 0, [(trader.public, tokens)])
        config = Config(
            token.address, max_orders=MAX_ORDERS, ties="ProRata" if pro_rata else "Arrival"
        )
        market = CallMarketContract.create(chain, trader, config)
        if coin:
            market.deposit_coin(trader, coin)
        if tokens:
            market.deposit_token(trader, tokens)
        orders = (market.call(f"submit_{side.lower()}", *terms) for side, *terms in quotes)
        market.submit(trader, [market.call("open_market"), *orders])
        chain.advance(config.period)
        trades: list[Trade] = []
        while market.status().current:
            trades += market.trades(market.close_market(trader, _STEPS_PER_CALL))
        return trades


def _places(numbers: Iterable[Decimal]) -> int:
    return min(decimal_places(numbers), PRICE_DECIMALS)
