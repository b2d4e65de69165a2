"""A whole darkpool inside the test's process, with short epochs and no match delay."""

import asyncio
from contextlib import AsyncExitStack
from decimal import Decimal

import msgspec

from tarn import Client, Custody
from tarn.chain.vault import Vault
from tarnd.development import deploy_darkpool, development_config
from tarnd.feeds.board import wall_clock_ms
from tarnd.feeds.simulated import SimulatedExchanges
from tarnd.localnode import free_port
from tarnd.worker import Worker

DOT, BTC = "DOT/USDT", "BTC/USDT"
VENUES = ("binance", "kraken", "okx", "bybit")


class Darkpool:
    """`async with Darkpool(site, folder) as pool`. DOT is at exactly 5, and BTC at 60,000."""

    def __init__(self, site, folder, *, grace="7d", match_delay="0", clock=wall_clock_ms, **config):
        self.site, self.folder, self.clock = site, folder, clock
        self._grace, self._match_delay, self._overrides = grace, match_delay, config
        self._stack, self._running = AsyncExitStack(), AsyncExitStack()

    async def __aenter__(self):
        async with AsyncExitStack() as stack:
            prices = {DOT: Decimal(5), BTC: Decimal(60_000)}
            self.exchanges = SimulatedExchanges(prices, interval_s=0.3, clock=self.clock)
            await stack.enter_async_context(self.exchanges)
            self.config = self.configure()
            self.keys = await asyncio.to_thread(self.deploy)
            self.site.profile.worker = self.config.worker_url
            self.site.profile.save()
            self.vault = self.site.wallet().contract(Vault)
            stack.push_async_callback(self.stop)
            await self.start()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()

    def configure(self):
        feeds = self.exchanges.feeds(VENUES)
        config = development_config(
            self.site.chain.url, self.folder / "worker", feeds, port=free_port(), grace=self._grace
        )
        config.vault.worker_funding = Decimal(100)
        markets = {
            name: msgspec.structs.replace(market, match_delay=self._match_delay)
            for name, market in config.markets.items()
        }
        return msgspec.structs.replace(
            config, **{"epoch": "200ms", "markets": markets} | self._overrides
        )

    def deploy(self):
        return deploy_darkpool(self.site, self.config)

    async def start(self):
        worker = Worker(self.config, self.site.wallet(), self.keys, self.clock)
        self.worker = await self._running.enter_async_context(worker)
        await self.until(
            lambda: worker.monitor.health()["ready"] and not worker.monitor.health()["halted"]
        )

    async def stop(self):
        await self._running.aclose()

    async def client(self, name, deposits=None, **options):
        """A development key's client, with `deposits` such as {"DOT": 100} credited."""
        key = self.site.wallet(name) if isinstance(name, str) else name
        client = await self._stack.enter_async_context(Client(key, **options))
        for symbol, amount in (deposits or {}).items():
            await client.deposit(amount, symbol)
        return client

    async def traders(self):
        """Alice with 10,000 USDT, and Bob with 1,000 DOT."""
        return await asyncio.gather(
            self.client("alice", {"USDT": 10_000}), self.client("bob", {"DOT": 1000})
        )

    def custody(self, name):
        return Custody(self.site.wallet(name))

    @property
    def core(self):
        return self.worker.recorder.core

    async def until(self, condition):
        async with asyncio.timeout(90):
            await self.worker.wait_for(condition)

    async def settle(self):
        """Returns the commit that holds all that has happened so far."""
        epoch, commits = self.core.epoch, self.worker.monitor.commits
        await self.until(lambda: commits[-1].epoch >= epoch)
        return next(commit for commit in commits if commit.epoch == epoch)
