"""What the darkpool tells a trader, in human units, and how it is read from the wire."""

from decimal import Decimal
from functools import lru_cache
from typing import Literal

import msgspec

from tarn.errors import TarnError, Untrusted
from tarn.protocol import messages as wire
from tarn.protocol.amounts import PRICE_DECIMALS, Asset, from_units
from tarn.protocol.messages import from_u128

Side = Literal["buy", "sell"]
OrderStatus = Literal["open", "filled", "cancelled", "expired", "self-trade"]
Settlement = Literal["pending", "settled"]

_SIDES: tuple[Side, ...] = ("buy", "sell")
_STATUSES: tuple[OrderStatus, ...] = ("open", "filled", "cancelled", "expired", "self-trade")
GENERATED_ID = b"\xff"
"""Starts the ids that the SDK makes so that it can resend safely. No UTF-8 text does."""


class Market(msgspec.Struct, frozen=True, gc=False):
    name: str
    lot: Decimal
    min_order: Decimal
    fee: Decimal
    """A fraction of the quote amount, which each side pays."""
    collar: Decimal
    """How far above the reference price a buy with no limit may go, as a fraction."""
    match_delay_ms: int
    max_open_orders: int


class Order(msgspec.Struct, frozen=True, gc=False):
    id: int
    market: str
    side: Side
    size: Decimal
    filled: Decimal
    remaining: Decimal
    limit: Decimal | None
    min_fill: Decimal | None
    ioc: bool
    expiry: int
    """In Unix seconds."""
    client_id: str | None
    status: OrderStatus


class Fill(msgspec.Struct, frozen=True, gc=False):
    number: int
    """Counts this account's fills, from 1."""
    order_id: int
    market: str
    side: Side
    size: Decimal
    price: Decimal
    quote: Decimal
    fee: Decimal
    """In the quote asset."""
    time_ms: int
    epoch: int
    status: Settlement


class Balance(msgspec.Struct, frozen=True):
    pool: Decimal
    """Includes what orders reserve."""
    available: Decimal


class Withdrawal(msgspec.Struct, frozen=True):
    number: int
    asset: str
    amount: Decimal
    forced: bool
    status: Settlement
    """Once settled, the amount has been claimable from the vault."""


class Listing(msgspec.Struct, frozen=True):
    """A market as the wire names it."""

    index: int
    market: Market
    base: Asset
    quote: Asset
    lot: int
    min_order: int


@lru_cache(maxsize=1024)  # Sizes, limits and prices repeat from one record to the next.
def _decimal(data: bytes, decimals: int) -> Decimal:
    return from_units(from_u128(data), decimals)


class Directory:
    """The vault's assets and the worker's markets."""

    def __init__(self, assets: list[Asset]) -> None:
        self.assets = assets
        self.listed: dict[str, Listing] = {}
        self._by_index: dict[int, Listing] = {}

    def learn_markets(self, messages: list[bytes]) -> None:
        self.listed = {}
        for message in messages:
            fields = wire.MARKET_REPLY.unpack(message)[2:]
            index, listed, base_index, quote_index, *decimals = fields[:6]
            lot, least, fee, collar, delay_ms, max_open_orders = fields[6:]
            base, quote = self.assets[base_index], self.assets[quote_index]
            if decimals != [base.decimals, quote.decimals]:
                raise Untrusted(
                    f"the worker has other decimals for {base.symbol} or {quote.symbol}",
                    "get a new profile from the operator",
                )
            market = Market(
                name=f"{base.symbol}/{quote.symbol}",
                lot=_decimal(lot, base.decimals),
                min_order=_decimal(least, base.decimals),
                fee=from_units(fee, wire.RATE_DECIMALS),
                collar=from_units(collar, wire.RATE_DECIMALS),
                match_delay_ms=delay_ms,
                max_open_orders=max_open_orders,
            )
            self._by_index[index] = Listing(
                index, market, base, quote, from_u128(lot), from_u128(least)
            )
            if listed:
                self.listed[market.name.upper()] = self._by_index[index]

    def listing(self, name: str) -> Listing:
        found = self.listed.get(name.upper())
        if found is None:
            names = ", ".join(listing.market.name for listing in self.listed.values())
            raise TarnError(f"there is no market {name[:40]!r}", f"choose from {names}")
        return found

    def order(self, message: bytes) -> Order:
        (_, _, number, index, side, flags, status, size, left, limit, least, expiry, name) = (
            wire.ORDER_REPLY.unpack(message)
        )
        listing = self._by_index[index]
        decimals = listing.base.decimals
        named = name[0] and name[:1] != GENERATED_ID
        return Order(
            number,
            listing.market.name,
            _SIDES[side],
            _decimal(size, decimals),
            _decimal(wire.u128(from_u128(size) - from_u128(left)), decimals),
            _decimal(left, decimals),
            _decimal(limit, PRICE_DECIMALS) or None,
            _decimal(least, decimals) or None,
            bool(flags & wire.IMMEDIATE),
            expiry,
            name.rstrip(b"\0").decode(errors="replace") if named else None,
            _STATUSES[status],
        )

    def fill(self, message: bytes, settled_epoch: int) -> Fill:
        fields = wire.FILL_REPLY.unpack(message)
        _, _, number, order_id, index, side, size, price, quote, fee, time_ms, epoch = fields
        listing = self._by_index[index]
        return Fill(
            number,
            order_id,
            listing.market.name,
            _SIDES[side],
            _decimal(size, listing.base.decimals),
            _decimal(price, PRICE_DECIMALS),
            _decimal(quote, listing.quote.decimals),
            _decimal(fee, listing.quote.decimals),
            time_ms,
            epoch,
            _settlement(epoch, settled_epoch),
        )

    def balance(self, message: bytes) -> tuple[str, Balance]:
        _, _, index, total, free = wire.BALANCE_REPLY.unpack(message)
        asset = self.assets[index]
        return asset.symbol, Balance(
            _decimal(total, asset.decimals), _decimal(free, asset.decimals)
        )

    def withdrawal(self, message: bytes, settled_epoch: int) -> Withdrawal:
        _, _, number, index, amount, epoch, forced = wire.WITHDRAWAL_REPLY.unpack(message)
        asset = self.assets[index]
        status = _settlement(epoch, settled_epoch)
        return Withdrawal(number, asset.symbol, _decimal(amount, asset.decimals), forced, status)


def _settlement(epoch: int, settled_epoch: int) -> Settlement:
    return "settled" if 0 < epoch <= settled_epoch else "pending"
