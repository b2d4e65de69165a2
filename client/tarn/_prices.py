"""Asks a worker for a reference price. Prices are public, so this needs no key or session."""

import aiohttp
import msgspec

from tarn._http import read_body
from tarn.errors import TarnError, Unavailable
from tarn.protocol.prices import Price

_TIMEOUT = aiohttp.ClientTimeout(total=10)
_MAX_REPLY_BYTES = 256 * 1024
_MAX_EXPONENT = 60


class _Refusal(msgspec.Struct):
    error: str
    remedy: str = ""


async def fetch_price(worker_url: str, market: str) -> Price:
    """A halted market is an answer, not an error: its `price` is None."""
    status, body = await _get(worker_url, market)
    try:
        if status != 200:
            refusal = msgspec.json.decode(body, type=_Refusal)
            raise TarnError(refusal.error, refusal.remedy)
        price = msgspec.json.decode(body, type=Price)
        numbers = (price.price, price.last_good, *(venue.mid for venue in price.venues))
        if all(n is None or (n.is_finite() and abs(n.adjusted()) < _MAX_EXPONENT) for n in numbers):
            return price
    except (ValueError, ArithmeticError, RecursionError):
        pass
    raise Unavailable(
        f"{worker_url} answered HTTP {status}, but not with a price",
        "check that the profile's worker address is a Tarn worker's",
    )


async def _get(worker_url: str, market: str) -> tuple[int, bytes]:
    url = f"{worker_url.rstrip('/')}/price"
    try:
        async with (
            aiohttp.ClientSession(timeout=_TIMEOUT) as session,
            session.get(url, params={"market": market}, allow_redirects=False) as response,
        ):
            return response.status, await read_body(response, _MAX_REPLY_BYTES)
    except (aiohttp.ClientError, TimeoutError):
        raise Unavailable(
            f"the worker at {worker_url or 'no address'} did not answer",
            "start it (`tarnd dev` for a local exchange), or check the profile's worker address",
        ) from None
