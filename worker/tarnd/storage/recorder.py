"""Applies inputs to the core at once, and lets nothing out until they are on disk.

Inputs gather while the last batch is being synced, so one sync serves as many requests as arrive
in that time.
"""

import asyncio
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from hashlib import blake2b
from typing import Protocol, TypeVar

import msgspec

from tarn.errors import TarnError
from tarnd.enclave import snapshot
from tarnd.enclave.core import Core
from tarnd.enclave.inputs import EndEpoch, Input, apply
from tarnd.periodic import in_thread
from tarnd.storage import forked
from tarnd.storage.journal import Contents, Journal, chunked

COMPACT_AFTER_BYTES = 16 << 20
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(list[Input]).decode
_log = logging.getLogger(__name__)

T = TypeVar("T")
Capture = Callable[[Callable[[], bytes]], Iterator[bytes]]


class Outlet(Protocol):
    def deliver(self, messages: list[bytes]) -> None: ...


def capture_in_place(dump: Callable[[], bytes]) -> Iterator[bytes]:
    return chunked(dump())


def replay(contents: Contents) -> Core:
    core = snapshot.load(contents.snapshot)
    for batch in contents.batches:
        for event in _decode(batch):
            apply(core, event)
        core.notices.clear()
    return core


class Recorder:
    def __init__(
        self, core: Core, journal: Journal, compact_after_bytes: int = COMPACT_AFTER_BYTES
    ) -> None:
        self.core = core
        self.on_notices: Callable[[], None] = core.notices.clear
        """Must empty `core.notices`."""
        self._journal = journal
        self._compact_after_bytes = compact_after_bytes
        self._unsaved: list[Input] = []
        self._held: defaultdict[Outlet, list[bytes]] = defaultdict(list)
        self._wanted = asyncio.Event()
        self._overgrown = asyncio.Event()
        self._writing = asyncio.Lock()
        self._writer = ThreadPoolExecutor(1, "journal")
        self._failure: TarnError | None = None

    def apply(self, event: Input, outlet: Outlet | None = None) -> None:
        """An input that nobody hears of is saved with the next batch that somebody waits for."""
        try:
            replies = apply(self.core, event)
        except Exception:
            self._fail(TarnError("the core broke an invariant", "restart the worker; report it"))
            raise
        self._unsaved.append(event)
        if outlet:
            self.send(outlet, replies)
        if self.core.notices:
            self.on_notices()

    def send(self, outlet: Outlet, messages: list[bytes]) -> None:
        """Delivers the messages once everything applied so far is on disk."""
        self._held[outlet] += messages
        self._wanted.set()

    async def flush(self) -> None:
        """Saves everything applied so far. After one failure nothing is ever saved or sent."""
        async with self._writing:
            await self._write(*self._take())

    async def end_epoch(self, now_ms: int, to_free: list[bytes]) -> None:
        async with self._writing:
            history = self._journal.position.digest + _encode(self._unsaved)
            state_hash = blake2b(history, key=os.urandom(32), digest_size=32).digest()
            self.apply(EndEpoch(now_ms, state_hash, to_free))

    async def compact(self, capture: Capture = capture_in_place) -> None:
        """Replaces the logs by a snapshot. Requests go on meanwhile."""
        async with self._writing:
            # With no await between these two, the snapshot holds exactly what the old logs will.
            chunks = capture(lambda: snapshot.dump(self.core))
            await self._write(*self._take())
            position = await self._on_disk(self._journal.start_next_log)
        await in_thread(self._journal.write_snapshot, position, chunks)

    async def keep_saving(self) -> None:
        while True:
            await self._wanted.wait()
            await self.flush()

    async def keep_compacting(self) -> None:
        while True:
            await self._overgrown.wait()
            try:
                await self.compact(forked.capture)
            except OSError as error:
                _log.warning("could not write a snapshot, so the log keeps growing: %s", error)
                await asyncio.sleep(10)
            self._overgrown.clear()

    def idle(self) -> asyncio.Lock:
        """While this is held no write is under way, so a task can be cancelled without harm."""
        return self._writing

    def close(self) -> None:
        self._writer.shutdown()

    def _take(self) -> tuple[list[Input], dict[Outlet, list[bytes]]]:
        taken = self._unsaved, self._held
        self._unsaved, self._held = [], defaultdict(list)
        self._wanted.clear()
        return taken

    async def _write(self, batch: list[Input], held: dict[Outlet, list[bytes]]) -> None:
        if self._failure:
            raise self._failure
        journal = self._journal
        if batch:
            await self._on_disk(journal.append, _encode(batch))
        for outlet, messages in held.items():
            outlet.deliver(messages)
        # In proportion to the snapshot, so that a large state is not rewritten all the time.
        if journal.log_bytes > max(self._compact_after_bytes, journal.snapshot_bytes):
            self._overgrown.set()

    async def _on_disk(self, write: Callable[..., T], *arguments: object) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._writer, write, *arguments)
        except OSError as error:
            # After a failed sync the file's contents are unknown; only a restart can read them.
            cause = f"the sealed log could not be written: {error.strerror or error}"
            raise self._fail(TarnError(cause, "free some disk space and restart")) from None
        except BaseException:
            self._fail(TarnError("a write to the sealed log was interrupted", "restart the worker"))
            raise

    def _fail(self, failure: TarnError) -> TarnError:
        self._failure = self._failure or failure
        self._wanted.set()  # Wakes `keep_saving`, which ends the worker.
        return failure
