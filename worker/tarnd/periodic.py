"""What the keeper's and the price publisher's loops share."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


async def in_thread(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """When cancelled it lets the work end first, so that its chain is not closed under it."""
    task = asyncio.ensure_future(asyncio.to_thread(work, *args, **kwargs))
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise


class Troubles:
    """Logs a trouble when it starts, changes or ends, and not on every pass."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._known: Mapping[str, str] = {}

    def update(self, present: Mapping[str, str]) -> None:
        for subject, trouble in present.items():
            if self._known.get(subject) != trouble:
                self._log.warning("%s: %s", subject, trouble)
        for subject in self._known.keys() - present.keys():
            self._log.info("%s: working again", subject)
        self._known = present
