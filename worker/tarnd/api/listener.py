"""Accepts connections, but never so many that the sealed log could not open a file."""

import asyncio
import resource
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from tarn.errors import TarnError

_SPARE_DESCRIPTORS = 200


class _TurnAway(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


@asynccontextmanager
async def listening(
    app: web.Application, host: str, port: int, connections: int
) -> AsyncIterator[str]:
    """Yields the address."""
    most = min(
        connections, _raise_file_limit(connections + _SPARE_DESCRIPTORS) - _SPARE_DESCRIPTORS
    )
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, keepalive_timeout=15)
    await runner.setup()
    http = runner.server
    assert http is not None
    try:
        try:
            server = await asyncio.get_running_loop().create_server(
                lambda: http() if len(http.connections) < most else _TurnAway(), host, port
            )
        except OSError:
            cause = f"cannot listen on {host}:{port}"
            raise TarnError(cause, "stop what uses that port, or choose another") from None
        try:
            yield f"http://{host}:{server.sockets[0].getsockname()[1]}"
        finally:
            server.close()
    finally:
        await runner.cleanup()


def _raise_file_limit(wanted: int) -> int:
    """Returns how many files the process may now have open."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
            )
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return wanted if soft < 0 else soft
