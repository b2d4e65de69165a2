"""What `tarnd run` and `tarnd dev` share: a process that is a worker and nothing else."""

import asyncio
import gc
import logging
import signal
import sys

from tarnd.worker import Worker

_log = logging.getLogger(__name__)


def stop_signal() -> asyncio.Event:
    """Set by SIGTERM or Ctrl-C."""
    stop = asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def serve(worker: Worker, stop: asyncio.Event) -> None:
    # The log's thread waits for the interpreter after each sync: by default, for 5 ms.
    sys.setswitchinterval(0.0005)
    # What exists now lives as long as the process, and need not be traversed again.
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)
    _log.info("serving at %s", worker.url)
    await worker.wait_for(stop.is_set)
    _log.info("stopping")
