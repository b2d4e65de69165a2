"""Deploying the oracle, and what it shows in public."""

from typing import Any

from msgspec import Struct

from tarn.chain.governance import Governance
from tarn.chain.oracle import Listing, Oracle
from tarn.errors import TarnError
from tarn.markets.oracle import PriceFeeds
from tarn.protocol.durations import parse_duration
from tarn.protocol.keys import from_address
from tarn.wallet import Wallet
from tarnd.site import Site

CONTRACT = Oracle.artifact
_FEEDS_SHOWN = 32


class Settings(Struct, forbid_unknown_fields=True):
    """Every price that the worker publishes gets a feed."""

    sources: list[str] = []
    """Addresses that may publish to those feeds beside the worker."""
    max_age: str = "60s"


def development(site: Site) -> Settings:
    return Settings()


def deploy(site: Site, settings: Settings) -> None:
    if Governance.artifact not in site.profile.contracts:
        raise TarnError("the oracle needs governance", "add a [public.governance] table")
    sources = list(dict.fromkeys([site.publisher, *map(from_address, settings.sources)]))
    feeds = [Listing(name, sources, parse_duration(settings.max_age)) for name in site.feeds]
    governance = site.wallet().contract(Governance)
    site.add(Oracle.create(site.chain, site.admin, governance.address, feeds))


def keep(wallet: Wallet) -> None:
    """Nothing in the oracle ever falls due: a price goes stale by itself."""


def overview(wallet: Wallet) -> dict[str, Any]:
    feeds = [
        {"name": feed.name, "price": feed.price and str(feed.price), "age_ms": feed.age_ms}
        for feed in PriceFeeds(wallet).feeds()[:_FEEDS_SHOWN]
    ]
    return {"now_ms": wallet.chain.now_ms(), "feeds": feeds}
