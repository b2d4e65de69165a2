"""The HTTP routes. Only /session carries anything private."""

from collections.abc import Callable

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from tarn.errors import TarnError
from tarn.protocol.attestation import Evidence
from tarn.wallet import Wallet
from tarnd.api.sessions import Sessions
from tarnd.feeds.board import PriceBoard
from tarnd.status import Monitor
from tarnd.web import add_routes


def make_app(
    sessions: Sessions,
    board: PriceBoard,
    monitor: Monitor,
    evidence: Callable[[], Evidence | None],
    reader: Wallet,
) -> web.Application:
    async def attestation(_: web.Request) -> web.Response:
        # Commits go on without one, so a collateral server that is down cannot cause a freeze.
        current = evidence()
        return _json(current) if current else _json({"error": "no attestation yet"}, 503)

    async def price(request: web.Request) -> web.Response:
        try:
            return _json(board.report(request.query.get("market", "")).to_json())
        except TarnError as error:
            return _json({"error": error.cause, "remedy": error.remedy}, 404)

    async def health(_: web.Request) -> web.Response:
        report = monitor.health()
        return _json(report, 200 if report["ready"] else 503)

    async def status(_: web.Request) -> web.Response:
        return _json(monitor.status())

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=monitor.metrics(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application(client_max_size=1024)
    app.router.add_get("/session", sessions.handle)
    for handler in attestation, price, health, status, metrics:
        app.router.add_get(f"/{handler.__name__}", handler)
    add_routes(app, monitor.status, reader)
    app.on_shutdown.append(lambda _: sessions.close())
    return app


def _json(body: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(body), status=status, content_type="application/json"
    )
