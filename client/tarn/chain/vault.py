"""The darkpool's vault. Amounts are units, and an asset is its index in the vault's list."""

from collections.abc import Sequence
from typing import ClassVar, Self

import msgspec

from tarn.chain.base import Call, Chain, Receipt
from tarn.chain.coin import Coin, wire_coin
from tarn.chain.contract import Contract
from tarn.chain.token import Token
from tarn.protocol.attestation import Identity
from tarn.protocol.custody import Commit, InboxRequest
from tarn.protocol.keys import Key
from tarn.protocol.slots import registered_key

_PAGES_PER_EXTRINSIC = 100
# Calls share an extrinsic's weight equally, and a commit full of withdrawals needs a large share.
_PAGES_BESIDE_COMMIT = 7


class Terms(msgspec.Struct, frozen=True):
    admin: bytes
    assets: list[Coin]
    grace_ms: int
    rotation_delay_ms: int
    slot_fee: int
    max_slots: int


class Rotation(msgspec.Struct, frozen=True):
    worker: Identity
    due_ms: int


class Head(msgspec.Struct, frozen=True):
    epoch: int
    time_ms: int
    consumed: int
    state_hash: bytes
    slots: int
    worker: Identity


class Inbox(msgspec.Struct, frozen=True):
    length: int
    deposited: list[int]
    slots: int


class Status(msgspec.Struct, frozen=True):
    terms: Terms
    worker: Identity
    rotation: Rotation | None
    head: Head
    inbox: Inbox
    released: list[int]
    frozen: bool
    deadline_ms: int


class Account(msgspec.Struct, frozen=True):
    slot: int
    last_entry: int | None
    claimable: list[int]
    exited: bool


_RETRY_COMMIT = "let the worker try again"


class Vault(Contract):
    artifact = "vault"
    steady = True
    too_early = frozenset({"NotOverdue", "RotationNotDue"})
    errors: ClassVar = {
        "BadTerms": (
            "the vault's terms are not valid",
            "list 1 to 16 different assets, and a rotation delay longer than the grace period",
        ),
        "NotAdmin": ("only the vault's admin may do that", "use the key that deployed it"),
        "NotWorker": ("only the vault's current worker may commit", "check `tarn attest`"),
        "NoAccount": ("this account has nothing in the vault", "check the key, or deposit first"),
        "UnknownAsset": ("the vault does not hold that asset", "see `tarn balance`"),
        "ZeroAmount": ("the amount is zero", "give an amount above zero"),
        "WrongValue": ("the coin attached is not the amount plus the slot fee", "try again"),
        "TableFull": ("the vault has no free slot for a new account", "ask the operator"),
        "TransferFailed": (
            "the asset refused the transfer, and whatever is owed stays claimable",
            "try again later with `tarn claim`",
        ),
        "Overflow": ("the amount is too large", "give a smaller one"),
        "WrongEpoch": ("that is not the next epoch", _RETRY_COMMIT),
        "WrongInbox": ("the commit does not match the inbox", "check the worker's node"),
        "WrongPage": ("the table's pages are out of sequence", _RETRY_COMMIT),
        "TableIncomplete": ("the balance table is not whole", _RETRY_COMMIT),
        "ExceedsDeposits": ("that would release more than was deposited", "tell the operator"),
        "NothingOwed": ("the vault owes nothing there", "see `tarn balance`"),
        "Frozen": ("the vault is frozen for good", "collect your funds with `tarn exit`"),
        "NotFrozen": (
            "the vault is not frozen",
            "use `tarn withdraw`, or `tarn force-withdraw` if the worker does not answer",
        ),
        "NotOverdue": ("the worker is within its grace period", "wait for the vault's deadline"),
        "AlreadyExited": ("this account has already exited", "collect the rest with `tarn claim`"),
        "WrongOpening": ("those balances are not the slot's", "use `tarn exit`"),
        "NoRotation": ("no new worker has been announced", "announce one first"),
        "RotationNotDue": ("the rotation's public delay has not passed", "wait until it is due"),
    }

    @classmethod
    def create(cls, chain: Chain, admin: Key, terms: Terms, worker: Identity, fees: Key) -> Self:
        wired = msgspec.structs.asdict(terms) | {"assets": list(map(wire_coin, terms.assets))}
        return cls.instantiate(chain, admin, wired, worker, fees.public, registered_key(fees))

    def status(self, *, finalized: bool = False) -> Status:
        return self.coin_view(Status, "status", finalized=finalized)

    def account(self, owner: bytes) -> Account | None:
        found = self.read("account", owner)
        return msgspec.convert(found, Account) if found else None

    def requests(self, first: int) -> list[InboxRequest]:
        """Up to a hundred, from finalized state."""
        return self.view(list[InboxRequest], "requests", first, finalized=True)

    def slot(self, slot: int) -> bytes | None:
        found: bytes | None = self.read("slot", slot)
        return found

    def deposit(self, owner: Key, asset: int, units: int) -> int:
        """Returns the entry's position in the inbox."""
        terms = self.status().terms
        token = terms.assets[asset]
        value = (0 if self.account(owner.public) else terms.slot_fee) + (0 if token else units)
        calls = [self.call("deposit", asset, units, registered_key(owner), value=value)]
        if token:
            calls.insert(0, Token(self.chain, token).approval(self.address, units))
        return self._position(self.submit(owner, calls))

    def force_withdraw(self, owner: Key, asset: int, units: int) -> int:
        """Returns the entry's position in the inbox."""
        return self._position(self.send(owner, "force_withdraw", asset, units))

    def commit_extrinsics(self, commit: Commit, pages: Sequence[bytes]) -> list[list[Call]]:
        """The calls to send in order. Until the last succeeds, the earlier table stays in force."""
        staged = [
            self.call("stage", commit.epoch, commit.state_hash, number, page)
            for number, page in enumerate(pages)
        ]
        switch = self.call("commit", commit)
        if len(staged) <= _PAGES_BESIDE_COMMIT:
            return [[*staged, switch]]
        starts = range(0, len(staged), _PAGES_PER_EXTRINSIC)
        return [*(staged[start : start + _PAGES_PER_EXTRINSIC] for start in starts), [switch]]

    def claim(self, signer: Key, owner: bytes, asset: int) -> int:
        """Returns what was paid."""
        (event,) = self.events(self.send(signer, "claim", owner, asset).events, "Claimed")
        return int(event.fields["amount"])

    def freeze(self, signer: Key) -> None:
        self.send(signer, "freeze")

    def exit(self, owner: Key, salt: bytes, balances: Sequence[int]) -> None:
        self.send(owner, "exit", salt, balances)

    def refund(self, signer: Key, owner: bytes, max_entries: int = 255) -> None:
        self.send(signer, "refund", owner, max_entries)

    def announce_worker(self, admin: Key, worker: Identity | None) -> None:
        self.send(admin, "announce_worker", worker)

    def activate_worker(self, admin: Key) -> None:
        self.send(admin, "activate_worker")

    def _position(self, receipt: Receipt) -> int:
        (event,) = self.events(receipt.events, "Queued")
        return int(event.fields["position"])
