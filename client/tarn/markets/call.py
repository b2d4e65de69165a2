"""Trading on the call market, in human units. Every method blocks."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Final, Literal

from tarn.chain import Receipt
from tarn.chain.call_market import CallMarketContract, Holding, Order, Round, Side, Trade
from tarn.chain.token import holding
from tarn.errors import Rejected, TarnError
from tarn.markets.call_types import (
    CallAccount,
    CallBalance,
    CallClosing,
    CallOrder,
    CallOutcome,
    CallResult,
    CallState,
    CallStatus,
    CallTerms,
    CallTrade,
)
from tarn.protocol.amounts import (
    PRICE_DECIMALS,
    PRICE_SCALE,
    Asset,
    Number,
    format_price,
    from_units,
    to_units,
)
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet

_SIDES: Final[tuple[Side, Side]] = ("Bid", "Ask")
_BACKED_ASKS: Final[dict[str, Literal["off", "unbonded", "bonded"]]] = {
    "Off": "off",
    "Unbonded": "unbonded",
    "Bonded": "bonded",
}
# What fits in one extrinsic. A step that pulls tokens weighs about seven times more, and with a
# heavier token than ours a call that runs out of weight is retried with fewer.
_STEPS_PER_CALL, _PULLING_STEPS_PER_CALL = 2_000, 250
_NOTHING_TO_CLOSE = ("NoRound", "RoundStillOpen")


class CallMarket:
    """Sizes are in tokens, and prices in the native coin for one token."""

    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._contract = wallet.contract(CallMarketContract)
        self._config = config = self._contract.config()
        self._coin = wallet.asset_at(None)
        self._token = wallet.asset_at(config.token)
        # The human price that one coin unit for a lot stands for.
        self._tick = Fraction(10**self._token.decimals, config.lot * 10**self._coin.decimals)
        self.terms = CallTerms(
            token=self._token.symbol,
            coin=self._coin.symbol,
            period_ms=None if config.in_blocks else config.period,
            period_blocks=config.period if config.in_blocks else None,
            max_orders=config.max_orders,
            lot=self._size(1),
            min_size=self._size(config.min_volume),
            order_fee=self._coin.amount(config.order_fee),
            improvement_to=to_address(config.improvement_to) if config.improvement_to else None,
            ties="pro-rata" if config.ties == "ProRata" else "arrival",
            allow_cancel=config.allow_cancel,
            auto_reopen=config.auto_reopen,
            close_as_you_go=config.close_as_you_go,
            backed_asks=_BACKED_ASKS[config.backed_asks],
        )

    def status(self) -> CallStatus:
        status = self._contract.status()
        if not (current := status.current):
            return CallStatus("idle")
        in_blocks = self._config.in_blocks
        # Judged as the next block will judge it, since an idle node's last one may be old.
        next_call = status.now + 1 if in_blocks else self._wallet.chain.now_ms()
        left = max(current.deadline - next_call, 0)
        state = self._state(current, left)
        due = status.backlog or (None if state == "open" else current)
        bid, ask = (self._contract.best_price(current.number, side) for side in _SIDES)
        return CallStatus(
            state,
            current.number,
            current.orders,
            deadline_ms=None if in_blocks else current.deadline,
            ms_left=None if in_blocks else left,
            deadline_block=current.deadline if in_blocks else None,
            blocks_left=left if in_blocks else None,
            best_bid=self._price(bid) if bid else None,
            best_ask=self._price(ask) if ask else None,
            closable=due.number if due else None,
        )

    def account(self) -> CallAccount:
        account = self._contract.account(self._wallet.key.public)
        last = account.outcome
        outcome = CallOutcome(
            last.round,
            self._size(last.bought),
            self._coin.amount(last.paid),
            self._size(last.sold),
            self._coin.amount(last.received),
        )
        holdings = ((self._token, account.token), (self._coin, account.coin))
        return CallAccount(
            {asset.symbol: _balance(asset, held) for asset, held in holdings},
            self._token.amount(account.bond),
            self._token.amount(account.pledged),
            outcome if last.round else None,
        )

    def orders(self) -> list[CallOrder]:
        """This account's orders in every unfinished round."""
        return self._orders(self._wallet.key.public)

    def book(self) -> list[CallOrder]:
        """Everyone's orders: round by round, bids then asks, best first."""
        return self._orders(None)

    def history(self) -> list[CallResult]:
        """The last 32 finished rounds, newest first."""
        coin = self._coin.amount
        return [
            CallResult(
                done.number,
                done.trades,
                self._size(done.volume),
                coin(done.paid),
                coin(done.received),
                coin(done.paid - done.received),
            )
            for done in self._contract.history()
        ]

    def indicative_price(self) -> Decimal | None:
        """Midway between the last bid and ask that would match now.

        One wash trade can set it, so never use it as an oracle.
        """
        from tarn.markets.call_preview import scratch_trades

        if not (current := self._contract.status().current):
            return None
        quotes = [
            (side, order.price, order.volume)
            for side in _SIDES
            for order in self._contract.orders(current.number, side)
        ]
        if not (trades := scratch_trades(quotes)):
            return None
        return self._price(Fraction(trades[-1].bid_price + trades[-1].ask_price, 2))

    def deposit(self, amount: Number, symbol: str) -> None:
        asset = self._asset(symbol)
        units = self._from_wallet(asset, asset.units(amount))
        deposit = self._contract.deposit_token if asset.token else self._contract.deposit_coin
        deposit(self._wallet.key, units)

    def claim(self, amount: Number | None = None, symbol: str | None = None) -> dict[str, Decimal]:
        """Sends free funds to the wallet: by default, all of both assets. Returns what was sent."""
        if amount is not None and symbol is None:
            raise TarnError("the amount has no asset", f"add {self._symbols()}")
        key = self._wallet.key
        account = self._contract.account(key.public)
        due = {self._token: account.token.free, self._coin: account.coin.free}
        if symbol is not None:
            asset = self._asset(symbol)
            due = {asset: due[asset] if amount is None else asset.units(amount)}
        if not any(due.values()):
            raise Rejected(
                "NothingToClaim",
                "you have nothing free to claim",
                "wait for the round to close if your funds are in orders",
            )
        due = {asset: units for asset, units in due.items() if units}
        calls = [
            self._contract.call("claim_token" if asset.token else "claim_coin", units)
            for asset, units in due.items()
        ]
        self._contract.submit(key, calls)
        return {asset.symbol: asset.amount(units) for asset, units in due.items()}

    def buy(self, size: Number, price: Number) -> CallOrder:
        """Whatever the free balance lacks comes from the wallet, in the same call."""
        key, lot_price, volume = self._wallet.key, self._lot_price(price), self._lots(size)
        free = self._contract.account(key.public).coin.free
        coin = self._from_wallet(self._coin, lot_price * volume + self._config.order_fee - free)
        return self._placed("Bid", self._contract.submit_bid(key, lot_price, volume, coin=coin))

    def sell(self, size: Number, price: Number, *, backed: bool = False) -> CallOrder:
        """Funded like `buy`, unless `backed` leaves the tokens in the wallet until matched."""
        key, lot_price, volume = self._wallet.key, self._lot_price(price), self._lots(size)
        account = self._contract.account(key.public)
        coin = self._from_wallet(self._coin, self._config.order_fee - account.coin.free)
        if backed:
            receipt = self._contract.submit_backed_ask(key, lot_price, volume, coin=coin)
        else:
            tokens = self._from_wallet(self._token, volume * self._config.lot - account.token.free)
            receipt = self._contract.submit_ask(key, lot_price, volume, coin=coin, tokens=tokens)
        return self._placed("Ask", receipt)

    def cancel(self, order_id: int) -> None:
        self._contract.cancel(self._wallet.key, order_id)

    def set_bond(self, amount: Number) -> None:
        """Makes the bond behind backed asks this many tokens. Zero frees it."""
        key, units = self._wallet.key, self._token.units(amount, zero=True)
        account = self._contract.account(key.public)
        lacking = units - account.bond - account.token.free
        # Without bonds, the call alone gets the contract's own refusal at no cost.
        deposit = self._from_wallet(
            self._token, lacking if self.terms.backed_asks == "bonded" else 0
        )
        self._contract.set_bond(key, units, deposit=deposit)

    def open_round(self) -> int:
        """Starts a round in an idle market, and returns its number."""
        receipt = self._contract.open_market(self._wallet.key)
        return int(self._contract.events(receipt.events, "Opened")[0].fields["round"])

    def close_round(self, steps: int | None = None) -> CallClosing:
        """Finishes the oldest round that has ended, or takes only that many of its steps."""
        receipts = (
            list(self._close_fully())
            if steps is None
            else [self._contract.close_market(self._wallet.key, steps)]
        )
        progress = [self._contract.progress(receipt) for receipt in receipts]
        return CallClosing(
            progress[-1].round,
            progress[-1].orders_left,
            self._coin.amount(sum(part.earned for part in progress)),
            [
                self._trade(trade)
                for receipt in receipts
                for trade in self._contract.trades(receipt)
            ],
        )

    def _close_fully(self) -> Iterator[Receipt]:
        steps = _STEPS_PER_CALL if self._config.backed_asks == "Off" else _PULLING_STEPS_PER_CALL
        started = False
        while True:
            try:
                receipt = self._contract.close_market(self._wallet.key, steps)
            except Rejected as refusal:
                if refusal.name == "OutOfGas" and steps > 1:
                    steps = max(steps // 4, 1)
                    continue
                if refusal.name in _NOTHING_TO_CLOSE and started:
                    return  # Another closer took the last steps.
                raise
            yield receipt
            started = True
            if not self._contract.progress(receipt).orders_left:
                return

    def _state(self, current: Round, left: int) -> CallState:
        if current.closing:
            return "closing"
        if not left:
            return "ended"
        return "full" if current.orders >= self._config.max_orders else "open"

    def _orders(self, owner: bytes | None) -> list[CallOrder]:
        status = self._contract.status()
        return [
            self._order(number, side, order)
            for number in range(
                status.finished + 1, status.current.number + 1 if status.current else 0
            )
            for side in _SIDES
            for order in self._contract.orders(number, side, owner)
        ]

    def _placed(self, side: Side, receipt: Receipt) -> CallOrder:
        number, order = self._contract.submitted(receipt)
        return self._order(number, side, order)

    def _order(self, number: int, side: Side, order: Order) -> CallOrder:
        return CallOrder(
            order.id,
            number,
            "buy" if side == "Bid" else "sell",
            self._size(order.volume),
            self._price(order.price),
            to_address(order.owner),
            order.backed,
        )

    def _trade(self, trade: Trade) -> CallTrade:
        return CallTrade(
            trade.bid,
            trade.ask,
            to_address(trade.buyer),
            to_address(trade.seller),
            self._size(trade.volume),
            self._coin.amount(trade.volume * trade.bid_price),
            self._coin.amount(trade.volume * trade.ask_price),
        )

    def _from_wallet(self, asset: Asset, units: int) -> int:
        """How much to take from the wallet to make up `units`, which it must hold."""
        if units <= 0:
            return 0
        owner = self._wallet.key.public
        # Taking pledged tokens would make the account's backed asks default.
        pledged = self._contract.account(owner).pledged if asset.token else 0
        spare = max(holding(self._wallet.chain, asset, owner) - pledged, 0)
        if units > spare:
            raise Rejected(
                "InsufficientBalance",
                f"that takes {asset.format(units)} from a wallet that holds {asset.format(spare)}"
                + (" beyond its backed asks" if pledged else ""),
                "give a smaller amount, or fund the wallet",
            )
        return units

    def _asset(self, symbol: str) -> Asset:
        for asset in (self._token, self._coin):
            if asset.symbol.lower() == symbol.lower():
                return asset
        raise TarnError(f"the call market does not hold {symbol!r}", f"give {self._symbols()}")

    def _symbols(self) -> str:
        return f"{self._token.symbol} or {self._coin.symbol}"

    def _lots(self, size: Number) -> int:
        lots, rest = divmod(self._token.units(size), self._config.lot)
        if rest:
            raise TarnError(
                f"the size is not a whole number of lots of {self._token.format(self._config.lot)}",
                f"use {self._size(max(lots, 1))} or {self._size(max(lots, 1) + 1)}",
            )
        return lots

    def _lot_price(self, price: Number) -> int:
        exact = Fraction(to_units(price, PRICE_DECIMALS, "the price"), PRICE_SCALE)
        ticks, rest = divmod(exact, self._tick)
        if rest:
            raise TarnError(
                f"the price is not a multiple of the tick, {format_price(self._tick)}",
                f"use {self._price(max(ticks, 1))} or {self._price(max(ticks, 1) + 1)}",
            )
        return ticks

    def _size(self, lots: int) -> Decimal:
        return self._token.amount(lots * self._config.lot)

    def _price(self, lot_price: int | Fraction) -> Decimal:
        return from_units(int(lot_price * self._tick * PRICE_SCALE), PRICE_DECIMALS)


def _balance(asset: Asset, held: Holding) -> CallBalance:
    return CallBalance(*map(asset.amount, (held.total, held.unavailable, held.free)))
