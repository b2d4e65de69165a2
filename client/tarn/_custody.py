"""A trader's dealings with the vault. They need the key and a chain, and never the worker."""

from decimal import Decimal
from functools import cached_property

from tarn.chain.token import holding
from tarn.chain.vault import Account, Status, Vault
from tarn.errors import Rejected, TarnError
from tarn.protocol.amounts import MAX_UNITS, Asset, Number
from tarn.protocol.durations import format_duration
from tarn.protocol.slots import open_slot, owner_key, shared_cipher
from tarn.wallet import Wallet


class Custody:
    """Its methods block. Each can be repeated after an interruption, and collects nothing twice."""

    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._vault = wallet.contract(Vault)

    def settled_balances(self) -> dict[str, Decimal]:
        """The account's balances in the last commit: what an exit would pay."""
        opened = self._open_slot(self._vault.status(), self._account())
        return self._amounts(opened[1] if opened else [])

    def claimable(self) -> dict[str, Decimal]:
        account = self._account()
        return self._amounts(account.claimable if account else [])

    def force_withdraw(self, amount: Number | None, asset: str) -> None:
        """Demands up to `amount`, or everything. A worker that ignores it can be frozen."""
        index = self._index(asset)
        units = MAX_UNITS if amount is None else self._assets[index].units(amount)
        self._vault.force_withdraw(self._wallet.key, index, units)

    def freeze(self) -> None:
        """Stops the vault for good, once its worker is past the grace period."""
        status = self._vault.status()
        if status.frozen:
            return
        left_ms = status.deadline_ms - self._wallet.chain.now_ms()
        if left_ms >= 0:
            raise Rejected(
                "NotOverdue",
                f"the worker's grace period has {format_duration(left_ms)} left",
                "try again then; if it ignores you, `tarn force-withdraw` starts that clock",
            )
        try:
            self._vault.freeze(self._wallet.key)
        except Rejected:
            if not self._vault.status().frozen:  # Unless somebody else was quicker.
                raise

    def exit(self) -> dict[str, Decimal]:
        """`claim`, after freezing the vault if that is due."""
        status = self._vault.status()
        if not status.frozen and status.deadline_ms >= self._wallet.chain.now_ms():
            raise Rejected("NotFrozen", *Vault.errors["NotFrozen"])
        self.freeze()
        return self.claim()

    def claim(self) -> dict[str, Decimal]:
        """Collects all that the vault owes, and returns what was paid.

        In a frozen vault that includes the last settled balances and any deposit that the worker
        never took. If one payout fails, the others are still made before the error is raised.
        """
        status = self._vault.status()
        failures = self._release_frozen(status) if status.frozen else []
        account = self._account()
        paid = [0] * len(self._assets)
        for index, owed in enumerate(account.claimable if account else []):
            try:
                paid[index] = self._claim_one(index) if owed else 0
            except Rejected as refusal:
                failures.append((self._assets[index].format(owed), refusal))
        if failures:
            what, first = failures[0]
            others = ", ".join(a.format(n) for a, n in zip(self._assets, paid, strict=True) if n)
            cause = f"{what} could not be paid" + (f", though {others} was" if others else "")
            raise Rejected(first.name, f"{cause}: {first.cause}", first.remedy)
        return self._amounts(paid)

    def _deposit(self, amount: Number, symbol: str) -> int:
        """Returns the entry's position in the inbox."""
        index, key = self._index(symbol), self._wallet.key
        asset = self._assets[index]
        units = asset.units(amount)
        held = holding(self._wallet.chain, asset, key.public)
        if held < units:
            raise Rejected(
                "InsufficientBalance",
                f"the wallet holds {asset.format(held)}, less than {asset.format(units)}",
                "deposit less, or fund the wallet",
            )
        return self._vault.deposit(key, index, units)

    def _claim_one(self, index: int) -> int:
        key = self._wallet.key
        try:
            return self._vault.claim(key, key.public, index)
        except Rejected as refusal:
            if refusal.name != "NothingOwed":  # Anyone may have claimed it for the owner.
                raise
            return 0

    def _release_frozen(self, status: Status) -> list[tuple[str, Rejected]]:
        key, account, failures = self._wallet.key, self._account(), []
        opened = self._open_slot(status, account)
        if opened and any(opened[1]):
            try:
                self._vault.exit(key, *opened)
            except Rejected as refusal:
                failures.append(("the last settled balance", refusal))
        while account and account.last_entry is not None:
            if account.last_entry < status.head.consumed:
                break
            self._vault.refund(key, key.public)
            account = self._account()
        return failures

    def _open_slot(self, status: Status, account: Account | None) -> tuple[bytes, list[int]] | None:
        """The salt and balances, unless the table holds nothing more for this account."""
        if account is None or account.exited:
            return None
        key = self._wallet.key
        slot = self._vault.slot(account.slot)
        cipher = shared_cipher(owner_key(key), status.head.worker.table_key, key.public)
        return open_slot(cipher, slot) if slot else None

    def _account(self) -> Account | None:
        return self._vault.account(self._wallet.key.public)

    @cached_property
    def _assets(self) -> list[Asset]:
        return [self._wallet.asset_at(token) for token in self._vault.status().terms.assets]

    def _index(self, symbol: str) -> int:
        asset = self._wallet.asset(symbol)
        if asset not in self._assets:
            symbols = ", ".join(held.symbol for held in self._assets)
            raise TarnError(f"the vault does not hold {asset.symbol}", f"choose from {symbols}")
        return self._assets.index(asset)

    def _amounts(self, units: list[int]) -> dict[str, Decimal]:
        pairs = zip(self._assets, units, strict=False)
        return {asset.symbol: asset.amount(count) for asset, count in pairs if count}
