"""The snapshot and the logs, and the order of writes that makes a crash anywhere safe.

`snapshot` holds the state at the start of `log-N`. To compact, the worker starts the next log,
writes a snapshot for it, and only then removes the earlier logs. Every file opens with its
generation and the running hash of all earlier batches, which ties each log to the one before.
"""

import logging
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

from tarnd.storage.disk import Disk
from tarnd.storage.records import Damaged, SealedFile

SNAPSHOT = "snapshot"
_CHUNK_BYTES = 1 << 20
_POSITION = struct.Struct("<Q32s")
_log = logging.getLogger(__name__)


class Position(NamedTuple):
    generation: int
    digest: bytes


@dataclass
class Contents:
    """What a folder holds, checked."""

    snapshot: bytes
    batches: list[bytes]
    files: dict[str, bytes]
    """The sealed bytes, less any torn record."""
    newest: SealedFile
    position: Position
    torn: bool


def has_state(disk: Disk) -> bool:
    """A first log alone is what a crash during the very first start leaves."""
    return SNAPSHOT in disk.names() or any(_generations(disk))


def read(disk: Disk, key: bytes) -> Contents:
    """Changes nothing. Raises `Damaged` for anything but a torn last record."""
    files: dict[str, bytes] = {}

    def open_file(
        name: str, *, may_be_torn: bool
    ) -> tuple[SealedFile, Position, list[bytes], bool]:
        try:
            data = disk.read(name)
        except FileNotFoundError:
            raise Damaged(name, "is missing") from None
        file, (first, *records) = SealedFile.read(key, name, data)
        if file.length < len(data) and not may_be_torn:
            raise Damaged(name, f"is damaged at byte {file.length}")
        files[name] = data[: file.length]
        return file, Position(*_POSITION.unpack(first)), records, file.length < len(data)

    _, position, chunks, _ = open_file(SNAPSHOT, may_be_torn=False)
    if not chunks or chunks[-1]:
        raise Damaged(SNAPSHOT, "has lost its end")
    batches: list[bytes] = []
    digest, last = position.digest, max([position.generation, *_generations(disk)])
    for generation in range(position.generation, last + 1):
        file, start, records, torn = open_file(
            _log_name(generation), may_be_torn=generation == last
        )
        if start != (generation, digest):
            raise Damaged(file.name, "does not follow on from the files before it")
        for record in records:
            digest = _extend(digest, record)
        batches += records
    return Contents(b"".join(chunks), batches, files, file, Position(last, digest), torn)


class Journal:
    def __init__(self, disk: Disk, key: bytes, log: SealedFile, position: Position) -> None:
        self._disk, self._key, self._log = disk, key, log
        self.position = self._log_start = position
        self.snapshot_bytes = 0

    @classmethod
    def create(cls, disk: Disk, key: bytes, snapshot: bytes) -> "Journal":
        position = Position(0, bytes(32))
        journal = cls(disk, key, _start_log(disk, key, position), position)
        journal.write_snapshot(chunked(snapshot))
        return journal

    @classmethod
    def resume(cls, disk: Disk, key: bytes, contents: Contents) -> "Journal":
        if contents.torn:
            _log.warning("dropped a torn last record of %s", contents.newest.name)
            disk.truncate(contents.newest.name, contents.newest.length)
        journal = cls(disk, key, contents.newest, contents.position)
        journal.snapshot_bytes = len(contents.snapshot)
        return journal

    @property
    def log_bytes(self) -> int:
        return self._log.length

    def append(self, batch: bytes) -> None:
        self._disk.append(self._log.name, self._log.seal(batch))
        self.position = Position(self.position.generation, _extend(self.position.digest, batch))

    def start_next_log(self) -> None:
        """The state at this moment is what `write_snapshot` must then be given."""
        position = Position(self.position.generation + 1, self.position.digest)
        self._log, self.position = _start_log(self._disk, self._key, position), position
        self._log_start = position

    def write_snapshot(self, chunks: Iterable[bytes]) -> None:
        """May run while batches are being appended."""
        file, position = SealedFile(self._key, SNAPSHOT), self._log_start

        def sealed() -> Iterator[bytes]:
            yield file.header + file.seal(_POSITION.pack(*position))
            yield from map(file.seal, chunks)
            yield file.seal(b"")  # Marks the end.

        self._disk.replace(SNAPSHOT, sealed())
        self.snapshot_bytes = file.length
        for generation in _generations(self._disk):
            if generation < position.generation:
                self._disk.remove(_log_name(generation))


def chunked(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _CHUNK_BYTES] for start in range(0, len(data), _CHUNK_BYTES))


def _start_log(disk: Disk, key: bytes, position: Position) -> SealedFile:
    file = SealedFile(key, _log_name(position.generation))
    disk.replace(file.name, [file.header + file.seal(_POSITION.pack(*position))])
    return file


def _extend(digest: bytes, batch: bytes) -> bytes:
    return blake2b(digest + batch, digest_size=32).digest()


def _log_name(generation: int) -> str:
    return f"log-{generation:08d}"


def _generations(disk: Disk) -> list[int]:
    return sorted(int(name[4:]) for name in disk.names() if re.fullmatch(r"log-\d{8}", name))
