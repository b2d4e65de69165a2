"""`scripts/test tests/darkpool/test_sigkill.py --kills 50` runs the long form."""

import asyncio
import random
from decimal import Decimal

import pytest

from support.darkpool import DOT
from tarn import Client, Custody, Rejected, Wallet
from tarn.chain.token import holding
from tarn.chain.vault import Vault


class Trader:
    def __init__(self, client, asset):
        self.client, self.asset = client, asset
        self.send = client.buy if asset == "USDT" else client.sell
        self.ids, self.fills = [], []
        self.deposited = self.withdrawn = 0

    async def deposit(self, amount):
        await self.client.deposit(amount, self.asset)
        self.deposited += amount

    async def keep_ordering(self, stop):
        while not stop.is_set():
            try:
                self.ids.append((await self.send(DOT, "0.01")).id)
            except Rejected as refusal:
                assert refusal.name in ("TooManyOrders", "RateLimited")
            await asyncio.sleep(0.01)

    async def keep_moving_funds(self, stop):
        while not stop.is_set():
            await self.deposit(3)
            await self.client.withdraw(2, self.asset, wait=False)
            self.withdrawn += 2

    async def follow(self):
        async for fill in self.client.follow_fills(after=0):
            self.fills.append(fill)


@pytest.mark.timeout(0)
async def test_a_worker_killed_again_and_again_under_load_loses_and_doubles_nothing(
    embedded, install, request
):
    worker, rng, stop = install(embedded.url).worker, random.Random(1), asyncio.Event()
    with worker:
        async with Client("alice", timeout=120) as buyer, Client("bob", timeout=120) as seller:
            alice, bob = traders = Trader(buyer, "USDT"), Trader(seller, "DOT")
            await asyncio.gather(alice.deposit(50_000), bob.deposit(50_000))
            followers = [asyncio.create_task(trader.follow()) for trader in traders]
            load = asyncio.gather(
                *(trader.keep_ordering(stop) for trader in traders for _ in range(8)),
                *(trader.keep_moving_funds(stop) for trader in traders),
            )
            for _ in range(request.config.getoption("--kills")):
                acknowledged = len(alice.ids)
                while len(alice.ids) == acknowledged and not load.done():
                    await asyncio.sleep(0.01)
                await asyncio.sleep(rng.uniform(0.05, 0.9))
                worker.kill()
                await asyncio.to_thread(worker.start)
            stop.set()
            await load

            for trader in traders:
                await trader.client.withdraw(1, trader.asset)
                trader.withdrawn += 1
                assert sorted(trader.ids) == list(range(1, len(trader.ids) + 1))
                assert [fill.number for fill in trader.fills] == list(
                    range(1, len(trader.fills) + 1)
                )
                still_open = [order.id for order in await trader.client.orders()]
                assert [fill.order_id for fill in trader.fills] + still_open == sorted(trader.ids)
                held = trader.client.wallet.holdings()[trader.asset]
                assert held == 100_000 - trader.deposited + trader.withdrawn
            for follower in followers:
                follower.cancel()

    count = len(alice.fills)
    print(f"{len(alice.ids) + len(bob.ids)} orders acknowledged, {count} trades")
    assert count == len(bob.fills) > 0
    size, quote, fee = count * Decimal("0.01"), count * Decimal("0.05"), count * Decimal("0.00001")
    embedded.advance(8 * 86_400_000)
    expected = {
        "alice": {"DOT": size, "USDT": alice.deposited - alice.withdrawn - quote - fee},
        "bob": {"DOT": bob.deposited - bob.withdrawn - size, "USDT": quote - fee},
        "dave": {"USDT": 2 * fee},
    }
    for name, owed in expected.items():
        with Wallet.open(name) as wallet:
            assert Custody(wallet).exit() == owed
            vault = wallet.contract(Vault).address
    assert [holding(embedded, asset, vault) for asset in wallet.assets.values()] == [0, 0, 0]
