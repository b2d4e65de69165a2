"""Any PSP22 token, and the development token that Tarn ships."""

from collections.abc import Sequence
from typing import ClassVar, Self

from tarn.chain.base import Call, Chain, Receipt
from tarn.chain.contract import Contract
from tarn.protocol.amounts import Asset
from tarn.protocol.keys import Key


class Token(Contract):
    artifact = "token"
    steady = True
    errors: ClassVar = {
        "InsufficientBalance": ("the wallet holds too little of the token", "send less"),
        "InsufficientAllowance": ("the token's allowance is too low", "approve more first"),
        "Custom": ("the token refused", "check that this account may do that"),
    }

    @classmethod
    def create(
        cls,
        chain: Chain,
        minter: Key,
        symbol: str,
        decimals: int,
        holders: Sequence[tuple[bytes, int]] = (),
    ) -> Self:
        return cls.instantiate(chain, minter, symbol, decimals, holders)

    def asset(self) -> Asset:
        symbol = self.read("token_symbol") or "?"
        return Asset(symbol, self.view(int, "token_decimals"), self.address)

    def balance_of(self, owner: bytes) -> int:
        return self.view(int, "balance_of", owner)

    def approval(self, spender: bytes, units: int) -> Call:
        """To batch ahead of the call that pulls the tokens, so that no allowance is left over."""
        return self.call("approve", spender, units)

    def transfer(self, signer: Key, to: bytes, units: int) -> Receipt:
        return self.send(signer, "transfer", to, units, b"")

    def mint(self, minter: Key, to: bytes, units: int) -> Receipt:
        return self.send(minter, "mint", to, units)


def holding(chain: Chain, asset: Asset, owner: bytes) -> int:
    """What an account holds on the chain, in units."""
    if asset.token is None:
        return chain.balance(owner)
    return Token(chain, asset.token).balance_of(owner)
