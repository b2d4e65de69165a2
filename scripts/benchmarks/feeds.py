"""Feeds: the cost of a delta, the delay from Coinbase's snapshot, and memory over time.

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
from contextlib import ExitStack
from decimal import Decimal
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Any

from msgspec import Raw
from msgspec.json import encode

from tarn._client import Client
from tarn._prices import fetch_price
from tarn.chain import open_chain
from tarn.profile import Profile
from tarn.protocol.keys import development_key
from tarn.wallet import Wallet
from tarnd.cli import serving
from tarnd.development import deploy_darkpool, development_config
from tarnd.feeds.adapter import Stream
from tarnd.feeds.config import FeedConfig
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.simulated import Recording, SimulatedExchanges
from tarnd.feeds.venues import ADAPTERS
from tarnd.feeds.wire import Level
from tarnd.site import Site
from tarnd.worker import Worker

RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "feeds"
COINBASE = "coinbase/ws_advanced_BTC-USD_ETH-USD_2026.agpl.jsonl.gz"
_BIG = "BTC/USD"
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
    results["coinbase_snapshot"] = _snapshot_delay(2 if quick else 5)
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


def _exchanges(parent: Connection) -> None:
    """Replays Coinbase's stream afresh each time the parent asks."""

    async def serve() -> None:
        recording = Recording.load(RECORDINGS / COINBASE)
        async with SimulatedExchanges({"DOT/USDT": Decimal(5), _BIG: Decimal(65_000)}) as simulated:
            simulated.replay("coinbase", _BIG, recording)
            big = simulated.feeds(["coinbase"], quorum=1, stale_time="9999w")[_BIG]
            parent.send(simulated.feeds() | {_BIG: big})
            listing = simulated.listing("coinbase", _BIG)
            while await asyncio.to_thread(parent.recv):
                before = listing.subscriptions
                listing.disconnect()
                while listing.subscriptions == before:
                    await asyncio.sleep(0.01)
                parent.send("replaying")

    asyncio.run(serve())


def _worker(parent: Connection, folder: Path, feeds: dict[str, FeedConfig]) -> None:
    async def serve() -> None:
        config = development_config(f"embedded:{folder / 'chain.db'}", folder / "worker", feeds)
        with open_chain(config.chain, create=True) as chain:
            site = Site.for_development(chain)
            keys = deploy_darkpool(site, config)
            async with Worker(config, Wallet(site.profile, chain), keys) as worker:
                await worker.wait_for(lambda: worker.monitor.health()["ready"])
                site.profile.worker = worker.url
                parent.send(site.profile)
                stop = asyncio.Event()
                asyncio.get_running_loop().add_reader(parent.fileno(), stop.set)
                await serving.serve(worker, stop)

    asyncio.run(serve())


async def _acknowledgements(profile: Profile, exchanges: Connection, rounds: int) -> dict[str, Any]:
    async def orders_for(seconds: float) -> list[float]:
        waits, ends = [], perf_counter() + seconds
        while (sent := perf_counter()) < ends:
            await client.sell("DOT/USDT", 1)
            waits.append(perf_counter() - sent)
            await client.cancel_all()
            await asyncio.sleep(0.002)
        return waits

    quiet, loading = [], []
    with open_chain(profile.chain) as chain:
        async with Client(Wallet(profile, chain, development_key("alice"))) as client:
            await client.deposit(10, "DOT")
            for _ in range(rounds):
                quiet.append(await orders_for(1))
                exchanges.send(True)
                waits = []
                while not exchanges.poll():
                    waits = await orders_for(0.05)
                exchanges.recv()
                loading.append(waits + await orders_for(1))
                assert (await fetch_price(profile.worker, _BIG)).venues[0].via == "stream"
    return {
        name: {
            "median_ms": round(median(wait for window in windows for wait in window) * 1000, 1),
            "slowest_ms_each_round": [round(max(window) * 1000, 1) for window in windows],
        }
        for name, windows in (("quiet", quiet), ("loading", loading))
    }


def _snapshot_delay(rounds: int) -> dict[str, Any]:
    """Order acknowledgements from a real worker, with and without the snapshot being loaded."""
    context = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, ExitStack() as children:

        def start(target: Callable[..., None], *arguments: object) -> Connection:
            ours, theirs = context.Pipe()
            child = context.Process(target=target, args=(theirs, *arguments), daemon=True)
            child.start()
            theirs.close()
            children.callback(child.join)
            children.callback(ours.send, False)
            return ours

        exchanges = start(_exchanges)
        profile = start(_worker, Path(folder), exchanges.recv()).recv()
        return asyncio.run(_acknowledgements(profile, exchanges, rounds))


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
