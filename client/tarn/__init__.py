"""Tarn: a confidential exchange for Substrate chains.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each is imported on first use, so that `tarn --help` does not wait for the chain libraries.
_HOMES = {
    "_client": ("Client",),
    "_custody": ("Custody",),
    "_records": ("Balance", "Fill", "Market", "Order", "Withdrawal"),
    "errors": ("Rejected", "TarnError", "Unavailable", "Untrusted"),
    "markets.accounts": ("SubAccount",),
    "markets.call": ("CallMarket",),
    "markets.dutch": ("DutchExchange",),
    "markets.dutch_admin": ("DutchAdmin",),
    "markets.exchange_types": (
        "MarginTier",
        "OrderRequest",
        "PerpListing",
        "Position",
        "PublicOrder",
        "SpotListing",
    ),
    "markets.governance": ("Assembly",),
    "markets.oracle": ("PriceFeeds",),
    "markets.perp": ("PerpExchange",),
    "markets.spot": ("SpotExchange",),
    "protocol.keys": ("Key",),
    "protocol.prices": ("Price",),
    "wallet": ("Wallet",),
}
__all__ = [
    "Assembly",
    "Balance",
    "CallMarket",
    "Client",
    "Custody",
    "DutchAdmin",
    "DutchExchange",
    "Fill",
    "Key",
    "MarginTier",
    "Market",
    "Order",
    "OrderRequest",
    "PerpExchange",
    "PerpListing",
    "Position",
    "Price",
    "PriceFeeds",
    "PublicOrder",
    "Rejected",
    "SpotExchange",
    "SpotListing",
    "SubAccount",
    "TarnError",
    "Unavailable",
    "Untrusted",
    "Wallet",
    "Withdrawal",
]

if TYPE_CHECKING:
    from tarn._client import Client
    from tarn._custody import Custody
    from tarn._records import Balance, Fill, Market, Order, Withdrawal
    from tarn.errors import Rejected, TarnError, Unavailable, Untrusted
    from tarn.markets.accounts import SubAccount
    from tarn.markets.call import CallMarket
    from tarn.markets.dutch import DutchExchange
    from tarn.markets.dutch_admin import DutchAdmin
    from tarn.markets.exchange_types import (
        MarginTier,
        OrderRequest,
        PerpListing,
        Position,
        PublicOrder,
        SpotListing,
    )
    from tarn.markets.governance import Assembly
    from tarn.markets.oracle import PriceFeeds
    from tarn.markets.perp import PerpExchange
    from tarn.markets.spot import SpotExchange
    from tarn.protocol.keys import Key
    from tarn.protocol.prices import Price
    from tarn.wallet import Wallet
else:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"tarn.{module}"), name)
        raise AttributeError(f"module 'tarn' has no attribute {name!r}")
