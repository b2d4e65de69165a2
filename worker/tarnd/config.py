"""The operator's TOML file. docs/operating.md describes each key."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from tarn.errors import TarnError
from tarn.files import load_toml
from tarn.profile import ListedAsset
from tarn.protocol.amounts import Asset, to_units
from tarn.protocol.durations import parse_duration
from tarn.protocol.messages import RATE_DECIMALS, RATE_SCALE
from tarnd.api.limits import Limits
from tarnd.enclave.market import MarketTerms
from tarnd.feeds.config import FeedConfig, check_feeds
from tarnd.tee import Provider
from tarnd.tee.dstack import DstackProvider, DstackSettings
from tarnd.tee.simulated import SimulatedProvider


class _Table(msgspec.Struct, forbid_unknown_fields=True):
    pass


class EnclaveConfig(_Table):
    provider: Literal["simulated", "dstack"] = "simulated"
    secret_file: str = "enclave.secret"
    dstack: DstackSettings | None = None

    def open(self, *, create: bool = False) -> Provider:
        if self.provider == "simulated":
            return SimulatedProvider(Path(self.secret_file), create=create)
        if self.dstack is None:
            raise TarnError("the dstack provider has no settings", "add an [enclave.dstack] table")
        return DstackProvider(self.dstack)


class VaultConfig(_Table):
    grace: str = "7d"
    rotation_delay: str | None = None
    """Twice the grace period, if not given."""
    slot_fee: Decimal = Decimal(1)
    max_slots: Annotated[int, msgspec.Meta(ge=2, le=1_000_000)] = 20_000
    worker_funding: Decimal = Decimal(1000)
    free_slots_after: str = "7d"

    @property
    def grace_ms(self) -> int:
        return parse_duration(self.grace)

    @property
    def rotation_delay_ms(self) -> int:
        return parse_duration(self.rotation_delay) if self.rotation_delay else 2 * self.grace_ms


class AssetConfig(_Table):
    decimals: Annotated[int, msgspec.Meta(ge=0, le=30)]
    token: str | None = None
    native: bool = False
    supply: Decimal | None = None
    """Has `tarnd deploy` make a development token, of which the admin holds this much."""

    def __post_init__(self) -> None:
        if (self.token is not None) + self.native + (self.supply is not None) != 1:
            raise ValueError("give exactly one of token, native and supply")

    def named(self, symbol: str) -> Asset:
        """With `supply` there is no token yet."""
        return ListedAsset(self.decimals, self.token).named(symbol)


class MarketConfig(_Table):
    lot: Decimal
    min_order: Decimal
    fee: Decimal = Decimal("0.0002")
    collar: Decimal = Decimal("0.05")
    match_delay: str = "250ms"
    max_open_orders: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 1000

    def terms(self, name: str, assets: Sequence[Asset]) -> MarketTerms:
        """`assets` are the vault's, in its order."""
        symbols = [asset.symbol for asset in assets]
        pair = name.split("/")
        if len(pair) != 2 or pair[0] == pair[1] or not set(pair) <= set(symbols):
            raise TarnError(
                f"the market {name!r} is not a pair of the vault's assets",
                f'name it "BASE/QUOTE" with two of {", ".join(symbols)}',
            )
        base, quote = map(symbols.index, pair)
        terms = MarketTerms(
            name=name,
            base=base,
            quote=quote,
            base_decimals=assets[base].decimals,
            quote_decimals=assets[quote].decimals,
            lot=to_units(self.lot, assets[base].decimals, f"{name}'s lot"),
            min_order=to_units(self.min_order, assets[base].decimals, f"{name}'s min_order"),
            fee_rate=to_units(self.fee, RATE_DECIMALS, f"{name}'s fee", zero=True),
            collar=to_units(self.collar, RATE_DECIMALS, f"{name}'s collar", zero=True),
            match_delay_ms=parse_duration(self.match_delay),
            max_open_orders=self.max_open_orders,
        )
        if terms.fee_rate > RATE_SCALE // 10 or terms.collar > RATE_SCALE:
            raise TarnError(
                f"{name}'s fee is over 10%, or its collar over 100%",
                "write them as fractions: 0.0002 is 0.02%",
            )
        if terms.match_delay_ms > 3_600_000:
            raise TarnError(f"{name}'s match_delay is over an hour", "shorten it")
        return terms


class Config(_Table, kw_only=True):
    version: Literal[1] = 1
    chain: str
    development: bool = False
    host: str = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=0, le=65535)] = 8800
    public_url: str | None = None
    state: str = "state"
    profile: str = "profile.json"
    epoch: str = "30s"
    enclave: EnclaveConfig = msgspec.field(default_factory=EnclaveConfig)
    vault: VaultConfig = msgspec.field(default_factory=VaultConfig)
    limits: Limits = Limits()
    assets: dict[str, AssetConfig] = {}
    markets: dict[str, MarketConfig]
    feeds: dict[str, FeedConfig]
    public: dict[str, dict[str, Any]] = {}

    @property
    def epoch_ms(self) -> int:
        return parse_duration(self.epoch)

    @property
    def worker_url(self) -> str:
        return self.public_url or f"http://{self.host}:{self.port}"

    @classmethod
    def load(cls, path: Path) -> "Config":
        """Paths in the file are relative to the file."""
        config = load_toml(path, cls)
        folder = path.resolve().parent
        config.state, config.profile = str(folder / config.state), str(folder / config.profile)
        config.enclave.secret_file = str(folder / config.enclave.secret_file)
        if config.chain.startswith("embedded:"):
            config.chain = f"embedded:{folder / config.chain.removeprefix('embedded:')}"
        config.check()
        return config

    def check(self) -> None:
        check_feeds(self.feeds)
        if not self.markets:
            raise TarnError("the configuration has no market", 'add a [markets."BASE/QUOTE"] table')
        if unpriced := sorted(self.markets.keys() - self.feeds.keys()):
            raise TarnError(
                f"{unpriced[0]} has no price feed", f'add a [feeds."{unpriced[0]}"] table'
            )
        parse_duration(self.vault.free_slots_after)
        if self.vault.rotation_delay_ms <= self.vault.grace_ms:
            raise TarnError("rotation_delay must be longer than the grace period", "lengthen it")
        if not 100 <= self.epoch_ms < self.vault.grace_ms:
            raise TarnError(
                f"the epoch, {self.epoch}, must be at least 100ms and below the grace period",
                "change one of them",
            )

    def market_terms(self, assets: Sequence[Asset]) -> list[MarketTerms]:
        return [market.terms(name, assets) for name, market in self.markets.items()]

    def check_assets(self, listed: Mapping[str, Asset]) -> None:
        """The profile is not measured with the enclave, so it may not contradict this file."""
        for symbol, asset in self.assets.items():
            wanted = asset.named(symbol)
            if asset.supply is None and listed.get(symbol) != wanted:
                raise TarnError(
                    f"{symbol} differs between the configuration and the profile",
                    "restore the one that changed; a vault's assets are fixed",
                )
