"""What depends on the node's metadata: call indices, signed extensions, events and errors.

`substrate-interface` reads the metadata and `scalecodec` decodes the events. Calls are packed
here, because encoding a large commit through them would hold the interpreter for a second.
"""

import threading
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from scalecodec.base import ScaleBytes
from substrateinterface import SubstrateInterface
from substrateinterface.exceptions import SubstrateRequestException
from websocket import WebSocketException

from tarn.chain.base import Emitted, blake2_256
from tarn.chain.node.rpc import from_hex
from tarn.chain.scale import compact, with_length
from tarn.errors import TarnError, Unavailable
from tarn.protocol.keys import Key

_SIGNED_V4, _SR25519 = b"\x84", b"\x01"
_ERA_BLOCKS_LOG2 = 8


@dataclass
class Outcome:
    """What one extrinsic's events say."""

    failure: str | None = None
    weight_us: int = 0
    events: list[Emitted] = field(default_factory=list)
    instantiated: bytes = b""


def address(account: bytes) -> bytes:
    """As `MultiAddress::Id`."""
    return b"\0" + account


class Runtime:
    def __init__(self, url: str, genesis_hash: bytes) -> None:
        try:
            with SubstrateInterface(url, ss58_format=42, auto_reconnect=False) as substrate:
                substrate.init_runtime()
        except (OSError, ValueError, WebSocketException, SubstrateRequestException) as error:
            cause = f"the node at {url} gave no metadata ({type(error).__name__})"
            raise Unavailable(cause, "check that it is running") from None
        self._genesis_hash = genesis_hash
        self._metadata = substrate.metadata
        self._types = substrate.runtime_config
        self._spec_version: int = substrate.runtime_version
        self._transaction_version: int = substrate.transaction_version
        self._decoding = threading.Lock()
        events = self._pallet("System").get_storage_function("Events")
        self._events_type = events.get_value_type_string()
        normal = self._constant("System", "BlockWeights")["per_class"]["normal"]
        self.max_weight = normal["max_extrinsic"]["ref_time"], normal["max_extrinsic"]["proof_size"]

    def call(self, pallet_name: str, name: str, *arguments: bytes) -> bytes:
        pallet = self._pallet(pallet_name)
        index = next(call.value["index"] for call in pallet.calls if call.name == name)
        return bytes([pallet.value["index"], index]) + b"".join(arguments)

    def sign(self, signer: Key, call: bytes, nonce: int, block: int, block_hash: bytes) -> bytes:
        """An extrinsic that is valid for the 256 blocks from the one given."""
        era = (_ERA_BLOCKS_LOG2 - 1) | (block % (1 << _ERA_BLOCKS_LOG2)) << 4
        # What each extension adds to the extrinsic, and what it adds only to the signed payload.
        known = {
            "CheckSpecVersion": (b"", self._spec_version.to_bytes(4, "little")),
            "CheckTxVersion": (b"", self._transaction_version.to_bytes(4, "little")),
            "CheckGenesis": (b"", self._genesis_hash),
            "CheckMortality": (era.to_bytes(2, "little"), block_hash),
            "CheckNonce": (compact(nonce), b""),
            "ChargeTransactionPayment": (b"\0", b""),
            "ChargeAssetTxPayment": (b"\0\0", b""),
            "CheckMetadataHash": (b"\0", b"\0"),
        }
        parts = [known.get(name, (b"", b"")) for name in self._metadata.get_signed_extensions()]
        extra, implicit = (b"".join(column) for column in zip(*parts, strict=True))
        payload = call + extra + implicit
        signature = signer.sign(blake2_256(payload) if len(payload) > 256 else payload)
        return with_length(
            _SIGNED_V4 + address(signer.public) + _SR25519 + signature + extra + call
        )

    def outcomes(self, block: int, raw_events: bytes) -> dict[int, Outcome]:
        """By the extrinsic's index in its block."""
        outcomes: dict[int, Outcome] = {}
        for record in self._decode(self._events_type, raw_events).elements:
            event = record.value
            if event["extrinsic_idx"] is None:
                continue
            outcome = outcomes.setdefault(event["extrinsic_idx"], Outcome())
            attributes = event["attributes"]
            match event["module_id"], event["event_id"]:
                case "System", "ExtrinsicSuccess":
                    outcome.weight_us = attributes["dispatch_info"]["weight"]["ref_time"] // 10**6
                case "System", "ExtrinsicFailed":
                    outcome.failure = self._failure_name(attributes["dispatch_error"])
                case "Contracts", "Instantiated":
                    outcome.instantiated = bytes(_fields(record)["contract"].get_used_bytes())
                case "Contracts", "ContractEmitted":
                    # The raw bytes: scalecodec's value is text when they happen to be UTF-8.
                    contract = bytes(_fields(record)["contract"].get_used_bytes())
                    data = bytes(_fields(record)["data"].value_object)
                    topics = tuple(map(from_hex, event["topics"]))
                    outcome.events.append(Emitted(block, contract, topics, data))
        return outcomes

    def failure_name(self, dispatch_error: bytes) -> str:
        return self._failure_name(self._decode("sp_runtime::DispatchError", dispatch_error).value)

    def _failure_name(self, error: Any) -> str:
        if isinstance(error, str):
            return error
        ((kind, detail),) = error.items()
        if kind != "Module":
            return detail if isinstance(detail, str) else str(kind)
        index = from_hex(detail["error"])[0]
        return str(self._metadata.get_module_error(detail["index"], index).name)

    def _pallet(self, name: str) -> Any:
        pallet = self._metadata.get_metadata_pallet(name)
        if pallet is None:
            raise TarnError(f"the node has no {name} pallet", "use a substrate-contracts-node")
        return pallet

    def _constant(self, pallet: str, name: str) -> Any:
        constant = next(found for found in self._pallet(pallet).constants if found.name == name)
        return self._decode(constant.type, bytes(constant.constant_value)).value

    def _decode(self, type_string: str, data: bytes) -> Any:
        with self._decoding:
            decoded = self._types.create_scale_object(
                type_string, data=ScaleBytes(data), metadata=self._metadata
            )
            decoded.decode(check_remaining=False)
        return decoded


def _fields(record: Any) -> Any:
    return record["event"][1][1]


@cache
def load_runtime(url: str, genesis_hash: bytes, spec_version: int) -> Runtime:
    """Reading metadata takes most of a second, so it is done once for each version."""
    return Runtime(url, genesis_hash)
