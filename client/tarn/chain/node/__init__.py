"""A Substrate node with pallet-contracts, over its WebSocket RPC."""

from tarn.chain.node.chain import NodeChain

__all__ = ["NodeChain"]
