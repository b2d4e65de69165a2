"""Checks a file's orders against the account as it stands, and sends those not sent before."""

import math
import time
from collections import Counter
from decimal import Decimal
from fractions import Fraction

from tarn._client import Client, OrderOptions
from tarn._records import Order
from tarn.errors import TarnError
from tarn.files.orders import FileOrder
from tarn.files.text import quoted
from tarn.protocol.amounts import Asset
from tarn.protocol.messages import BUY, EXPLANATIONS, Refusal


class Import:
    def __init__(self, client: Client, path: str, rows: list[FileOrder]) -> None:
        self._client, self._path, self._rows = client, path, rows
        self._open = 0
        self.earlier: dict[str, Order] = {}
        """What the account sent before this run, by client id."""

    async def row_faults(self) -> list[TarnError]:
        known = await self._client.orders(finished=True)
        self._open = sum(order.status == "open" for order in known)
        self.earlier = {order.client_id: order for order in known if order.client_id}
        first_lines: dict[str, int] = {}
        faults = []
        for row in self._rows:
            try:
                if (first := first_lines.setdefault(row.client_id, row.line)) != row.line:
                    cause = f"row {first} has the same client id, {quoted(row.client_id)}"
                    raise TarnError(cause, "give each order its own")
                self._check(row)
            except TarnError as fault:
                faults.append(TarnError(f"{self._place(row)}: {fault.cause}", fault.remedy))
        return faults

    async def check_totals(self) -> None:
        """The worker would refuse these too, but only after the first rows had gone."""
        client = self._client
        # Every market is asked for, since the request is not encrypted.
        prices = {name: (await client.price(name)).last_good for name in client.markets}
        needed: Counter[Asset] = Counter()
        for open_before, row in enumerate(self._unsent(), self._open):
            most = client._directory.listing(row.market).market.max_open_orders
            if open_before >= most:
                raise TarnError(
                    f"{self._place(row)} would pass the limit of {most:,} open orders;"
                    " no order was sent",
                    "cancel some, or remove rows",
                )
            asset, units = self._reserve(row, prices)
            needed[asset] += units
        balances = await client.balances()
        for asset, units in needed.items():
            available = asset.units(balances[asset.symbol].available, zero=True)
            if units > available:
                raise TarnError(
                    f"the orders in {self._path} would reserve {asset.format(units)}, and"
                    f" {asset.format(available)} is available; no order was sent",
                    "deposit more, cancel an order, or remove rows",
                )

    async def send(self) -> dict[str, Order]:
        """One at a time, so that nothing overtakes a row that is refused."""
        sent: dict[str, Order] = {}
        for row in self._unsent():
            place = self._client.buy if row.side == "buy" else self._client.sell
            try:
                sent[row.client_id] = await place(row.market, row.size, **_options(row))
            except TarnError as error:
                raise TarnError(
                    f"{self._place(row)}: {error.cause}; orders sent before it: {len(sent)}",
                    f"{error.remedy}; importing the file again then sends only the rest",
                ) from None
        return sent

    def _unsent(self) -> list[FileOrder]:
        return [row for row in self._rows if row.client_id not in self.earlier]

    def _place(self, row: FileOrder) -> str:
        return f"{self._path}, row {row.line}"

    def _check(self, row: FileOrder) -> None:
        if order := self.earlier.get(row.client_id):
            if not _same_terms(row, order):
                raise TarnError(
                    f"the client id {quoted(row.client_id)} names order {order.id}, which differs",
                    "give the row a new client id",
                )
            return
        # Packing the request runs the SDK's checks, which are the same for either side.
        self._client._place(BUY, row.market, row.size, **_options(row))
        if row.min_fill and row.min_fill > row.size:
            raise TarnError(*EXPLANATIONS[Refusal.BadMinFill])
        if row.expiry is not None and row.expiry <= time.time():
            raise TarnError(*EXPLANATIONS[Refusal.AlreadyExpired])

    def _reserve(self, row: FileOrder, prices: dict[str, Decimal | None]) -> tuple[Asset, int]:
        listing = self._client._directory.listing(row.market)
        market, base, quote = listing.market, listing.base, listing.quote
        if row.side == "sell":
            return base, base.units(row.size)
        if row.limit:
            limit = Fraction(row.limit)
        elif last_good := prices[market.name]:
            limit = Fraction(last_good) * (1 + Fraction(market.collar))
        else:
            cause, remedy = EXPLANATIONS[Refusal.NoReferencePrice]
            raise TarnError(f"{self._place(row)}: {cause}; no order was sent", remedy)
        cost = math.ceil(Fraction(row.size) * limit * 10**quote.decimals)
        return quote, cost + math.ceil(cost * Fraction(market.fee))


def _options(row: FileOrder) -> OrderOptions:
    return OrderOptions(
        limit=row.limit,
        min_fill=row.min_fill,
        ioc=row.ioc,
        expires=row.expiry,
        client_id=row.client_id,
    )


def _same_terms(row: FileOrder, order: Order) -> bool:
    """The expiry is left out: a duration ends later with each run."""
    collared = row.side == "buy" and row.limit is None
    return (
        (row.market, row.side, row.size) == (order.market.upper(), order.side, order.size)
        and (row.min_fill, row.ioc) == (order.min_fill, order.ioc)
        and (collared or row.limit == order.limit)
    )
