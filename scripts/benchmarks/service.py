"""A real worker in its own process: throughput beside an echo, latency, and the commands' speed."""

import asyncio
import gc
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from benchmarks import _load
from benchmarks._servers import MARKET, started
from tarn.cli.kit import run_async

_TURN_S = 3


@contextmanager
def _worker(accounts: int) -> Iterator[str]:
    # Beside the checkout, because the system's temporary folder may be in memory.
    with tempfile.TemporaryDirectory(prefix=".bench-", dir=".") as scratch:
        folder = Path(scratch).resolve()
        with started("worker", folder, accounts, f"embedded:{folder / 'chain.db'}") as profile:
            yield profile


def _disk_syncs(count: int = 1000) -> list[float]:
    with tempfile.TemporaryFile(dir=".", buffering=0) as file:
        syncs = []
        for _ in range(count):
            began = time.perf_counter()
            file.write(bytes(300))
            os.fsync(file.fileno())
            syncs.append(time.perf_counter() - began)
        return syncs


def _command_seconds(*arguments: str) -> float:
    samples = []
    for _ in range(7):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        samples.append(time.perf_counter() - began)
    return median(samples)


def _commands(profile: str) -> dict[str, float]:
    tarn, alice = ("-m", "tarn"), ("--as", "alice", "--profile", profile)
    subprocess.run(
        [sys.executable, *tarn, "deposit", "1000", "USDT", *alice], check=True, capture_output=True
    )
    return {
        "python": _command_seconds("-c", "pass"),
        "help": _command_seconds(*tarn, "--help"),
        "buy": _command_seconds(*tarn, "buy", "1", MARKET, "--limit", "1", *alice),
    }


def _newest_log(profile: str) -> int:
    return max(int(path.name[4:12]) for path in Path(profile).parent.glob("worker/log-*"))


@contextmanager
def _paused(profile: str) -> Iterator[None]:
    """So that one worker's commits take no time from the other's measurement."""
    process = int((Path(profile).parent / "pid").read_text())
    os.kill(process, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(process, signal.SIGCONT)


async def _throughput(echo: str, few: str, many: str, rounds: int) -> dict[str, Any]:
    """Short turns, so that a slow spell of the machine costs all three alike."""
    samples = []
    async with _load.traders(few) as small, _load.traders(many) as large:
        first_epoch = (await large.clients[0]._progress()).settled_epoch
        for _ in range(rounds):
            with _paused(many):
                echoes = await _load.echo_rate(echo, 1)
                acks = await small.closed_loop(_TURN_S)
            await asyncio.sleep(1)  # For its feeds and commits to catch up.
            with _paused(few):
                samples.append((echoes, acks, await large.closed_loop(_TURN_S)))
        commits = (await large.clients[0]._progress()).settled_epoch - first_epoch
        trades = await small.audit() + await large.audit()
    medians = (round(median(column)) for column in zip(*samples, strict=True))
    return {
        "per_second": dict(zip(("echo", "acks", "acks_10k_accounts"), medians, strict=True)),
        "trades_audited": trades,
        "commits_with_10k_accounts": commits,
        "ratios": {
            "acks_vs_echo": median(acks / echoes for echoes, acks, _ in samples),
            "rate_at_10k_accounts": median(large / small for _, small, large in samples),
        },
    }


async def _latency(echo: str, profile: str, peak: int, seconds: int) -> dict[str, Any]:
    floor = median(await _load.echo_round_trips(echo)) + median(_disk_syncs())
    curve = {}
    async with _load.traders(profile) as traders:
        for share in 0.05, 0.15, 0.3, 0.5, 0.65:
            first_log = _newest_log(profile)
            latencies = await traders.open_loop(peak * share, seconds * (5 if share == 0.5 else 1))
            curve[share] = {
                "per_second": round(peak * share),
                "median_ms": 1000 * median(latencies),
                "p99_ms": 1000 * quantiles(latencies, n=100)[98],
                "snapshots": _newest_log(profile) - first_log,
            }
        await traders.audit()
    return {
        "echo_plus_sync_ms": 1000 * floor,
        "median_vs_echo_plus_sync": curve[0.5]["median_ms"] / 1000 / floor,
        "latency_by_share_of_peak": curve,
    }


def run(quick: bool) -> dict[str, Any]:
    # The load generator's own pauses would be counted against the worker.
    gc.collect()
    gc.freeze()
    gc.set_threshold(100_000)
    with started("echo") as echo:
        with _worker(10_000) as many, _worker(100) as few:
            results = run_async(_throughput(echo, few, many, 5 if quick else 15))
        with _worker(100) as few:
            peak = results["per_second"]["acks"]
            results |= run_async(_latency(echo, few, peak, 4 if quick else 10))
            results["command_seconds"] = _commands(few)
    return results
