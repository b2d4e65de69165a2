"""The call market contract. Volumes are in lots, and prices in coin units for one lot."""

from typing import Any, ClassVar, Literal, Self

import msgspec

from tarn.chain.base import Call, Chain, Receipt
from tarn.chain.contract import Contract
from tarn.chain.token import Token
from tarn.protocol.keys import Key

MAX_ORDERS = 10_000
"""The most that the contract lets `max_orders` be."""

_ORDERS_PER_REPLY = 200

Side = Literal["Bid", "Ask"]


class Config(msgspec.Struct, frozen=True):
    token: bytes
    period: int = 600_000
    """Milliseconds, or blocks when `in_blocks`."""
    in_blocks: bool = False
    max_orders: int = 100
    lot: int = 1
    min_volume: int = 1
    improvement_to: bytes | None = None
    """None for whoever does the closing."""
    order_fee: int = 0
    ties: Literal["Arrival", "ProRata"] = "Arrival"
    allow_cancel: bool = False
    auto_reopen: bool = False
    close_as_you_go: bool = False
    backed_asks: Literal["Off", "Unbonded", "Bonded"] = "Off"


class Holding(msgspec.Struct, frozen=True):
    total: int
    unavailable: int

    @property
    def free(self) -> int:
        return self.total - self.unavailable


class Outcome(msgspec.Struct, frozen=True):
    """The last round in which an account traded. Round 0 means none."""

    round: int
    bought: int
    paid: int
    sold: int
    received: int


class Account(msgspec.Struct, frozen=True):
    coin: Holding
    token: Holding
    bond: int
    pledged: int
    outcome: Outcome


class Order(msgspec.Struct, frozen=True):
    id: int
    owner: bytes
    price: int
    volume: int
    backed: bool


class Round(msgspec.Struct, frozen=True):
    number: int
    deadline: int
    closing: bool
    orders: int
    bounty: int
    trades: int
    volume: int
    paid: int
    received: int


class Status(msgspec.Struct, frozen=True):
    now: int
    finished: int
    current: Round | None
    backlog: Round | None


class Trade(msgspec.Struct, frozen=True):
    bid: int
    ask: int
    buyer: bytes
    seller: bytes
    volume: int
    bid_price: int
    ask_price: int


class Progress(msgspec.Struct, frozen=True):
    """One call's share of closing a round."""

    round: int
    steps: int
    orders_left: int
    earned: int


_NEXT_ROUND = "wait for the next round; `tarn call status` shows when"


class CallMarketContract(Contract):
    artifact = "call_market"
    errors: ClassVar = {
        "InvalidConfig": (
            "the market's parameters are out of range",
            f"give a period of 1 ms to 10 years or of at least 2 blocks, 1 to {MAX_ORDERS:,} "
            "orders a round, and a lot and a smallest order above zero",
        ),
        "ZeroAmount": ("the amount is zero, so there is nothing to move", "give more than zero"),
        "ZeroPrice": ("the price is zero", "give a price above zero"),
        "VolumeTooSmall": (
            "the order is below this market's smallest size",
            "order more; `tarn call status` shows the smallest",
        ),
        "Overflow": ("the amount is too large for the market to count", "lower the price or size"),
        "InsufficientCoin": (
            "your free coin in the market does not cover that, with any order fee",
            "deposit more or ask for less; `tarn call status` shows what is free",
        ),
        "InsufficientTokens": (
            "your free tokens in the market do not cover that",
            "deposit more or ask for less; `tarn call status` shows what is free",
        ),
        "TransferFailed": (
            "the asset did not move as asked",
            "check the wallet's balance, and that the token lets this account transfer",
        ),
        "NoRound": ("the market is idle", "start a round with `tarn call open`"),
        "RoundUnfinished": (
            "a round is already under way",
            "order in it, or finish it with `tarn call close` once it has ended",
        ),
        "DeadlinePassed": ("the round's deadline has passed", _NEXT_ROUND),
        "RoundFull": (
            "the round holds as many orders as it may",
            "wait for the next round, or close this one now with `tarn call close`",
        ),
        "RoundClosing": ("the round filled up and is being closed", _NEXT_ROUND),
        "RoundStillOpen": (
            "the round is neither full nor past its deadline",
            "wait; `tarn call status` shows the time left",
        ),
        "ZeroSteps": ("closing was asked to take no steps", "allow at least one"),
        "CancelNotAllowed": (
            "this market does not allow cancelling",
            "wait for the round to close, when whatever is unfilled expires",
        ),
        "UnknownOrder": (
            "the open round has no order with that id",
            "`tarn call status` lists your orders",
        ),
        "NotOwner": ("that order is another account's", "`tarn call status` lists your orders"),
        "BackedAsksNotAllowed": (
            "this market takes only asks whose tokens are deposited",
            "send an ordinary ask",
        ),
        "InsufficientAllowance": (
            "your wallet's balance or allowance does not cover all your backed asks",
            "sell less, or add tokens to the wallet",
        ),
        "BondsNotUsed": ("this market takes no bonds", "sell without one"),
        "BondTooSmall": (
            "backed asks may offer at most 100 times your bond",
            "post a larger bond with `tarn call bond`, or wait until those asks are gone",
        ),
    }
    # When closing as you go, the next block may belong to a new round with room in it.
    too_early = frozenset({"RoundStillOpen", "RoundFull"})

    @classmethod
    def create(cls, chain: Chain, signer: Key, config: Config) -> Self:
        period = {"Blocks" if config.in_blocks else "Milliseconds": config.period}
        return cls.instantiate(chain, signer, msgspec.structs.asdict(config) | {"period": period})

    def config(self) -> Config:
        fields: dict[str, Any] = self.read("config")
        ((clock, period),) = fields["period"].items()
        return msgspec.convert(fields | {"period": period, "in_blocks": clock == "Blocks"}, Config)

    def account(self, owner: bytes) -> Account:
        return self.view(Account, "account", owner)

    def status(self) -> Status:
        return self.view(Status, "status")

    def history(self) -> list[Round]:
        return self.view(list[Round], "history")

    def orders(self, round_number: int, side: Side, owner: bytes | None = None) -> list[Order]:
        """Best first: everyone's, or only `owner`'s."""
        found: list[Order] = []
        while True:
            reply = self.view(list[Order], "orders", round_number, side, owner, len(found))
            found += reply
            if len(reply) < _ORDERS_PER_REPLY:
                return found

    def best_price(self, round_number: int, side: Side) -> int | None:
        orders = self.view(list[Order], "orders", round_number, side, None, 0)
        return orders[0].price if orders else None

    def deposit_coin(self, signer: Key, units: int) -> Receipt:
        return self.send(signer, "deposit_coin", value=units)

    def deposit_token(self, signer: Key, units: int) -> Receipt:
        return self._approving(signer, units, self.call("deposit_token", units))

    def claim_coin(self, signer: Key, units: int) -> Receipt:
        return self.send(signer, "claim_coin", units)

    def claim_token(self, signer: Key, units: int) -> Receipt:
        return self.send(signer, "claim_token", units)

    def set_bond(self, signer: Key, units: int, *, deposit: int = 0) -> Receipt:
        if not deposit:
            return self.send(signer, "set_bond", units)
        calls = self.call("deposit_token", deposit), self.call("set_bond", units)
        return self._approving(signer, deposit, *calls)

    def open_market(self, signer: Key) -> Receipt:
        return self.send(signer, "open_market")

    def submit_bid(self, signer: Key, price: int, volume: int, *, coin: int = 0) -> Receipt:
        """`coin` is deposited by the same call."""
        return self.send(signer, "submit_bid", price, volume, value=coin)

    def submit_ask(
        self, signer: Key, price: int, volume: int, *, coin: int = 0, tokens: int = 0
    ) -> Receipt:
        """`coin` and `tokens` are deposited by the same call."""
        if not tokens:
            return self.send(signer, "submit_ask", price, volume, value=coin)
        call = self.call("submit_funded_ask", price, volume, tokens, value=coin)
        return self._approving(signer, tokens, call)

    def submit_backed_ask(self, signer: Key, price: int, volume: int, *, coin: int = 0) -> Receipt:
        call = self.call("submit_backed_ask", price, volume, value=coin)
        return self._approving(signer, volume * self.config().lot, call)

    def cancel(self, signer: Key, order_id: int) -> Receipt:
        return self.send(signer, "cancel", order_id)

    def close_market(self, signer: Key, steps: int) -> Receipt:
        return self.send(signer, "close_market", steps)

    def submitted(self, receipt: Receipt) -> tuple[int, Order]:
        """The round and the order that a submission's receipt reports."""
        (event,) = self.events(receipt.events, "Submitted")
        return event.fields["round"], msgspec.convert(event.fields["order"], Order)

    def trades(self, receipt: Receipt) -> list[Trade]:
        batches = (event.fields["trades"] for event in self.events(receipt.events, "Matched"))
        return [trade for batch in batches for trade in msgspec.convert(batch, list[Trade])]

    def progress(self, receipt: Receipt) -> Progress:
        (event,) = self.events(receipt.events, "Stepped")
        return msgspec.convert(event.fields, Progress)

    def _approving(self, signer: Key, units: int, *calls: Call) -> Receipt:
        # An approval replaces the last, so it must go on covering backed asks, or they default.
        allowance = self.account(signer.public).pledged + units
        approval = Token(self.chain, self.config().token).approval(self.address, allowance)
        return self.submit(signer, [approval, *calls])
