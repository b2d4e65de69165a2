"""The Dutch auction contract. Amounts are base units, and times are seconds since 1970."""

from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar, Literal, Self, TypeVar

import msgspec
from msgspec import Struct

from tarn.chain.base import Chain, Receipt
from tarn.chain.coin import Coin, plain_coins, wire_coin
from tarn.chain.contract import Contract
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.amounts import MAX_UNITS, Asset
from tarn.protocol.keys import Key

T = TypeVar("T")

Role = Literal["Seller", "Buyer"]

USD_DECIMALS = 18
MAX_CLAIMS = 32
_PAGE = 32


class Price(Struct, frozen=True):
    """Base units of the buy token per base unit of the sell token."""

    num: int
    den: int

    @property
    def value(self) -> Fraction:
        return Fraction(self.num, self.den)


class AuctionId(Struct, frozen=True):
    sell: Coin
    buy: Coin
    index: int


class Durations(Struct, frozen=True):
    curve: int
    first_auction: int
    next_auction: int
    one_sided_wait: int
    mgn_unlock: int
    change_notice: int


class Thresholds(Struct, frozen=True):
    new_pair: int
    auction: int


class Tokens(Struct, frozen=True):
    eth: Coin
    eth_decimals: int
    owl: bytes
    owl_decimals: int


class OracleSource(Struct, frozen=True):
    contract: bytes
    feed: int
    max_age_ms: int


class Settings(Struct, frozen=True):
    admin: bytes
    tokens: Tokens
    durations: Durations
    thresholds: Thresholds
    oracle: OracleSource
    next_oracle: tuple[OracleSource, int] | None
    next_code: tuple[bytes, int] | None


class AuctionView(Struct, frozen=True):
    id: AuctionId
    sell_volume: int
    buy_volume: int
    extra: int
    closed: bool
    price: Price | None
    outstanding: int
    ends_at: int | None
    past_price: Price


class PairView(Struct, frozen=True):
    now: int
    state: Literal["Waiting", "Scheduled", "Running"]
    index: int
    sell_index: int
    start: int | None
    cleared_at: int
    one_sided_at: int
    poke_due: bool
    current: tuple[AuctionView, AuctionView]
    next: tuple[AuctionView, AuctionView]


class Payout(Struct, frozen=True):
    asset: Coin
    amount: int


class PositionView(Struct, frozen=True):
    auction: AuctionId
    sold: int
    paid: int
    claimed: int
    as_seller: Payout | None
    as_buyer: Payout | None

    @property
    def payouts(self) -> dict[Role, Payout]:
        """The claims that would succeed now."""
        both: dict[Role, Payout | None] = {"Seller": self.as_seller, "Buyer": self.as_buyer}
        return {role: payout for role, payout in both.items() if payout}


class Holding(Struct, frozen=True):
    free: int
    locked: int
    pending: int
    due: int


class MgnView(Struct, frozen=True):
    holding: Holding
    supply: int
    fee_bps: int


class OrderPlaced(Struct, frozen=True):
    auction: AuctionId
    role: Role
    amount: int
    fee: int
    owl_burned: int


class Closed(Struct, frozen=True):
    auction: AuctionId
    sell_volume: int
    buy_volume: int


class Claimed(Struct, frozen=True):
    auction: AuctionId
    role: Role
    asset: Coin
    amount: int
    mgn: int


class Deposited(Struct, frozen=True):
    amount: int


class Withdrawn(Struct, frozen=True):
    amount: int


_SEE_STATUS = "see `tarn dutch status`"
_ERRORS = {
    "InvalidSettings": (
        "the curve's length or a token's decimals are out of range",
        "give a curve of 1 second to 30 days, and an ETH and OWL of at most 18 decimals",
    ),
    "NotAdmin": ("only the admin may do that", "see who it is with `tarn dutch settings`"),
    "NoChangeAnnounced": ("no such change has been announced", "announce it, then wait"),
    "ChangeNotDue": (
        "the change's notice has not run out",
        "see when it does with `tarn dutch settings`",
    ),
    "UnknownCode": ("the chain holds no code with the announced hash", "upload that code first"),
    "ZeroAmount": ("the amount is zero", "give an amount above zero"),
    "NoBalance": (
        "the account has none of that token in the auction exchange",
        "see `tarn dutch balance`, then deposit or claim some",
    ),
    "WrongValue": (
        "the native coin sent does not match the deposit",
        "send exactly the amount with a native deposit, and none with a token",
    ),
    "TransferFailed": (
        "the token did not move as asked",
        "check the wallet's balance, and that the token allows the transfer",
    ),
    "Overflow": ("the balance would pass 128 bits", "withdraw some of it first"),
    "SameToken": ("a pair needs two different tokens", "name another token"),
    "PairExists": ("that pair is already listed", "trade it with `tarn dutch sell`"),
    "UnknownPair": ("that pair is not listed", "see `tarn dutch pairs`, or add it"),
    "PriceOutOfRange": (
        "the initial price is out of range",
        "give one that, in base units, is a fraction with both terms between 1 and 10^18 - 1",
    ),
    "NoEthPair": ("a token has no pair with ETH to value it by", "list it against ETH first"),
    "OracleUnavailable": (
        "the oracle has no fresh USD price for ETH",
        "try again once one is published",
    ),
    "FundingBelowThreshold": (
        "the funding that your deposits cover is worth too little to list a pair",
        "see the threshold with `tarn dutch settings`; in a pair with ETH only the ETH counts",
    ),
    "WrongIndex": ("that is not a valid auction index for this call", _SEE_STATUS),
    "NotRunning": ("the auction has not started, so it takes no buy orders", _SEE_STATUS),
    "AuctionClosed": ("the auction has closed or had nothing to sell", "wait for the next one"),
    "VolumeTooLarge": (
        "the auction's volume would reach 10^30 base units",
        "give a smaller amount",
    ),
    "OwlBurnFailed": (
        "the OWL token refused to pay its part of the fee",
        "stop using it with `tarn dutch owl 0`",
    ),
    "AuctionNotClosed": ("sellers can claim only once their auction has closed", _SEE_STATUS),
    "NothingToClaim": ("there is nothing to claim", "see `tarn dutch positions`"),
    "TooManyClaims": (f"one call makes at most {MAX_CLAIMS} claims", "split the list"),
    "NotEnoughFreeMgn": ("the account has too little free MGN", "see `tarn dutch mgn show`"),
    "NoLockedMgn": ("the account has no locked MGN", "see `tarn dutch mgn show`"),
    "NoPendingMgn": ("no MGN is being unlocked", "start with `tarn dutch mgn unlock`"),
    "UnlockNotDue": ("the MGN is still being unlocked", "see when with `tarn dutch mgn show`"),
}


class Dutch(Contract):
    artifact = "dutch"
    errors: ClassVar = _ERRORS
    too_early = frozenset(
        {
            "NotRunning",
            "WrongIndex",
            "AuctionNotClosed",
            "NothingToClaim",
            "UnlockNotDue",
            "ChangeNotDue",
        }
    )

    @classmethod
    def create(
        cls,
        chain: Chain,
        admin: Key,
        eth: Asset,
        owl: Asset,
        oracle: OracleSource,
        durations: Durations | None = None,
    ) -> Self:
        """`owl` must be a burnable token. Without `durations` the contract uses its own."""
        tokens = {
            "eth": wire_coin(eth.token),
            "eth_decimals": eth.decimals,
            "owl": owl.token,
            "owl_decimals": owl.decimals,
        }
        return cls.instantiate(chain, admin, tokens, oracle, durations)

    def deposit(self, signer: Key, coin: Coin, units: int) -> Receipt:
        return self._paying(signer, coin, units, "deposit", wire_coin(coin))

    def withdraw(self, signer: Key, coin: Coin, units: int) -> Receipt:
        return self.send(signer, "withdraw", wire_coin(coin), units)

    def add_pair(
        self, signer: Key, coins: Sequence[Coin], funding: Sequence[int], price: Price
    ) -> Receipt:
        return self.send(signer, "add_pair", [wire_coin(coin) for coin in coins], funding, price)

    def sell(self, signer: Key, auction: AuctionId, units: int) -> Receipt:
        return self.send(signer, "sell", wire_id(auction), units)

    def deposit_and_sell(self, signer: Key, auction: AuctionId, units: int) -> Receipt:
        return self._paying(signer, auction.sell, units, "deposit_and_sell", wire_id(auction))

    def buy(self, signer: Key, auction: AuctionId, units: int) -> Receipt:
        return self.send(signer, "buy", wire_id(auction), units)

    def poke(self, signer: Key, first: Coin, second: Coin) -> Receipt:
        return self.send(signer, "poke", wire_coin(first), wire_coin(second))

    def claim(self, signer: Key, user: bytes, auction: AuctionId, role: Role) -> Receipt:
        return self.send(signer, f"claim_{role.lower()}", user, wire_id(auction))

    def claim_many(
        self, signer: Key, user: bytes, claims: Sequence[tuple[AuctionId, Role]]
    ) -> Receipt:
        return self.send(signer, "claim_many", user, _wire_claims(claims))

    def claim_and_withdraw(self, signer: Key, claims: Sequence[tuple[AuctionId, Role]]) -> Receipt:
        return self.send(signer, "claim_and_withdraw", _wire_claims(claims))

    def set_approved(self, admin: Key, coins: Sequence[Coin], *, approved: bool) -> Receipt:
        return self.send(admin, "set_approved", [wire_coin(coin) for coin in coins], approved)

    def settings(self) -> Settings:
        return self.coin_view(Settings, "settings")

    def balance(self, user: bytes, coin: Coin) -> int:
        return self.view(int, "balance", user, wire_coin(coin))

    def allowance(self, user: bytes, token: bytes) -> int:
        return Token(self.chain, token).view(int, "allowance", user, self.address)

    def pairs(self) -> list[tuple[Coin, Coin]]:
        pairs: list[tuple[Coin, Coin]] = []
        while True:
            page = self.coin_view(list[tuple[Coin, Coin]], "pairs", len(pairs))
            pairs += page
            if len(page) < _PAGE:
                return pairs

    def pair(self, sell: Coin, buy: Coin) -> PairView:
        return self.coin_view(PairView, "pair", wire_coin(sell), wire_coin(buy), self._now())

    def auction(self, auction: AuctionId) -> AuctionView:
        return self.coin_view(AuctionView, "auction", wire_id(auction), self._now())

    def curve(self, sell: Coin, buy: Coin) -> list[tuple[int, Price]]:
        return self.coin_view(list[tuple[int, Price]], "curve", wire_coin(sell), wire_coin(buy))

    def positions(self, user: bytes) -> list[PositionView]:
        positions: list[PositionView] = []
        while True:
            page = self.coin_view(
                list[PositionView], "positions", user, len(positions), self._now()
            )
            positions += page
            if len(page) < _PAGE:
                return positions

    def mgn(self, user: bytes) -> MgnView:
        return self.view(MgnView, "mgn", user)

    def is_approved(self, coin: Coin) -> bool:
        return self.view(bool, "is_approved", wire_coin(coin))

    def eth_price(self, coin: Coin) -> Price:
        return self.view(Price, "eth_price", wire_coin(coin))

    def eth_usd(self) -> int | None:
        price: int | None = self.read("eth_usd")
        return price

    def reported(self, receipt: Receipt, event: type[T]) -> list[T]:
        """The events of one kind, such as `Claimed`, that a call emitted."""
        found = self.events(receipt.events, event.__name__)
        return [msgspec.convert(plain_coins(each.fields), event) for each in found]

    @classmethod
    def refusal(cls, name: str) -> Rejected:
        """For a call that a view has shown would be refused, so that it need not be sent."""
        return Rejected(name, *cls.errors[name])

    def _paying(self, signer: Key, coin: Coin, units: int, label: str, target: object) -> Receipt:
        if coin is None:
            return self.send(signer, label, target, units, value=units)
        # On top of the present allowance, which for OWL is what the trader set aside for fees.
        allowed = min(self.allowance(signer.public, coin) + units, MAX_UNITS)
        approval = Token(self.chain, coin).approval(self.address, allowed)
        return self.submit(signer, [approval, self.call(label, target, units)])

    def _now(self) -> int:
        return self.chain.now_ms() // 1000


def wire_id(auction: AuctionId) -> dict[str, object]:
    """An auction as `Contract.call` takes it."""
    return {"sell": wire_coin(auction.sell), "buy": wire_coin(auction.buy), "index": auction.index}


def _wire_claims(claims: Sequence[tuple[AuctionId, Role]]) -> list[object]:
    return [(wire_id(auction), role) for auction, role in claims]
