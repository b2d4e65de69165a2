"""Private. Keys on disk, encrypted under a password with scrypt and ChaCha20-Poly1305."""

import base64
import os
import struct
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import msgspec
import sr25519
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from tarn.errors import TarnError
from tarn.files import load_json, read_text
from tarn.home import named_file, write_private
from tarn.protocol.keys import Key, from_address

FORMAT_VERSION = 1
_SCRYPT_LOG2_COST = 17
_MAX_SCRYPT_WORK = 2**23  # n × r × p: a gigabyte of memory.
_WRONG_PASSWORD = ("the password is wrong, or the key file is damaged", "check the password")

Password = str | Callable[[], str]


class KeyFile(msgspec.Struct, kw_only=True):
    version: int
    address: str
    scrypt_log2_cost: Annotated[int, msgspec.Meta(ge=10, le=20)]
    salt: bytes
    sealed: bytes

    def _cipher(self, password: str) -> ChaCha20Poly1305:
        secret = unicodedata.normalize("NFKC", password).encode(errors="surrogateescape")
        return ChaCha20Poly1305(
            Scrypt(self.salt, 32, 2**self.scrypt_log2_cost, 8, 1).derive(secret)
        )


def read_key_file(name: str) -> KeyFile:
    path = named_file("keys", name)
    if not path.is_file():
        raise TarnError(f"there is no key named {name}", "list yours with `tarn keys`")
    stored = load_json(path, KeyFile)
    if stored.version != FORMAT_VERSION:
        raise TarnError(f"{path} has key format {stored.version}", "upgrade Tarn")
    return stored


def unused_key_path(name: str) -> Path:
    path = named_file("keys", name)
    if path.exists():
        raise TarnError(f"a key named {name} exists already", "choose another name")
    return path


def save_key(name: str, key: Key, password: str) -> Path:
    path = unused_key_path(name)
    if not password:
        raise TarnError("the password is empty", "choose one")
    stored = KeyFile(
        version=FORMAT_VERSION,
        address=key.address,
        scrypt_log2_cost=_SCRYPT_LOG2_COST,
        salt=os.urandom(32),
        sealed=b"",
    )
    # The salt is fresh, so the derived key seals this one message and the nonce may be fixed.
    stored.sealed = stored._cipher(password).encrypt(bytes(12), key._secret, key.public)
    write_private(path, msgspec.json.format(msgspec.json.encode(stored)) + b"\n")
    return path


def load_key(name: str, password: Password | None = None) -> Key:
    """Without a password, takes the one in the environment."""
    stored = read_key_file(name)
    public = from_address(stored.address)
    given = password if isinstance(password, str) else password_from_environment()
    if given is None and callable(password):
        given = password()
    if given is None:
        raise TarnError(f"the key {name} needs its password", "set TARN_PASSWORD_FILE")
    try:
        return Key(public, stored._cipher(given).decrypt(bytes(12), stored.sealed, public))
    except InvalidTag:
        raise TarnError(*_WRONG_PASSWORD) from None


def password_from_environment() -> str | None:
    if path := os.environ.get("TARN_PASSWORD_FILE"):
        return read_text(Path(path)).rstrip("\r\n")
    return os.environ.get("TARN_PASSWORD")


class _PolkadotEncoding(msgspec.Struct):
    content: list[str]
    type: list[str] | str


class _PolkadotFile(msgspec.Struct):
    encoded: str
    encoding: _PolkadotEncoding


def read_polkadot_js(path: Path, password: str) -> Key:
    """An sr25519 account as polkadot.js and its extension export it (format version 3)."""
    from nacl.exceptions import CryptoError
    from nacl.secret import SecretBox

    exported = load_json(path, _PolkadotFile)
    if "sr25519" not in exported.encoding.content or "scrypt" not in exported.encoding.type:
        raise TarnError(
            f"{path} is not one sr25519 account encrypted with scrypt",
            "export the account again from a current polkadot.js, or import its mnemonic",
        )
    try:
        encoded = base64.b64decode(exported.encoded)
        salt, cost, parallelism, block_size = struct.unpack_from("<32s3I", encoded)
        if cost * parallelism * block_size > _MAX_SCRYPT_WORK:
            raise TarnError(f"{path} asks for too much scrypt work", "import the mnemonic instead")
        box_key = Scrypt(salt, 32, cost, block_size, parallelism).derive(password.encode())
        pkcs8 = SecretBox(box_key).decrypt(encoded[44:])
        # A 16-byte header, the secret in ed25519's form, a 5-byte divider and the public key.
        key = Key(*sr25519.pair_from_ed25519_secret_key(pkcs8[16:80]))
    except (CryptoError, ValueError, struct.error):
        raise TarnError(*_WRONG_PASSWORD) from None
    if key.public != pkcs8[85:117]:
        raise TarnError(f"the two halves of the key in {path} do not match", "export it again")
    return key
