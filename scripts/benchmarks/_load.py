"""Load through the SDK, and the check afterwards that no acknowledged order went missing."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp

from benchmarks._servers import CLIENTS, FUNDS, MARKET, trader
from tarn import Client
from tarn.protocol.channel import FRAME_BYTES

IN_FLIGHT = 50


class Traders:
    """Half buy and half sell, one coin at a time, so every second order crosses."""

    def __init__(self, clients: list[Client]) -> None:
        self.clients = clients
        self.acknowledged = [0] * len(clients)

    async def order(self, number: int) -> None:
        client = self.clients[number]
        await (
            client.sell(MARKET, 1, limit="4.5")
            if number % 2
            else client.buy(MARKET, 1, limit="5.5")
        )
        self.acknowledged[number] += 1

    async def closed_loop(self, seconds: float) -> float:
        """Acknowledgements a second, with 50 orders in flight for each client."""
        before, began = sum(self.acknowledged), time.perf_counter()

        async def keep_ordering(number: int) -> None:
            while time.perf_counter() - began < seconds:
                await self.order(number)

        await asyncio.gather(*(keep_ordering(n) for n in range(CLIENTS) for _ in range(IN_FLIGHT)))
        return (sum(self.acknowledged) - before) / (time.perf_counter() - began)

    async def open_loop(self, rate: float, seconds: float) -> list[float]:
        """Latencies from when each order was due, so that a stall counts against all it delays."""
        latencies: list[float] = []
        pending: set[asyncio.Task[None]] = set()

        async def timed(number: int, due: float) -> None:
            await self.order(number % CLIENTS)
            latencies.append(time.perf_counter() - due)

        began, count = time.perf_counter(), int(rate * seconds)
        for number in range(count):
            due = began + number / rate
            while time.perf_counter() < due:
                await asyncio.sleep(0)  # The loop's timers are too coarse.
            task = asyncio.create_task(timed(number, due))
            pending.add(task)
            task.add_done_callback(pending.discard)
        await asyncio.gather(*pending)
        assert len(latencies) == count
        return latencies

    async def audit(self) -> int:
        """Every acknowledged order has filled or is still open. Returns the trades."""
        await asyncio.sleep(0.5)  # For the last orders' match delay.
        moved = [0, 0]
        for number, client in enumerate(self.clients):
            still_open = await client.cancel_all()
            pool = int((await client.balances())["DOT"].pool)
            filled = FUNDS - pool if number % 2 else pool
            assert filled + still_open == self.acknowledged[number], f"client {number} lost orders"
            moved[number % 2] += filled
        assert moved[0] == moved[1] > 0
        return moved[0]


@asynccontextmanager
async def traders(profile: str) -> AsyncIterator[Traders]:
    async with AsyncExitStack() as stack:
        clients = [Client(trader(number), profile=profile) for number in range(CLIENTS)]
        yield Traders([await stack.enter_async_context(client) for client in clients])


async def echo_rate(url: str, seconds: float) -> float:
    """The same clients and frame size, with one frame to a message."""
    frame, began = bytes(FRAME_BYTES), time.perf_counter()

    async def client(http: aiohttp.ClientSession) -> int:
        async with http.ws_connect(url) as socket:
            for _ in range(IN_FLIGHT):
                await socket.send_bytes(frame)
            echoed = 0
            while time.perf_counter() - began < seconds:
                await socket.receive()
                await socket.send_bytes(frame)
                echoed += 1
            return echoed

    async with aiohttp.ClientSession() as http:
        return sum(await asyncio.gather(*(client(http) for _ in range(CLIENTS)))) / seconds


async def echo_round_trips(url: str, count: int = 3000) -> list[float]:
    async with aiohttp.ClientSession() as http, http.ws_connect(url) as socket:
        trips = []
        for _ in range(count):
            began = time.perf_counter()
            await socket.send_bytes(bytes(FRAME_BYTES))
            await socket.receive()
            trips.append(time.perf_counter() - began)
        return trips
