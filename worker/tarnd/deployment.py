"""Deploys what a configuration describes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tarn.chain import Chain
from tarn.chain.token import Token
from tarn.chain.vault import Terms, Vault
from tarn.errors import TarnError
from tarn.files.documents import convert
from tarn.profile import Profile
from tarn.protocol.amounts import Asset
from tarn.protocol.attestation import Identity
from tarn.protocol.keys import Key, from_address
from tarnd import markets
from tarnd.config import Config, VaultConfig
from tarnd.site import Site
from tarnd.succession import Card


def deploy(
    path: Path, config: Config, chain: Chain, admin: Key, fees: Key, worker: Card
) -> Profile:
    """Checks all that it can before the first extrinsic."""
    config.market_terms([Asset(symbol, asset.decimals) for symbol, asset in config.assets.items()])
    public = {name: _settings(path, config, name) for name in config.public}
    for symbol, wanted in config.assets.items():
        token = wanted.named(symbol).token
        if token and (decimals := Token(chain, token).asset().decimals) != wanted.decimals:
            raise TarnError(
                f"{symbol}'s token has {decimals} decimals, not {wanted.decimals}",
                "correct the configuration",
            )

    profile = Profile(
        chain=chain.url,
        genesis=chain.genesis_hash.hex(),
        worker=config.worker_url,
        development=config.development,
    )
    site = Site(chain, admin, from_address(worker.publisher), list(config.feeds), profile)
    for symbol, wanted in config.assets.items():
        asset = wanted.named(symbol)
        if wanted.supply is not None:
            holders = [(admin.public, asset.units(wanted.supply))]
            token = Token.create(chain, admin, symbol, wanted.decimals, holders).address
            asset = Asset(symbol, wanted.decimals, token)
        site.list_asset(asset)
    for name in markets.NAMES:
        if name in public:
            markets.load(name).deploy(site, public[name])
    deploy_vault(site, config.vault, list(config.assets), worker.identity, fees)
    return profile


def deploy_vault(
    site: Site, config: VaultConfig, symbols: Sequence[str], worker: Identity, fees: Key
) -> Vault:
    """Also funds the worker's accounts. The grace period starts now, so deploy this last."""
    wallet = site.wallet()
    native = site.native_coin()
    terms = Terms(
        admin=site.admin.public,
        assets=[wallet.asset(symbol).token for symbol in symbols],
        grace_ms=config.grace_ms,
        rotation_delay_ms=config.rotation_delay_ms,
        slot_fee=native.units(config.slot_fee, zero=True),
        max_slots=config.max_slots,
    )
    vault = Vault.create(site.chain, site.admin, terms, worker, fees)
    site.add(vault)
    if funding := native.units(config.worker_funding, zero=True):
        payers = [worker.account] + [site.publisher] * ("oracle" in site.profile.contracts)
        site.chain.transfer(site.admin, [(payer, funding) for payer in payers])
    site.chain.wait_finalized(site.chain.head().number)  # The worker reads finalized state.
    return vault


def _settings(path: Path, config: Config, name: str) -> Any:
    if name not in markets.NAMES:
        raise TarnError(f"there is no public market {name!r}", f"use {', '.join(markets.NAMES)}")
    return convert(f"{path} [public.{name}]", config.public[name], markets.load(name).Settings)
