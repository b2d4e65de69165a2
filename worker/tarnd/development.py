"""A darkpool with development keys and a simulated enclave, for `tarnd dev` and the demos."""

from decimal import Decimal
from pathlib import Path

from tarn.chain import Chain, ExtrinsicFailed
from tarn.chain.vault import Vault
from tarn.errors import TarnError
from tarn.home import home
from tarn.profile import DEFAULT_NAME, Profile, profile_path
from tarn.protocol.keys import development_key
from tarn.wallet import Wallet
from tarnd import markets
from tarnd.config import Config, EnclaveConfig, MarketConfig, VaultConfig
from tarnd.deployment import deploy_vault
from tarnd.feeds.config import FeedConfig
from tarnd.site import DEVELOPMENT_PRICES, NATIVE, Site
from tarnd.tee import WorkerKeys

FEE_ACCOUNT, KEEPER = "dave", "eve"
PRICES = {market: Decimal(price) for market, price in DEVELOPMENT_PRICES.items()}
_MARKETS = {
    "DOT/USDT": MarketConfig(lot=Decimal("0.0001"), min_order=Decimal("0.01")),
    "BTC/USDT": MarketConfig(lot=Decimal("0.000001"), min_order=Decimal("0.00001")),
}


def development_folder() -> Path:
    return home() / "worker"


def development_enclave(folder: Path) -> EnclaveConfig:
    return EnclaveConfig(secret_file=str(folder / "enclave.secret"))


def development_config(
    chain: str, folder: Path, feeds: dict[str, FeedConfig], *, port: int = 0, grace: str = "7d"
) -> Config:
    """`folder` holds all that is the worker's own: its sealed state and its enclave's secret."""
    config = Config(
        chain=chain,
        development=True,
        port=port,
        state=str(folder),
        epoch="1s",
        enclave=development_enclave(folder),
        vault=VaultConfig(grace=grace, worker_funding=Decimal(5000)),
        markets={name: market for name, market in _MARKETS.items() if name in feeds},
        feeds=feeds,
    )
    config.check()
    return config


def deploy_darkpool(site: Site, config: Config) -> WorkerKeys:
    keys = WorkerKeys(config.enclave.open(create=True))
    symbols = ["DOT", "BTC", "USDT", NATIVE.symbol]
    deploy_vault(site, config.vault, symbols, keys.identity, development_key(FEE_ACCOUNT))
    return keys


def resume_or_deploy(chain: Chain, config: Config) -> Profile:
    """The exchange of the default profile, which is deployed whole if there is none."""
    if profile_path(DEFAULT_NAME).exists():
        profile = Profile.load(DEFAULT_NAME)
        if not (profile.development and _is_on(chain, profile)):
            raise TarnError(
                f"{home()} holds an exchange on another chain",
                "give that chain's --chain, or set TARN_HOME to a new folder",
            )
        return profile
    publisher = WorkerKeys(config.enclave.open(create=True)).publisher
    site = Site.for_development(chain, publisher.public)
    for market in map(markets.load, markets.NAMES):
        market.deploy(site, market.development(site))
    deploy_darkpool(site, config)
    site.profile.worker = config.worker_url
    site.profile.save()
    return site.profile


def _is_on(chain: Chain, profile: Profile) -> bool:
    """Every development node has the same genesis, so only the vault tells them apart."""
    try:
        Wallet(profile, chain).contract(Vault).status()
    except ExtrinsicFailed:
        return False
    return True
