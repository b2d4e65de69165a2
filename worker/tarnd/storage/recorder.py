"""Applies inputs to the core at once, and lets nothing out until they are on disk.

Inputs gather while the last batch is being synced, so one sync serves as many requests as arrive
in that time.
"""

import asyncio
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import blake2b
from typing import Protocol

import msgspec

from tarn.errors import TarnError
from tarnd.enclave import snapshot
from tarnd.enclave.core import Core
from tarnd.enclave.inputs import EndEpoch, Input, apply
from tarnd.periodic import in_thread
from tarnd.storage import forked
from tarnd.storage.journal import Contents, Journal, chunked
from tarnd.storage.writer import Writer

COMPACT_AFTER_BYTES = 32 << 20
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(list[Input]).decode
_log = logging.getLogger(__name__)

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
    def __init__(self, core: Core, journal: Journal) -> None:
        self.core = core
        self.on_notices: Callable[[], None] = core.notices.clear
        """Must empty `core.notices`."""
        self.failure: Exception | None = None
        """Once set, nothing more is saved or sent."""
        self._journal = journal
        self._history = journal.position.digest
        self._unsaved: list[Input] = []
        self._held: defaultdict[Outlet, list[bytes]] = defaultdict(list)
        self._loop = asyncio.get_running_loop()
        self._writer = Writer(self._fail)
        self._saves_unasked = False
        self._batches_under_way = 0
        self._waiting: set[asyncio.Future[None]] = set()
        self._overgrown = asyncio.Event()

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
        if not self._held and not self._batches_under_way:
            self._loop.call_soon(self._save_if_wanted)  # After the rest of this turn's requests.
        self._held[outlet] += messages

    def end_epoch(self, now_ms: int, to_free: list[bytes]) -> None:
        history = self._history + _encode(self._unsaved)
        state_hash = blake2b(history, key=os.urandom(32), digest_size=32).digest()
        self.apply(EndEpoch(now_ms, state_hash, to_free))

    async def flush(self) -> None:
        """Returns when everything applied so far is on disk."""
        self._save()
        await self._after_writes(lambda: None)

    async def compact(self, capture: Capture = capture_in_place) -> None:
        """Replaces the logs by a snapshot. Requests go on meanwhile."""
        # With no await between these three, the snapshot holds exactly what the old logs will.
        chunks = capture(lambda: snapshot.dump(self.core))
        self._save()
        await self._after_writes(self._journal.start_next_log)
        await in_thread(self._journal.write_snapshot, chunks)

    async def keep_saving(self) -> None:
        """While this runs, whatever is sent gets saved without a `flush`. It ends by a failure."""
        self._saves_unasked = True
        self._save_if_wanted()
        await self._wait(self._loop.create_future())

    async def keep_compacting(self) -> None:
        while True:
            await self._overgrown.wait()
            try:
                await self.compact(forked.capture)
            except OSError as error:
                _log.warning("could not write a snapshot, so the log keeps growing: %s", error)
                await asyncio.sleep(10)
            self._overgrown.clear()

    def close(self) -> None:
        self._writer.close()

    def _save_if_wanted(self) -> None:
        if self._held and self._saves_unasked and not self._batches_under_way:
            self._save()

    def _save(self) -> None:
        if self.failure:
            return
        inputs, held = self._unsaved, self._held
        self._unsaved, self._held = [], defaultdict(list)
        self._batches_under_way += 1
        if inputs:
            batch = _encode(inputs)
            self._history = blake2b(self._history + batch, digest_size=32).digest()
            self._writer.submit(partial(self._journal.append, batch), partial(self._saved, held))
        elif self._batches_under_way > 1:
            self._writer.submit(lambda: None, partial(self._saved, held))
        else:
            self._saved(held)

    def _saved(self, held: dict[Outlet, list[bytes]]) -> None:
        for outlet, messages in held.items():
            outlet.deliver(messages)
        self._batches_under_way -= 1
        self._save_if_wanted()
        # In proportion to the snapshot, so that a large state is not rewritten all the time.
        if self._journal.log_bytes > max(COMPACT_AFTER_BYTES, self._journal.snapshot_bytes):
            self._overgrown.set()

    async def _after_writes(self, job: Callable[[], object]) -> None:
        done = self._loop.create_future()
        if not self.failure:
            self._writer.submit(job, lambda: None if done.done() else done.set_result(None))
        await self._wait(done)

    async def _wait(self, future: asyncio.Future[None]) -> None:
        if self.failure:
            raise self.failure
        self._waiting.add(future)
        try:
            await future
        finally:
            self._waiting.discard(future)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, OSError):
            # After a failed sync the file's contents are unknown; only a restart can read them.
            cause = f"the sealed log could not be written: {error.strerror or error}"
            error = TarnError(cause, "free some disk space and restart")
        self.failure = self.failure or error
        for future in self._waiting:
            if not future.done():
                future.set_exception(self.failure)
