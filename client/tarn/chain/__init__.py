"""Private. One interface over a node and the embedded chain, and a binding for each contract."""

from tarn.chain.base import Block, Call, Chain, Emitted, ExtrinsicFailed, Receipt, Reverted
from tarn.errors import TarnError

__all__ = [
    "Block",
    "Call",
    "Chain",
    "Emitted",
    "ExtrinsicFailed",
    "Receipt",
    "Reverted",
    "open_chain",
]


def open_chain(url: str, *, create: bool = False) -> Chain:
    """`ws://…` or `wss://…` for a node; `embedded:PATH`, or `embedded:` for one held in memory."""
    if url.startswith(("ws://", "wss://")):
        from tarn.chain.node import NodeChain

        return NodeChain(url)
    if url.startswith("embedded:"):
        from tarn.chain.embedded import EmbeddedChain

        return EmbeddedChain(url.removeprefix("embedded:") or None, create=create)
    raise TarnError(f"{url!r} names no chain", "give ws://HOST:PORT, wss://HOST or embedded:FILE")
