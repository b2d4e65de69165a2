"""A check before paying a contract, whose own refusal could not say how much is missing."""

from tarn.chain.token import holding
from tarn.errors import Rejected
from tarn.protocol.amounts import Asset
from tarn.wallet import Wallet


def affordable(wallet: Wallet, asset: Asset, units: int) -> int:
    """Returns `units` if the wallet holds that much."""
    held = holding(wallet.chain, asset, wallet.key.public)
    if held < units:
        raise Rejected(
            "InsufficientBalance",
            f"the wallet holds {asset.format(held)}, and this takes {asset.format(units)}",
            "give less, or fund the wallet",
        )
    return units
