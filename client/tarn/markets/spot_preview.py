"""What one auction would make of a book, found by running the exchange on a scratch chain."""

from collections.abc import Sequence
from math import gcd

from tarn.chain.embedded import EmbeddedChain
from tarn.chain.exchange import MAX_ORDERS_PER_CALL, Exchange
from tarn.chain.exchange_types import Listing, NewOrder, Parameters, Side, SubAccount, Terms
from tarn.chain.token import Token
from tarn.errors import Rejected, TarnError
from tarn.files import Book
from tarn.markets._directory import from_price, to_price
from tarn.markets.exchange_types import Clearing
from tarn.protocol.amounts import PRICE_DECIMALS, Number, decimal_places, from_units, to_units
from tarn.protocol.keys import development_key

_MAX_TICKS = 2**64 - 1
_MAX_QUANTITY_DECIMALS = 18
_PLENTY = 2**120


def preview_auction(
    book: Book, *, last_price: Number | None = None, tick: Number | None = None
) -> Clearing:
    """The arguments override the book's own. The tick is 1 unless either gives it.

    The last price is needed only when it decides between equally good prices. It may lie between
    ticks, as it can in a market whose tick has changed.
    """
    step = to_price((book.tick or 1) if tick is None else tick, "the tick")
    decimals = min(decimal_places(order.quantity for order in book.orders), _MAX_QUANTITY_DECIMALS)
    prices = [_on_tick(order.price, step, f"{order.place}: the price") for order in book.orders]
    quantities = [
        to_units(order.quantity, decimals, f"{order.place}: the quantity") for order in book.orders
    ]
    last = book.last_price if last_price is None else last_price
    if last is None:
        # The price never falls as the last price rises, so the two extremes bound it.
        lasts = [step, 2 * max(prices, default=step)]
    else:
        lasts = [to_price(last, "the last price")]
    # The rule does not depend on scale, so the contract sees the smallest whole numbers that do.
    unit, lot = gcd(step, *lasts), gcd(*quantities)
    orders = [
        NewOrder(Side.BUY if order.side == "buy" else Side.SELL, price // unit, quantity // lot)
        for order, price, quantity in zip(book.orders, prices, quantities, strict=True)
    ]
    outcomes = [_run_auction(orders, step // unit, price // unit) for price in lasts]
    (lowest, volume), (highest, _) = outcomes[0], outcomes[-1]
    if lowest != highest:
        raise TarnError(
            f"this book clears between {from_price(lowest * unit)} and "
            f"{from_price(highest * unit)}, depending on the last price",
            "give it with --last-price",
        )
    price = from_price(lowest * unit) if volume else None
    return Clearing(price, from_units(volume * lot, decimals))


def _on_tick(price: Number, step: int, what: str) -> int:
    ticks, rest = divmod(to_price(price, what), step)
    if rest:
        raise TarnError(
            f"{what}, {price}, is not a multiple of the tick, {from_price(step)}",
            "correct it, or give the market's tick with --tick",
        )
    if ticks > _MAX_TICKS:
        raise TarnError(f"{what} is 2^64 ticks or more", "give a larger --tick")
    return ticks * step


def _run_auction(orders: Sequence[NewOrder], tick: int, last_price: int) -> tuple[int, int]:
    """The price and the volume, both zero if nothing trades."""
    key = development_key("alice")
    room = len(orders) + 1
    parameters = Parameters(
        listing_fee=0, max_open_orders=room, max_fills_per_block=room, max_new_orders_per_block=room
    )
    with EmbeddedChain() as chain:
        base, quote = (
            Token.create(chain, key, "", decimals, [(key.public, _PLENTY)]).address
            for decimals in (0, PRICE_DECIMALS)
        )
        exchange = Exchange.create(
            chain,
            key,
            governance=key.public,
            governance_token=quote,
            oracle=key.public,
            parameters=parameters,
        )
        for token in (base, quote):
            exchange.deposit(key, SubAccount(key.public), token, _PLENTY)
        try:
            # A market must be launched at a price on its tick, so the real tick comes second.
            listing = Listing(base, quote, Terms(last_price, 1, 0, 0, 0), last_price)
            market = exchange.instant_launch(key, listing)
            exchange.update_market(key, market, Terms(tick, 1, 0, 0, 0))
            batches = [
                exchange.place_call(market, 0, orders[first : first + MAX_ORDERS_PER_CALL])
                for first in range(0, len(orders), MAX_ORDERS_PER_CALL)
            ]
            exchange.submit(key, batches)
        except Rejected as refusal:
            refusal.remedy = "scale the prices or the quantities down"
            raise
        while exchange.market(market).batch is not None:
            exchange.clear(key, market)
        trades = exchange.trades(market, 1)
    return (trades[0].price, trades[0].quantity) if trades else (0, 0)
