"""The host functions that our contracts import, as pallet-contracts 38 defines them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Protocol, TypeVar

from tarn.chain.base import EXISTENTIAL_DEPOSIT, Block, Call, ExtrinsicFailed, blake2_256
from tarn.chain.embedded.state import CODE, CODE_HASH, STORAGE, State

MAX_VALUE_BYTES = 16 * 1024
MAX_KEY_BYTES = 128
MAX_TOPICS = 4
_NONE = -1  # u32::MAX, which marks an absent value or an unwanted output.
_OK, _CALLEE_TRAPPED, _CALLEE_REVERTED, _KEY_NOT_FOUND = 0, 1, 2, 3
_TRANSFER_FAILED, _CODE_NOT_FOUND, _NOT_CALLABLE = 5, 7, 8
_FORWARD_INPUT, _CLONE_INPUT, _TAIL_CALL, _ALLOW_REENTRY = 1, 2, 4, 8
_RETURN_CODES = {
    "TransferFailed": _TRANSFER_FAILED,
    "CodeNotFound": _CODE_NOT_FOUND,
    "ContractNotFound": _NOT_CALLABLE,
}


class Returned(Exception):
    """Ends a contract's run, as `seal_return` does."""

    def __init__(self, reverted: bool, output: bytes) -> None:
        self.reverted = reverted
        self.output = output


class Memory(Protocol):
    def read(self, pointer: int, length: int) -> bytes: ...
    def write(self, pointer: int, data: bytes) -> None: ...


class Runner(Protocol):
    state: State
    block: Block

    def may_enter(self, contract: bytes) -> bool: ...
    def call(self, caller: bytes, call: Call) -> Returned: ...
    def run(self, caller: bytes, call: Call, code_hash: bytes, export: str) -> Returned: ...


Function = TypeVar("Function", bound=Callable[..., int | None])
IMPORTS: dict[tuple[str, str], tuple[Callable[..., int | None], str]] = {}


def _imported(module: str, signature: str) -> Callable[[Function], Function]:
    """In `signature`, i is an i32 and I an i64; the result follows the colon."""

    def register(function: Function) -> Function:
        IMPORTS[module, function.__name__] = function, signature
        return function

    return register


@dataclass
class Frame:
    """One running contract."""

    runner: Runner
    sender: bytes
    message: Call
    memory: Memory
    allows_reentry: bool = field(default=False, init=False)

    @_imported("seal0", "ii:")
    def input(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.message.data)

    @_imported("seal0", "iii:")
    def seal_return(self, flags: int, data: int, length: int) -> None:
        raise Returned(bool(flags & 1), self.memory.read(data, length))

    @_imported("seal0", "ii:")
    def caller(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.sender)

    @_imported("seal0", "ii:")
    def address(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.message.contract)

    @_imported("seal0", "ii:")
    def now(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.runner.block.time_ms.to_bytes(8, "little"))

    @_imported("seal0", "ii:")
    def block_number(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.runner.block.number.to_bytes(4, "little"))

    @_imported("seal0", "ii:")
    def value_transferred(self, out: int, out_length: int) -> None:
        self._give(out, out_length, self.message.value.to_bytes(16, "little"))

    @_imported("seal0", "ii:")
    def balance(self, out: int, out_length: int) -> None:
        spendable = self.runner.state.spendable(self.message.contract)
        self._give(out, out_length, spendable.to_bytes(16, "little"))

    @_imported("seal0", "ii:")
    def minimum_balance(self, out: int, out_length: int) -> None:
        self._give(out, out_length, EXISTENTIAL_DEPOSIT.to_bytes(16, "little"))

    @_imported("seal0", "iiii:i")
    def transfer(self, account: int, _length: int, value: int, _value_length: int) -> int:
        recipient = self.memory.read(account, 32)
        try:
            self.runner.state.transfer(self.message.contract, recipient, self._balance_at(value))
        except ExtrinsicFailed:
            return _TRANSFER_FAILED
        return _OK

    @_imported("seal1", "iiii:i")
    def get_storage(self, key: int, key_length: int, out: int, out_length: int) -> int:
        return self._give_if_found(
            out, out_length, self.runner.state.get(self._key(key, key_length))
        )

    @_imported("seal0", "iiii:i")
    def take_storage(self, key: int, key_length: int, out: int, out_length: int) -> int:
        taken = self.runner.state.put(self._key(key, key_length), None)
        return self._give_if_found(out, out_length, taken)

    @_imported("seal2", "iiii:i")
    def set_storage(self, key: int, key_length: int, value: int, length: int) -> int:
        if length > MAX_VALUE_BYTES:
            raise ExtrinsicFailed("ValueTooLarge")
        data = self.memory.read(value, length)
        return _size(self.runner.state.put(self._key(key, key_length), data))

    @_imported("seal1", "ii:i")
    def clear_storage(self, key: int, key_length: int) -> int:
        return _size(self.runner.state.put(self._key(key, key_length), None))

    @_imported("seal1", "ii:i")
    def contains_storage(self, key: int, key_length: int) -> int:
        return _size(self.runner.state.get(self._key(key, key_length)))

    @_imported("seal0", "iiii:")
    def deposit_event(self, topics: int, topics_length: int, data: int, length: int) -> None:
        hashes = self.memory.read(topics, topics_length)[1:]  # After the count.
        if len(hashes) > 32 * MAX_TOPICS:
            raise ExtrinsicFailed("TooManyTopics")
        if length > MAX_VALUE_BYTES:
            raise ExtrinsicFailed("ValueTooLarge")
        split = tuple(hashes[start : start + 32] for start in range(0, len(hashes), 32))
        self.runner.state.emit(self.message.contract, split, self.memory.read(data, length))

    @_imported("seal0", "iii:")
    def hash_blake2_256(self, data: int, length: int, out: int) -> None:
        self.memory.write(out, blake2_256(self.memory.read(data, length)))

    @_imported("seal0", "iii:")
    def hash_blake2_128(self, data: int, length: int, out: int) -> None:
        self.memory.write(out, blake2b(self.memory.read(data, length), digest_size=16).digest())

    @_imported("seal0", "i:i")
    def is_contract(self, account: int) -> int:
        return int(self.runner.state.get(CODE_HASH + self.memory.read(account, 32)) is not None)

    @_imported("seal0", "i:i")
    def set_code_hash(self, pointer: int) -> int:
        code_hash = self.memory.read(pointer, 32)
        if self.runner.state.get(CODE + code_hash) is None:
            return _CODE_NOT_FOUND
        self.runner.state.put(CODE_HASH + self.message.contract, code_hash)
        return _OK

    @_imported("seal0", "i:")
    def lock_delegate_dependency(self, pointer: int) -> None:
        # Code is never removed here, so there is nothing to lock.
        if self.runner.state.get(CODE + self.memory.read(pointer, 32)) is None:
            raise ExtrinsicFailed("CodeNotFound")

    @_imported("seal2", "iiIIiiiiii:i")
    def call(self, flags: int, callee: int, *rest: int) -> int:
        _ref_time, _proof_size, _deposit, value, data, length, out, out_length = rest
        message = Call(
            self.memory.read(callee, 32), self._input(flags, data, length), self._balance_at(value)
        )
        self.allows_reentry = bool(flags & _ALLOW_REENTRY)
        try:
            # Outside the relay: the node traps the contract that tries to re-enter.
            if not self.runner.may_enter(message.contract):
                raise ExtrinsicFailed("ReentranceDenied")
            return self._relay(
                lambda: self.runner.call(self.message.contract, message), flags, out, out_length
            )
        finally:
            self.allows_reentry = False

    @_imported("seal0", "iiiiii:i")
    def delegate_call(
        self, flags: int, code: int, data: int, length: int, out: int, out_length: int
    ) -> int:
        message = Call(self.message.contract, self._input(flags, data, length), self.message.value)
        code_hash = self.memory.read(code, 32)
        return self._relay(
            lambda: self.runner.run(self.sender, message, code_hash, "call"), flags, out, out_length
        )

    def _input(self, flags: int, data: int, length: int) -> bytes:
        if flags & (_FORWARD_INPUT | _CLONE_INPUT):
            return self.message.data
        return self.memory.read(data, length)

    def _relay(self, run: Callable[[], Returned], flags: int, out: int, out_length: int) -> int:
        try:
            result = run()
        except ExtrinsicFailed as failure:
            return _RETURN_CODES.get(failure.name, _CALLEE_TRAPPED)
        if flags & _TAIL_CALL:
            raise result
        if out != _NONE:
            self._give(out, out_length, result.output)
        return _CALLEE_REVERTED if result.reverted else _OK

    def _key(self, pointer: int, length: int) -> bytes:
        if length > MAX_KEY_BYTES:
            raise ExtrinsicFailed("DecodingFailed")
        return STORAGE + self.message.contract + self.memory.read(pointer, length)

    def _balance_at(self, pointer: int) -> int:
        return int.from_bytes(self.memory.read(pointer, 16), "little")

    def _give(self, out: int, out_length: int, data: bytes) -> None:
        if len(data) > int.from_bytes(self.memory.read(out_length, 4), "little"):
            raise ExtrinsicFailed("OutputBufferTooSmall")
        self.memory.write(out, data)
        self.memory.write(out_length, len(data).to_bytes(4, "little"))

    def _give_if_found(self, out: int, out_length: int, data: bytes | None) -> int:
        if data is None:
            return _KEY_NOT_FOUND
        self._give(out, out_length, data)
        return _OK


def _size(value: bytes | None) -> int:
    return _NONE if value is None else len(value)
