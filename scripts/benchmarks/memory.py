"""Bytes per resting order, growth over two million finished orders, and the time to restart."""

import gc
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


def _restart_seconds(resting: int) -> float:
    core = funded_core()
    hold_back(core, resting)
    with tempfile.TemporaryDirectory() as scratch:
        folder, samples = Folder(Path(scratch)), []
        journal.Journal.create(folder, _KEY, snapshot.dump(core))
        del core
        for _ in range(5):
            gc.collect()
            began = time.perf_counter()
            restored = replay(journal.read(folder, _KEY))
            samples.append(time.perf_counter() - began)
            assert sum(len(account.open) for account in restored.accounts.values()) == resting
            del restored
    return median(samples)


def run(quick: bool) -> dict[str, Any]:
    blocks = _live_blocks_by_orders()
    small, large = _restart_seconds(10_000), _restart_seconds(100_000)
    return {
        "bytes_per_resting_order": _bytes_per_resting_order(),
        "live_blocks_by_orders_finished": blocks,
        "growth_from_1m_to_2m": blocks[2_000_000] / blocks[1_000_000],
        "restart_seconds": {"10k": small, "100k": large, "ratio": large / small},
    }
