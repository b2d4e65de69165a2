"""Mutates handshakes and frames, and sends the core requests with wild fields.

    PYTHONPATH=scripts python -m fuzz.frames --seconds 120

A finding is an altered input that is accepted, any exception but a refusal, a ledger that does not
add up, or a core that comes out differently after a snapshot and a replay.
"""

import random
from contextlib import suppress

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from fuzz.mutation import main, mutate
from tarn import Key, Untrusted
from tarn.protocol import messages as wire
from tarn.protocol.channel import Challenge, answer_challenge
from tarn.protocol.custody import InboxRequest
from tarnd.enclave import requests, snapshot
from tarnd.enclave.core import Core
from tarnd.enclave.inputs import Inbox, Input, Price, Requests, Started, apply
from tarnd.enclave.market import MarketTerms

_OWNERS = [bytes([number]) * 32 for number in range(5)]  # The last has no account.
_DEPOSIT = 2**125


def _channel(rng: random.Random) -> int:
    worker_key, trader = X25519PrivateKey.generate(), Key.generate()
    challenge = Challenge(bytes(32), bytes(32), worker_key)
    public = worker_key.public_key().public_bytes_raw()
    hello, sender = answer_challenge(
        challenge.message, bytes(32), bytes(32), public, trader, trader.public
    )
    for _ in range(20):
        with suppress(Untrusted):
            challenge.accept(altered := mutate(rng, hello))
            assert altered == hello
    receiver = challenge.accept(hello)[2]
    packet = sender.seal([rng.randbytes(wire.MESSAGE_BYTES) for _ in range(3)])
    for _ in range(200):
        if not packet.startswith(altered := mutate(rng, packet)):
            with suppress(Untrusted):
                assert not receiver.open(altered)
    return 220


def _request(rng: random.Random) -> bytes:
    def number(bits: int) -> int:
        return rng.choice(
            [0, 1, rng.randrange(60), rng.randrange(60), rng.getrandbits(bits), 2**bits - 1]
        )

    def amount() -> bytes:
        return wire.u128(number(rng.choice([70, 128])))

    kind = rng.choice([wire.PLACE] * 12 + list(range(24)))
    name = rng.choice([b"", rng.randbytes(1), rng.randbytes(40)])
    message: bytes = wire.ORDER_REQUEST.pack(kind, number(64), name)
    if kind == wire.PLACE:
        limit, least = (rng.choice([wire.u128(0), amount()]) for _ in range(2))
        flags, side = rng.choice([0, 0, 0, 1, 2]), rng.randrange(2)
        message = wire.PLACE_REQUEST.pack(
            kind, 0, side, flags, amount(), limit, least, number(64), name
        )
    elif kind == wire.WITHDRAW:
        message = wire.WITHDRAW_REQUEST.pack(kind, rng.randrange(3), amount(), name)
    if rng.random() < 0.2:
        message = mutate(rng, message).ljust(wire.MESSAGE_BYTES, b"\xff")[: wire.MESSAGE_BYTES]
    return message


def _core(rng: random.Random) -> int:
    core = Core(2)
    terms = MarketTerms(
        "B/Q", 0, 1, rng.choice([0, 10]), 6, 1, 1, 200_000, 0, rng.choice([0, 250]), 50
    )
    deposits = [
        InboxRequest("Deposit", owner, slot, owner, asset, _DEPOSIT)
        for slot, owner in enumerate(_OWNERS[:4])
        for asset in (0, 1)
    ]
    history: list[Input] = [Started(0, [terms]), Inbox(0, 0, deposits)]
    for now_ms in range(0, 30_000, 100):
        if rng.random() < 0.1:
            price = rng.choice([1, 50, 51, 10**26]), rng.choice([7, 10, 10**19])
            history.append(Price(now_ms, "B/Q", price, price, now_ms + 3000))
        owner = rng.choice(_OWNERS)
        signer = owner if rng.random() < 0.95 else rng.choice(_OWNERS)
        history.append(Requests(now_ms, owner, signer, b"".join(_request(rng) for _ in range(3))))

    restored, restore_at = None, rng.randrange(len(history))
    for index, event in enumerate(history):
        if index == restore_at:
            restored = snapshot.load(snapshot.dump(core))
        replies = apply(core, event)
        assert restored is None or apply(restored, event) == replies
        replies += [requests.notice(record) for _, record in core.notices]
        core.notices.clear()
        assert all(len(reply) == wire.MESSAGE_BYTES for reply in replies)
    for asset in 0, 1:
        held = sum(account.total[asset] for account in core.accounts.values())
        assert held + sum(w.amount for w in core.unpaid if w.asset == asset) == 4 * _DEPOSIT
    for account in core.accounts.values():
        assert restored and restored.accounts[account.slot].total == account.total
        core.cancel_all(account)
        assert account.free == account.total and min(account.total) >= 0
    return 900


def one_round(seed: int) -> int:
    rng = random.Random(seed)
    return _channel(rng) + _core(rng)


if __name__ == "__main__":
    main(one_round)
