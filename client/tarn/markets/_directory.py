"""Names for the exchange's markets, which on the chain have only numbers."""

from decimal import Decimal

from msgspec import Struct

from tarn.chain.exchange import Exchange
from tarn.chain.exchange_types import Market, Status
from tarn.chain.oracle import Oracle
from tarn.errors import Rejected, TarnError
from tarn.protocol.amounts import PRICE_DECIMALS, Asset, Number, from_units, to_units
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet

PERPETUAL_SUFFIX = "-PERP"
_NAMES_OFFERED = 12


def to_price(price: Number, what: str = "the price") -> int:
    return to_units(price, PRICE_DECIMALS, what)


def from_price(price: int) -> Decimal:
    return from_units(price, PRICE_DECIMALS)


class Pair(Struct, frozen=True):
    """A market as it was when looked up, with its name and its units."""

    name: str
    base: Asset
    quote: Asset
    state: Market

    @property
    def id(self) -> int:
        return self.state.id

    def value(self, price: int, quantity: int) -> int:
        scale: int = 10 ** (PRICE_DECIMALS + self.base.decimals - self.quote.decimals)
        return price * quantity // scale

    def average_price(self, value: int, quantity: int) -> Decimal:
        scale: int = 10 ** (PRICE_DECIMALS + self.base.decimals - self.quote.decimals)
        return from_price(value * scale // quantity)


class Directory:
    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._exchange = wallet.contract(Exchange)
        self._assets: dict[bytes | None, Asset] = {}
        self._feed_names: list[str] = []

    def pairs(self, *, perpetual: bool | None = None) -> list[Pair]:
        states = self._exchange.markets()
        return [
            self._pair(state) for state in states if perpetual in (None, state.feed is not None)
        ]

    def numbered(self, market: int) -> Pair:
        return self._pair(self._exchange.market(market))

    def find(self, market: str | int, *, perpetual: bool | None = None) -> Pair:
        """By name or number. A demolished market is chosen only if no other has its name."""
        pairs, wanted = self.pairs(perpetual=perpetual), str(market).strip().upper()
        spellings = {wanted, wanted + PERPETUAL_SUFFIX} if perpetual else {wanted}
        found = [pair for pair in pairs if spellings & {pair.name.upper(), str(pair.id)}]
        standing = [pair for pair in found if pair.state.status is not Status.DEMOLISHED]
        if len(standing) > 1:
            numbers = " or ".join(str(pair.id) for pair in standing)
            raise TarnError(f"several markets are named {wanted}", f"give its number: {numbers}")
        if found:
            return (standing or found)[-1]
        kind = {None: "market", True: "perpetual", False: "spot market"}[perpetual]
        names = ", ".join(pair.name for pair in pairs[:_NAMES_OFFERED])
        remedy = f"choose from {names}" if names else "launch one first"
        raise Rejected("UnknownMarket", f"there is no {kind} {str(market)[:40]!r}", remedy)

    def asset(self, token: bytes | None) -> Asset:
        """Anyone can list or send a token, so one that will not answer must not break a listing."""
        if token not in self._assets:
            try:
                self._assets[token] = self._wallet.asset_at(token)
            except (Rejected, ValueError):
                return Asset(f"?@{to_address(token or bytes(32))[:8]}", 0, token)
            except TarnError:
                if token is not None:
                    raise
                self._assets[None] = Asset("NATIVE", self._exchange.config().native_decimals)
        return self._assets[token]

    def feed_name(self, feed: int) -> str:
        if feed >= len(self._feed_names):
            self._feed_names = [listed.name for listed in self._wallet.contract(Oracle).feeds()]
        return self._feed_names[feed] if feed < len(self._feed_names) else f"feed#{feed}"

    def perpetual_name(self, feed: int, quote: Asset) -> str:
        """DOT/USDT-PERP, or GOLD/USD:USDT-PERP where the margin is not in the feed's currency."""
        name = self.feed_name(feed)
        margin = "" if name.endswith(f"/{quote.symbol}") else f":{quote.symbol}"
        return name + margin + PERPETUAL_SUFFIX

    def _pair(self, state: Market) -> Pair:
        quote = Asset(self.asset(state.quote).symbol, state.quote_decimals, state.quote)
        if state.feed is None:
            base = Asset(self.asset(state.base).symbol, state.base_decimals, state.base)
            return Pair(f"{base.symbol}/{quote.symbol}", base, quote, state)
        base = Asset(self.feed_name(state.feed).partition("/")[0], state.base_decimals)
        return Pair(self.perpetual_name(state.feed, quote), base, quote, state)
