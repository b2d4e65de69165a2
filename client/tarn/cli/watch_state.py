"""What `tarn watch` knows of an account, read again every second."""

import asyncio
from collections.abc import AsyncIterator
from decimal import Decimal

import msgspec

from tarn import Balance, Client, Fill, Order
from tarn.chain.exchange import Exchange
from tarn.errors import Rejected, Unavailable
from tarn.markets.exchange_types import Position
from tarn.markets.perp import PerpExchange
from tarn.protocol.keys import to_address

_EVERY_S = 1
_FILLS_KEPT = 50


class Quote(msgspec.Struct, frozen=True):
    price: Decimal | None
    halt_reason: str | None
    voting: int
    venues: int


class View(msgspec.Struct, frozen=True):
    """While there is `trouble`, the rest is what was last read."""

    account: str
    simulated: bool
    trouble: str | None = None
    prices: dict[str, Quote] = {}
    balances: dict[str, Balance] = {}
    orders: list[Order] = []
    fills: list[Fill] = []
    positions: list[Position] = []


class Watcher:
    def __init__(self, client: Client, sub: int | None) -> None:
        """With no `sub` it leaves positions out."""
        self._client = client
        self._perpetuals = None
        if sub is not None and Exchange.artifact in client.wallet.profile.contracts:
            self._perpetuals = PerpExchange(client.wallet, sub)

    async def follow(self) -> AsyncIterator[View]:
        view = View(to_address(self._client._owner), self._client.attestation.simulated)
        while True:
            try:
                view = await self._read(view.account)
            except (Unavailable, Rejected) as error:
                if isinstance(error, Rejected) and error.name != "RateLimited":
                    raise
                view = msgspec.structs.replace(view, trouble=error.cause)
            yield view
            await asyncio.sleep(_EVERY_S)

    async def _read(self, account: str) -> View:
        client, perpetuals = self._client, self._perpetuals
        # Prices travel in the clear, so asking only for the markets in use would name them.
        prices = {market: await self._quote(market) for market in client.markets}
        balances, orders = await client.balances(), await client.orders()
        return View(
            account,
            client.attestation.simulated,
            prices=prices,
            balances=balances,
            orders=orders,
            fills=await client.fills(after=max(client._link.last_fill - _FILLS_KEPT, 0)),
            positions=await asyncio.to_thread(perpetuals.positions) if perpetuals else [],
        )

    async def _quote(self, market: str) -> Quote:
        price = await self._client.price(market)
        voting = sum(venue.verdict == "ok" for venue in price.venues)
        return Quote(price.price, price.halt_reason, voting, len(price.venues))
