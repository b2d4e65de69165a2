"""What both chains offer. Every method blocks, and may be called from any thread."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from tarn.errors import Rejected, Unavailable
from tarn.protocol.keys import Key

EVENT_HISTORY_BLOCKS = 256
"""A node forgets the events of older blocks, so the embedded chain does too."""

EXISTENTIAL_DEPOSIT = 10**9
"""What an account must keep of the native coin, and so cannot spend."""

FINALITY_TIMEOUT_S = 120
NOBODY = bytes(32)


def blake2_256(data: bytes) -> bytes:
    return blake2b(data, digest_size=32).digest()


@dataclass(frozen=True)
class Block:
    number: int
    time_ms: int


@dataclass(frozen=True)
class Call:
    """A message to a contract, with `value` of the native coin attached."""

    contract: bytes
    data: bytes
    value: int = 0
    steady: bool = False
    """Whether a dry run foretells its weight, whatever the next block brings."""


@dataclass(frozen=True)
class Emitted:
    """A contract's event, not yet decoded."""

    block: int
    contract: bytes
    topics: tuple[bytes, ...]
    data: bytes


@dataclass(frozen=True)
class Receipt:
    """An extrinsic that was included and succeeded."""

    block: int
    events: tuple[Emitted, ...]
    weight_us: int | None
    """Microseconds of `ref_time`. None on the embedded chain, which has no weights."""


class Reverted(Exception):
    """A contract refused. Its binding can read the reason from `output`."""

    def __init__(self, contract: bytes, data: bytes, output: bytes) -> None:
        super().__init__("the contract reverted")
        self.contract = contract
        self.data = data
        self.output = output


class ExtrinsicFailed(Rejected):
    """The chain itself refused or undid a call, such as for a trap or a lack of funds."""

    def __init__(self, name: str) -> None:
        cause, remedy = _FAILURES.get(name, ("the chain refused the call", "check it and retry"))
        super().__init__(name, cause, remedy)


_TOO_POOR = (
    "the account has too little of the native coin",
    "send it some and try again; a call can need 1.5 coins spare, mostly refunded",
)
_FAILURES = {
    "TransferFailed": _TOO_POOR,
    "CannotPayFees": _TOO_POOR,
    "FundsUnavailable": _TOO_POOR,
    "StorageDepositNotEnoughFunds": _TOO_POOR,
    "ContractNotFound": (
        "there is no contract at that address",
        "check that the profile belongs to this chain",
    ),
    "ContractTrapped": ("the contract aborted the call", "check the size of what you sent"),
    "OutOfGas": ("the call needs more weight than it may use", "do less in one call"),
}


class Chain(ABC):
    url: str
    dry_runs_lag: bool
    """Whether a dry run sees the last block, and so may refuse what the next would accept."""

    @property
    @abstractmethod
    def genesis_hash(self) -> bytes: ...

    @abstractmethod
    def head(self) -> Block:
        """The newest block. An idle chain makes none, so its time can be old."""

    @abstractmethod
    def now_ms(self) -> int:
        """The time that a block made now would have."""

    @abstractmethod
    def balance(self, account: bytes) -> int:
        """The native coin that an account can spend, which leaves out the existential deposit."""

    @abstractmethod
    def read(self, call: Call, caller: bytes = NOBODY, *, finalized: bool = False) -> bytes:
        """Runs a call and keeps nothing. It sees the newest block's number and, on a node, time.

        Raises `Reverted` or `ExtrinsicFailed`.
        """

    @abstractmethod
    def submit(
        self, signer: Key, calls: Sequence[Call], *, finalized: bool = False, dry_run: bool = True
    ) -> Receipt:
        """Sends the calls as one extrinsic, all or none, which share its weight equally.

        A node dry-runs the first call, so that a refusal costs no fee. Turn that off for a call
        that only the coming block makes valid. Raises `Reverted` or `ExtrinsicFailed`.
        """

    @abstractmethod
    def deploy(self, signer: Key, code: bytes, data: bytes, value: int = 0) -> bytes:
        """Instantiates a contract at a new address, which is returned."""

    @abstractmethod
    def upload(self, signer: Key, code: bytes) -> bytes:
        """Stores code for contracts to delegate or switch to, and returns its hash."""

    @abstractmethod
    def transfer(self, signer: Key, amounts: Sequence[tuple[bytes, int]]) -> Receipt:
        """Pays the native coin to each account, in one extrinsic."""

    @abstractmethod
    def tick(self, signer: Key) -> Receipt:
        """Makes a block, which brings an idle node's clock up to date."""

    @abstractmethod
    def finalized_number(self) -> int: ...

    def wait_finalized(self, block: int) -> None:
        deadline = time.monotonic() + FINALITY_TIMEOUT_S
        while self.finalized_number() < block:
            if time.monotonic() > deadline:
                raise Unavailable(f"block {block} is still not final", "check the node's peers")
            time.sleep(0.1)

    @abstractmethod
    def events(self, first_block: int) -> list[Emitted]:
        """Every contract's events from that block on, as far back as they are kept."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
