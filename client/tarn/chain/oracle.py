"""The oracle contract. Prices are whole quote per whole base, with 18 decimals."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from msgspec import Struct

from tarn.chain.base import Chain, Receipt
from tarn.chain.contract import Contract
from tarn.errors import TarnError
from tarn.protocol.keys import Key

DEFAULT_MAX_AGE_MS = 60_000
MAX_PRICE = 2**123 - 1
MAX_PRICES_PER_CALL = 64
_FEEDS_PER_PAGE = 8


class Listing(Struct, frozen=True):
    name: str
    sources: Sequence[bytes]
    max_age_ms: int = DEFAULT_MAX_AGE_MS


class Report(Struct, frozen=True):
    source: bytes
    price: int
    """Zero until the source first publishes."""
    published_ms: int


class Feed(Struct, frozen=True):
    name: str
    max_age_ms: int
    reports: list[Report]


class OraclePrice(Struct, frozen=True):
    index: int
    mark: int


class Oracle(Contract):
    artifact = "oracle"
    errors: ClassVar = {
        "NotGovernance": ("only governance may edit feeds", "use `tarn gov propose feed`"),
        "InvalidListing": (
            "the feed's name, sources or maximum age are not valid",
            "give a name of 1 to 32 ASCII characters without spaces, at most 16 different "
            "sources and an age above zero",
        ),
        "UnknownFeed": ("the oracle has no such feed", "list the feeds with `tarn perp feeds`"),
        "NotASource": (
            "this account may not publish to that feed",
            "have governance add it to the feed's sources",
        ),
        "InvalidPrice": ("a price is zero or too large", "publish a price below 10^19"),
        "TooManyPrices": ("one call takes at most 64 prices", "publish them in several calls"),
    }

    @classmethod
    def create(
        cls, chain: Chain, signer: Key, governance: bytes, feeds: Sequence[Listing] = ()
    ) -> Self:
        """The feeds are numbered from zero, in the order given."""
        return cls.instantiate(chain, signer, governance, feeds)

    def publish(self, source: Key, prices: Mapping[int, int]) -> Receipt:
        """Reports a price for each feed number, all or none."""
        return self.send(source, "publish", list(prices.items()))

    def price(
        self, feed: int, max_age_ms: int = DEFAULT_MAX_AGE_MS, window: int = 1
    ) -> OraclePrice | None:
        found = self.read("price", feed, max_age_ms, window)
        return OraclePrice(**found) if found else None

    def feeds(self) -> list[Feed]:
        """Every feed; its place in the list is its number."""
        feeds: list[Feed] = []
        while True:
            page = self.view(list[Feed], "feeds", len(feeds))
            feeds += page
            if len(page) < _FEEDS_PER_PAGE:
                return feeds

    def feed_id(self, name: str) -> int:
        names = [feed.name for feed in self.feeds()]
        if name not in names:
            raise TarnError(
                f"the oracle has no feed named {name[:40]!r}",
                f"choose one of {', '.join(names)}" if names else "have governance list it first",
            )
        return names.index(name)
