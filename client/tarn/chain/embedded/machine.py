"""Runs contracts under wasmtime, within the node's limits on code, memory and call depth."""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import wasmtime

from tarn.chain.base import EXISTENTIAL_DEPOSIT, Block, Call, ExtrinsicFailed, blake2_256
from tarn.chain.embedded.host import IMPORTS, Frame, Returned
from tarn.chain.embedded.state import CODE, CODE_HASH, State

MAX_CODE_BYTES = 256 * 1024
MAX_CALL_DEPTH = 24
_MEMORY_PAGES = 16
# Several times what a block's weight buys on the node. It only stops a call that never ends.
_FUEL = 5_000_000_000

# wasmtime hands a host function's exception back through a global, so one call runs at a time.
_running = threading.RLock()
_frames: list[Frame] = []
_modules: dict[bytes, tuple[wasmtime.Module, wasmtime.MemoryType]] = {}


class Machine:
    """One extrinsic's calls. A call that fails or reverts leaves `state` as it found it."""

    def __init__(self, state: State, block: Block) -> None:
        self.state = state
        self.block = block

    def upload(self, code: bytes) -> bytes:
        if len(code) > MAX_CODE_BYTES:
            raise ExtrinsicFailed("CodeTooLarge")
        code_hash = blake2_256(code)
        self.state.put(CODE + code_hash, code)
        with _running:
            self._module(code_hash)
        return code_hash

    def instantiate(self, deployer: bytes, call: Call, code_hash: bytes) -> Returned:
        self.state.put(CODE_HASH + call.contract, code_hash)
        self.state.transfer(deployer, call.contract, EXISTENTIAL_DEPOSIT + call.value)
        return self.run(deployer, call, code_hash, "deploy")

    def may_enter(self, contract: bytes) -> bool:
        return all(frame.allows_reentry for frame in _frames if frame.message.contract == contract)

    def call(self, caller: bytes, call: Call) -> Returned:
        code_hash = self.state.get(CODE_HASH + call.contract)
        if code_hash is None:
            raise ExtrinsicFailed("ContractNotFound")

        def pay_and_run() -> Returned:
            self.state.transfer(caller, call.contract, call.value)
            return self._execute(caller, call, code_hash, "call")

        return self._atomically(pay_and_run)

    def run(self, caller: bytes, call: Call, code_hash: bytes, export: str) -> Returned:
        """Runs code as `call.contract`, without moving `call.value`."""
        return self._atomically(lambda: self._execute(caller, call, code_hash, export))

    def _atomically(self, action: Callable[[], Returned]) -> Returned:
        checkpoint = self.state.checkpoint()
        try:
            with _running:
                result = action()
        except ExtrinsicFailed:
            self.state.roll_back(checkpoint)
            raise
        if result.reverted:
            self.state.roll_back(checkpoint)
        return result

    def _execute(self, caller: bytes, call: Call, code_hash: bytes, export: str) -> Returned:
        if len(_frames) >= MAX_CALL_DEPTH:
            raise ExtrinsicFailed("MaxCallDepthReached")
        module, memory_type = self._module(code_hash)
        linker = _linker()
        with wasmtime.Store(linker.engine) as store:
            store.set_fuel(_FUEL)
            memory = wasmtime.Memory(store, memory_type)
            linker.define(store, "env", "memory", memory)
            _frames.append(Frame(self, caller, call, _Memory(store, memory)))
            try:
                entry = linker.instantiate(store, module).exports(store)[export]
                assert isinstance(entry, wasmtime.Func)
                entry(store)
            except Returned as result:
                return result.with_traceback(None)
            except wasmtime.Trap as trap:
                endless = trap.trap_code == wasmtime.TrapCode.OUT_OF_FUEL
                raise ExtrinsicFailed("OutOfGas" if endless else "ContractTrapped") from None
            finally:
                _frames.pop()
        return Returned(False, b"")

    def _module(self, code_hash: bytes) -> tuple[wasmtime.Module, wasmtime.MemoryType]:
        if code_hash not in _modules:
            code = self.state.get(CODE + code_hash)
            if code is None:
                raise ExtrinsicFailed("CodeNotFound")
            _modules[code_hash] = _compile(code)
        return _modules[code_hash]


class _Memory:
    def __init__(self, store: wasmtime.Store, memory: wasmtime.Memory) -> None:
        self._store = store
        self._memory = memory
        self._view = memoryview(b"")

    def read(self, pointer: int, length: int) -> bytes:
        return bytes(self._span(pointer, length))

    def write(self, pointer: int, data: bytes) -> None:
        self._span(pointer, len(data))[:] = data

    def _span(self, pointer: int, length: int) -> memoryview:
        if pointer + length > len(self._view):  # The contract may have grown its memory.
            base = ctypes.addressof(self._memory.data_ptr(self._store).contents)
            whole = ctypes.c_ubyte * self._memory.data_len(self._store)
            self._view = memoryview(whole.from_address(base)).cast("B")
        if pointer < 0 or length < 0 or pointer + length > len(self._view):
            raise ExtrinsicFailed("OutOfBounds")
        return self._view[pointer : pointer + length]


def _compile(code: bytes) -> tuple[wasmtime.Module, wasmtime.MemoryType]:
    try:
        module = wasmtime.Module(_linker().engine, code)
    except wasmtime.WasmtimeError:
        raise ExtrinsicFailed("CodeRejected") from None
    memory = None
    for wanted in module.imports:
        if isinstance(wanted.type, wasmtime.MemoryType):
            memory = wanted.type.limits
        elif (wanted.module, wanted.name) not in IMPORTS:
            raise ExtrinsicFailed(f"CodeRejected: no host function {wanted.module}.{wanted.name}")
    if memory is None or memory.max is None or memory.max > _MEMORY_PAGES:
        raise ExtrinsicFailed("CodeRejected")
    return module, wasmtime.MemoryType(memory)


@cache
def _linker() -> wasmtime.Linker:
    config = wasmtime.Config()
    config.consume_fuel = True
    with suppress(wasmtime.WasmtimeError):  # Without a cache folder, each process compiles anew.
        config.cache = True
    linker = wasmtime.Linker(wasmtime.Engine(config))
    linker.allow_shadowing = True  # Each call defines its own memory.
    kinds = {"i": wasmtime.ValType.i32, "I": wasmtime.ValType.i64}
    for (module, name), (function, signature) in IMPORTS.items():
        parameters, results = ([kinds[kind]() for kind in part] for part in signature.split(":"))
        function_type = wasmtime.FuncType(parameters, results)
        linker.define_func(module, name, function_type, _on_current_frame(function))
    return linker


def _on_current_frame(function: Callable[..., int | None]) -> Callable[..., int | None]:
    return lambda *arguments: function(_frames[-1], *arguments)
