"""A real worker in its own process: throughput beside an echo, latency, and the commands' speed."""

import gc
import os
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


def run(quick: bool) -> dict[str, Any]:
    seconds = 4 if quick else 10
    with started("echo") as echo:
        with _worker(100) as profile:
            results = run_async(_with_few_accounts(echo, profile, seconds))
            results["command_seconds"] = _commands(profile)
        with _worker(10_000) as profile:
            many, trades = run_async(_with_many_accounts(profile, seconds))
    rates = results["per_second"]
    rates["acks_10k_accounts"] = many
    results["trades_audited"] += trades
    results["ratios"] = {
        "acks_vs_echo": rates["acks"] / rates["echo"],
        "rate_at_10k_accounts": many / rates["acks"],
    }
    return dict(results)


async def _with_few_accounts(echo: str, profile: str, seconds: int) -> dict[str, Any]:
    async with _load.traders(profile) as traders:
        gc.freeze()
        # In turn, so that a busy moment costs both alike.
        pairs = [
            (await _load.echo_rate(echo, seconds), await traders.closed_loop(seconds))
            for _ in range(3)
        ]
        echoes, peak = (round(median(column)) for column in zip(*pairs, strict=True))
        floor = median(await _load.echo_round_trips(echo)) + median(_disk_syncs())
        curve = {}
        for share in 0.05, 0.15, 0.3, 0.5, 0.65:
            first_log = _newest_log(profile)
            latencies = await traders.open_loop(peak * share, seconds * (3 if share == 0.5 else 1))
            curve[share] = {
                "per_second": round(peak * share),
                "median_ms": 1000 * median(latencies),
                "p99_ms": 1000 * quantiles(latencies, n=100)[98],
                "snapshots": _newest_log(profile) - first_log,
            }
        return {
            "per_second": {"echo": echoes, "acks": peak},
            "echo_plus_sync_ms": 1000 * floor,
            "median_vs_echo_plus_sync": curve[0.5]["median_ms"] / 1000 / floor,
            "latency_by_share_of_peak": curve,
            "trades_audited": await traders.audit(),
        }


async def _with_many_accounts(profile: str, seconds: int) -> tuple[int, int]:
    async with _load.traders(profile) as traders:
        rates = [await traders.closed_loop(seconds) for _ in range(3)]
        return round(median(rates)), await traders.audit()
