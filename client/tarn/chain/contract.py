"""The base of every contract's typed binding."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import msgspec

from tarn.chain.abi import ARTIFACTS, Abi, Event, load_abi
from tarn.chain.base import NOBODY, Call, Chain, Emitted, ExtrinsicFailed, Receipt, Reverted
from tarn.chain.coin import plain_coins
from tarn.errors import Rejected
from tarn.protocol.keys import Key

T = TypeVar("T")


class Contract:
    """A subclass names its artifact, explains its errors, and adds a typed method per message."""

    artifact: ClassVar[str]
    artifact_folder: ClassVar[Path] = ARTIFACTS
    errors: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """The cause and remedy for each variant of the contract's `Error`."""
    too_early: ClassVar[frozenset[str]] = frozenset()
    """Errors that a dry run may give only because an idle node's last block is old."""
    steady: ClassVar[bool] = False
    """Set it if no message's weight depends on the block, so that callers need less coin spare."""

    def __init__(self, chain: Chain, address: bytes) -> None:
        self.chain = chain
        self.address = address

    @classmethod
    def abi(cls) -> Abi:
        return load_abi(cls.artifact, cls.artifact_folder)

    @classmethod
    def instantiate(
        cls, chain: Chain, signer: Key, *arguments: Any, constructor: str = "new", value: int = 0
    ) -> Self:
        data = cls.abi().encode(constructor, arguments)
        try:
            return cls(chain, chain.deploy(signer, cls.abi().code, data, value))
        except Reverted as reverted:
            raise cls._refusal(constructor, reverted.output) from None

    def call(self, label: str, *arguments: Any, value: int = 0) -> Call:
        """A message to send later, perhaps in a batch."""
        return Call(self.address, self.abi().encode(label, arguments), value, self.steady)

    def read(
        self,
        label: str,
        *arguments: Any,
        caller: bytes = NOBODY,
        value: int = 0,
        finalized: bool = False,
    ) -> Any:
        """Runs a message without keeping its effects. An `Err` raises `Rejected`."""
        call = self.call(label, *arguments, value=value)
        try:
            output = self.chain.read(call, caller, finalized=finalized)
        except Reverted as reverted:
            raise self._refusal(label, reverted.output) from None
        result = self.abi().decode_output(label, output)
        while isinstance(result, dict) and result.keys() == {"Ok"}:
            result = result["Ok"]
        return result

    def view(self, shape: type[T], label: str, *arguments: Any, finalized: bool = False) -> T:
        """`read`, converted to a type such as `int` or `list[SomeStruct]`."""
        return msgspec.convert(self.read(label, *arguments, finalized=finalized), shape)

    def coin_view(self, shape: type[T], label: str, *arguments: Any, finalized: bool = False) -> T:
        """`view`, for a result that holds coins and no free text."""
        return msgspec.convert(
            plain_coins(self.read(label, *arguments, finalized=finalized)), shape
        )

    def send(self, signer: Key, label: str, *arguments: Any, value: int = 0) -> Receipt:
        return self.submit(signer, [self.call(label, *arguments, value=value)])

    def submit(self, signer: Key, calls: list[Call], *, finalized: bool = False) -> Receipt:
        """Sends calls, to this contract or others, as one extrinsic: all or none."""
        try:
            return self._submit(signer, calls, finalized)
        except Rejected as refusal:
            if refusal.name not in self.too_early or not self.chain.dry_runs_lag:
                raise
        self.chain.tick(signer)
        return self._submit(signer, calls, finalized)

    def _submit(self, signer: Key, calls: list[Call], finalized: bool) -> Receipt:
        try:
            return self.chain.submit(signer, calls, finalized=finalized)
        except Reverted as reverted:
            if reverted.contract != self.address:
                raise ExtrinsicFailed("ContractReverted") from None
            raise self._refusal(self.abi().label_of(reverted.data), reverted.output) from None

    def events(self, emitted: Iterable[Emitted], name: str | None = None) -> list[Event]:
        """This contract's own among `receipt.events` or `chain.events(…)`."""
        own = (self.abi().decode_event(raw) for raw in emitted if raw.contract == self.address)
        return [event for event in own if event and name in (None, event.name)]

    @classmethod
    def _refusal(cls, label: str, output: bytes) -> Rejected:
        try:
            reason = cls.abi().decode_output(label, output)
        except ValueError:
            return ExtrinsicFailed("ContractReverted")
        while isinstance(reason, dict) and reason.keys() <= {"Ok", "Err"}:
            (reason,) = reason.values()
        name = str(next(iter(reason)) if isinstance(reason, dict) else reason)
        unexplained = (f"the {cls.artifact} contract refused", "check the call's arguments")
        return Rejected(name, *cls.errors.get(name, unexplained))
