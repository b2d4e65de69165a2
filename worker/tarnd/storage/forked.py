"""Serialises large state without pausing the worker, from a forked copy of its memory."""

import gc
import os
import warnings
from collections.abc import Callable, Iterator

_CHUNK_BYTES = 1 << 20


def capture(dump: Callable[[], bytes]) -> Iterator[bytes]:
    """What `dump` would return at this instant. Read the result to its end, on any thread."""
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            # Other threads' locks do not matter: the child only encodes, writes and exits.
            child = os.fork()
        if child == 0:
            _write_and_exit(dump, writing)
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return _read(child, reading)


def _write_and_exit(dump: Callable[[], bytes], pipe: int) -> None:
    status = 1
    try:
        gc.disable()
        # It must not keep the folder's lock or a socket open if the worker is killed.
        os.closerange(3, pipe)
        os.closerange(pipe + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(19)
        with open(pipe, "wb") as stream:
            stream.write(dump())
        status = 0
    finally:
        os._exit(status)


def _read(child: int, pipe: int) -> Iterator[bytes]:
    try:
        with open(pipe, "rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk
    finally:
        _, status = os.waitpid(child, 0)
    if status:
        raise OSError("the process that encodes the snapshot failed")
