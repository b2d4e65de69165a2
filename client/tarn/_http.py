"""Reads a worker's public replies, whose length is not to be trusted."""

import aiohttp


async def read_body(response: aiohttp.ClientResponse, max_bytes: int) -> bytes:
    """Stops once past `max_bytes`. JSON that was cut short there does not decode."""
    body = b""
    while len(body) <= max_bytes and (chunk := await response.content.readany()):
        body += chunk
    return body
