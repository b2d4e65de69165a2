"""What passes between the vault and the worker: inbox requests one way, commits the other."""

import struct
from hashlib import blake2b
from typing import Literal

import msgspec

from tarn.protocol.messages import u128

_REQUEST = struct.Struct("<?32sI32sB16s")


class InboxRequest(msgspec.Struct, frozen=True):
    kind: Literal["Deposit", "ForcedWithdrawal"]
    owner: bytes
    slot: int
    key: bytes
    asset: int
    amount: int

    def extend(self, inbox_hash: bytes) -> bytes:
        """The running hash after this request. The vault refuses a commit that has it wrong."""
        forced = self.kind == "ForcedWithdrawal"
        encoded = _REQUEST.pack(
            forced, self.owner, self.slot, self.key, self.asset, u128(self.amount)
        )
        return blake2b(inbox_hash + encoded, digest_size=32).digest()


class Payout(msgspec.Struct, frozen=True):
    owner: bytes
    asset: int
    amount: int


class Commit(msgspec.Struct, frozen=True):
    epoch: int
    consumed: int
    inbox_hash: bytes
    state_hash: bytes
    withdrawals: list[Payout]
    emptied: list[bytes]
