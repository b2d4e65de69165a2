"""Private. Where profiles and keys live, and how a file is replaced safely."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from tarn.errors import TarnError


def home() -> Path:
    return Path(os.environ.get("TARN_HOME") or Path.home() / ".tarn")


def named_file(folder: str, name: str) -> Path:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
        raise TarnError(f"{name[:50]!r} cannot be a name", "use up to 40 letters, digits, - and _")
    return home() / folder / f"{name.lower()}.json"


def names_in(folder: str) -> list[str]:
    return sorted(path.stem for path in (home() / folder).glob("*.json"))


def write_private(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Leaves the old file or the whole new one, whenever the power fails. Owner-only."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            # Chunk by chunk, since one large sync would hold up every other on the disk.
            for chunk in [data] if isinstance(data, bytes) else data:
                file.write(chunk)
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
