"""A session that mends itself: after a break it attests again and resends what is unanswered.

Replies come in the order of the requests, and every request is safe to repeat.
"""

import asyncio
import random
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import aiohttp

from tarn._attest import CONNECT_TIMEOUT_S, attest, worker_is_down
from tarn.chain.vault import Vault
from tarn.errors import Rejected, TarnError, Unavailable, Untrusted
from tarn.protocol import messages as wire
from tarn.protocol.channel import MAX_FRAMES_PER_PACKET, MAX_PACKET_BYTES, Channel, answer_challenge
from tarn.wallet import Wallet

_MAX_IN_FLIGHT = 512
_HEARTBEAT_S = 10
_RETRY_S = 0.05, 2.0
_RECENT_FILLS = 1024
_MAX_REPLY_PARTS = 4096

Socket = aiohttp.ClientWebSocketResponse
Pending = tuple[bytes, "asyncio.Future[list[bytes]]"]


def refusal_of(message: bytes) -> Rejected:
    code = wire.REFUSED_REPLY.unpack(message)[2]
    for reason, explanation in wire.EXPLANATIONS.items():
        if reason == code:
            return Rejected(reason.name, *explanation)
    return Rejected(f"Refusal{code}", "the worker refused the request", "upgrade Tarn to see why")


class Link:
    def __init__(
        self,
        wallet: Wallet,
        account: bytes,
        on_markets: Callable[[list[bytes]], None],
        *,
        accept_simulated: bool,
        timeout: float,
    ) -> None:
        self.progress = wire.Done(0, 0, 0, 0)
        self.last_fill = 0
        self.recent_fills: dict[int, bytes] = {}
        """Pushed fills, by their number modulo the capacity."""
        self._wallet, self._account, self._on_markets = wallet, account, on_markets
        self._accept_simulated, self._timeout = accept_simulated, timeout
        self._loop = asyncio.get_running_loop()
        self._unsent: deque[Pending] = deque()
        self._unanswered: deque[Pending] = deque()
        self._sendable = asyncio.Event()
        self._news: asyncio.Future[None] | None = None
        self._ended: TarnError | None = None

    async def open(self) -> None:
        self._http = aiohttp.ClientSession()
        try:
            connection = await self._connect()
        except BaseException:
            await self._http.close()
            raise
        self._task = asyncio.create_task(self._stay_connected(*connection))

    async def close(self) -> None:
        self._end(TarnError("the client is closed", "open a new one"))
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)
        await self._http.close()

    def request(self, message: bytes) -> "asyncio.Future[list[bytes]]":
        """Resolves to every message of the reply, or raises `Rejected`."""
        if self._ended:
            raise self._ended
        future = self._loop.create_future()
        self._unsent.append((message, future))
        self._sendable.set()
        return future

    def news(self) -> "asyncio.Future[None]":
        """Resolves at the next push or reconnection."""
        if self._ended:
            raise self._ended
        self._news = self._news or self._loop.create_future()
        return asyncio.shield(self._news)

    def pushed_fill(self, number: int) -> bytes | None:
        message = self.recent_fills.get(number % _RECENT_FILLS)
        return message if message and _fill_number(message) == number else None

    async def _connect(self) -> tuple[Socket, Channel, list[bytes]]:
        wallet = self._wallet
        self.attested, self.vault_status = await attest(
            wallet, self._http, accept_simulated=self._accept_simulated
        )
        url = f"{wallet.profile.worker.rstrip('/')}/session"
        socket = None
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                socket = await self._http.ws_connect(
                    url, heartbeat=_HEARTBEAT_S, max_msg_size=MAX_PACKET_BYTES + 1
                )
                return socket, *await self._shake_hands(socket)
        except BaseException as error:
            if socket:
                await socket.close()
            if isinstance(error, aiohttp.WSServerHandshakeError) and error.status in (429, 503):
                raise Unavailable("the worker has too many connections", "try again soon") from None
            if isinstance(error, aiohttp.ClientError | OSError | aiohttp.WSMessageTypeError):
                raise worker_is_down(wallet) from None
            raise

    async def _shake_hands(self, socket: Socket) -> tuple[Channel, list[bytes]]:
        """Returns the channel, and whatever arrived behind the greeting."""
        wallet = self._wallet
        hello, channel = answer_challenge(
            await socket.receive_bytes(),
            wallet.chain.genesis_hash,
            wallet.contract(Vault).address,
            self.vault_status.worker.channel_key,
            wallet.key,
            self._account,
        )
        await socket.send_bytes(hello)
        messages: list[bytes] = []
        while wire.LAST not in (roles := [message[0] for message in messages]):
            messages += channel.open(await socket.receive_bytes())
        end = roles.index(wire.LAST)
        if messages[end][1] == wire.REFUSED:
            raise refusal_of(messages[end])
        self._on_markets(messages[:end])
        self._note_progress(messages[end])
        self.recent_fills.clear()
        return channel, messages[end + 1 :]

    async def _stay_connected(self, socket: Socket, channel: Channel, early: list[bytes]) -> None:
        try:
            while True:
                await self._converse(socket, channel, early)
                self._unsent.extendleft(reversed(self._unanswered))
                self._unanswered.clear()
                socket, channel, early = await self._reconnect()
                self._announce()
        except TarnError as error:
            self._end(error)
        finally:
            self._end(TarnError("the session ended unexpectedly", "open a new client"))

    async def _reconnect(self) -> tuple[Socket, Channel, list[bytes]]:
        since, pause = time.monotonic(), _RETRY_S[0]
        while True:
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _RETRY_S[1])
            try:
                return await self._connect()
            except Unavailable as error:
                if time.monotonic() - since > self._timeout:
                    remedy = "a request may have taken effect: check before you send it again"
                    self._fail_requests(Unavailable(error.cause, remedy))
                    self._announce()

    async def _converse(self, socket: Socket, channel: Channel, early: list[bytes]) -> None:
        writer = asyncio.create_task(self._keep_writing(socket, channel))
        parts: list[bytes] = []
        try:
            self._receive(early, parts)
            async for packet in socket:
                if packet.type is not aiohttp.WSMsgType.BINARY:
                    break
                self._receive(channel.open(packet.data), parts)
        except Untrusted:
            pass  # Tampering ends this session; the next is attested and keyed afresh.
        finally:
            writer.cancel()
            await socket.close()

    async def _keep_writing(self, socket: Socket, channel: Channel) -> None:
        unsent, unanswered = self._unsent, self._unanswered
        with suppress(ConnectionError):
            while True:
                self._sendable.clear()
                while unsent and len(unanswered) < _MAX_IN_FLIGHT:
                    taken = [
                        unsent.popleft() for _ in range(min(len(unsent), MAX_FRAMES_PER_PACKET))
                    ]
                    # A caller that has given up does not want its order sent after all.
                    if wanted := [pending for pending in taken if not pending[1].done()]:
                        unanswered += wanted
                        await socket.send_bytes(channel.seal([message for message, _ in wanted]))
                await self._sendable.wait()

    def _receive(self, messages: list[bytes], parts: list[bytes]) -> None:
        pushed = False
        for message in messages:
            role, kind = message[0], message[1]
            if role == wire.PUSH:
                pushed = True
                if kind == wire.FILL:
                    number = _fill_number(message)
                    self.recent_fills[number % _RECENT_FILLS] = message
                    self.last_fill = max(self.last_fill, number)
            elif not self._unanswered or len(parts) > _MAX_REPLY_PARTS:
                raise Untrusted("the worker sent a reply that nothing asked for")
            elif role == wire.MORE:
                parts.append(message)
            else:
                if kind == wire.DONE:
                    self._note_progress(message)
                _, future = self._unanswered.popleft()
                if future.done():
                    pass
                elif kind == wire.REFUSED:
                    future.set_exception(refusal_of(message))
                else:
                    future.set_result([*parts, message])
                parts.clear()
        if pushed:
            self._announce()
        if self._unsent:
            self._sendable.set()

    def _note_progress(self, message: bytes) -> None:
        self.progress = wire.Done.unpack(message)
        self.last_fill = self.progress.last_fill

    def _announce(self) -> None:
        if self._news:
            self._news.set_result(None)
            self._news = None

    def _fail_requests(self, error: TarnError) -> None:
        for queue in self._unanswered, self._unsent:
            while queue:
                _, future = queue.popleft()
                if not future.done():
                    future.set_exception(error)

    def _end(self, error: TarnError) -> None:
        self._ended = self._ended or error
        self._fail_requests(self._ended)
        self._announce()


def _fill_number(message: bytes) -> int:
    return int.from_bytes(message[2:10], "little")
