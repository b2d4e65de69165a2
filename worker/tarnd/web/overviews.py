"""The public markets' overviews: read off the event loop, on demand, once for all visitors."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import msgspec

from tarn.wallet import Wallet
from tarnd import markets

_FRESH_S = 1.5
_REST_PER_READ = 4
"""A slow read is kept for this many times as long as it took, so visitors cannot fill a core."""

_log = logging.getLogger(__name__)


class Overviews:
    def __init__(self, wallet: Wallet | None) -> None:
        self._wallet = wallet
        self._modules = markets.deployed(wallet.profile) if wallet else {}
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="overview")
        self._reads: dict[str, asyncio.Future[tuple[bytes | None, float]]] = {}
        self.names = list(self._modules)

    async def read(self, name: str) -> bytes | None:
        """As JSON, or None if the chain could not be read."""
        latest = self._reads.get(name)
        if latest is None or (latest.done() and latest.result()[1] < time.monotonic()):
            loop = asyncio.get_running_loop()
            latest = self._reads[name] = loop.run_in_executor(self._thread, self._read, name)
        # Shielded, because one visitor who leaves must not cancel the read for the others.
        overview, _ = await asyncio.shield(latest)
        return overview

    async def close(self) -> None:
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    def _read(self, name: str) -> tuple[bytes | None, float]:
        """The overview and the time until which it is served."""
        started = time.monotonic()
        try:
            overview = msgspec.json.encode(
                self._modules[name].overview(self._wallet), enc_hook=_text
            )
        except Exception as error:
            # Only the log learns why: the message may hold the address of the operator's node.
            _log.warning("cannot read the %s overview: %r", name, error)
            overview = None
        ended = time.monotonic()
        return overview, ended + max(_FRESH_S, (ended - started) * _REST_PER_READ)


def _text(value: object) -> str:
    if isinstance(value, Decimal):
        return format(value, "f")
    raise NotImplementedError(type(value))
