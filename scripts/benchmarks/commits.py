"""On the node: a commit's weight after 10,000 trades beside an idle one, and a block's capacity."""

import asyncio
import os
import tempfile
from pathlib import Path
from typing import Any

import aiohttp

from benchmarks import _load
from benchmarks._servers import CLIENTS, started
from tarn import TarnError
from tarn.chain import open_chain
from tarn.cli.kit import run_async
from tarn.protocol.slots import slot_bytes, slots_per_page
from tarnd.config import VaultConfig
from tarnd.deployment import deploy_vault
from tarnd.localnode import LocalNode
from tarnd.site import Site
from tarnd.tee import WorkerKeys
from tarnd.tee.simulated import SimulatedProvider

_TRADES = 10_000
_ASSETS = 4


async def _commit_weights(profile: str) -> dict[str, Any]:
    async with _load.traders(profile) as traders, aiohttp.ClientSession() as http:
        url = traders.clients[0].wallet.profile.worker

        async def commits_through(epoch: int) -> dict[int, int]:
            while True:
                status = await (await http.get(f"{url}/status")).json()
                weights = {commit["epoch"]: commit["weight_us"] for commit in status["commits"]}
                if max(weights) >= epoch:
                    return weights
                await asyncio.sleep(0.02)

        idle_epoch = max(await commits_through(0)) + 2
        idle = (await commits_through(idle_epoch))[idle_epoch]
        await asyncio.gather(*(traders.order(n % CLIENTS) for n in range(2 * _TRADES)))
        assert await traders.audit() == _TRADES
        epochs = [fill.epoch for buyer in traders.clients[::2] for fill in await buyer.fills()]
        weights = await commits_through(max(epochs))
        busy = [{"trades": epochs.count(e), "weight_us": weights[e]} for e in sorted(set(epochs))]
        return {"accounts": CLIENTS + 1, "idle_weight_us": idle, "busy": busy}


def _block_capacity(url: str, folder: Path) -> dict[str, int]:
    """The most full pages that one extrinsic can stage, found by bisection."""
    with open_chain(url) as chain:
        site = Site.for_development(chain)
        keys = WorkerKeys(SimulatedProvider(folder / "secret", create=True))
        vault = deploy_vault(
            site, VaultConfig(), ["DOT", "BTC", "USDT", "UNIT"], keys.identity, site.admin
        )
        page = os.urandom(slot_bytes(_ASSETS) * slots_per_page(_ASSETS))
        fits, too_many, weight_us = 0, 256, 0
        while too_many - fits > 1:
            pages = (fits + too_many) // 2
            try:
                calls = [vault.call("stage", 1, bytes(32), number, page) for number in range(pages)]
                fits, weight_us = pages, vault.submit(keys.account, calls).weight_us or 0
            except TarnError:
                too_many = pages
    return {
        "assets": _ASSETS,
        "pages": fits,
        "accounts": fits * slots_per_page(_ASSETS),
        "weight_us": weight_us,
    }


def run(quick: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch, LocalNode(Path(scratch) / "node") as node:
        with started("worker", scratch, CLIENTS, node.url) as profile:
            weights = run_async(_commit_weights(profile))
        return {"commit": weights, "one_block": _block_capacity(node.url, Path(scratch))}
