"""The exchange's weights on a node: against the depth of the book, and in one large auction."""

import random
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from tarn.chain import Call, Chain, Receipt, open_chain, oracle
from tarn.chain.exchange import MAX_ORDERS_PER_CALL, Exchange
from tarn.chain.exchange_types import (
    ONE,
    TRADE_TWAP,
    Listing,
    NewOrder,
    Parameters,
    PerpetualTerms,
    Side,
    SubAccount,
    Terms,
)
from tarn.chain.token import Token
from tarn.protocol.keys import development_key
from tarnd.localnode import LocalNode, find_node

_KEY = development_key("ferdie")
_BLOCK_US = 1_500_000
_EXTRINSIC_US = 1_300_000
_CALLS_PER_EXTRINSIC = 100
_UNCAPPED = 10**6
_COIN, _DOLLAR = 10**18, 10**6
_MIDDLE = 3_000
_MARGIN = 1_000 * _DOLLAR


class _Market:
    """An exchange of its own. Each trader is a sub-account, which is a stored key of its own."""

    def __init__(self, chain: Chain, perpetual: bool) -> None:
        self.perpetual = perpetual
        holders = [(_KEY.public, 10**33)]
        self.base = Token.create(chain, _KEY, "ETH", 18, holders).address
        self.quote = Token.create(chain, _KEY, "USDT", 6, holders).address
        feed = oracle.Listing("ETH/USDT", [_KEY.public], 86_400_000)
        self.oracle = oracle.Oracle.create(chain, _KEY, _KEY.public, [feed])
        self.oracle.publish(_KEY, {0: _MIDDLE * ONE})
        self.exchange = Exchange.create(
            chain,
            _KEY,
            governance=_KEY.public,
            governance_token=self.base,
            oracle=self.oracle.address,
            parameters=Parameters(
                listing_fee=0,
                max_open_orders=_UNCAPPED,
                max_fills_per_block=_UNCAPPED,
                max_price_age_ms=feed.max_age_ms,
            ),
            quotes=[self.quote],
            feeds=[0],
        )
        # A long period keeps funding out of the calls that are compared.
        funding = replace(TRADE_TWAP, period_ms=7 * 86_400_000)
        product = PerpetualTerms(0, 18, funding=funding) if perpetual else self.base
        listing = Listing(product, self.quote, Terms(ONE // 100, _COIN // 100), _MIDDLE * ONE)
        self.exchange.instant_launch(_KEY, listing)
        for token in (self.base, self.quote):
            self.exchange.deposit(_KEY, SubAccount(_KEY.public), token, 10**32)

    def order(self, side: Side, cents_from_middle: int, coins: int = 1) -> NewOrder:
        price = _MIDDLE * ONE + cents_from_middle * ONE // 100
        return NewOrder(side, price, coins * _COIN, margin=coins * _MARGIN * self.perpetual)

    def place(self, *orders: NewOrder) -> Receipt:
        return self.exchange.submit(_KEY, [self.exchange.place_call(0, 0, orders)])

    def send(self, calls: Sequence[Call]) -> None:
        for start in range(0, len(calls), _CALLS_PER_EXTRINSIC):
            self.exchange.submit(_KEY, list(calls[start : start + _CALLS_PER_EXTRINSIC]))

    def fund(self, sellers: int) -> None:
        token, amount = (self.quote, 2 * _MARGIN) if self.perpetual else (self.base, _COIN)
        transfer = partial(self.exchange.call, "transfer", 0)
        self.send([transfer(n + 1, {"Token": token}, amount) for n in range(sellers)])

    def sweep(self, resting: Sequence[NewOrder], taker: NewOrder) -> int:
        """Each resting order is another trader's. Returns the weight of the auction."""
        self.send([self.exchange.place_call(0, n, [one]) for n, one in enumerate(resting, 1)])
        self.place(taker)
        return self.clear(len(resting) + 1)

    def clear(self, expected_fills: int) -> int:
        """The weight of a whole auction, in one call."""
        receipt = self.exchange.clear(_KEY, 0, _UNCAPPED)
        assert len(self.exchange.filled(receipt)) == expected_fills
        assert self.exchange.market(0).batch is None
        return _weight(receipt)


def _weight(receipt: Receipt) -> int:
    assert receipt.weight_us is not None
    return receipt.weight_us


def _against_depth(market: _Market, depths: tuple[int, int]) -> dict[str, Any]:
    """One sub-account owns every order, so that its own index is as deep as the book."""
    dice = random.Random(1)
    resting: list[int] = []

    def away() -> NewOrder:
        side = dice.choice(list(Side))
        return market.order(side, dice.randint(1, 5_000) * (-1 if side == Side.BUY else 1))

    def measure(depth: int) -> dict[str, int]:
        while len(resting) < depth:
            count = min(MAX_ORDERS_PER_CALL, depth - len(resting))
            resting.extend(market.exchange.placed(market.place(*(away() for _ in range(count)))))
        places, cancels = [], []
        for _ in range(5):
            receipt = market.place(away())
            places.append(_weight(receipt))
            resting.extend(market.exchange.placed(receipt))
            chosen = resting.pop(dice.randrange(len(resting)))
            cancels.append(_weight(market.exchange.cancel(_KEY, 0, 0, [chosen])))
        market.place(*(market.order(side, 0) for side in Side for _ in range(5)))
        return {"place": max(places), "cancel": max(cancels), "auction": market.clear(10)}

    shallow, deep = (measure(depth) for depth in depths)
    return {
        f"us_with_{depths[0]}_resting": shallow,
        f"us_with_{depths[1]}_resting": deep,
        "ratio": {name: round(deep[name] / shallow[name], 2) for name in deep},
    }


def _large_auctions(market: _Market, fills: int) -> dict[str, Any]:
    """One buy sweeps the resting sells of as many other traders, at scattered prices."""
    dice, sellers = random.Random(2), range(fills - 1)
    market.fund(len(sellers))

    def sweep(orders: Sequence[NewOrder], taker: NewOrder) -> dict[str, int]:
        weight = market.sweep(orders, taker)
        return {
            "fills": fills,
            "us": weight,
            "us_per_fill": weight // fills,
            "percent_of_block": 100 * weight // _BLOCK_US,
            "fills_per_extrinsic_at_that_rate": _EXTRINSIC_US * fills // weight,
        }

    sells = [market.order(Side.SELL, dice.randint(1, 500)) for _ in sellers]
    opening = sweep(sells, market.order(Side.BUY, 500, len(sellers)))
    if not market.perpetual:
        return {"auction": opening}

    def closing(order: NewOrder) -> NewOrder:
        return replace(order, margin=0, reduce_only=True)

    buys = [closing(market.order(Side.BUY, -dice.randint(1, 500))) for _ in sellers]
    closed = sweep(buys, closing(market.order(Side.SELL, -500, len(sellers))))
    return {"auction_that_opens_positions": opening, "auction_that_closes_them": closed}


def _deleveraging(market: _Market, shorts: int) -> dict[str, int]:
    """The heaviest liquidation: every position that is scanned is also closed."""
    market.fund(shorts)
    market.sweep([market.order(Side.SELL, 0)] * shorts, market.order(Side.BUY, 0, shorts))
    market.oracle.publish(_KEY, {0: _MIDDLE * ONE // 2})
    receipt = market.exchange.send(_KEY, "liquidate", 0, SubAccount(_KEY.public), _UNCAPPED)
    assert market.exchange.perpetual(0).shorts == 0
    return {"positions": shorts, "us": _weight(receipt)}


def measure(chain: Chain, quick: bool) -> dict[str, Any]:
    depths, fills, shorts = ((100, 1_000), 100, 20) if quick else ((100, 10_000), 2_000, 500)
    results = {
        name: _against_depth(_Market(chain, perpetual), depths)
        | _large_auctions(_Market(chain, perpetual), fills)
        for name, perpetual in [("spot", False), ("perpetual", True)]
    }
    return results | {"deleveraging": _deleveraging(_Market(chain, perpetual=True), shorts)}


def run(quick: bool) -> dict[str, Any]:
    if not find_node():
        return {"skipped": "weights need a node; scripts/install-node builds one"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalNode(Path(folder)) as node,
        open_chain(node.url) as chain,
    ):
        return measure(chain, quick)
