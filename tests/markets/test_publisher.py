import asyncio
import time
from contextlib import asynccontextmanager
from decimal import Decimal
from fractions import Fraction

from aiohttp import web
from aiohttp.test_utils import TestServer
from market_rig import BTC, DOT, Rig

from tarn.markets.exchange_types import PerpListing
from tarn.markets.oracle import PriceFeeds
from tarnd.enclave.pricing import PriceReport
from tarnd.feeds.board import PriceBoard
from tarnd.feeds.config import FeedConfig, SourceConfig
from tarnd.publisher import publish_prices

GOLD = "GOLD/USDT"


@asynccontextmanager
async def running(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield
        assert not task.done(), task.exception()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


def prices(rig):
    return {feed.name: feed.price for feed in PriceFeeds(rig.keeper).feeds()}


async def test_a_json_quote_marks_a_perpetual_and_a_halt_stops_it(chain):
    rig = Rig(chain, feeds=[GOLD]).fund()
    reply = {"last": "2500.25"}

    async def quote(_):
        return web.json_response(reply)

    app = web.Application()
    app.router.add_get("/xau", quote)
    async with TestServer(app, host="127.0.0.1") as server:
        source = SourceConfig(url=str(server.make_url("/xau")), price="last", poll_every="200ms")
        feed = FeedConfig(quorum=1, stale_time="2s", sources={"vendor": source})
        board = PriceBoard({GOLD: feed}, last_good={}, on_report=lambda _: None)
        publishing = publish_prices(rig.site.wallet(), board.report, [GOLD], 0.2)
        async with running(board.run()), running(publishing):
            await until(lambda: prices(rig)[GOLD] == Decimal("2500.25"))
            reply["last"] = "25"
            await until(lambda: board.report(GOLD).price is None)
            await asyncio.sleep(2)  # For a publication that was already on its way.
            head = chain.head()
            await asyncio.sleep(1)
            assert chain.head() == head

    bob = rig.perp("bob")
    bob.launch(PerpListing(pair=GOLD, price=Decimal(2500), tick=Decimal(1), lot=Decimal(1)))
    bob.sell(GOLD, 4, 2500, leverage=5)
    rig.perp("alice").buy(GOLD, 4, 2500, leverage=5)
    assert rig.perp("alice").position(GOLD).profit == 1


async def test_an_unpublishable_feed_holds_back_no_other(rig, caplog):
    soon_ms = time.time_ns() // 1_000_000 + 60_000
    reports = {
        "UNLISTED": (Fraction(1), soon_ms),
        "ETH/USDT": (Fraction(10**30), soon_ms),
        BTC: (Fraction(60_000), soon_ms - 61_000),
        DOT: (Fraction(17, 3), soon_ms),
    }

    def report(name):
        price, valid_until_ms = reports[name]
        return PriceReport(name, price, price, valid_until_ms)

    first_block = rig.chain.head().number
    async with running(publish_prices(rig.site.wallet(), report, list(reports), 0.01)):
        await until(lambda: rig.chain.head().number > first_block + 2)
    assert prices(rig) == {DOT: Decimal("5.666666666666666666"), BTC: None, "ETH/USDT": None}
    assert [message.partition(":")[0] for message in caplog.messages] == ["UNLISTED", "ETH/USDT"]
