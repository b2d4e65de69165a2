"""All that the worker tells the public: /status, /health and /metrics.

It is never handed the core, so nothing here can depend on an order, a fill or a balance.
"""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median_low
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest

from tarn import __version__
from tarn.chain.token import holding
from tarn.chain.vault import Status, Vault
from tarn.errors import Rejected
from tarn.protocol.amounts import format_units
from tarn.protocol.attestation import SIMULATED
from tarn.protocol.durations import format_duration
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet
from tarnd.config import Config
from tarnd.feeds.board import PriceBoard
from tarnd.periodic import Troubles
from tarnd.settlement import Committed
from tarnd.tee import WorkerKeys

_WARN_WITH_FEES_FOR_MS = 7 * 86_400_000
_log = logging.getLogger(__name__)


class Monitor:
    def __init__(
        self,
        config: Config,
        reader: Wallet,
        keys: WorkerKeys,
        board: PriceBoard,
        vault_status: Status,
        clock: Callable[[], int],
    ) -> None:
        self.commits: deque[Committed] = deque(maxlen=30)
        self._config, self._reader, self._keys, self._board = config, reader, keys, board
        self._vault = reader.contract(Vault)
        self._vault_status = vault_status
        self._clock = clock
        self._reserves: dict[str, str] = {}
        self._fee_balances: deque[int] = deque(maxlen=10)
        self._troubles: dict[str, str] = {}
        self._trouble_log = Troubles(_log)
        self._registry = CollectorRegistry()
        self._refusals = self._metric(Counter, "refusals", "Connections refused or cut", "reason")
        self._failures = self._metric(Counter, "failures", "Steps that will be retried", "step")
        self._gauges = {
            name: self._metric(Gauge, name, meaning, *labels)
            for name, meaning, *labels in (
                ("ready", "1 while the worker can trade"),
                ("enclave_simulated", "1 if the enclave protects nothing from its host"),
                ("committed_epoch", "The vault's epoch"),
                ("freeze_deadline_seconds", "Time left before anyone may freeze the vault"),
                ("inbox_waiting", "Inbox entries that no commit has consumed"),
                ("commit_weight_microseconds", "The last commit's weight on a node"),
                ("fees_left_seconds", "How long the worker's account can pay for commits"),
                ("market_halted", "1 while a feed has no price", "market"),
                ("venue_voting", "1 while a venue counts towards a price", "market", "venue"),
            )
        }

    def read_chain(self) -> None:
        """Blocks. Called after each commit."""
        chain, vault = self._reader.chain, self._vault
        self._vault_status = vault.status()
        self._fee_balances.append(chain.balance(self._keys.account.public))
        reserves = {}
        for asset in map(self._reader.asset_at, self._vault_status.terms.assets):
            with suppress(Rejected):  # One broken token must not hide the others.
                held = holding(chain, asset, vault.address)
                reserves[asset.symbol] = format_units(held, asset.decimals)
        self._reserves = reserves

    def note_refusal(self, reason: str) -> None:
        self._refusals.labels(reason).inc()

    def note_step(self, step: str, trouble: str | None) -> None:
        if trouble:
            self._failures.labels(step).inc()
        self._set_trouble(step, trouble)

    def note_commit(self, committed: Committed) -> None:
        self.commits.append(committed)
        _log.info("committed epoch %d", committed.epoch)
        left_ms = fees_last_ms(self._fee_balances, self._config.epoch_ms)
        low = left_ms is not None and left_ms < _WARN_WITH_FEES_FOR_MS
        warning = (
            f"the worker's account can pay for less than {format_duration(_WARN_WITH_FEES_FOR_MS)}"
            f" of commits; send the native coin to {self._keys.account.address}"
        )
        self._set_trouble("fees", warning if low else None)

    def health(self) -> dict[str, Any]:
        """Ready while the chain answers, commits land, and some market has a price."""
        halted = {
            market: report.halt_reason
            for market in self._config.markets
            if (report := self._board.report(market)).price is None
        }
        settling = bool(self.commits) and not self._troubles.keys() & {"commit", "inbox"}
        return {
            "ready": settling and len(halted) < len(self._config.markets),
            "simulated": self._keys.provider.name == SIMULATED,
            "epoch": self._vault_status.head.epoch,
            "halted": halted,
            "warnings": self._troubles,
        }

    def status(self) -> dict[str, Any]:
        chain, vault, provider = self._reader.chain, self._vault_status, self._keys.provider.name
        return {
            "version": __version__,
            "now_ms": self._clock(),
            "enclave": {
                "provider": provider,
                "simulated": provider == SIMULATED,
                "measurement": vault.worker.measurement.hex(),
            },
            "chain": "embedded" if chain.url.startswith("embedded:") else "node",
            "genesis": self._reader.profile.genesis,
            "vault": to_address(self._vault.address),
            "frozen": vault.frozen,
            "freeze_deadline_ms": vault.deadline_ms,
            "rotation_due_ms": vault.rotation.due_ms if vault.rotation else None,
            "epoch": vault.head.epoch,
            "epoch_ms": self._config.epoch_ms,
            "commits": [
                {**vars(commit), "state_hash": commit.state_hash.hex()} for commit in self.commits
            ],
            "reserves": self._reserves,
            "markets": list(self._config.markets),
            "feeds": {name: self._board.report(name).to_json() for name in self._config.feeds},
        }

    def metrics(self) -> bytes:
        gauges, vault, health = self._gauges, self._vault_status, self.health()
        fees_ms = fees_last_ms(self._fee_balances, self._config.epoch_ms)
        gauges["ready"].set(health["ready"])
        gauges["enclave_simulated"].set(health["simulated"])
        gauges["committed_epoch"].set(vault.head.epoch)
        gauges["freeze_deadline_seconds"].set((vault.deadline_ms - self._clock()) // 1000)
        gauges["inbox_waiting"].set(vault.inbox.length - vault.head.consumed)
        if self.commits and (weight_us := self.commits[-1].weight_us):
            gauges["commit_weight_microseconds"].set(weight_us)
        gauges["fees_left_seconds"].set(float("inf") if fees_ms is None else fees_ms // 1000)
        for market in self._config.feeds:
            report = self._board.report(market)
            gauges["market_halted"].labels(market).set(report.price is None)
            for venue in report.venues:
                gauges["venue_voting"].labels(market, venue.name).set(venue.verdict == "ok")
        return generate_latest(self._registry)

    def _set_trouble(self, subject: str, trouble: str | None) -> None:
        others = {name: text for name, text in self._troubles.items() if name != subject}
        self._troubles = others | ({subject: trouble} if trouble else {})
        self._trouble_log.update(self._troubles)

    def _metric(self, kind: Any, name: str, meaning: str, *labels: str) -> Any:
        return kind(name, meaning, labels, namespace="tarn", registry=self._registry)


def fees_last_ms(balances: Sequence[int], epoch_ms: int) -> int | None:
    """From the balance after each recent commit. None until a typical commit's cost is known."""
    costs = [before - after for before, after in pairwise(balances) if before > after]
    # The median, because the first commits also pay the table's storage deposit.
    return balances[-1] // median_low(costs) * epoch_ms if len(costs) >= 3 else None
