"""The one thread that touches the log. It costs far less per job than an executor's futures."""

import asyncio
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread

Job = tuple[Callable[[], object], Callable[[], None]]


class Writer:
    """Runs jobs in order, and reports each on the event loop. After one fails it runs no more."""

    def __init__(self, on_failure: Callable[[Exception], None]) -> None:
        self._report = asyncio.get_running_loop().call_soon_threadsafe
        self._on_failure = on_failure
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._thread = Thread(target=self._work, name="journal", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], object], on_done: Callable[[], None]) -> None:
        self._jobs.put((job, on_done))

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()

    def _work(self) -> None:
        for job, on_done in iter(self._jobs.get, None):
            try:
                job()
            except Exception as error:
                self._report(self._on_failure, error)
                return
            self._report(on_done)
