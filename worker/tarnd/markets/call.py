"""The operator's side of the call market."""

from collections.abc import Iterable
from decimal import MAX_PREC, Decimal, localcontext
from itertools import groupby, islice
from typing import Final, Literal

import msgspec

from tarn.chain.call_market import CallMarketContract, Config
from tarn.cli.kit import to_json
from tarn.errors import Rejected, TarnError
from tarn.markets.call import CallMarket
from tarn.markets.call_types import CallOrder
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet
from tarnd.site import Site

CONTRACT = CallMarketContract.artifact

_BACKED_ASKS: Final[dict[str, Literal["Off", "Unbonded", "Bonded"]]] = {
    "off": "Off",
    "unbonded": "Unbonded",
    "bonded": "Bonded",
}
_LEVELS_SHOWN = 20
# What a keeper hears when someone else has just done its work.
_ALREADY_DONE = ("NoRound", "RoundStillOpen", "RoundUnfinished")


class Settings(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    token: str
    """A listed asset's symbol, or a PSP22 address."""
    period: str | None = None
    """Ten minutes, unless this or `period_blocks` is given."""
    period_blocks: int | None = None
    max_orders: int = 100
    lot: str | int | None = None
    """In tokens. By default, the token's smallest unit."""
    min_volume: int = 1
    """In lots."""
    improvement_to: str = "closer"
    order_fee: str | int = 0
    ties: Literal["arrival", "pro-rata"] = "arrival"
    allow_cancel: bool = False
    auto_reopen: bool = False
    close_as_you_go: bool = False
    backed_asks: Literal["off", "unbonded", "bonded"] = "off"


def development(site: Site) -> Settings:
    return Settings(
        token="DOT",
        period="30s",
        lot="0.001",
        allow_cancel=True,
        auto_reopen=True,
        backed_asks="bonded",
    )


def deploy(site: Site, settings: Settings) -> None:
    config = _config(site.wallet(), settings)
    market = CallMarketContract.create(site.chain, site.admin, config)
    site.add(market)
    market.open_market(site.admin)


def keep(wallet: Wallet) -> None:
    """Finishes a round that is due, and opens one if the market is then idle."""
    market = CallMarket(wallet)
    try:
        status = market.status()
        if status.closable:
            market.close_round()
            status = market.status()
        if status.state == "idle":
            market.open_round()
    except Rejected as refusal:
        if refusal.name not in _ALREADY_DONE:
            raise


def overview(wallet: Wallet) -> dict[str, object]:
    market = CallMarket(wallet)
    terms, status = market.terms, market.status()
    orders = [order for order in market.book() if order.round == status.round]
    shown = {
        "name": f"{terms.token}/{terms.coin}",
        "round": status.round,
        "status": status.state if status.state in ("idle", "open") else "closing",
        "deadline_ms": status.deadline_ms,
        "deadline_block": status.deadline_block,
        "orders": status.orders,
        "max_orders": terms.max_orders,
        "bids": _levels(order for order in orders if order.side == "buy"),
        "asks": _levels(order for order in orders if order.side == "sell"),
        "rounds": market.history(),
    }
    return {"now_ms": wallet.chain.now_ms(), "markets": [msgspec.json.decode(to_json(shown))]}


def _levels(orders: Iterable[CallOrder]) -> list[tuple[Decimal, Decimal]]:
    levels = islice(groupby(orders, key=lambda order: order.price), _LEVELS_SHOWN)
    with localcontext(prec=MAX_PREC):
        return [(price, sum((order.size for order in tied), Decimal())) for price, tied in levels]


def _config(wallet: Wallet, settings: Settings) -> Config:
    token, coin = wallet.asset(settings.token), wallet.asset_at(None)
    if token.token is None:
        raise TarnError(
            f"the call market cannot trade {coin.symbol} against itself", "name a PSP22 token"
        )
    blocks = settings.period_blocks
    if blocks is not None and settings.period is not None:
        raise TarnError("the call market has both period and period_blocks", "remove one of them")
    to_closer = settings.improvement_to == "closer"
    return Config(
        token.token,
        period=parse_duration(settings.period or "10m") if blocks is None else blocks,
        in_blocks=blocks is not None,
        max_orders=settings.max_orders,
        lot=1 if settings.lot is None else token.units(settings.lot),
        min_volume=settings.min_volume,
        improvement_to=None if to_closer else wallet.account(settings.improvement_to),
        order_fee=coin.units(settings.order_fee, zero=True),
        ties="ProRata" if settings.ties == "pro-rata" else "Arrival",
        allow_cancel=settings.allow_cancel,
        auto_reopen=settings.auto_reopen,
        close_as_you_go=settings.close_as_you_go,
        backed_asks=_BACKED_ASKS[settings.backed_asks],
    )
