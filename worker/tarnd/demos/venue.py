"""A darkpool inside the demo's own process, with a tap on the wire."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from aiohttp import ClientSession, ClientWebSocketResponse, WSMsgType, web

from tarn import Client
from tarnd.config import Config
from tarnd.demos.stage import Stage
from tarnd.development import PRICES, deploy_darkpool, development_config
from tarnd.feeds.simulated import SimulatedExchanges
from tarnd.worker import Worker

MARKET = "DOT/USDT"


@dataclass
class Venue:
    config: Config
    exchanges: SimulatedExchanges
    worker: Worker
    packets: list[tuple[str, bytes]]
    """All that crossed the wire, each with its direction."""
    alice: Client
    bob: Client


@asynccontextmanager
async def darkpool(stage: Stage, *, grace: str = "7d") -> AsyncIterator[Venue]:
    site = stage.site
    async with AsyncExitStack() as stack:
        exchanges = SimulatedExchanges({MARKET: PRICES[MARKET]}, scatter=True, interval_s=0.2)
        await stack.enter_async_context(exchanges)
        feeds = exchanges.feeds(stale_time="2s")
        config = development_config(site.chain.url, stage.folder / "worker", feeds, grace=grace)
        keys = await asyncio.to_thread(deploy_darkpool, site, config)
        worker = await stack.enter_async_context(Worker(config, site.wallet(), keys))
        packets: list[tuple[str, bytes]] = []
        site.profile.worker = await stack.enter_async_context(wiretap(worker.url, packets))
        await worker.ready()
        alice = await stack.enter_async_context(Client(site.wallet("alice")))
        bob = await stack.enter_async_context(Client(site.wallet("bob")))
        yield Venue(config, exchanges, worker, packets, alice, bob)


@asynccontextmanager
async def wiretap(worker_url: str, packets: list[tuple[str, bytes]]) -> AsyncIterator[str]:
    """A relay on loopback that records each session's packets. Yields its address."""
    Socket = web.WebSocketResponse | ClientWebSocketResponse

    async def copy(source: Socket, sink: Socket, direction: str) -> None:
        async for packet in source:
            if packet.type is WSMsgType.BINARY and not sink.closed:
                packets.append((direction, packet.data))
                await sink.send_bytes(packet.data)
        await sink.close()

    async def relay(request: web.Request) -> web.StreamResponse:
        url = worker_url + request.path_qs
        if request.path != "/session":
            async with http.get(url) as reply:
                return web.Response(status=reply.status, body=await reply.read())
        trader = web.WebSocketResponse()
        await trader.prepare(request)
        async with http.ws_connect(url) as worker:
            await asyncio.gather(
                copy(trader, worker, "to worker"), copy(worker, trader, "to trader")
            )
        return trader

    app = web.Application()
    app.router.add_get("/{path:.*}", relay)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    async with ClientSession() as http:
        try:
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            yield f"http://127.0.0.1:{runner.addresses[0][1]}"
        finally:
            await runner.cleanup()
