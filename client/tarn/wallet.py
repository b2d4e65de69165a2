"""A key on one deployment's chain. Its methods block."""

from decimal import Decimal
from functools import cached_property
from typing import Self, TypeVar

from tarn.chain import Chain, open_chain
from tarn.chain.contract import Contract
from tarn.chain.token import Token, holding
from tarn.errors import TarnError
from tarn.home import names_in
from tarn.keyfile import Password, load_key, read_key_file
from tarn.profile import Profile
from tarn.protocol.amounts import Asset
from tarn.protocol.keys import DEVELOPMENT_NAMES, Key, development_key, from_address, to_address

NO_KEY = "this needs a key", "name one with --as NAME; `tarn keys` lists them"
Binding = TypeVar("Binding", bound=Contract)


class Wallet:
    """Programs use `open`, `address`, `holdings` and `close`. The rest is private to Tarn."""

    def __init__(self, profile: Profile, chain: Chain, key: Key | None = None) -> None:
        self.profile = profile
        self.chain = chain
        self._key = key

    @classmethod
    def open(
        cls,
        key: str | Key | None = None,
        *,
        profile: str | None = None,
        password: Password | None = None,
    ) -> Self:
        """`key` is a stored key's name or a `Key`. Without one the wallet can only read."""
        loaded = Profile.load(profile)
        signer = (
            unlock(key, password, development=loaded.development) if isinstance(key, str) else key
        )
        chain = open_chain(loaded.chain)
        if chain.genesis_hash.hex() != loaded.genesis:
            chain.close()
            raise TarnError(
                f"the chain at {loaded.chain} is not the one this profile was made for",
                "correct the profile's chain, or get a new profile",
            )
        return cls(loaded, chain, signer)

    @property
    def key(self) -> Key:
        if self._key is None:
            raise TarnError(*NO_KEY)
        return self._key

    @property
    def address(self) -> str:
        return self.key.address

    def holdings(self) -> dict[str, Decimal]:
        """What the account holds on the chain, outside every contract."""
        return {
            symbol: asset.amount(holding(self.chain, asset, self.key.public))
            for symbol, asset in self.assets.items()
        }

    def close(self) -> None:
        self.chain.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def assets(self) -> dict[str, Asset]:
        return {symbol: listed.named(symbol) for symbol, listed in self.profile.assets.items()}

    def asset(self, symbol: str) -> Asset:
        """By symbol in any letter case, or by a PSP22 contract's address."""
        for asset in self.assets.values():
            if asset.symbol.lower() == symbol.lower():
                return asset
        if len(symbol) > 40:
            return self.asset_at(from_address(symbol))
        raise TarnError(f"there is no asset {symbol!r}", f"choose from {', '.join(self.assets)}")

    def asset_at(self, token: bytes | None) -> Asset:
        """A token that the profile does not list has its address added to the name it claims."""
        for asset in self.assets.values():
            if asset.token == token:
                return asset
        if token is None:
            raise TarnError("the profile does not list the native coin", "add it under assets")
        claimed = Token(self.chain, token).asset()
        return Asset(f"{claimed.symbol[:12]}@{to_address(token)[:8]}", claimed.decimals, token)

    def contract(self, binding: type[Binding], name: str | None = None) -> Binding:
        """The profile's contract of that name, which by default is the binding's artifact."""
        name = name or binding.artifact
        if name not in self.profile.contracts:
            raise TarnError(f"this profile has no {name} contract", "ask the operator for one")
        return binding(self.chain, from_address(self.profile.contracts[name]))

    def account(self, text: str) -> bytes:
        """An address, or the name of a stored or development key."""
        if text.lower() in names_in("keys"):
            return from_address(read_key_file(text).address)
        if self.profile.development and text.lower() in DEVELOPMENT_NAMES:
            return development_key(text.lower()).public
        return from_address(text)


def unlock(name: str, password: Password | None, *, development: bool) -> Key:
    if name.lower() in names_in("keys") or name.lower() not in DEVELOPMENT_NAMES:
        return load_key(name, password)
    if not development:
        raise TarnError(
            f"{name} is a key that everyone knows, so it works only in a development profile",
            "make your own with `tarn keys new NAME`",
        )
    return development_key(name.lower())
