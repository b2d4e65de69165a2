"""Reads, dry runs and signed extrinsics on a node."""

import os
import time
from collections.abc import Sequence
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING

import xxhash

from tarn.chain.base import (
    EVENT_HISTORY_BLOCKS,
    EXISTENTIAL_DEPOSIT,
    NOBODY,
    Block,
    Call,
    Chain,
    Emitted,
    ExtrinsicFailed,
    Receipt,
    Reverted,
    blake2_256,
)
from tarn.chain.node.rpc import Rpc, RpcError, from_hex, to_hex
from tarn.chain.scale import Reader, compact, with_length
from tarn.errors import Unavailable
from tarn.protocol.keys import Key, to_address

if TYPE_CHECKING:
    from tarn.chain.node.runtime import Outcome, Runtime

_NO_LIMIT = b"\0"
_SEND_ATTEMPTS = 8
_INVALID, _NONCE_TAKEN = 1010, 1014
# Weight, in picoseconds, kept back from the limits: once per extrinsic, and for each call in it.
_EXTRINSIC_OVERHEAD, _CALL_OVERHEAD = 5 * 10**9, 6 * 10**8


class NodeChain(Chain):
    dry_runs_lag = True

    def __init__(self, url: str) -> None:
        self.url = url
        self._rpc = Rpc(url)

    @cached_property
    def genesis_hash(self) -> bytes:
        return from_hex(self._rpc.request("chain_getBlockHash", 0))

    def head(self) -> Block:
        block_hash = self._rpc.request("chain_getBlockHash")
        now = self._storage("Timestamp", "Now", at=block_hash)
        return Block(self._number(block_hash), int.from_bytes(now, "little"))

    def now_ms(self) -> int:
        last = int.from_bytes(self._storage("Timestamp", "Now"), "little")
        return max(last, time.time_ns() // 1_000_000)

    def balance(self, account: bytes) -> int:
        key = blake2b(account, digest_size=16).digest() + account
        free = self._storage("System", "Account", key)[16:32]  # After four 32-bit counters.
        return max(0, int.from_bytes(free, "little") - EXISTENTIAL_DEPOSIT)

    def read(self, call: Call, caller: bytes = NOBODY, *, finalized: bool = False) -> bytes:
        at = self._rpc.request("chain_getFinalizedHead") if finalized else None
        return self._dry_run("call", caller, call, b"", at)[0]

    def submit(
        self, signer: Key, calls: Sequence[Call], *, finalized: bool = False, dry_run: bool = True
    ) -> Receipt:
        needed = self._dry_run("call", signer.public, calls[0], b"", None)[1] if dry_run else None
        runtime = self._runtime()
        limit = _weight_limit(runtime, len(calls), needed if calls[0].steady else None)
        encoded = [
            runtime.call(
                "Contracts",
                "call",
                b"\0" + call.contract + compact(call.value) + limit + _NO_LIMIT,
                with_length(call.data),
            )
            for call in calls
        ]
        try:
            receipt, _ = self._send(signer, runtime, _batch(runtime, encoded))
        except ExtrinsicFailed as failure:
            if failure.name == "ContractReverted":
                self._raise_reason(signer, calls)
            raise
        if finalized:
            self.wait_finalized(receipt.block)
        return receipt

    def deploy(self, signer: Key, code: bytes, data: bytes, value: int = 0) -> bytes:
        salt = with_length(os.urandom(16))
        self._dry_run("instantiate", signer.public, Call(b"", data, value), code, None)
        runtime = self._runtime()
        # Compiling the code is weighed on top of the limit, so room is left for it.
        terms = compact(value) + _weight_limit(runtime, 4) + _NO_LIMIT
        call = runtime.call(
            "Contracts", "instantiate_with_code", terms, with_length(code), with_length(data), salt
        )
        return self._send(signer, runtime, call)[1].instantiated

    def upload(self, signer: Key, code: bytes) -> bytes:
        runtime = self._runtime()
        deterministic = b"\0"
        call = runtime.call("Contracts", "upload_code", with_length(code), _NO_LIMIT, deterministic)
        self._send(signer, runtime, call)
        return blake2_256(code)

    def transfer(self, signer: Key, amounts: Sequence[tuple[bytes, int]]) -> Receipt:
        runtime = self._runtime()
        calls = [
            runtime.call("Balances", "transfer_keep_alive", b"\0" + account, compact(amount))
            for account, amount in amounts
        ]
        return self._send(signer, runtime, _batch(runtime, calls))[0]

    def tick(self, signer: Key) -> Receipt:
        runtime = self._runtime()
        return self._send(signer, runtime, runtime.call("System", "remark", with_length(b"")))[0]

    def finalized_number(self) -> int:
        return self._number(self._rpc.request("chain_getFinalizedHead"))

    def events(self, first_block: int) -> list[Emitted]:
        runtime = self._runtime()
        last = self.head().number
        return [
            event
            for number in range(max(first_block, last - EVENT_HISTORY_BLOCKS + 2, 1), last + 1)
            for outcome in self._outcomes(
                runtime, number, self._rpc.request("chain_getBlockHash", number)
            ).values()
            for event in outcome.events
        ]

    def close(self) -> None:
        self._rpc.close()

    def _runtime(self) -> "Runtime":
        # Imported late: a program that only reads never pays for the metadata.
        from tarn.chain.node.runtime import load_runtime

        version = self._rpc.request("state_getRuntimeVersion")["specVersion"]
        return load_runtime(self.url, self.genesis_hash, version)

    def _number(self, block_hash: str) -> int:
        return int(self._rpc.request("chain_getHeader", block_hash)["number"], 16)

    def _storage(self, pallet: str, item: str, key: bytes = b"", at: str | None = None) -> bytes:
        full_key = to_hex(_twox_128(pallet) + _twox_128(item) + key)
        return from_hex(self._rpc.request("state_getStorage", full_key, at) or "0x")

    def _outcomes(self, runtime: "Runtime", number: int, block_hash: str) -> "dict[int, Outcome]":
        return runtime.outcomes(number, self._storage("System", "Events", at=block_hash))

    def _dry_run(
        self, api: str, caller: bytes, call: Call, code: bytes, at: str | None
    ) -> tuple[bytes, int]:
        """The output, and the `ref_time` required."""
        request = caller + call.contract + call.value.to_bytes(16, "little") + _NO_LIMIT * 2
        if code:
            request += b"\0" + with_length(code) + with_length(call.data)
            request += with_length(os.urandom(16))
        else:
            request += with_length(call.data)
        reply = from_hex(
            self._rpc.request("state_call", f"ContractsApi_{api}", to_hex(request), at)
        )
        reader = Reader(reply)
        _time_consumed, _proof_consumed, required, _proof = (reader.compact() for _ in range(4))
        reader.take(17)  # The storage deposit.
        reader.with_length()  # The debug message.
        if reader.integer(1):
            raise ExtrinsicFailed(self._runtime().failure_name(reader.rest()))
        reverted, output = reader.integer(4) & 1, reader.with_length()
        if reverted:
            raise Reverted(call.contract, call.data, output)
        return output, required

    def _raise_reason(self, signer: Key, calls: Sequence[Call]) -> None:
        """An included extrinsic does not say why it reverted, but a dry run now may.

        Each call of a batch is tried without those before it, so the reason is a best guess.
        """
        for call in calls:
            self.read(call, signer.public)

    def _send(self, signer: Key, runtime: "Runtime", call: bytes) -> "tuple[Receipt, Outcome]":
        extrinsic, block_hash = self._include(signer, runtime, call)
        block = self._rpc.request("chain_getBlock", block_hash)["block"]
        number = int(block["header"]["number"], 16)
        outcome = self._outcomes(runtime, number, block_hash)[block["extrinsics"].index(extrinsic)]
        if outcome.failure:
            raise ExtrinsicFailed(outcome.failure)
        return Receipt(number, tuple(outcome.events), outcome.weight_us), outcome

    def _include(self, signer: Key, runtime: "Runtime", call: bytes) -> tuple[str, str]:
        """Returns the extrinsic and its block's hash. Signs again only if the last cannot land."""
        for attempt in range(_SEND_ATTEMPTS):
            time.sleep(0.05 * attempt)
            nonce = self._rpc.request("system_accountNextIndex", to_address(signer.public))
            anchor = self._rpc.request("chain_getBlockHash")
            signed = runtime.sign(signer, call, nonce, self._number(anchor), from_hex(anchor))
            extrinsic = to_hex(signed)
            try:
                for status in self._rpc.subscribe("author_submitAndWatchExtrinsic", extrinsic):
                    if isinstance(status, dict) and "inBlock" in status:
                        return extrinsic, status["inBlock"]
                    if status in ("invalid", "dropped") or "usurped" in status:
                        raise Unavailable("the node dropped the extrinsic", "check, then retry")
            except RpcError as refusal:
                if "fees" in refusal.detail:
                    raise ExtrinsicFailed("CannotPayFees") from None
                if "exhaust" in refusal.detail:
                    raise ExtrinsicFailed("OutOfGas") from None
                stale = refusal.code == _INVALID and "outdated" in refusal.detail
                if not stale and refusal.code != _NONCE_TAKEN:
                    raise
        raise Unavailable("another program keeps taking this account's nonce", "try again")


def _weight_limit(runtime: "Runtime", calls: int, needed: int | None = None) -> bytes:
    """An equal share of all that an extrinsic may use, unless the one call's need is known.

    The fee for the whole limit is taken first, and what is unused comes back.
    """
    ref_time, proof_size = runtime.max_weight
    share = (ref_time - _EXTRINSIC_OVERHEAD) // calls - _CALL_OVERHEAD
    if needed and calls == 1:
        share = min(share, 2 * needed + _EXTRINSIC_OVERHEAD)
    return compact(max(share, 0)) + compact(proof_size * 9 // 10 // calls)


def _batch(runtime: "Runtime", calls: Sequence[bytes]) -> bytes:
    if len(calls) == 1:
        return calls[0]
    return runtime.call("Utility", "batch_all", compact(len(calls)), *calls)


def _twox_128(name: str) -> bytes:
    return b"".join(xxhash.xxh64(name.encode(), seed).digest()[::-1] for seed in (0, 1))
