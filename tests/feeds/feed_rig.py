"""A running price board, and small servers for it to talk to."""

import asyncio
from contextlib import asynccontextmanager
from decimal import Decimal
from time import monotonic

from aiohttp import web

from tarnd.feeds.board import PriceBoard
from tarnd.feeds.simulated import SimulatedExchanges
from tarnd.feeds.venues import ADAPTERS

DOT, BTC = "DOT/USDT", "BTC/USDT"
VENUES = list(ADAPTERS)


def exchanges(prices=None, **options):
    prices = {market: Decimal(price) for market, price in (prices or {DOT: 5}).items()}
    return SimulatedExchanges(prices, **{"interval_s": 0.1, **options})


async def until(condition, explain=lambda: ""):
    deadline = monotonic() + 20
    while not (result := condition()):
        assert monotonic() < deadline, f"timed out: {explain()}"
        await asyncio.sleep(0.005)
    return result


class Watched:
    def __init__(self, feeds, last_good, options):
        self.reports = []
        self.board = PriceBoard(
            feeds, last_good=last_good, on_report=self.reports.append, **options
        )

    def report(self, market=DOT):
        return self.board.report(market)

    def venue(self, name, market=DOT):
        return next(venue for venue in self.report(market).venues if venue.name == name)

    async def verdict(self, name, verdict, market=DOT, via=None):
        def reached():
            venue = self.venue(name, market)
            return venue.verdict == verdict and via in (None, venue.via) and venue

        return await until(reached, lambda: self.venue(name, market))

    async def all_ok(self, market=DOT, via=None):
        for venue in self.report(market).venues:
            await self.verdict(venue.name, "ok", market, via)

    async def price(self, price, market=DOT):
        await until(lambda: self.report(market).price == price, lambda: self.report(market))
        return self.report(market)

    def tap(self, name, market=DOT):
        """Every observation of one venue from now on, however briefly it stands."""
        follower, seen = self.board.followers[market][name], []
        publish = follower._publish
        follower._publish = lambda observation: (seen.append(observation), publish(observation))
        return seen


@asynccontextmanager
async def watching(feeds, last_good=None, **options):
    watched = Watched(feeds, last_good or {}, options)
    running = asyncio.create_task(watched.board.run())
    await until(lambda: running.done() or all(watched.board.followers.values()))
    try:
        yield watched
        assert not running.done(), running.exception()
    finally:
        running.cancel()
        await asyncio.wait([running])


@asynccontextmanager
async def serving(handler, **site_options):
    """Answers every path on a loopback port, and yields `host:port`."""
    app = web.Application()
    app.router.add_route("*", "/{path:.*}", handler)
    runner = web.AppRunner(app, shutdown_timeout=0.05, handler_cancellation=True)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, **site_options).start()
    try:
        yield f"127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def replying(body, status=200, headers=None):
    async def handler(request):
        return web.Response(body=body, status=status, headers=headers)

    return handler
