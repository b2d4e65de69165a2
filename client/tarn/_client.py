"""The darkpool, as a trading program uses it."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, contextmanager
from datetime import timedelta
from decimal import Decimal
from typing import Self, TypedDict, Unpack

import msgspec

from tarn._custody import Custody
from tarn._link import Link
from tarn._prices import fetch_price
from tarn._records import GENERATED_ID, Balance, Directory, Fill, Market, Order, Withdrawal
from tarn.errors import Rejected, TarnError, Unavailable
from tarn.files import parse_expiry
from tarn.protocol import messages as wire
from tarn.protocol.amounts import PRICE_DECIMALS, Number, to_units
from tarn.protocol.attestation import Attested
from tarn.protocol.keys import Key, to_address
from tarn.protocol.messages import u128
from tarn.protocol.prices import Price
from tarn.wallet import Wallet

_DEFAULT_LIFETIME_S = 86_400
_LATEST_EXPIRY_S = 10**10
_POLL_S = 0.1
_RATE_LIMIT_PAUSE_S = 1
_ZERO = u128(0)


class OrderOptions(TypedDict, total=False):
    limit: Number | None
    """The worst price. A buy without one gets the reference price plus the market's collar."""
    min_fill: Number | None
    ioc: bool
    """Cancel whatever cannot trade at the moment that the order becomes eligible."""
    expires: int | str | timedelta | None
    """Unix seconds, a time from now, or text such as "10m" or an ISO date. A day by default."""
    client_id: str | None
    """Sending the same one again returns the first order, and makes no second."""


class Client:
    """`async with Client("mykey") as client:` attests the worker and opens an encrypted session.

    Any number of calls may be in flight at once. A broken connection is mended unseen, and only
    an outage of more than `timeout` seconds raises `Unavailable`.
    """

    def __init__(
        self,
        key: str | Key | Wallet,
        *,
        profile: str | None = None,
        password: str | None = None,
        account: str | None = None,
        accept_simulated: bool = False,
        cancel_on_disconnect: bool = False,
        timeout: float = 30,
    ) -> None:
        """`account` is the owner's address, when `key` is one of that owner's trading keys."""
        self._key, self._profile, self._password, self._account = key, profile, password, account
        self._accept_simulated, self._timeout = accept_simulated, timeout
        self._flags = wire.CANCEL_ON_DISCONNECT if cancel_on_disconnect else 0
        self._id_prefix, self._ids_made = GENERATED_ID + os.urandom(9), 0
        self._exit = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            wallet = self._key
            if not isinstance(wallet, Wallet):
                wallet = await asyncio.to_thread(
                    Wallet.open, wallet, profile=self._profile, password=self._password
                )
                stack.callback(wallet.close)
            self._wallet, self._custody = wallet, Custody(wallet)
            self._owner = wallet.account(self._account) if self._account else wallet.key.public
            self._directory = Directory(await asyncio.to_thread(lambda: self._custody._assets))
            self._link = Link(
                wallet,
                self._owner,
                self._directory.learn_markets,
                accept_simulated=self._accept_simulated,
                timeout=self._timeout,
            )
            await self._link.open()
            stack.push_async_callback(self._link.close)
            self._exit = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit.aclose()

    @property
    def wallet(self) -> Wallet:
        return self._wallet

    @property
    def attestation(self) -> Attested:
        return self._link.attested

    @property
    def markets(self) -> dict[str, Market]:
        return {listing.market.name: listing.market for listing in self._directory.listed.values()}

    async def price(self, market: str) -> Price:
        """The reference price and each venue's part in it. This request is not encrypted."""
        listed = self._directory.listed.get(market.upper())
        return await fetch_price(
            self._wallet.profile.worker, listed.market.name if listed else market
        )

    async def buy(self, market: str, size: Number, **options: Unpack[OrderOptions]) -> Order:
        """Returns the order as accepted, once it is on the worker's disk."""
        (reply,) = await self._link.request(self._place(wire.BUY, market, size, **options))
        return self._directory.order(reply)

    async def sell(self, market: str, size: Number, **options: Unpack[OrderOptions]) -> Order:
        (reply,) = await self._link.request(self._place(wire.SELL, market, size, **options))
        return self._directory.order(reply)

    async def order(self, order: Order | int | str) -> Order:
        """An order as it stands now, by its id or, given text, its client id."""
        (reply,) = await self._link.request(_naming(wire.GET_ORDER, order))
        return self._directory.order(reply)

    async def wait(self, order: Order | int | str) -> Order:
        """Returns the order once it has filled, expired or been cancelled."""
        while True:
            news = self._link.news()
            if (current := await self.order(order)).status != "open":
                return current
            await news

    async def cancel(self, order: Order | int | str) -> Order:
        (reply,) = await self._link.request(_naming(wire.CANCEL, order))
        return self._directory.order(reply)

    async def cancel_all(self, market: str | None = None) -> int:
        """Returns how many were cancelled."""
        index = self._directory.listing(market).index if market else wire.ALL_MARKETS
        request = wire.CANCEL_ALL_REQUEST.pack(wire.CANCEL_ALL, index, os.urandom(16))
        (reply,) = await self._link.request(request)
        return wire.Done.unpack(reply).total

    async def orders(self, *, finished: bool = False) -> list[Order]:
        """The open orders, oldest first, with the recently finished ones if asked."""
        return [self._directory.order(m) for m in await self._list(wire.LIST_ORDERS, 0, finished)]

    async def fills(self, *, after: int = 0) -> list[Fill]:
        """The fills that the worker still keeps, numbered above `after`, oldest first."""
        messages = await self._list(wire.LIST_FILLS, after)
        return [self._directory.fill(m, self._link.progress.settled_epoch) for m in messages]

    def follow_fills(self, *, after: int | None = None) -> AsyncIterator[Fill]:
        """Every fill from this call on, or numbered above `after`: once each, in order."""
        return self._follow(self._link.last_fill if after is None else after)

    async def balances(self) -> dict[str, Balance]:
        return dict(map(self._directory.balance, await self._list(wire.BALANCES)))

    async def deposit(self, amount: Number, asset: str) -> None:
        """Moves funds from the wallet into the darkpool, and returns once they are credited."""
        if self._owner != self._wallet.key.public:
            raise Rejected("NotPermitted", *wire.EXPLANATIONS[wire.Refusal.NotPermitted])
        with _remedy(
            Unavailable, "see `tarn wallet` before you deposit again: it may have gone through"
        ):
            position = await asyncio.to_thread(self._custody._deposit, amount, asset)
        with _remedy(
            TarnError, "do not deposit again: it is in the vault, to be credited or refunded"
        ):
            while (await self._progress()).inbox_consumed <= position:
                await asyncio.sleep(_POLL_S)

    async def withdraw(self, amount: Number, asset: str, *, wait: bool = True) -> Withdrawal:
        """Debits the pool at once. With `wait`, then awaits the commit and claims the funds."""
        index = self._custody._index(asset)
        units = u128(self._directory.assets[index].units(amount))
        request = wire.WITHDRAW_REQUEST.pack(wire.WITHDRAW, index, units, os.urandom(16))
        (reply,) = await self._link.request(request)
        withdrawal = self._directory.withdrawal(reply, 0)
        if not wait:
            return withdrawal
        with _remedy(
            TarnError, "do not withdraw again: the amount is debited, and `tarn claim` collects it"
        ):
            while True:
                epoch = self._link.progress.settled_epoch
                if await self._is_settled(withdrawal):
                    break
                while (await self._progress()).settled_epoch == epoch:
                    await asyncio.sleep(_POLL_S)
            await asyncio.to_thread(self._custody._claim_one, index)
        return msgspec.structs.replace(withdrawal, status="settled")

    async def withdrawals(self) -> list[Withdrawal]:
        messages = await self._list(wire.LIST_WITHDRAWALS)
        return [self._directory.withdrawal(m, self._link.progress.settled_epoch) for m in messages]

    async def claim(self) -> dict[str, Decimal]:
        """Collects all that the vault owes, and returns what was paid."""
        return await asyncio.to_thread(self._custody.claim)

    async def authorise(self, trading_key: str) -> None:
        """Lets the key with that address order, cancel and look, but not withdraw."""
        await self._set_trading_key(trading_key, allowed=True)

    async def revoke(self, trading_key: str) -> None:
        """Ends that key's sessions at once. Its open orders stay."""
        await self._set_trading_key(trading_key, allowed=False)

    async def trading_keys(self) -> list[str]:
        messages = await self._list(wire.LIST_KEYS)
        return [to_address(wire.TRADING_KEY_REPLY.unpack(message)[2]) for message in messages]

    def _place(
        self,
        side: int,
        market: str,
        size: Number,
        *,
        limit: Number | None = None,
        min_fill: Number | None = None,
        ioc: bool = False,
        expires: int | str | timedelta | None = None,
        client_id: str | None = None,
    ) -> bytes:
        listing = self._directory.listing(market)
        base, terms = listing.base, listing.market
        units = to_units(size, base.decimals, "the size")
        if units < listing.min_order:
            least = f"{terms.min_order} {base.symbol}"
            raise Rejected("BelowMinimum", f"{terms.name}'s smallest order is {least}", "send more")
        if units % listing.lot:
            cause = f"{terms.name} trades in lots of {terms.lot} {base.symbol}"
            raise Rejected("OffLot", cause, "round the size to a multiple of that")
        if client_id is None:
            self._ids_made += 1
            name = self._id_prefix + self._ids_made.to_bytes(5)
        else:
            name = _client_id(client_id)
        return wire.PLACE_REQUEST.pack(
            wire.PLACE,
            listing.index,
            side,
            self._flags | (wire.IMMEDIATE if ioc else 0),
            u128(units),
            _ZERO if limit is None else u128(to_units(limit, PRICE_DECIMALS, "the limit")),
            _ZERO
            if min_fill is None
            else u128(to_units(min_fill, base.decimals, "the minimum fill")),
            _expiry(expires),
            name,
        )

    async def _progress(self) -> wire.Done:
        await self._poll(wire.STATUS)
        return self._link.progress

    async def _is_settled(self, withdrawal: Withdrawal) -> bool:
        """The oldest record from its number on is its own, or else one made after it."""
        oldest = (await self._poll(wire.LIST_WITHDRAWALS, withdrawal.number - 1))[0]
        return (
            self._directory.withdrawal(oldest, self._link.progress.settled_epoch).status
            == "settled"
        )

    async def _poll(self, kind: int, after: int = 0) -> list[bytes]:
        """A listing that the caller did not ask for, and so should not hear is rate-limited."""
        while True:
            try:
                return await self._list(kind, after)
            except Rejected as refusal:
                if refusal.name != wire.Refusal.RateLimited.name:
                    raise
            await asyncio.sleep(_RATE_LIMIT_PAUSE_S)

    async def _list(self, kind: int, after: int = 0, finished: bool = False) -> list[bytes]:
        """All pages. A listed record starts with the number that the next page follows."""
        records: list[bytes] = []
        while True:
            request = wire.QUERY_REQUEST.pack(kind, _checked_number(after), finished)
            *page, done = await self._link.request(request)
            records += page
            if len(page) >= wire.Done.unpack(done).total:
                return records
            after = int.from_bytes(page[-1][2:10], "little")

    async def _follow(self, last: int) -> AsyncIterator[Fill]:
        link = self._link
        while True:
            if last == link.last_fill:
                await link.news()
            if pushed := link.pushed_fill(last + 1):
                fills = [self._directory.fill(pushed, link.progress.settled_epoch)]
            elif (await self._progress()).last_fill == last:
                continue
            else:
                fills = await self.fills(after=last)
            if not fills or fills[0].number != last + 1:
                raise TarnError(
                    f"the worker no longer has the fills that follow number {last}",
                    "read the balances, and follow again from now",
                )
            for fill in fills:
                yield fill
            last = fills[-1].number

    async def _set_trading_key(self, address: str, *, allowed: bool) -> None:
        key = self._wallet.account(address)
        await self._link.request(wire.AUTHORISE_REQUEST.pack(wire.AUTHORISE, key, allowed))


@contextmanager
def _remedy(kind: type[TarnError], remedy: str) -> Iterator[None]:
    """For steps after money has moved, where "try again" would move it twice."""
    try:
        yield
    except kind as error:
        error.remedy = remedy
        raise


def _naming(kind: int, order: Order | int | str) -> bytes:
    if isinstance(order, str):
        return wire.ORDER_REQUEST.pack(kind, 0, _client_id(order))
    number = order.id if isinstance(order, Order) else _checked_number(order)
    return wire.ORDER_REQUEST.pack(kind, number, b"")


def _checked_number(number: int) -> int:
    if not 0 <= number < 2**64:
        raise TarnError(f"{number} is not an order's or a fill's number", "check it")
    return number


def _client_id(text: str) -> bytes:
    encoded = text.encode() if text.isprintable() else b""
    if not 0 < len(encoded) <= wire.CLIENT_ID_BYTES:
        raise TarnError(
            f"{text[:50]!r} cannot be a client id",
            f"use 1 to {wire.CLIENT_ID_BYTES} bytes of printable text",
        )
    return encoded


def _expiry(expires: int | str | timedelta | None) -> int:
    now_s = int(time.time())
    if expires is None:
        return now_s + _DEFAULT_LIFETIME_S
    if isinstance(expires, timedelta):
        expires = now_s + expires // timedelta(seconds=1)
    elif isinstance(expires, str):
        expires = parse_expiry(expires, now_s)
    if not isinstance(expires, int) or not 0 < expires < _LATEST_EXPIRY_S:
        raise TarnError(f"{expires} is not an expiry", "give whole Unix seconds, not milliseconds")
    return expires
