"""Keeps all of our traffic to one venue inside its limits, and away from it when told to wait."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from tarnd.enclave.pricing import Verdict
from tarnd.feeds.adapter import Limit
from tarnd.feeds.faults import FeedFault

_DEFAULT_PAUSE_S = {Verdict.RATE_LIMITED: 30.0, Verdict.BLOCKED: 600.0}


class _Window:
    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self._starts: deque[float] = deque(maxlen=limit.events)
        self._turn = asyncio.Lock()

    async def wait_for_room(self) -> None:
        async with self._turn:
            if len(self._starts) == self._limit.events:
                await asyncio.sleep(self._starts[0] + self._limit.seconds - monotonic())
            self._starts.append(monotonic())


class Throttle:
    def __init__(self, requests: Limit, connections: Limit) -> None:
        self._requests = _Window(requests)
        self._connections = _Window(connections)
        self._paused_until = 0.0
        self._pause = (Verdict.RATE_LIMITED, "")

    async def admit(self, *, connection: bool = False) -> None:
        """Wait for room under the limit. During a pause, raise its cause instead."""
        self._check()
        await (self._connections if connection else self._requests).wait_for_room()
        self._check()

    def _check(self) -> None:
        if monotonic() < self._paused_until:
            raise _StillPaused(*self._pause)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Begin a pause if a fault that passes through is the venue telling us to stay away."""
        try:
            yield
        except _StillPaused:
            raise
        except FeedFault as fault:
            self._note(fault)
            raise

    def _note(self, fault: FeedFault) -> None:
        pause_s = fault.retry_after_s
        if pause_s is None:
            pause_s = _DEFAULT_PAUSE_S.get(fault.verdict)
        if pause_s is not None and monotonic() + pause_s > self._paused_until:
            self._paused_until = monotonic() + pause_s
            self._pause = (fault.verdict, fault.reason)


class _StillPaused(FeedFault):
    """Repeats a pause's cause without making the pause longer."""
