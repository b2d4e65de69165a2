"""A chain inside the process: the built contracts under wasmtime, over a SQLite file.

It has no consensus, weights, fees or signatures to check, and each block is final at once.
"""

from tarn.chain.embedded.chain import EmbeddedChain

__all__ = ["EmbeddedChain"]
