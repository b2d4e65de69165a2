"""The web page at `/`. It is handed the public status and a view of the chain, and nothing else.

The routes under /web/ and /static/ serve this page alone, and may change with it.
"""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from importlib import resources
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from tarn.wallet import Wallet
from tarnd.web.history import PriceHistory
from tarnd.web.overviews import Overviews

_SAMPLE_EVERY_S = 1.0
_CONTENT_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_HEADERS = {
    # Trusted Types with no policy makes the browser refuse to parse any string as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def add_routes(
    app: web.Application, status: Callable[[], dict[str, Any]], wallet: Wallet | None
) -> None:
    """Without a wallet the page shows the darkpool alone."""
    history = PriceHistory()
    overviews = Overviews(wallet)

    async def sample() -> None:
        while True:
            history.record(status())
            await asyncio.sleep(_SAMPLE_EVERY_S)

    async def while_serving(_: web.Application) -> AsyncIterator[None]:
        sampler = asyncio.create_task(sample())
        yield
        sampler.cancel()
        await overviews.close()

    async def darkpool(request: web.Request) -> web.Response:
        after = request.query.get("after", "0")
        if not (after.isascii() and after.isdigit() and len(after) < 20):
            raise web.HTTPBadRequest(text="after must be a time in Unix milliseconds")
        page = {
            "status": status(),
            "deployed": overviews.names,
            "history": history.since(request.query.get("feed", ""), int(after)),
        }
        return _json(msgspec.json.encode(page))

    async def market(request: web.Request) -> web.Response:
        name = request.match_info["name"]
        if name not in overviews.names:
            raise web.HTTPNotFound(text="no such market is deployed")
        if (overview := await overviews.read(name)) is None:
            raise web.HTTPServiceUnavailable(text="the chain could not be read")
        return _json(overview)

    app.cleanup_ctx.append(while_serving)
    app.router.add_get("/web/darkpool", darkpool)
    app.router.add_get("/web/markets/{name}", market)
    for file in resources.files(__name__).joinpath("static").iterdir():
        if content_type := _CONTENT_TYPES.get(file.name.rpartition(".")[2]):
            route = "/" if file.name == "index.html" else f"/static/{file.name}"
            app.router.add_get(route, _static(file.read_bytes(), content_type))


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json", headers=_HEADERS)


def _static(body: bytes, content_type: str) -> Handler:
    headers = {**_HEADERS, "ETag": f'"{hashlib.sha256(body).hexdigest()[:20]}"'}

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)

    return serve
