import os

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from tarn import Key, Untrusted
from tarn.protocol.channel import FRAME_BYTES, Challenge, answer_challenge
from tarn.protocol.messages import MESSAGE_BYTES

GENESIS, VAULT = os.urandom(32), os.urandom(32)
WORKER, TRADER = X25519PrivateKey.generate(), Key.generate()


def hello_for(challenge, genesis=GENESIS, vault=VAULT, signer=TRADER):
    public = WORKER.public_key().public_bytes_raw()
    return answer_challenge(challenge.message, genesis, vault, public, signer, TRADER.public)


def connect():
    challenge = Challenge(GENESIS, VAULT, WORKER)
    hello, trader = hello_for(challenge)
    account, signer, worker = challenge.accept(hello)
    assert account == signer == TRADER.public and TRADER.public not in hello
    return trader, worker


def test_messages_pass_both_ways_however_they_are_packed():
    trader, worker = connect()
    messages = [os.urandom(MESSAGE_BYTES) for _ in range(3)]
    packet = trader.seal(messages)
    assert worker.open(packet[:FRAME_BYTES]) + worker.open(packet[FRAME_BYTES:]) == messages
    assert trader.open(worker.seal(messages)) == messages


def test_replayed_reordered_altered_reflected_and_foreign_frames_are_refused():
    trader, worker = connect()
    first, second, third = (trader.seal([bytes(MESSAGE_BYTES)]) for _ in range(3))
    worker.open(first)
    reflected = worker.seal([bytes(MESSAGE_BYTES)] * 2)[FRAME_BYTES:]
    foreign = connect()[0].seal([bytes(MESSAGE_BYTES)] * 2)[FRAME_BYTES:]
    altered = [second[:n] + bytes([second[n] ^ 1]) + second[n + 1 :] for n in range(FRAME_BYTES)]
    for packet in first, third, reflected, foreign, second[:-1], b"", second * 65, *altered:
        with pytest.raises(Untrusted):
            worker.open(packet)


def test_replayed_altered_cross_vault_and_forged_handshakes_are_refused():
    challenge = Challenge(GENESIS, VAULT, WORKER)
    hello, _ = hello_for(challenge)
    impostor = Key(TRADER.public, Key.generate()._secret)
    for bad in (
        hello_for(Challenge(GENESIS, VAULT, WORKER))[0],
        hello_for(challenge, vault=os.urandom(32))[0],
        hello_for(challenge, genesis=os.urandom(32))[0],
        hello_for(challenge, signer=impostor)[0],
        hello[:50] + bytes([hello[50] ^ 1]) + hello[51:],
        hello[:-1],
        bytes(len(hello)),
        b"",
    ):
        with pytest.raises(Untrusted):
            challenge.accept(bad)
    assert challenge.accept(hello)[0] == TRADER.public


def test_a_challenge_of_another_version_or_with_a_weak_key_is_refused():
    for message in b"\x02" + os.urandom(32), b"\x01" + bytes(32), b"":
        with pytest.raises(Untrusted):
            answer_challenge(message, GENESIS, VAULT, os.urandom(32), TRADER, TRADER.public)
