"""The exchange contract: sub-accounts, the spot order book and perpetuals.

`index` names one of the signer's sub-accounts. `steps` bounds a call's work, at about one order or
position a step. The types and their units are in `exchange_types`.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, ClassVar, Self, TypeVar

import msgspec

from tarn.chain.base import Call, Chain, Receipt
from tarn.chain.coin import wire_coin
from tarn.chain.contract import Contract
from tarn.chain.exchange_errors import ERRORS
from tarn.chain.exchange_types import (
    Account,
    Calendar,
    Config,
    Fill,
    Level,
    Liquidation,
    Listing,
    Market,
    NewOrder,
    Order,
    Parameters,
    Payment,
    Perpetual,
    PerpetualTerms,
    Position,
    Side,
    Status,
    SubAccount,
    Terms,
    Trade,
)
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.keys import Key

T = TypeVar("T")

DEFAULT_STEPS = 2_000
"""As many as fit in one extrinsic even if every one is a fill."""
MAX_ORDERS_PER_CALL = 320
"""As many as fit in a call's 16 KiB of input."""
_MARKETS_PER_PAGE = 48


class Exchange(Contract):
    artifact = "exchange"
    errors: ClassVar = ERRORS
    # The coming block resets the caps, can bring funding due, and completes the last auction.
    too_early: ClassVar = frozenset(
        {
            "BlockFull",
            "InsufficientFunds",
            "MarketLocked",
            "NotDue",
            "NotLiquidatable",
            "NothingToReduce",
            "ReduceOnlyExceeded",
            "TooManyOpenOrders",
        }
    )

    @classmethod
    def create(
        cls,
        chain: Chain,
        signer: Key,
        *,
        governance: bytes,
        governance_token: bytes,
        oracle: bytes,
        parameters: Parameters,
        quotes: Sequence[bytes | None] = (),
        feeds: Sequence[int] = (),
        native_decimals: int = 12,
    ) -> Self:
        """`quotes` and `feeds` are those on which a perpetual may be launched."""
        accounts = (governance, governance_token, oracle)
        assets = [wire_coin(quote) for quote in quotes]
        return cls.instantiate(chain, signer, *accounts, native_decimals, parameters, assets, feeds)

    # Sub-accounts.

    def deposit(self, signer: Key, to: SubAccount, token: bytes | None, amount: int) -> Receipt:
        """Approves exactly the amount in the same extrinsic."""
        if token is None:
            return self.send(signer, "deposit", to, wire_coin(None), amount, value=amount)
        message = ("deposit", to, wire_coin(token), amount)
        return self._pay(signer, token, amount, message, "TransferFailed")

    def withdraw(self, signer: Key, index: int, token: bytes | None, amount: int) -> Receipt:
        return self.send(signer, "withdraw", index, wire_coin(token), amount)

    def transfer(
        self, signer: Key, index: int, to: SubAccount, token: bytes | None, amount: int
    ) -> Receipt:
        """To another of the signer's sub-accounts, or to anyone's."""
        if to.owner == signer.public:
            return self.send(signer, "transfer", index, to.index, wire_coin(token), amount)
        return self.send(signer, "external_transfer", index, to, wire_coin(token), amount)

    # Markets.

    def instant_launch(self, signer: Key, listing: Listing) -> int:
        """Pays the listing fee from the signer's wallet, and returns the market's id."""
        config = self.config()
        message = ("instant_launch", _listing(listing))
        fee = config.parameters.listing_fee
        receipt = self._pay(signer, config.governance_token, fee, message, "ListingFeeUnpaid")
        return self.launched(receipt)

    def launched(self, receipt: Receipt) -> int:
        return int(self.events(receipt.events, "MarketChanged")[0].fields["market"])

    def update_market(self, admin: Key, market: int, terms: Terms) -> Receipt:
        return self.submit(admin, [self.update_market_call(market, terms)])

    def set_calendar(self, admin: Key, market: int, calendar: Calendar) -> Receipt:
        return self.submit(admin, [self.set_calendar_call(market, calendar)])

    # Calls for governance to make.

    def launch_call(self, listing: Listing, admin: bytes) -> Call:
        return self.call("launch", _listing(listing), admin)

    def update_market_call(self, market: int, terms: Terms) -> Call:
        return self.call("update_market", market, terms)

    def set_calendar_call(self, market: int, calendar: Calendar) -> Call:
        return self.call("set_calendar", market, calendar)

    def set_status_call(self, market: int, status: Status) -> Call:
        return self.call("set_status", market, status)

    def force_close_call(self, market: int) -> Call:
        return self.call("force_close", market)

    def set_parameters_call(self, parameters: Parameters) -> Call:
        return self.call("set_parameters", parameters)

    def allow_quote_call(self, token: bytes | None, allowed: bool) -> Call:
        return self.call("allow_quote", wire_coin(token), allowed)

    def allow_feed_call(self, feed: int, allowed: bool) -> Call:
        return self.call("allow_feed", feed, allowed)

    def pay_out_fees_call(self, market: int, to: bytes) -> Call:
        return self.call("pay_out_fees", market, to)

    # Trading.

    def place_call(
        self, market: int, index: int, orders: Sequence[NewOrder], steps: int = DEFAULT_STEPS
    ) -> Call:
        """Several of these in one `submit` share a block, and so an auction."""
        if len(orders) == 1:
            return self.call("place", market, index, orders[0], steps)
        return self.call("place_batch", market, index, orders, steps)

    def place(
        self,
        signer: Key,
        market: int,
        index: int,
        orders: Sequence[NewOrder],
        steps: int = DEFAULT_STEPS,
    ) -> list[int]:
        """Places all of the orders or none, and returns their ids."""
        return self.placed(self.submit(signer, [self.place_call(market, index, orders, steps)]))

    def placed(self, receipt: Receipt) -> list[int]:
        runs = (event.fields for event in self.events(receipt.events, "OrdersPlaced"))
        return [run["first"] + offset for run in runs for offset in range(run["count"])]

    def filled(self, receipt: Receipt) -> list[Fill]:
        """Every fill that the extrinsic made, whoever's it is."""
        events = self.events(receipt.events, "Filled")
        return [msgspec.convert(fill, Fill) for event in events for fill in event.fields["fills"]]

    def cancel(
        self, signer: Key, market: int, index: int, ids: Sequence[int], steps: int = DEFAULT_STEPS
    ) -> Receipt:
        return self.send(signer, "cancel", market, index, ids, steps)

    def cancel_all(
        self, signer: Key, market: int, index: int, steps: int = DEFAULT_STEPS
    ) -> list[int]:
        """Returns the ids cancelled. If there were more than `steps`, call it again."""
        receipt = self.send(signer, "cancel_all", market, index, steps)
        events = self.events(receipt.events, "OrdersClosed")
        closed = (order for event in events for order in event.fields["orders"])
        return [order_id for order_id, state in closed if state == "Cancelled"]

    def add_margin(self, signer: Key, market: int, index: int, amount: int) -> Receipt:
        return self.send(signer, "add_margin", market, index, amount)

    def remove_margin(self, signer: Key, market: int, index: int, amount: int) -> Receipt:
        return self.send(signer, "remove_margin", market, index, amount)

    def top_up_insurance(self, signer: Key, market: int, index: int, amount: int) -> Receipt:
        return self.send(signer, "top_up_insurance", market, index, amount)

    # Upkeep, open to anyone.

    def clear(self, signer: Key, market: int, steps: int = DEFAULT_STEPS) -> Receipt:
        """Call it until the market's `batch` is None."""
        return self.send(signer, "clear", market, steps)

    def wind_down(self, signer: Key, market: int, steps: int = DEFAULT_STEPS) -> Receipt:
        """Call it while the market is `winding_down`."""
        return self.send(signer, "wind_down", market, steps)

    def sample(self, signer: Key, market: int, steps: int = 10 * DEFAULT_STEPS) -> Receipt:
        """Its steps only read, so many more of them fit."""
        return self.send(signer, "sample", market, steps)

    def apply_funding(self, signer: Key, market: int, steps: int = DEFAULT_STEPS) -> Receipt:
        return self.send(signer, "apply_funding", market, steps)

    def settle_funding(self, signer: Key, market: int, steps: int = DEFAULT_STEPS) -> Receipt:
        return self.send(signer, "settle_funding", market, steps)

    def liquidate(
        self, signer: Key, market: int, sub: SubAccount, steps: int = DEFAULT_STEPS
    ) -> Liquidation:
        """Any reward goes to the signer's sub-account 0."""
        return self._liquidation(self.send(signer, "liquidate", market, sub, steps))

    def unwind(self, signer: Key, market: int, steps: int = DEFAULT_STEPS) -> Liquidation:
        return self._liquidation(self.send(signer, "unwind", market, steps))

    def collect(self, signer: Key, market: int, sub: SubAccount) -> Receipt:
        return self.send(signer, "collect", market, sub)

    # Views. A list that takes several reads may span blocks.

    def config(self) -> Config:
        return self.coin_view(Config, "config")

    def custody(self, token: bytes | None) -> int:
        """All that the exchange owes in a token."""
        return self.view(int, "custody", wire_coin(token))

    def account(self, sub: SubAccount) -> Account:
        return self.coin_view(Account, "account", sub)

    def markets(self) -> list[Market]:
        markets: list[Market] = []
        while True:
            page = self.coin_view(list[Market], "markets", len(markets), _MARKETS_PER_PAGE)
            markets += page
            if len(page) < _MARKETS_PER_PAGE:
                return markets

    def market(self, market: int) -> Market:
        for found in self.coin_view(list[Market], "markets", market, 1):
            return found
        raise Rejected("UnknownMarket", *ERRORS["UnknownMarket"])

    def perpetual(self, market: int) -> Perpetual:
        return self.view(Perpetual, "perpetual", market)

    def depth(self, market: int, side: Side, limit: int = 20) -> list[Level]:
        """Best price first. It includes orders that still wait for their first auction."""
        levels: list[Level] = []
        for level in self._pages(Level, "depth", (market, side), (DEFAULT_STEPS,)):
            if levels and levels[-1].price == level.price:
                start = levels.pop()
                quantity, orders = start.quantity + level.quantity, start.orders + level.orders
                levels.append(Level(level.price, quantity, orders))
            elif len(levels) < limit:
                levels.append(level)
            else:
                break
        return levels

    def open_orders(self, market: int, sub: SubAccount) -> list[Order]:
        """Oldest first."""
        return list(self._pages(Order, "open_orders", (market, sub), ()))

    def order(self, market: int, sub: SubAccount, order_id: int) -> Order:
        """An open order, or one of the market's last 4,096 closed ones."""
        return self.view(Order, "order", market, sub, order_id)

    def closed_orders(self, market: int, sub: SubAccount, limit: int = 50) -> list[Order]:
        """This and the next three give the newest first, of a market's last 4,096."""
        return self._latest(Order, "closed_orders", (market, sub), limit)

    def trades(self, market: int, limit: int = 50) -> list[Trade]:
        return self._latest(Trade, "trades", (market,), limit)

    def fills(self, market: int, sub: SubAccount | None = None, limit: int = 50) -> list[Fill]:
        return self._latest(Fill, "fills", (market, sub), limit)

    def funding_history(self, market: int, limit: int = 50) -> list[Payment]:
        return self._latest(Payment, "funding_history", (market,), limit)

    def position(self, market: int, sub: SubAccount) -> Position | None:
        found = self.read("position", market, sub)
        return msgspec.convert(found, Position) if found else None

    def positions(self, market: int, *, only_liquidatable: bool = False) -> Iterator[Position]:
        """Longs, then shorts, each from oldest to newest."""
        return self._pages(Position, "positions", (market, only_liquidatable), (DEFAULT_STEPS,))

    def required_margin(
        self, market: int, sub: SubAccount, side: Side, price: int, quantity: int
    ) -> int:
        """The least margin with which that order would be accepted now."""
        return self.view(int, "required_margin", market, sub, side, price, quantity)

    def _pay(
        self, signer: Key, token: bytes, amount: int, message: tuple[Any, ...], short: str
    ) -> Receipt:
        """Sends a call that pulls `amount`. `short` is its error for a wallet without that much."""
        payment = Token(self.chain, token)
        # A node dry-runs only the approval, so find what would be refused before paying a fee.
        try:
            self.read(*message, caller=signer.public)
        except Rejected as refusal:
            if refusal.name != short or payment.balance_of(signer.public) < amount:
                raise
        return self.submit(signer, [payment.approval(self.address, amount), self.call(*message)])

    def _liquidation(self, receipt: Receipt) -> Liquidation:
        return msgspec.convert(self.events(receipt.events, "Liquidated")[0].fields, Liquidation)

    def _pages(
        self, shape: type[T], label: str, before: tuple[Any, ...], after: tuple[Any, ...]
    ) -> Iterator[T]:
        """Reads on demand. `before` and `after` are the arguments around the cursor."""
        cursor = None
        while True:
            items, cursor = self.read(label, *before, cursor, *after)
            yield from (msgspec.convert(item, shape) for item in items)
            if cursor is None:
                return

    def _latest(self, shape: type[T], label: str, before: tuple[Any, ...], limit: int) -> list[T]:
        return list(islice(self._pages(shape, label, before, (limit,)), max(limit, 0)))


def _listing(listing: Listing) -> dict[str, object]:
    product: dict[str, object]
    if isinstance(listing.product, PerpetualTerms):
        product = {"Perpetual": listing.product}
    else:
        product = {"Spot": wire_coin(listing.product)}
    return msgspec.structs.asdict(listing) | {"product": product, "quote": wire_coin(listing.quote)}
