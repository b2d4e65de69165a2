"""The handshake and the frames of a session.

The worker's challenge is a fresh X25519 key. The trader picks a secret, seals it to the challenge,
signs that, and seals the whole to the worker's attested channel key, both with HPKE. So only the
enclave learns who is calling, a hello is good for one connection, and a channel key that leaks
later opens no recorded session.
"""

import os
import struct
from collections.abc import Iterable

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from tarn.errors import Untrusted
from tarn.protocol.keys import Key, derive, verify
from tarn.protocol.messages import MESSAGE_BYTES

VERSION = 1
FRAME_BYTES = MESSAGE_BYTES + 16
MAX_FRAMES_PER_PACKET = 64
MAX_PACKET_BYTES = FRAME_BYTES * MAX_FRAMES_PER_PACKET
HPKE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)

_TO_WORKER, _TO_TRADER = b"to worker", b"to trader"
_NONCE = struct.Struct("<Q4x")
_HELLO = struct.Struct("<32s32s80s64s")  # account, signer, sealed secret, signature
_RECONNECT = "check the profile's worker address, and connect again"


class Channel:
    """Frames are numbered implicitly, so one that is replayed, dropped or moved does not open."""

    def __init__(self, secret: bytes, sending: bytes, receiving: bytes) -> None:
        self._encrypt = AESGCM(derive(secret, sending)).encrypt
        self._decrypt = AESGCM(derive(secret, receiving)).decrypt
        self._sent = self._received = 0

    def seal(self, messages: Iterable[bytes]) -> bytes:
        """One packet, of at most MAX_FRAMES_PER_PACKET frames."""
        encrypt, nonce = self._encrypt, _NONCE.pack
        frames = [encrypt(nonce(n), text, None) for n, text in enumerate(messages, self._sent)]
        self._sent += len(frames)
        return b"".join(frames)

    def open(self, packet: bytes) -> list[bytes]:
        if not 0 < len(packet) <= MAX_PACKET_BYTES or len(packet) % FRAME_BYTES:
            raise Untrusted("a packet is not made of whole frames", _RECONNECT)
        decrypt, nonce = self._decrypt, _NONCE.pack
        try:
            messages = [
                decrypt(nonce(n), packet[start : start + FRAME_BYTES], None)
                for n, start in enumerate(range(0, len(packet), FRAME_BYTES), self._received)
            ]
        except InvalidTag:
            raise Untrusted("a frame was altered, replayed or out of order", _RECONNECT) from None
        self._received += len(messages)
        return messages


def _context(genesis_hash: bytes, vault: bytes, channel_key: bytes, challenge: bytes) -> bytes:
    return b"tarn session" + genesis_hash + vault + channel_key + challenge


def answer_challenge(
    challenge: bytes,
    genesis_hash: bytes,
    vault: bytes,
    channel_key: bytes,
    signer: Key,
    account: bytes,
) -> tuple[bytes, Channel]:
    """The trader's side: the hello to send, and the channel that follows it."""
    if len(challenge) != 33 or challenge[0] != VERSION:
        raise Untrusted("the worker speaks another version of the protocol", "upgrade Tarn")
    context = _context(genesis_hash, vault, channel_key, challenge)
    secret = os.urandom(32)
    try:
        sealed = HPKE.encrypt(secret, X25519PublicKey.from_public_bytes(challenge[1:]), context)
        signature = signer.sign(context + account + signer.public + sealed)
        body = _HELLO.pack(account, signer.public, sealed, signature)
        hello = HPKE.encrypt(body, X25519PublicKey.from_public_bytes(channel_key), context)
    except ValueError:
        raise Untrusted("the worker's key is not usable", _RECONNECT) from None
    return hello, Channel(secret, _TO_WORKER, _TO_TRADER)


class Challenge:
    """The worker's side of one handshake."""

    def __init__(self, genesis_hash: bytes, vault: bytes, channel_key: X25519PrivateKey) -> None:
        self._channel_key = channel_key
        self._ephemeral = X25519PrivateKey.generate()
        self.message = bytes([VERSION]) + self._ephemeral.public_key().public_bytes_raw()
        public = channel_key.public_key().public_bytes_raw()
        self._context = _context(genesis_hash, vault, public, self.message)

    def accept(self, hello: bytes) -> tuple[bytes, bytes, Channel]:
        """The account, the key that signed for it, and the channel."""
        try:
            body = HPKE.decrypt(hello, self._channel_key, self._context)
            account, signer, sealed, signature = _HELLO.unpack(body)
            secret = HPKE.decrypt(sealed, self._ephemeral, self._context)
        except (InvalidTag, ValueError, struct.error):
            raise Untrusted("the hello is not for this connection") from None
        if not verify(signer, self._context + account + signer + sealed, signature):
            raise Untrusted("the hello's signature is wrong")
        return account, signer, Channel(secret, _TO_TRADER, _TO_WORKER)
