"""A deployment in the making."""

from collections.abc import Sequence

from tarn.chain import Chain
from tarn.chain.contract import Contract
from tarn.chain.token import Token
from tarn.profile import ListedAsset, Profile
from tarn.protocol.amounts import Asset, Number
from tarn.protocol.keys import Key, development_key, to_address
from tarn.wallet import Wallet

NATIVE = Asset("UNIT", 12)
"""The development chains' own coin."""
TRADERS = ("alice", "bob", "charlie")
DEVELOPMENT_PRICES = {"DOT/USDT": "5", "BTC/USDT": "60000", "ETH/USDT": "3000"}
_DEVELOPMENT_TOKENS = (("DOT", 10, 1_000_000), ("BTC", 8, 100), ("USDT", 6, 1_000_000))


class Site:
    def __init__(
        self, chain: Chain, admin: Key, publisher: bytes, feeds: Sequence[str], profile: Profile
    ) -> None:
        self.chain = chain
        self.admin = admin
        self.publisher = publisher
        """The account that will publish oracle prices."""
        self.feeds = list(feeds)
        """The names of the prices that it will publish."""
        self.profile = profile

    @classmethod
    def for_development(cls, chain: Chain, publisher: bytes | None = None) -> "Site":
        """With DOT, BTC and USDT in the traders' wallets. The admin publishes unless told."""
        admin = development_key("ferdie")
        profile = Profile(chain=chain.url, genesis=chain.genesis_hash.hex(), development=True)
        site = cls(chain, admin, publisher or admin.public, list(DEVELOPMENT_PRICES), profile)
        for symbol, decimals, each in _DEVELOPMENT_TOKENS:
            site.make_token(symbol, decimals, each)
        site.list_asset(NATIVE)
        return site

    def make_token(self, symbol: str, decimals: int, each: Number) -> Asset:
        """Deploys a development token, of which the admin and each trader hold `each`."""
        units = Asset(symbol, decimals).units(each, zero=True)
        holders = [self.admin, *map(development_key, TRADERS)]
        token = Token.create(
            self.chain, self.admin, symbol, decimals, [(key.public, units) for key in holders]
        )
        return self.list_asset(Asset(symbol, decimals, token.address))

    def list_asset(self, asset: Asset) -> Asset:
        self.profile.assets[asset.symbol] = ListedAsset.of(asset)
        return asset

    def native_coin(self) -> Asset:
        """As the profile lists it, or else the development chains'."""
        listed = self.wallet().assets.values()
        return next((asset for asset in listed if asset.token is None), NATIVE)

    def add(self, contract: Contract, name: str | None = None) -> None:
        self.profile.contracts[name or contract.artifact] = to_address(contract.address)

    def wallet(self, name: str | None = None) -> Wallet:
        """A development key's, or the admin's. It sees what has been deployed so far."""
        return Wallet(self.profile, self.chain, development_key(name) if name else self.admin)
