"""Feeds: the cost of a delta, the stall from Coinbase's snapshot, and memory over time.

The first two need the exchange recordings that are kept beside the checkout.
"""

import asyncio
import gc
import json
import multiprocessing
import random
import re
import resource
import sys
from collections.abc import Callable
from decimal import Decimal
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter, process_time, thread_time
from typing import Any

from msgspec import Raw
from msgspec.json import encode

from tarnd.feeds.adapter import Stream
from tarnd.feeds.board import PriceBoard
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.simulated import Recording, SimulatedExchanges
from tarnd.feeds.venues import ADAPTERS
from tarnd.feeds.wire import Level

RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "feeds"
COINBASE = "coinbase/ws_advanced_BTC-USD_ETH-USD_2026.agpl.jsonl.gz"
STREAMS = [
    ("binance/ws_BTCUSDT_2021.jsonl", "depth", "BTCUSDT", "0.2"),
    ("bybit/ws_BTCUSDT_2026.agpl.jsonl", "orderbook", "BTCUSDT", "0.5"),
    (COINBASE, "advanced", "BTC-USD", "0.5"),
    ("gate/ws_OMG_USDT_2021.jsonl", "deltas", "OMG_USDT", "2000"),
    ("kraken/ws_v1_XMRUSD_2021.jsonl", "v1", "XMR/USD", "200"),
    ("kucoin/ws_BCHSV-USDT_2021.jsonl", "deltas", "BCHSV-USDT", "20"),
    ("okx/ws_BTC-USDT_2022.jsonl", "books", "BTC-USDT", "0.5"),
]


def run(quick: bool) -> dict[str, Any]:
    results: dict[str, Any] = {"memory": _memory(100_000 if quick else 1_000_000)}
    if not RECORDINGS.is_dir():
        return results | {"skipped": "deltas and snapshot: no recordings beside this checkout"}
    rounds = 3 if quick else 15
    results["deltas"] = {
        name.partition("/")[0]: _deltas(name, api, symbol, Decimal(size), rounds)
        for name, api, symbol, size in STREAMS
    }
    results["deltas"]["kraken_v2"] = _kraken_v2(rounds)
    results["coinbase_snapshot"] = _snapshot_stall(2 if quick else 5)
    return results


def _apply(stream: Stream, replica: Replica, frames: list[bytes]) -> None:
    for frame in frames:
        for update in in_steps(stream.read(frame)):
            if replica.apply(update):
                replica.book.mid()


def _resize(replica: Replica, levels: int) -> None:
    """Cut each side to `levels`, or pad it with worse prices."""
    for side, direction in ((replica.book.bids, -1), (replica.book.asks, 1)):
        side.keep_best(levels)
        worst = list(side)[-1][0]
        step = direction * worst / 20_000
        side.load([Level(worst + step * (at + 1), Decimal(1)) for at in range(levels - len(side))])


def _cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    started = process_time()
    work(*arguments)
    return process_time() - started


def _parse_all(texts: list[str]) -> None:
    for text in texts:
        json.loads(text)


def _one_book(recording: Recording, symbol: str) -> Recording:
    """Without Coinbase's other channels and products, which cost nothing to apply."""
    kept = (frame for frame in recording.frames if '"l2_data"' in frame and symbol in frame)
    number = re.compile(r'(?<="sequence_num":)\d+')
    return Recording([number.sub(str(at), frame, 1) for at, frame in enumerate(kept)])


def _kraken_v2(rounds: int) -> dict[str, Any]:
    """This recording is ten levels deep, and its checksums hold at no other depth."""
    saved = json.loads((RECORDINGS / "kraken/ws_v2_BTCUSD_2023.json").read_text(), parse_float=Raw)
    snapshot, *frames = map(encode, [saved["init"], *saved["updates"]])
    texts, parsing, applying = [frame.decode() for frame in frames], [], []
    for _ in range(rounds):
        stream = ADAPTERS["kraken"].streams["v2"]("BTC/USD")
        stream.kept_levels = 10
        replica = Replica(Decimal("0.1"), stream)
        _apply(stream, replica, [snapshot])
        parsing.append(_cpu_seconds(_parse_all, texts))
        applying.append(_cpu_seconds(_apply, stream, replica, frames))
    return {
        "frames": len(frames),
        "us_per_frame": round(min(applying) / len(frames) * 1e6, 1),
        "times_json_loads_at_10": round(min(applying) / min(parsing), 1),
    }


def _deltas(name: str, api: str, symbol: str, min_size: Decimal, rounds: int) -> dict[str, Any]:
    """Parse, check, apply and price every delta, against `json.loads` alone. Best of `rounds`."""
    adapter, recording = ADAPTERS[name.partition("/")[0]], Recording.load(RECORDINGS / name)
    if name == COINBASE:
        recording = _one_book(recording, symbol)
    frames = [frame.encode() for frame in recording.frames]
    marks = (b'"snapshot"', b'"as"')
    start = max((at + 1 for at, f in enumerate(frames) if any(m in f for m in marks)), default=0)
    texts = list(recording.frames[start:])
    best = dict.fromkeys(("json", 1_000, 10_000), float("inf"))
    for _ in range(rounds):
        best["json"] = min(best["json"], _cpu_seconds(_parse_all, texts))
        for levels in (1_000, 10_000):
            stream = adapter.streams[api](symbol)
            replica = Replica(min_size, stream)
            if recording.rest_body:
                replica.apply(adapter.read_book(recording.rest_body, symbol))
            _apply(stream, replica, frames[:start])
            _resize(replica, levels)
            stream.kept_levels = stream.kept_levels and levels
            best[levels] = min(best[levels], _cpu_seconds(_apply, stream, replica, frames[start:]))
    return {
        "frames": len(texts),
        "us_per_frame": round(best[1_000] / len(texts) * 1e6, 1),
        "times_json_loads_at_1000": round(best[1_000] / best["json"], 1),
        "10000_over_1000": round(best[10_000] / best[1_000], 2),
    }


def _serve_coinbase(parent: Connection) -> None:
    async def serve() -> None:
        async with SimulatedExchanges({"BTC/USD": Decimal(65_000)}) as simulated:
            simulated.replay("coinbase", "BTC/USD", Recording.load(RECORDINGS / COINBASE))
            parent.send(simulated.feeds(["coinbase"], quorum=1, stale_time="9999w"))
            await asyncio.to_thread(parent.recv)

    asyncio.run(serve())


def _snapshot_stall(rounds: int) -> dict[str, float]:
    """The longest that any other task, such as an order's, waits for the loop during a load."""

    async def load(feeds: Any) -> tuple[float, float, float]:
        board = PriceBoard(feeds, last_good={}, on_report=lambda report: None)
        running, started = asyncio.create_task(board.run()), perf_counter()
        longest = longest_cpu = 0.0
        while board.report("BTC/USD").venues[0].via != "stream":
            before, before_cpu = perf_counter(), thread_time()
            await asyncio.sleep(0.001)
            longest = max(longest, perf_counter() - before)
            longest_cpu = max(longest_cpu, thread_time() - before_cpu)
        assert board.report("BTC/USD").price is not None
        took = perf_counter() - started
        running.cancel()
        await asyncio.wait([running])
        return longest, longest_cpu, took

    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=_serve_coinbase, args=(theirs,), daemon=True)
    server.start()
    feeds = ours.recv()
    loads = [asyncio.run(load(feeds)) for _ in range(rounds)]
    ours.send("stop")
    server.join()
    names = ("longest_wait_ms", "longest_wait_cpu_ms", "load_ms")
    return {name: round(max(at[i] for at in loads) * 1000, 1) for i, name in enumerate(names)}


def _memory(count: int) -> dict[str, int]:
    """A 1,000-level book whose price keeps rising, so that no price is ever used twice."""
    stream = ADAPTERS["bybit"].streams["orderbook"]("X")
    replica, chance = Replica(Decimal(5), stream), random.Random(0)

    def frame(kind: str, number: int, bids: object, asks: object) -> bytes:
        data = {"s": "X", "b": bids, "a": asks, "u": number}
        return json.dumps({"type": kind, "cts": number, "data": data}).encode()

    def usage() -> tuple[int, int]:
        gc.collect()
        return sys.getallocatedblocks(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    sides = ([[price, 1] for price in range(low, low + 1000)] for low in (1, 1001))
    _apply(stream, replica, [frame("snapshot", 0, *sides)])
    for n in range(1, count + 1):
        bids = [[n, 0], [n + 1000, chance.randint(1, 9)]]
        asks = [[n + 1000, 0], [n + 2000, chance.randint(1, 9)]]
        _apply(stream, replica, [frame("delta", n, bids, asks)])
        if n == count // 10:
            early = usage()
    late = usage()
    return {
        "deltas": count,
        "growth_in_objects": late[0] - early[0],
        "growth_in_peak_rss_kib": (late[1] - early[1]) // (1024 if sys.platform == "darwin" else 1),
    }
