"""Private. A profile names one deployment: its chain, worker, assets and contracts."""

import os
from pathlib import Path
from typing import Self

import msgspec

from tarn.errors import TarnError
from tarn.files import load_json
from tarn.home import named_file, write_private
from tarn.protocol.amounts import Asset
from tarn.protocol.keys import from_address, to_address

FORMAT_VERSION = 1
DEFAULT_NAME = "default"


def profile_path(name: str | None) -> Path:
    """A name, or a .json file's path. The default is $TARN_PROFILE, or else "default"."""
    name = name or os.environ.get("TARN_PROFILE") or DEFAULT_NAME
    return Path(name) if name.lower().endswith(".json") else named_file("profiles", name)


class ListedAsset(msgspec.Struct, forbid_unknown_fields=True):
    decimals: int
    token: str | None = None
    """The PSP22 contract's address; the native coin has none."""

    @classmethod
    def of(cls, asset: Asset) -> Self:
        return cls(asset.decimals, to_address(asset.token) if asset.token else None)

    def named(self, symbol: str) -> Asset:
        return Asset(symbol, self.decimals, from_address(self.token) if self.token else None)


class Profile(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    version: int = FORMAT_VERSION
    chain: str
    genesis: str
    worker: str = ""
    development: bool = False
    """Allows the well-known keys and a simulated enclave."""
    accept_simulated: bool = False
    measurement: str | None = None
    """If set, the only enclave measurement to accept, whatever the vault names."""
    assets: dict[str, ListedAsset] = {}
    contracts: dict[str, str] = {}

    @classmethod
    def load(cls, name: str | None = None) -> "Profile":
        path = profile_path(name)
        if not path.is_file():
            raise TarnError(
                f"there is no profile at {path}",
                "run `tarnd dev` for a local exchange, or `tarn profile add FILE`",
            )
        return cls.read(path)

    @classmethod
    def read(cls, path: Path) -> "Profile":
        profile = load_json(path, cls)
        if profile.version != FORMAT_VERSION:
            raise TarnError(f"{path} has profile format {profile.version}", "upgrade Tarn")
        return profile

    def to_json(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"

    def save(self, name: str = DEFAULT_NAME) -> Path:
        path = named_file("profiles", name)
        write_private(path, self.to_json())
        return path
