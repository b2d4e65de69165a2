"""A built contract: its code, and the coding of its messages and events."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from tarn.chain.base import Emitted
from tarn.chain.scale import Reader, Registry
from tarn.errors import Rejected

ARTIFACTS = Path(__file__).parent / "artifacts"
MAX_INPUT_BYTES = 16 * 1024


class Event(msgspec.Struct, frozen=True):
    name: str
    fields: dict[str, Any]
    block: int


class Abi:
    def __init__(self, stem: Path) -> None:
        self._stem = stem
        metadata = msgspec.json.decode(stem.with_suffix(".json").read_bytes())
        spec = metadata["spec"]
        self._registry = Registry(metadata["types"])
        self._entries = {entry["label"]: entry for entry in spec["constructors"] + spec["messages"]}
        self._by_selector = {_unhex(entry["selector"]): entry for entry in spec["messages"]}
        self._events = {
            _unhex(event["signature_topic"]) if event["signature_topic"] else None: event
            for event in spec["events"]
        }

    @property
    def code(self) -> bytes:
        return self._stem.with_suffix(".wasm").read_bytes()

    def encode(self, label: str, arguments: Sequence[Any]) -> bytes:
        """The input for a message or a constructor."""
        entry = self._entries[label]
        data = _unhex(entry["selector"])
        for argument, value in zip(entry["args"], arguments, strict=True):
            try:
                data += self._registry.encode(argument["type"]["type"], value)
            except OverflowError:
                cause = f"{argument['label'].replace('_', ' ')} is out of range"
                raise Rejected("OutOfRange", cause, "give a smaller, positive number") from None
        if len(data) > MAX_INPUT_BYTES:
            raise Rejected("InputTooLarge", "the call is over 16 KiB", "send less at a time")
        return data

    def decode_input(self, data: bytes) -> tuple[str, dict[str, Any]]:
        """A message's label and arguments. Raises ValueError for another contract's input."""
        entry = self._by_selector.get(data[:4])
        if entry is None:
            raise ValueError("unknown selector")
        return entry["label"], self._decode_arguments(entry["args"], data[4:])

    def label_of(self, data: bytes) -> str:
        return str(self._by_selector[data[:4]]["label"])

    def decode_output(self, label: str, output: bytes) -> Any:
        """What was returned, still inside its `{"Ok": …}` and `{"Err": …}` layers."""
        return self._registry.decode(self._entries[label]["returnType"]["type"], Reader(output))

    def decode_event(self, emitted: Emitted) -> Event | None:
        """An event without a known signature is taken for the contract's one anonymous event."""
        signature = emitted.topics[0] if emitted.topics else None
        spec = self._events.get(signature) or self._events.get(None)
        if spec is None:
            return None
        fields = self._decode_arguments(spec["args"], emitted.data)
        return Event(spec["label"], fields, emitted.block)

    def _decode_arguments(self, specs: Sequence[Mapping[str, Any]], data: bytes) -> dict[str, Any]:
        reader = Reader(data)
        return {
            spec["label"]: self._registry.decode(spec["type"]["type"], reader) for spec in specs
        }


@cache
def load_abi(name: str, folder: Path = ARTIFACTS) -> Abi:
    return Abi(folder / name)


def _unhex(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))
