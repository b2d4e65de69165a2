"""Sub-accounts, which hold the funds for spot and perpetual orders."""

from tarn.chain import exchange_types as raw
from tarn.chain.exchange import Exchange
from tarn.markets._directory import Directory
from tarn.markets._funds import affordable
from tarn.markets.exchange_types import SubAccountBalance
from tarn.protocol.amounts import Number
from tarn.wallet import Wallet


class SubAccount:
    """One of a wallet's numbered sub-accounts. Each exists from its first use."""

    def __init__(self, wallet: Wallet, sub: int = 0) -> None:
        self._wallet = wallet
        self._exchange = wallet.contract(Exchange)
        self._sub = raw.SubAccount(wallet.key.public, sub)

    def balances(self) -> dict[str, SubAccountBalance]:
        directory, balances = Directory(self._wallet), {}
        for held in self._exchange.account(self._sub).balances:
            asset = directory.asset(held.asset)
            balances[asset.symbol] = SubAccountBalance(
                asset.amount(held.total), asset.amount(held.available)
            )
        return balances

    def deposit(self, amount: Number, asset: str) -> None:
        found = self._wallet.asset(asset)
        units = affordable(self._wallet, found, found.units(amount))
        self._exchange.deposit(self._wallet.key, self._sub, found.token, units)

    def withdraw(self, amount: Number, asset: str) -> None:
        found = self._wallet.asset(asset)
        self._exchange.withdraw(self._wallet.key, self._sub.index, found.token, found.units(amount))

    def transfer(
        self, amount: Number, asset: str, *, to: str | None = None, to_sub: int = 0
    ) -> None:
        """To a sub-account of `to`, an address or a key's name; by default to one's own."""
        found, key = self._wallet.asset(asset), self._wallet.key
        recipient = raw.SubAccount(key.public if to is None else self._wallet.account(to), to_sub)
        self._exchange.transfer(key, self._sub.index, recipient, found.token, found.units(amount))
