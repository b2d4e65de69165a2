"""Deploying the Dutch auction exchange, poking its pairs, and what it shows in public."""

import logging
from decimal import Decimal
from typing import Any

from msgspec import Struct

from tarn.chain.dutch import Durations, Dutch, OracleSource
from tarn.chain.oracle import Oracle
from tarn.errors import TarnError
from tarn.markets.dutch import DutchExchange
from tarn.markets.dutch_admin import DutchAdmin
from tarn.markets.dutch_types import DutchPair
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet
from tarnd.markets._chores import Chores
from tarnd.site import DEVELOPMENT_PRICES, Site

CONTRACT = Dutch.artifact
_PAIRS_SHOWN = 12
_AUCTIONS_SHOWN = 10
_log = logging.getLogger(__name__)


class Listing(Struct, forbid_unknown_fields=True):
    """A pair that the admin lists at deployment, with tokens from its own wallet."""

    pair: str
    price: Decimal
    funding: tuple[Decimal, Decimal]


class Settings(Struct, forbid_unknown_fields=True):
    eth: str
    """The symbol of the reference token, among the deployment's assets."""
    owl: str
    """The symbol of a burnable token that is worth 1 USD in fees."""
    feed: str = "ETH/USDT"
    max_age: str = "60s"
    new_pair_threshold: Decimal = Decimal(10_000)
    auction_threshold: Decimal = Decimal(1_000)
    approved: list[str] = []
    pairs: list[Listing] = []
    curve: str = "24h"
    first_auction: str = "6h"
    next_auction: str = "10m"
    one_sided_wait: str = "24h"
    mgn_unlock: str = "24h"
    change_notice: str = "30d"


def development(site: Site) -> Settings:
    for symbol, each in (("ETH", 1_000), ("OWL", 1_000_000)):
        if symbol not in site.profile.assets:
            site.make_token(symbol, 18, each)
    price = Decimal(DEVELOPMENT_PRICES["ETH/USDT"])
    return Settings(
        eth="ETH",
        owl="OWL",
        approved=["ETH", "OWL"],
        pairs=[Listing("ETH/OWL", price, (Decimal(10), 10 * price))],
        curve="20m",
        first_auction="10s",
        next_auction="10s",
        one_sided_wait="30s",
        mgn_unlock="1m",
        change_notice="5m",
    )


def deploy(site: Site, settings: Settings) -> None:
    wallet = site.wallet()
    eth, owl = wallet.asset(settings.eth), wallet.asset(settings.owl)
    if owl.token is None:
        raise TarnError(f"{owl.symbol} is the native coin", "give a burnable PSP22 token as owl")
    oracle = wallet.contract(Oracle)
    max_age_ms = parse_duration(settings.max_age)
    source = OracleSource(oracle.address, oracle.feed_id(settings.feed), max_age_ms)
    durations = Durations(*(_seconds(settings, name) for name in Durations.__struct_fields__))
    site.add(Dutch.create(site.chain, site.admin, eth, owl, source, durations))

    admin, exchange = DutchAdmin(wallet), DutchExchange(wallet)
    admin.approve(settings.approved)
    admin.set_thresholds(new_pair=0)  # The oracle has published nothing yet to value funding by.
    for listing in settings.pairs:
        for symbol, amount in zip(listing.pair.split("/"), listing.funding, strict=False):
            if amount:
                exchange.deposit(amount, symbol)
        exchange.add_pair(listing.pair, listing.price, listing.funding)
    admin.set_thresholds(new_pair=settings.new_pair_threshold, auction=settings.auction_threshold)


def keep(wallet: Wallet) -> None:
    dutch, chores = wallet.contract(Dutch), Chores(harmless=())
    for number, coins in enumerate(dutch.pairs()):
        with chores.attempt(f"pair {number}"):
            if dutch.pair(*coins).poke_due and dutch.poke(wallet.key, *coins).events:
                _log.info("poked Dutch pair %d", number)
    chores.finish()


def overview(wallet: Wallet) -> dict[str, Any]:
    exchange = DutchExchange(wallet)
    pairs = [_pair(exchange, pair) for pair in exchange.pairs(_PAIRS_SHOWN)]
    return {"now_ms": wallet.chain.now_ms(), "pairs": pairs}


def _pair(exchange: DutchExchange, pair: DutchPair) -> dict[str, Any]:
    past = exchange.history(pair.directions[0], _AUCTIONS_SHOWN)
    return {
        "name": pair.name,
        "index": pair.index,
        "status": pair.state,
        "start_ms": pair.start_ms,
        "auctions": [_auction(exchange, pair, side) for side in (0, 1)],
        "history": [{"index": each.index, "price": str(each.past_price)} for each in past],
    }


def _auction(exchange: DutchExchange, pair: DutchPair, side: int) -> dict[str, Any]:
    """A waiting pair's curve is drawn as if it began now."""
    auction, curve = pair.auctions[side], exchange.curve(pair.directions[side])
    start_ms = pair.now_ms if pair.start_ms is None else pair.start_ms
    return {
        "sell": auction.sell,
        "buy": auction.buy,
        "sell_volume": str(auction.sell_volume),
        "buy_volume": str(auction.buy_volume),
        "price": None if auction.price is None else str(auction.price),
        "closed": auction.closed,
        "ends_ms": auction.ends_ms,
        "curve": [[start_ms + after_ms, str(price)] for after_ms, price in curve],
    }


def _seconds(settings: Settings, name: str) -> int:
    seconds, rest = divmod(parse_duration(getattr(settings, name)), 1000)
    if rest:
        raise TarnError(f"the Dutch auctions' {name} is not in whole seconds", "round it")
    return seconds
