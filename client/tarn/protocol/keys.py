"""sr25519 accounts, their SS58 addresses, and keys derived from a secret."""

import os
from functools import cache
from hashlib import blake2b

import bip39
import sr25519

from tarn.errors import TarnError

DEVELOPMENT_NAMES = ("alice", "bob", "charlie", "dave", "eve", "ferdie")
# Public: every Substrate development chain funds the accounts derived from it.
_DEVELOPMENT_PHRASE = "bottom drive obey lake curtain smoke basket hold race lonely fit walk"
_GENERIC_SS58_PREFIX = 42


class Key:
    """An account's sr25519 key pair."""

    def __init__(self, public: bytes, secret: bytes) -> None:
        self.public = public
        self._secret = secret

    def __repr__(self) -> str:
        return f"Key({self.address})"

    @classmethod
    def generate(cls) -> "Key":
        return cls.from_seed(os.urandom(32))

    @classmethod
    def from_seed(cls, seed: bytes) -> "Key":
        return cls(*sr25519.pair_from_seed(seed))

    @classmethod
    def from_mnemonic(cls, mnemonic: str) -> "Key":
        """The account that Substrate wallets make from the same words."""
        words = " ".join(mnemonic.lower().split())
        if not bip39.bip39_validate(words, "en"):
            raise TarnError(
                "those words are not a valid mnemonic",
                "check the spelling and order of the 12 to 24 English words",
            )
        return cls.from_seed(bytes(bip39.bip39_to_mini_secret(words, "", "en")))

    @property
    def address(self) -> str:
        return to_address(self.public)

    def sign(self, message: bytes) -> bytes:
        return bytes(sr25519.sign((self.public, self._secret), message))


@cache
def development_key(name: str) -> Key:
    """The well-known key `//Alice` for "alice", and so on. Everyone knows these secrets."""
    root = Key.from_mnemonic(_DEVELOPMENT_PHRASE)
    junction = (bytes([len(name) << 2]) + name.capitalize().encode()).ljust(32, b"\0")
    _, public, secret = sr25519.hard_derive_keypair((junction, root.public, root._secret), b"")
    return Key(public, secret)


def verify(public: bytes, message: bytes, signature: bytes) -> bool:
    try:
        return bool(sr25519.verify(signature, message, public))
    except ValueError:
        return False


def derive(secret: bytes, purpose: bytes) -> bytes:
    """32 bytes for one purpose, which tell nothing of those for another: keyed BLAKE2b."""
    return blake2b(purpose, key=secret, digest_size=32).digest()


def derive_from_account(key: Key, purpose: bytes) -> bytes:
    # Only the scalar: the other half is a signing nonce, on which wallets need not agree.
    return derive(key._secret[:32], purpose)


def to_address(account: bytes) -> str:
    from scalecodec.utils.ss58 import ss58_encode

    return str(ss58_encode(account, _GENERIC_SS58_PREFIX))


def from_address(address: str) -> bytes:
    """The account behind an SS58 address of any network, or behind 0x and 64 hex digits."""
    from scalecodec.utils.ss58 import ss58_decode

    try:
        account = bytes.fromhex(ss58_decode(address.strip()[:70]).removeprefix("0x"))
    except (ValueError, IndexError):
        account = b""
    if len(account) != 32:
        raise TarnError(f"{address[:70]!r} is not an address", "give a whole SS58 address")
    return account
