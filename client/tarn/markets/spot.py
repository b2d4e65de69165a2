"""The public spot order book."""

from tarn.chain import exchange_types as raw
from tarn.errors import TarnError
from tarn.markets._directory import Pair
from tarn.markets._order_book import OrderBooks
from tarn.markets.exchange_types import OrderRequest, PublicOrder
from tarn.protocol.amounts import Number


class SpotExchange(OrderBooks):
    _perpetual = False

    def buy(
        self,
        market: str | int,
        size: Number,
        price: Number,
        *,
        kind: str = "limit",
        wait: bool = True,
    ) -> PublicOrder:
        """`kind` is "limit", "market" or "atomic". For the last two `price` is the worst price."""
        return self.place(market, [OrderRequest("buy", size, price, kind)], wait=wait)[0]

    def sell(
        self,
        market: str | int,
        size: Number,
        price: Number,
        *,
        kind: str = "limit",
        wait: bool = True,
    ) -> PublicOrder:
        return self.place(market, [OrderRequest("sell", size, price, kind)], wait=wait)[0]

    def _margin(self, pair: Pair, request: OrderRequest, order: raw.NewOrder) -> int:
        if request.margin is not None or request.leverage is not None:
            raise TarnError(
                "a spot order takes no margin or leverage", "trade a perpetual for that"
            )
        return 0
