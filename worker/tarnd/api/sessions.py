"""Encrypted sessions over WebSocket: admission, requests in, and replies and news out."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from aiohttp import WSMsgType, web

from tarn.errors import Untrusted
from tarn.protocol import messages as wire
from tarn.protocol.channel import MAX_FRAMES_PER_PACKET, MAX_PACKET_BYTES, Challenge, Channel
from tarnd.api.limits import Allowance, Limits
from tarnd.enclave import requests
from tarnd.enclave.inputs import Disconnected, Requests
from tarnd.storage.recorder import Recorder

_HANDSHAKE_TIMEOUT_S = 5
_HEARTBEAT_S = 10
_MAX_TRACKED_ADDRESSES = 10_000
_UNFUNDED_REQUESTS_PER_SECOND = 200
_LISTING_COST = 50
_LISTINGS = (wire.LIST_ORDERS, wire.LIST_FILLS, wire.LIST_WITHDRAWALS)
# A session that is this far ahead of the disk waits for it.
_MAX_UNSAVED_COST = 2_048


class Session:
    def __init__(
        self,
        number: int,
        owner: bytes,
        signer: bytes,
        channel: Channel,
        socket: web.WebSocketResponse,
        transport: asyncio.Transport,
        hub: "Sessions",
    ) -> None:
        self.owner, self.signer, self.channel = owner, signer, channel
        self.number = number
        self.is_owners = signer == owner
        """An owner's limits are apart from its trading keys', so it can always revoke one."""
        self.socket = socket
        self.unsaved_cost = 0
        self.ended = False
        self.cancels_on_disconnect = False
        self._transport = transport
        self._hub = hub
        self._outbox: list[bytes] = []
        self._has_mail = asyncio.Event()

    def deliver(self, messages: list[bytes]) -> None:
        self.unsaved_cost = 0
        if len(self._outbox) > self._hub.limits.unread_replies:
            self.cut_off("unread replies")
        if not self.ended:
            self._outbox += messages
            self._has_mail.set()

    def cut_off(self, reason: str) -> None:
        if not self.ended:
            self.ended = True
            self._outbox.clear()
            self._hub.on_refusal(reason)
            self._transport.abort()

    async def keep_writing(self) -> None:
        outbox = self._outbox
        with suppress(ConnectionError):
            while True:
                await self._has_mail.wait()
                self._has_mail.clear()
                while outbox:
                    packet = self.channel.seal(outbox[:MAX_FRAMES_PER_PACKET])
                    del outbox[:MAX_FRAMES_PER_PACKET]
                    await self.socket.send_bytes(packet)


class Sessions:
    def __init__(
        self,
        recorder: Recorder,
        challenge: Callable[[], Challenge],
        limits: Limits,
        clock: Callable[[], int],
        on_refusal: Callable[[str], None],
    ) -> None:
        self.limits = limits
        self.on_refusal = on_refusal
        self._recorder = recorder
        self._core = recorder.core
        self._challenge = challenge
        self._clock = clock
        self._by_owner: dict[bytes, list[Session]] = {}
        self._open: dict[Session, None] = {}  # Oldest first.
        self._handshakes: dict[asyncio.Transport, None] = {}  # Oldest first.
        self._numbers = count(1)
        self._address_allowances: dict[str | None, Allowance] = {}
        self._account_allowances: dict[tuple[int, bool], Allowance] = {}
        recorder.on_notices = self._push_notices

    async def handle(self, request: web.Request) -> web.WebSocketResponse:
        self._admit_connection(request.remote)
        socket = web.WebSocketResponse(
            timeout=1,
            heartbeat=_HEARTBEAT_S,
            autoping=False,
            compress=False,
            max_msg_size=MAX_PACKET_BYTES + 1,
        )
        session = await self._shake_hands(request, socket)
        if session and await self._admit_session(session):
            await self._serve(session)
        return socket

    async def close(self) -> None:
        closing = [session.socket.close(code=1001, drain=False) for session in self._open]
        await asyncio.gather(*closing, return_exceptions=True)

    def _admit_connection(self, address: str | None) -> None:
        allowances, limits = self._address_allowances, self.limits
        if len(allowances) > _MAX_TRACKED_ADDRESSES:
            allowances.clear()
        allowance = allowances.setdefault(address, Allowance(limits.handshakes_per_second))
        if not allowance.take(1):
            self.on_refusal("handshake rate")
            raise web.HTTPTooManyRequests(headers={"Retry-After": "1"})
        if len(self._open) >= limits.sessions:
            self.on_refusal("sessions")
            raise web.HTTPServiceUnavailable(headers={"Retry-After": "5"})

    async def _shake_hands(
        self, request: web.Request, socket: web.WebSocketResponse
    ) -> Session | None:
        transport, handshakes = request.transport, self._handshakes
        if transport is None:
            raise web.HTTPBadRequest
        # The oldest gives way, so that silent connections cannot keep a real one waiting.
        if len(handshakes) >= self.limits.pending_handshakes:
            oldest = next(iter(handshakes))
            del handshakes[oldest]
            oldest.abort()
        handshakes[transport] = None
        try:
            async with asyncio.timeout(_HANDSHAKE_TIMEOUT_S):
                await socket.prepare(request)
                challenge = self._challenge()
                await socket.send_bytes(challenge.message)
                hello = await socket.receive()
            if hello.type is WSMsgType.BINARY:
                return Session(
                    next(self._numbers), *challenge.accept(hello.data), socket, transport, self
                )
        except (TimeoutError, ConnectionError, Untrusted):
            pass
        finally:
            handshakes.pop(transport, None)
        self.on_refusal("bad handshake")
        return None

    async def _admit_session(self, session: Session) -> bool:
        """Past a limit the oldest goes, so that a client's dead connections never lock it out."""
        if not requests.may_trade(self._core, session.owner, session.signer):
            refusal = session.channel.seal([requests.refusal(wire.Refusal.NotPermitted)])
            with suppress(ConnectionError):
                await session.socket.send_bytes(refusal)
            return False
        siblings = self._by_owner.get(session.owner, ())
        own = [s for s in siblings if s.is_owners == session.is_owners and not s.ended]
        if len(own) >= self.limits.sessions_per_account:
            own[0].cut_off("sessions per account")
        funded = self._core.by_owner
        if session.owner not in funded:
            unfunded = [s for s in self._open if s.owner not in funded and not s.ended]
            if len(unfunded) >= self.limits.unfunded_sessions:
                unfunded[0].cut_off("unfunded sessions")
        return True

    async def _serve(self, session: Session) -> None:
        self._open[session] = None
        self._by_owner.setdefault(session.owner, []).append(session)
        self._recorder.send(session, requests.greeting(self._core, session.owner))
        writer = asyncio.create_task(session.keep_writing())
        unfunded = Allowance(_UNFUNDED_REQUESTS_PER_SECOND)
        try:
            async for packet in session.socket:
                allowance = self._allowance(session) or unfunded
                if session.ended or packet.type is WSMsgType.TEXT:
                    break
                if packet.type is WSMsgType.BINARY:
                    self._take_requests(session, session.channel.open(packet.data), allowance)
                elif allowance.take(1) and packet.type is WSMsgType.PING:
                    await session.socket.pong(packet.data)
                if allowance.flooded:
                    session.cut_off("flooding")
                if session.unsaved_cost > _MAX_UNSAVED_COST:
                    await self._recorder.flush()
        except Untrusted:
            session.cut_off("bad frame")
        except ConnectionError:
            pass
        finally:
            session.ended = True
            writer.cancel()
            del self._open[session]
            self._by_owner[session.owner].remove(session)
            if not self._by_owner[session.owner]:
                del self._by_owner[session.owner]
            if session.cancels_on_disconnect:
                self._recorder.apply(Disconnected(self._clock(), session.owner, session.number))

    def _take_requests(self, session: Session, messages: list[bytes], allowance: Allowance) -> None:
        recorder, owner, signer = self._recorder, session.owner, session.signer
        joined = b"".join(messages)
        kinds = joined[:: wire.MESSAGE_BYTES]
        cost = len(kinds) + _LISTING_COST * sum(map(kinds.count, _LISTINGS))
        session.unsaved_cost += cost
        if not allowance.take(cost):
            recorder.send(session, [requests.refusal(wire.Refusal.RateLimited)] * len(kinds))
        elif min(kinds) >= wire.FIRST_QUERY or owner not in self._core.by_owner:  # Nothing changes.
            recorder.send(session, requests.answer(self._core, owner, signer, messages))
        else:
            if not session.cancels_on_disconnect:
                session.cancels_on_disconnect = requests.asks_cancel_on_disconnect(joined)
            recorder.apply(Requests(self._clock(), owner, signer, joined, session.number), session)
            if wire.AUTHORISE in kinds:
                for other in self._by_owner[owner]:
                    if not requests.may_trade(self._core, owner, other.signer):
                        other.cut_off("revoked key")

    def _allowance(self, session: Session) -> Allowance | None:
        """By slot, so that reconnecting does not refill it. An unfunded account has none."""
        account = self._core.by_owner.get(session.owner)
        if account is None:
            return None
        key = account.slot, session.is_owners
        if key not in self._account_allowances:
            self._account_allowances[key] = Allowance(self.limits.requests_per_second)
        return self._account_allowances[key]

    def _push_notices(self) -> None:
        notices, send = self._core.notices, self._recorder.send
        for account, record in notices:
            if listening := self._by_owner.get(account.owner):
                message = [requests.notice(record)]
                for session in listening:
                    send(session, message)
        notices.clear()
