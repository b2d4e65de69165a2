"""Puts the worker together, and runs its loops until it is stopped or one of them fails."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

from tarn.chain.vault import Vault
from tarn.errors import TarnError
from tarn.protocol import attestation
from tarn.protocol.channel import Challenge
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet
from tarnd.api.listener import listening
from tarnd.api.server import make_app
from tarnd.api.sessions import Sessions
from tarnd.config import Config
from tarnd.enclave.inputs import Price, Started, Tick, to_ratio
from tarnd.enclave.pricing import PriceReport
from tarnd.feeds.board import PriceBoard, wall_clock_ms
from tarnd.periodic import in_thread
from tarnd.publisher import publish_prices
from tarnd.settlement import Settlement
from tarnd.state import MustStop, check_in_office, open_state
from tarnd.status import Monitor
from tarnd.storage.disk import Folder
from tarnd.storage.recorder import Recorder
from tarnd.tee import WorkerKeys

_TICK_S = 0.01
_STOP_TIMEOUT_S = 5
_INBOX_POLL_S = 0.2
_PUBLISH_EVERY_S = 5
_ATTEST_EVERY_S, _ATTEST_RETRY_S = 3600, 10
_log = logging.getLogger(__name__)


class Worker:
    """An async context manager. Inside it the worker serves at `url`."""

    def __init__(
        self,
        config: Config,
        reader: Wallet,
        keys: WorkerKeys,
        clock: Callable[[], int] = wall_clock_ms,
    ) -> None:
        self._config, self._reader, self._keys, self._clock = config, reader, keys, clock
        self._vault = reader.contract(Vault)
        self._tasks: list[asyncio.Task[None]] = []
        self._exit = AsyncExitStack()
        self._evidence: attestation.Evidence | None = None

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException:
            await self._exit.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit.aclose()

    def spawn(self, loop: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Runs a further endless loop for as long as the worker does."""
        self._tasks.append(asyncio.create_task(loop))
        return self._tasks[-1]

    async def wait_for(self, condition: Callable[[], bool]) -> None:
        """Raises whatever ends the worker first."""
        while not condition():
            done, _ = await asyncio.wait(self._tasks, timeout=0.05)
            for task in done:
                task.result()

    async def ready(self) -> None:
        await self.wait_for(lambda: self.monitor.health()["ready"])

    async def _start(self) -> None:
        config, keys, vault = self._config, self._keys, self._vault
        genesis_hash = vault.chain.genesis_hash
        folder = Folder(Path(config.state))
        folder.lock()
        self._exit.callback(folder.close)
        status = await in_thread(vault.status)
        check_in_office(await in_thread(lambda: keys.identity), status)
        config.check_assets(self._reader.assets)
        markets = config.market_terms([self._reader.asset_at(t) for t in status.terms.assets])
        sealing_key = keys.sealing_key(genesis_hash, vault.address)
        core, journal = await in_thread(open_state, folder, sealing_key, status)

        self.recorder = recorder = Recorder(core, journal)
        self._exit.callback(recorder.close)
        recorder.apply(Started(self._clock(), markets))
        self.board = PriceBoard(
            config.feeds, last_good=core.anchors, on_report=self._take_price, clock=self._clock
        )
        self.monitor = Monitor(config, self._reader, keys, self.board, status, self._clock)
        free_after_ms = parse_duration(config.vault.free_slots_after)
        self._settlement = Settlement(recorder, vault, keys, self._clock, free_after_ms)
        self._storing = self.spawn(recorder.keep_saving()), self.spawn(recorder.keep_compacting())
        self._exit.push_async_callback(self._stop_loops)

        challenge = partial(Challenge, genesis_hash, vault.address, keys.channel)
        sessions = Sessions(
            recorder, challenge, config.limits, self._clock, self.monitor.note_refusal
        )
        app = make_app(sessions, self.board, self.monitor, lambda: self._evidence, self._reader)
        serving = listening(app, config.host, config.port, config.limits.connections)
        self.url = await self._exit.enter_async_context(serving)
        self._start_loops()
        if keys.provider.name == attestation.SIMULATED:
            _log.info(attestation.SIMULATED_WARNING)

    def _start_loops(self) -> None:
        epoch_ms = self._config.epoch_ms
        self.spawn(self.board.run())
        self.spawn(self._keep_time())
        self.spawn(self._repeat("inbox", self._settlement.read_inbox, lambda: _INBOX_POLL_S))
        self.spawn(self._repeat("attestation", self._attest, self._attestation_pause_s))
        # On a fixed clock, so that the time of a commit says nothing of what it holds.
        self.spawn(self._repeat("commit", self._commit, lambda: -wall_clock_ms() % epoch_ms / 1000))
        if "oracle" in self._reader.profile.contracts:
            publisher = Wallet(self._reader.profile, self._reader.chain, self._keys.publisher)
            feeds = list(self._config.feeds)
            self.spawn(publish_prices(publisher, self.board.report, feeds, _PUBLISH_EVERY_S))

    async def _stop_loops(self) -> None:
        """Leaves a snapshot and an empty log, so that a later release has nothing to replay."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._storing, return_exceptions=True)
        try:
            await self.recorder.compact()
        except (TarnError, OSError) as error:
            _log.warning("stopped without a last snapshot: %s", error)
        _, stalled = await asyncio.wait(self._tasks, timeout=_STOP_TIMEOUT_S)
        if stalled:
            self._vault.chain.close()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _repeat(
        self, step: str, action: Callable[[], Awaitable[None]], pause_s: Callable[[], float]
    ) -> None:
        while True:
            try:
                await action()
                self.monitor.note_step(step, None)
            except MustStop:
                raise
            except TarnError as error:
                self.monitor.note_step(step, str(error))
            await asyncio.sleep(pause_s())

    async def _commit(self) -> None:
        committed = await self._settlement.commit()
        await in_thread(self.monitor.read_chain)
        self.monitor.note_commit(committed)

    async def _attest(self) -> None:
        keys, vault = self._keys, self._vault
        report = attestation.report_data(vault.chain.genesis_hash, vault.address, keys.identity)
        self._evidence = await in_thread(keys.provider.attest, report)

    def _attestation_pause_s(self) -> float:
        return _ATTEST_EVERY_S if self._evidence else _ATTEST_RETRY_S

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            if self.recorder.core.is_due(now_ms := self._clock()):
                self.recorder.apply(Tick(now_ms))

    def _take_price(self, report: PriceReport) -> None:
        prices = to_ratio(report.price), to_ratio(report.last_good)
        self.recorder.apply(Price(self._clock(), report.market, *prices, report.valid_until_ms))
