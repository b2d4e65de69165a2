"""docs/protocol-vectors.json, read once as docs/protocol.md says and once by Tarn's own code."""

import json
import struct
from hashlib import blake2b
from pathlib import Path
from types import SimpleNamespace

import sr25519
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from tarn import Key
from tarn.protocol import attestation, slots
from tarn.protocol import messages as wire
from tarn.protocol.channel import Challenge

FILE = Path(__file__).parents[2] / "docs/protocol-vectors.json"
V = SimpleNamespace(
    **{name: bytes.fromhex(text) for name, text in json.loads(FILE.read_text()).items()}
)
CHANNEL, CHALLENGE, TABLE = (
    X25519PrivateKey.from_private_bytes(key)
    for key in (V.channel_private_key, V.challenge_private_key, V.table_private_key)
)


def public(key):
    return key.public_key().public_bytes_raw()


def derive(secret, purpose):
    return blake2b(purpose, key=secret, digest_size=32).digest()


def le(number, width):
    return number.to_bytes(width, "little")


def test_the_page_is_enough_to_reproduce_every_vector():
    bound = V.genesis + V.vault + V.worker_account + public(CHANNEL) + public(TABLE)
    assert V.report_data == blake2b(b"tarn attestation v1" + bound).digest()

    suite = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)
    assert V.challenge == b"\x01" + public(CHALLENGE)
    context = b"tarn session" + V.genesis + V.vault + public(CHANNEL) + V.challenge
    account, signer, sealed, signature = struct.unpack(
        "32s32s80s64s", suite.decrypt(V.hello, CHANNEL, context)
    )
    assert account == signer == V.account
    assert sr25519.verify(signature, context + account + signer + sealed, signer)
    assert suite.decrypt(sealed, CHALLENGE, context) == V.session_secret

    order = bytes(5) + le(10**12, 16) + le(525 * 10**16, 16) + bytes(16) + le(1_900_000_000, 8)
    assert V.place == (order + b"first").ljust(128, b"\0")
    outward, inward = (
        AESGCM(derive(V.session_secret, way)) for way in (b"to worker", b"to trader")
    )
    frames = [outward.encrypt(le(n, 12), text, None) for n, text in enumerate([V.place, V.status])]
    assert V.packet_to_worker == b"".join(frames)
    assert inward.decrypt(le(0, 12), V.packet_to_trader, None) == V.fill

    own = X25519PrivateKey.from_private_bytes(derive(V.account_secret[:32], b"tarn slot key v1"))
    assert V.registered_key == public(own)
    opening = V.slot_salt + le(10**12, 16) + le(5, 16)
    commitment = blake2b(le(7, 8) + V.account + opening, digest_size=32).digest()
    cipher = AESGCM(derive(own.exchange(TABLE.public_key()), b"tarn slot v1" + V.account))
    assert V.slot == commitment + cipher.encrypt(commitment[:12], opening, commitment)


def test_tarn_still_speaks_them(monkeypatch):
    monkeypatch.setattr(
        "tarn.protocol.channel.X25519PrivateKey", SimpleNamespace(generate=lambda: CHALLENGE)
    )
    account, _, channel = Challenge(V.genesis, V.vault, CHANNEL).accept(V.hello)
    assert (account, channel.open(V.packet_to_worker)) == (V.account, [V.place, V.status])
    assert channel.seal([V.fill]) == V.packet_to_trader
    assert wire.from_u128(wire.FILL_REPLY.unpack(V.fill)[7]) == 5145 * 10**15

    worker = attestation.Identity(V.worker_account, public(CHANNEL), public(TABLE), b"")
    assert attestation.report_data(V.genesis, V.vault, worker) == V.report_data
    cipher = slots.shared_cipher(
        slots.owner_key(Key(V.account, V.account_secret)), public(TABLE), V.account
    )
    assert slots.open_slot(cipher, V.slot) == (V.slot_salt, [10**12, 5])
