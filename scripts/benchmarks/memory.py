"""Bytes per resting order, growth over two million finished orders, and the time to restart."""

import gc
import importlib
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks._stream import feed, funded_core, hold_back, one_price_stream
from tarnd.enclave import snapshot
from tarnd.storage import journal
from tarnd.storage.disk import Folder
from tarnd.storage.recorder import replay

_KEY = bytes(32)


def _bytes_per_resting_order(count: int = 100_000) -> int:
    core = funded_core()
    tracemalloc.start()
    hold_back(core, count)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held // count


def _live_blocks_by_orders() -> dict[int, int]:
    """The histories fill during the first half million. After that nothing may grow."""
    core, stream, blocks = funded_core(), one_price_stream(250_000), {}
    gc.collect()
    before = sys.getallocatedblocks()
    for done in range(0, 2_000_000, len(stream)):
        feed(core, stream, first_id=done)
        for account in core.accounts.values():
            core.cancel_all(account)
        core.notices.clear()
        gc.collect()
        blocks[done + len(stream)] = sys.getallocatedblocks() - before
    return blocks


def _restart_seconds(resting: int) -> dict[str, float]:
    """In a new process each time: from its start, and for loading the state alone."""
    core = funded_core()
    hold_back(core, resting)
    with tempfile.TemporaryDirectory() as scratch:
        journal.Journal.create(Folder(Path(scratch)), _KEY, snapshot.dump(core))
        whole, loading = [], []
        for _ in range(5):
            began = time.perf_counter()
            seconds, orders = subprocess.check_output(
                [sys.executable, "-m", __name__, scratch]
            ).split()
            whole.append(time.perf_counter() - began)
            loading.append(float(seconds))
            assert int(orders) == resting
    return {"process": median(whole), "loading": median(loading)}


def _restart(folder: str) -> None:
    importlib.import_module("tarnd.worker")
    began = time.perf_counter()
    core = replay(journal.read(Folder(Path(folder)), _KEY))
    print(time.perf_counter() - began, sum(len(account.open) for account in core.accounts.values()))


def run(quick: bool) -> dict[str, Any]:
    blocks = _live_blocks_by_orders()
    small, large = _restart_seconds(10_000), _restart_seconds(100_000)
    return {
        "bytes_per_resting_order": _bytes_per_resting_order(),
        "live_blocks_by_orders_finished": blocks,
        "growth_from_1m_to_2m": blocks[2_000_000] / blocks[1_000_000],
        "restart_seconds": {
            part: {"10k": small[part], "100k": large[part], "ratio": large[part] / small[part]}
            for part in small
        },
    }


if __name__ == "__main__":
    _restart(sys.argv[1])
