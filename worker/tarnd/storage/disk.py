"""The few file operations that the journal needs. Each is durable when it returns."""

import fcntl
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from tarn.errors import TarnError
from tarn.home import sync_folder, write_private


class Disk(Protocol):
    def names(self) -> list[str]: ...

    def read(self, name: str) -> bytes: ...

    def replace(self, name: str, chunks: Iterable[bytes]) -> None:
        """All or nothing."""

    def append(self, name: str, data: bytes) -> None: ...

    def truncate(self, name: str, length: int) -> None: ...

    def remove(self, name: str) -> None: ...


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptors: dict[str, int] = {}

    def lock(self) -> None:
        """Held until `close`, or until the process ends, however it ends."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._descriptors["lock"] = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._descriptors["lock"], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise TarnError(
                f"another worker is using {self.path}", "stop it, or give this one its own folder"
            ) from None

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.popitem()[1])

    def names(self) -> list[str]:
        return os.listdir(self.path) if self.path.is_dir() else []

    def read(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def replace(self, name: str, chunks: Iterable[bytes]) -> None:
        write_private(self.path / name, chunks)

    def append(self, name: str, data: bytes) -> None:
        if name not in self._descriptors:
            self._descriptors[name] = os.open(
                self.path / name, os.O_WRONLY | os.O_APPEND | os.O_DSYNC
            )
        unwritten = memoryview(data)
        while unwritten:
            unwritten = unwritten[os.write(self._descriptors[name], unwritten) :]

    def truncate(self, name: str, length: int) -> None:
        with (self.path / name).open("r+b") as file:
            file.truncate(length)
            os.fsync(file.fileno())

    def remove(self, name: str) -> None:
        if name in self._descriptors:
            os.close(self._descriptors.pop(name))
        (self.path / name).unlink()
        sync_folder(self.path)
