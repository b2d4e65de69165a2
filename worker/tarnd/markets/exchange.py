"""Deploying the spot and perpetual exchange, keeping its markets, and what it shows in public."""

import logging
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

from msgspec import Struct

from tarn.chain.exchange import Exchange
from tarn.chain.exchange_types import Market, Parameters, Perpetual, Phase, Status
from tarn.chain.governance import Governance
from tarn.chain.oracle import Oracle
from tarn.errors import Rejected, TarnError
from tarn.markets._listings import to_listing
from tarn.markets._parameters import change_parameters
from tarn.markets.exchange_types import MarketInfo, PerpListing, SpotListing
from tarn.markets.perp import PerpExchange
from tarn.markets.spot import SpotExchange
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet
from tarnd.markets._chores import Chores
from tarnd.site import DEVELOPMENT_PRICES, Site

CONTRACT = Exchange.artifact
_LISTING_FEE = 20
_MARKETS_SHOWN = 12
_CALLS_PER_JOB = 8
"""Work that takes more calls than this goes on in the next pass, after the other markets."""
_HARMLESS = {
    "FundingBehind",
    "MarketLocked",
    "MarketNotActive",
    "NoCounterparty",
    "NoPosition",
    "NotDue",
    "NotLiquidatable",
    "NothingToCollect",
    "StalePrice",
}
_log = logging.getLogger(__name__)


class Settings(Struct, forbid_unknown_fields=True):
    """The deployer launches the markets, pays their listing fees, and is their admin."""

    spot: list[SpotListing] = []
    perp: list[PerpListing] = []
    quotes: list[str] = []
    """Margin tokens for later perpetuals, beside those of `perp`. Every feed is allowed."""
    parameters: dict[str, Any] = {}


def development(site: Site) -> Settings:
    settings = Settings()
    for pair, tick, lot in (("DOT/USDT", "0.001", "0.1"), ("BTC/USDT", "0.1", "0.0001")):
        price = DEVELOPMENT_PRICES[pair]
        terms: dict[str, Any] = {
            "price": Decimal(price),
            "tick": Decimal(tick),
            "lot": Decimal(lot),
        }
        settings.spot.append(SpotListing(pair=pair, **terms))
        settings.perp.append(PerpListing(pair=pair, **terms))
    return settings


def deploy(site: Site, settings: Settings) -> None:
    if Oracle.artifact not in site.profile.contracts:
        raise TarnError("the exchange needs the oracle", "add a [public.oracle] table")
    wallet = site.wallet()
    governance, oracle = wallet.contract(Governance), wallet.contract(Oracle)
    fee_token = wallet.asset_at(governance.summary().token)
    assert fee_token.token is not None
    defaults = Parameters(listing_fee=fee_token.units(_LISTING_FEE))
    spot, perp = (
        [to_listing(wallet, listing) for listing in kind] for kind in (settings.spot, settings.perp)
    )
    quotes = [wallet.asset(quote).token for quote in settings.quotes]
    native = site.native_coin()
    exchange = Exchange.create(
        site.chain,
        site.admin,
        governance=governance.address,
        governance_token=fee_token.token,
        oracle=oracle.address,
        parameters=change_parameters(defaults, fee_token, settings.parameters),
        quotes=quotes + [listing.quote for listing in perp],
        feeds=range(len(oracle.feeds())),
        native_decimals=native.decimals,
    )
    for described, listing in zip(settings.spot + settings.perp, spot + perp, strict=True):
        try:
            exchange.instant_launch(site.admin, listing)
        except Rejected as refusal:
            raise TarnError(
                f"launching {described.pair}: {refusal.cause}", refusal.remedy
            ) from None
    site.add(exchange)


def keep(wallet: Wallet) -> None:
    exchange, chores = wallet.contract(Exchange), Chores(_HARMLESS)
    for market in exchange.markets():
        with chores.attempt(f"market {market.id}"):
            _Upkeep(wallet, exchange, market, chores).run()
    chores.finish()


class _Upkeep:
    """One pass over one market."""

    def __init__(self, wallet: Wallet, exchange: Exchange, market: Market, chores: Chores) -> None:
        self._key = wallet.key
        self._exchange = exchange
        self._market = market
        self._id = market.id
        self._chores = chores

    def run(self) -> None:
        if self._market.winding_down:
            self._wind_down()
        elif self._market.status is not Status.ACTIVE:
            return
        elif self._market.feed is None:
            self._clear()
        else:
            self._keep_perpetual()

    def _attempt(self, job: str) -> AbstractContextManager[None]:
        return self._chores.attempt(f"market {self._id}, {job}")

    def _wind_down(self) -> None:
        for _ in range(_CALLS_PER_JOB):
            self._exchange.wind_down(self._key, self._id)
            if not self._exchange.market(self._id).winding_down:
                _log.info("market %d: wound down", self._id)
                return

    def _clear(self) -> None:
        for _ in range(_CALLS_PER_JOB):
            if self._market.batch is None:
                return
            self._exchange.clear(self._key, self._id)
            self._market = self._exchange.market(self._id)

    def _keep_perpetual(self) -> None:
        # An auction under way needs no price, and everything else waits for it.
        if self._market.phase is Phase.SETTLING:
            self._clear()
        state = self._exchange.perpetual(self._id)
        if state.index is None:
            return
        # By the wall clock, since an idle node's views still live in its last block.
        if state.next_funding_ms <= self._exchange.chain.now_ms():
            with self._attempt("funding"):
                self._exchange.apply_funding(self._key, self._id)
                _log.info("market %d: funding applied", self._id)
            state = self._exchange.perpetual(self._id)
        # A liquidation sees only orders that have had their auction, and the deeper the book, the
        # less falls to the insurance fund and to deleveraging.
        with self._attempt("auction"):
            self._clear()
        if state.longs or state.shorts:
            self._liquidate(state)
        if state.sample_due:
            with self._attempt("sample"):
                self._exchange.sample(self._key, self._id)
        if state.unsettled:
            with self._attempt("settling funding"):
                self._exchange.settle_funding(self._key, self._id)
        if state.claims:
            with self._attempt("the fund's claim"):
                self._exchange.collect(self._key, self._id, state.fund)

    def _liquidate(self, state: Perpetual) -> None:
        for position in self._exchange.positions(self._id, only_liquidatable=True):
            owner = f"{to_address(position.sub.owner)}/{position.sub.index}"
            with self._attempt(f"liquidating {owner}"):
                done = self._exchange.liquidate(self._key, self._id, position.sub)
                extent = "partly " if done.remaining else ""
                _log.info("market %d: %sliquidated %s", self._id, extent, owner)
        if self._exchange.position(self._id, state.fund):
            with self._attempt("unwinding the fund"):
                self._exchange.unwind(self._key, self._id)


def overview(wallet: Wallet) -> dict[str, Any]:
    spot, perp = SpotExchange(wallet), PerpExchange(wallet)
    return {
        "now_ms": wallet.chain.now_ms(),
        "spot": [_book(spot, market) for market in _shown(spot)],
        "perp": [_book(perp, market) | _perpetual(perp, market) for market in _shown(perp)],
    }


def _shown(books: SpotExchange | PerpExchange) -> list[MarketInfo]:
    return [market for market in books.markets() if market.status != "demolished"][:_MARKETS_SHOWN]


def _book(books: SpotExchange | PerpExchange, market: MarketInfo) -> dict[str, Any]:
    depth = books.book(market.id)
    return {
        "id": market.id,
        "name": market.name,
        "status": market.status,
        "last_price": str(market.last_price),
        "bids": [[str(price), str(size)] for price, size in depth.bids],
        "asks": [[str(price), str(size)] for price, size in depth.asks],
        "trades": [
            {"time_ms": trade.time_ms, "price": str(trade.price), "quantity": str(trade.size)}
            for trade in books.trades(market.id)
        ],
    }


def _perpetual(perp: PerpExchange, market: MarketInfo) -> dict[str, Any]:
    info = perp.info(market.id)
    return {
        "index_price": None if info.index_price is None else str(info.index_price),
        "mark_price": str(info.mark_price),
        "open_interest": str(info.open_interest),
        "insurance_fund": str(info.insurance_fund),
        "next_funding_ms": info.next_funding_ms,
        "funding": [
            {"time_ms": paid.time_ms, "rate": str(paid.rate)} for paid in perp.funding(market.id)
        ],
    }
