"""A client that speaks the wire protocol itself, and so can misbehave."""

from contextlib import asynccontextmanager

import aiohttp

from tarn.protocol import messages as wire
from tarn.protocol.channel import answer_challenge
from tarn.protocol.keys import development_key


def query(kind, after=0):
    return wire.QUERY_REQUEST.pack(kind, after, True)


class RawSession:
    def __init__(self, socket, channel):
        self.socket, self.channel = socket, channel

    async def send(self, *messages):
        await self.socket.send_bytes(self.channel.seal(messages))

    async def receive(self):
        return self.channel.open(await self.socket.receive_bytes(timeout=30))

    async def is_cut_off(self):
        """Reads until the worker ends the session, which it must do."""
        while (await self.socket.receive(timeout=30)).type is aiohttp.WSMsgType.BINARY:
            pass
        return self.socket.closed


@asynccontextmanager
async def raw_session(pool, key):
    key = development_key(key) if isinstance(key, str) else key
    async with (
        aiohttp.ClientSession() as http,
        http.ws_connect(f"{pool.worker.url}/session") as socket,
    ):
        hello, channel = answer_challenge(
            await socket.receive_bytes(),
            pool.site.chain.genesis_hash,
            pool.vault.address,
            pool.keys.identity.channel_key,
            key,
            key.public,
        )
        await socket.send_bytes(hello)
        session = RawSession(socket, channel)
        await session.receive()
        yield session
