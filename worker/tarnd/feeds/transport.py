"""HTTP and WebSocket for feeds: verified TLS, no redirects, bounded replies, named failures."""

import asyncio
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Literal

import aiohttp
from aiohttp import WSCloseCode, WSMsgType
from yarl import URL

from tarnd.enclave.pricing import Verdict
from tarnd.feeds.adapter import MAX_MESSAGE_BYTES
from tarnd.feeds.faults import FeedFault, malformed, oversized

Socket = aiohttp.ClientWebSocketResponse[Literal[False]]

_CONNECT_TIMEOUT_S = 5.0
_CLOSE_TIMEOUT_S = 0.2
_MAX_VALUES = 30_000
_BAN_S = 120.0
_LONGEST_PAUSE_S = 7 * 86_400.0


def open_session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        # A compressed reply could be far larger than the bytes we count.
        auto_decompress=False,
        headers={"Accept-Encoding": "identity", "User-Agent": "tarnd"},
        middlewares=(_screen_status,),
    )


async def _screen_status(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """Sees both REST replies and WebSocket handshakes, before any redirect is followed."""
    response = await send(request)
    if fault := _status_fault(response.status, response.headers.get("Retry-After")):
        response.close()
        raise fault
    return response


def _status_fault(status: int, retry_after: str | None) -> FeedFault | None:
    pause_s = _seconds_to_wait(retry_after)
    if status == 429:
        verdict, reason = Verdict.RATE_LIMITED, "too many requests"
    elif status == 418:
        verdict, reason = Verdict.RATE_LIMITED, "this address is banned for too many requests"
        pause_s = _BAN_S if pause_s is None else pause_s
    elif status == 451:
        verdict, reason = Verdict.BLOCKED, "regional block: the venue does not serve this country"
    elif status == 403:
        verdict, reason = Verdict.BLOCKED, "forbidden: a regional block, a firewall or a ban"
    elif 300 <= status < 400:
        verdict, reason = Verdict.VENUE_ERROR, "a redirect, which is never followed"
    elif status >= 500 and pause_s is not None:
        verdict, reason = Verdict.VENUE_ERROR, "the venue is unavailable"
    else:
        return None
    asked = "" if pause_s is None else f"; pausing {pause_s:.0f} s"
    return FeedFault(verdict, f"HTTP {status}, {reason}{asked}", retry_after_s=pause_s)


def _seconds_to_wait(retry_after: str | None) -> float | None:
    """`Retry-After` is a number of seconds or a date."""
    if retry_after is None:
        return None
    if re.fullmatch(r"\d+(\.\d+)?", retry_after, re.ASCII):
        seconds = float(retry_after)
    else:
        try:
            until = parsedate_to_datetime(retry_after)
            seconds = (
                until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)
            ).total_seconds()
        except (ValueError, OverflowError):
            return None
    return min(max(seconds, 1.0), _LONGEST_PAUSE_S)


@contextmanager
def named_failures() -> Iterator[None]:
    """Turn network errors into faults, in words of our own: aiohttp's would quote the URL."""
    try:
        yield
    except TimeoutError:
        raise FeedFault(Verdict.UNREACHABLE, "no complete answer in time") from None
    except aiohttp.ClientSSLError:
        raise FeedFault(Verdict.UNREACHABLE, "TLS failed, or the certificate is bad") from None
    except aiohttp.ClientConnectorDNSError:
        raise FeedFault(Verdict.UNREACHABLE, "the host name does not resolve") from None
    except aiohttp.ClientConnectorError as error:
        cause = os.strerror(error.errno) if error.errno else "no route"
        raise FeedFault(Verdict.UNREACHABLE, f"cannot connect: {cause}") from None
    except aiohttp.WSServerHandshakeError as error:
        raise FeedFault(Verdict.VENUE_ERROR, f"no WebSocket there: HTTP {error.status}") from None
    except aiohttp.ClientResponseError:
        raise malformed("the reply is not valid HTTP") from None
    except (aiohttp.ClientError, OSError):
        raise FeedFault(Verdict.UNREACHABLE, "the connection broke") from None


def _not_too_dense(message: bytes) -> bytes:
    """Parsing holds up the event loop for a time set by the number of values, not of bytes."""
    if len(message) > _MAX_VALUES and sum(map(message.count, b",[{")) > _MAX_VALUES:
        raise FeedFault(Verdict.OVERSIZED, f"a message holds over {_MAX_VALUES} values")
    return message


async def fetch(
    session: aiohttp.ClientSession,
    method: str,
    url: str,
    timeout_s: float,
    headers: Mapping[str, str] | None = None,
) -> tuple[int, bytes]:
    """The status and body of one reply."""
    with named_failures():
        async with (
            asyncio.timeout(timeout_s),
            session.request(method, url, headers=headers) as response,
        ):
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_MESSAGE_BYTES:
                    raise oversized("the reply", MAX_MESSAGE_BYTES)
            return response.status, _not_too_dense(bytes(body))


async def connect(session: aiohttp.ClientSession, url: URL, max_frame_bytes: int) -> Socket:
    with named_failures():
        async with asyncio.timeout(_CONNECT_TIMEOUT_S):
            return await session.ws_connect(
                url,
                timeout=aiohttp.ClientWSTimeout(ws_close=_CLOSE_TIMEOUT_S),
                max_msg_size=max_frame_bytes,
                decode_text=False,
                autoping=False,
            )


async def receive(socket: Socket, max_frame_bytes: int) -> bytes | None:
    """The next frame, or None after a ping or pong. The caller counts those too."""
    message = await socket.receive()
    if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
        frame: bytes = message.data
        # An adapter that admits longer frames parses them in pieces.
        return frame if len(frame) > MAX_MESSAGE_BYTES else _not_too_dense(frame)
    if message.type is WSMsgType.PING:
        await socket.pong(message.data)
        return None
    if message.type is WSMsgType.PONG:
        return None
    if isinstance(message.data, aiohttp.WebSocketError):
        if message.data.code == WSCloseCode.MESSAGE_TOO_BIG:
            raise oversized("a frame", max_frame_bytes)
        raise malformed("the venue broke the WebSocket protocol")
    raise FeedFault(Verdict.UNREACHABLE, "the venue closed the stream")
