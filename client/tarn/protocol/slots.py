"""A slot of the vault's balance table: a commitment, and its opening encrypted to the owner.

Owner and worker share one key, agreed between their X25519 keys, so rewriting a slot costs one
hash and one AEAD call. The commitment is salted afresh each time, and supplies the nonce.
"""

from collections.abc import Sequence
from hashlib import blake2b

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from tarn.protocol.keys import Key, derive, derive_from_account
from tarn.protocol.messages import from_u128, u128

SALT_BYTES = 16
_PAGE_BYTES = 16_000


def slot_bytes(assets: int) -> int:
    return 64 + 16 * assets


def slots_per_page(assets: int) -> int:
    return _PAGE_BYTES // slot_bytes(assets)


def owner_key(account: Key) -> X25519PrivateKey:
    """Derived from the account's secret, so that the account's key is all an exit needs."""
    return X25519PrivateKey.from_private_bytes(derive_from_account(account, b"tarn slot key v1"))


def registered_key(account: Key) -> bytes:
    """The public half, which a first deposit gives to the vault."""
    return owner_key(account).public_key().public_bytes_raw()


def shared_cipher(own: X25519PrivateKey, other: bytes, owner: bytes) -> AESGCM:
    """Raises ValueError for a key on which no secret can be agreed."""
    secret = own.exchange(X25519PublicKey.from_public_bytes(other))
    return AESGCM(derive(secret, b"tarn slot v1" + owner))


def seal_slot(
    cipher: AESGCM, epoch: int, owner: bytes, balances: Sequence[int], salt: bytes
) -> bytes:
    opening = salt + b"".join(map(u128, balances))
    commitment = blake2b(epoch.to_bytes(8, "little") + owner + opening, digest_size=32).digest()
    return commitment + cipher.encrypt(commitment[:12], opening, commitment)


def open_slot(cipher: AESGCM, slot: bytes) -> tuple[bytes, list[int]] | None:
    """The salt and the balances, or None if the slot is not this owner's."""
    try:
        opening = cipher.decrypt(slot[:12], slot[32:], slot[:32])
    except InvalidTag:
        return None
    starts = range(SALT_BYTES, len(opening), 16)
    return opening[:SALT_BYTES], [from_u128(opening[start : start + 16]) for start in starts]
