"""The oracle's feeds, for those who read them and for those who publish."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec import Struct

from tarn.chain.oracle import Feed, Oracle
from tarn.protocol.amounts import PRICE_DECIMALS, Number, from_units, to_units
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet


class PriceFeed(Struct, frozen=True):
    id: int
    name: str
    price: Decimal | None
    """The median of the fresh reports; None while there is none."""
    age_ms: int | None
    """That of the newest report."""
    max_age_ms: int
    sources: list[str]


class PriceFeeds:
    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._oracle = wallet.contract(Oracle)

    def feeds(self) -> list[PriceFeed]:
        return [self._describe(*numbered) for numbered in enumerate(self._oracle.feeds())]

    def publish(self, prices: Mapping[str, Number]) -> None:
        """Reports a price for each feed named, all or none. The key must be one of its sources."""
        reports = {
            self._oracle.feed_id(name): to_units(price, PRICE_DECIMALS, f"the {name} price")
            for name, price in prices.items()
        }
        self._oracle.publish(self._wallet.key, reports)

    def _describe(self, number: int, feed: Feed) -> PriceFeed:
        times = [report.published_ms for report in feed.reports if report.price]
        age_ms = self._wallet.chain.now_ms() - max(times) if times else None
        # An idle node's clock stands still, so there the contract would call any last price fresh.
        fresh = age_ms is not None and age_ms <= feed.max_age_ms
        found = self._oracle.price(number, feed.max_age_ms) if fresh else None
        price = from_units(found.index, PRICE_DECIMALS) if found else None
        sources = [to_address(report.source) for report in feed.reports]
        return PriceFeed(number, feed.name, price, age_ms, feed.max_age_ms, sources)
