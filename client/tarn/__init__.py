"""Tarn: a confidential exchange for Substrate chains.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tarn._client import Client
    from tarn._custody import Custody
    from tarn._records import Balance, Fill, Market, Order, Withdrawal
    from tarn.errors import Rejected, TarnError, Unavailable, Untrusted
    from tarn.protocol.keys import Key
    from tarn.wallet import Wallet

__all__ = [
    "Balance",
    "Client",
    "Custody",
    "Fill",
    "Key",
    "Market",
    "Order",
    "Rejected",
    "TarnError",
    "Unavailable",
    "Untrusted",
    "Wallet",
    "Withdrawal",
]

# Imported on first use, so that `tarn --help` does not wait for the chain libraries.
_HOMES = {
    "_client": ("Client",),
    "_custody": ("Custody",),
    "_records": ("Balance", "Fill", "Market", "Order", "Withdrawal"),
    "errors": ("Rejected", "TarnError", "Unavailable", "Untrusted"),
    "protocol.keys": ("Key",),
    "wallet": ("Wallet",),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"tarn.{module}"), name)
        raise AttributeError(f"module 'tarn' has no attribute {name!r}")
