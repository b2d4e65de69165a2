import asyncio
import sys
from contextlib import asynccontextmanager, suppress
from decimal import Decimal
from pathlib import Path

from support.darkpool import DOT

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@asynccontextmanager
async def running(line):
    name, *arguments = line.split()
    process = await asyncio.create_subprocess_exec(
        sys.executable, EXAMPLES / name, *arguments, stdout=asyncio.subprocess.PIPE
    )
    try:
        async with asyncio.timeout(90):
            yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def output(line):
    async with running(line) as process:
        printed, _ = await process.communicate()
    assert process.returncode == 0
    return printed.decode()


async def open_orders_become(client, expected):
    async with asyncio.timeout(60):
        while [(order.side, order.limit) for order in await client.orders()] != expected:
            await asyncio.sleep(0.02)


async def test_the_first_order_fills(local_pool):
    bob = await local_pool.client("bob", {"DOT": 100})
    await bob.sell(DOT, 100)
    assert "status='filled'" in await output("first_order.py")
    assert (await bob.balances())["USDT"].pool == Decimal("499.9")


async def test_the_market_maker_buys_low_sells_high_and_leaves_no_quote_behind(local_pool):
    alice = await local_pool.client("alice", {"DOT": 1000, "USDT": 1000})
    bob = await local_pool.client("bob", {"DOT": 1000, "USDT": 1000})
    bot = "market_maker.py bob dot/usdt --size 50 --max-position 50 --edge 0.001 --every 2"
    async with running(bot) as process:
        await open_orders_become(bob, [("buy", Decimal("4.995")), ("sell", Decimal("5.005"))])
        await alice.sell(DOT, 50)
        local_pool.exchanges.set_price(DOT, Decimal("4.99"))
        assert await process.stdout.readline() == b"buy 50 at 4.99, position 50\n"
        await open_orders_become(bob, [("sell", Decimal("4.99499"))])
        await alice.buy(DOT, 50)
        local_pool.exchanges.set_price(DOT, Decimal(5))
        assert await process.stdout.readline() == b"sell 50 at 5, position 0\n"
        await open_orders_become(bob, [("buy", Decimal("4.995")), ("sell", Decimal("5.005"))])
    await open_orders_become(bob, [])


async def test_the_slicer_carries_over_what_is_left_and_resumes_after_a_crash(local_pool):
    alice, bob = await local_pool.traders()
    await bob.sell(DOT, 10)
    job = "slicer.py alice buy 100 DOT/USDT --slices 4 --every 0.5 --job test"
    async with running(job) as process:
        assert await process.stdout.readline() == b"test-1: 10 of 25\n"
        await open_orders_become(alice, [("buy", Decimal("5.25"))])
    await bob.sell(DOT, 500)
    assert (await output(job)).endswith("test-4: 30 of 30\ntraded 100 of 100\n")
    assert (await alice.balances())["DOT"].pool == 100
    assert await alice.orders() == []
