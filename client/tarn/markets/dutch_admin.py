"""What the Dutch auction exchange's admin may change."""

import re
from collections.abc import Sequence

from tarn.chain.dutch import USD_DECIMALS, Dutch, OracleSource, Thresholds
from tarn.chain.oracle import Oracle
from tarn.errors import TarnError
from tarn.protocol.amounts import Number, to_units
from tarn.protocol.keys import from_address
from tarn.wallet import Wallet


class DutchAdmin:
    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._contract = wallet.contract(Dutch)

    def set_thresholds(
        self, *, new_pair: Number | None = None, auction: Number | None = None
    ) -> None:
        """In USD. One that is left out stays as it is."""
        old = self._contract.settings().thresholds
        new = Thresholds(_usd(new_pair, old.new_pair), _usd(auction, old.auction))
        self._send("set_thresholds", new)

    def approve(self, symbols: Sequence[str], *, approved: bool = True) -> None:
        """Trades between two approved tokens earn MGN."""
        coins = [self._wallet.asset(symbol).token for symbol in symbols]
        self._contract.set_approved(self._wallet.key, coins, approved=approved)

    def hand_over(self, admin: str) -> None:
        self._send("set_admin", self._wallet.account(admin))

    def announce_oracle(self, address: str, feed: str, max_age_ms: int) -> None:
        oracle = Oracle(self._wallet.chain, from_address(address))
        self._send(
            "announce_oracle", OracleSource(oracle.address, oracle.feed_id(feed), max_age_ms)
        )

    def announce_code(self, code_hash: str) -> None:
        if not re.fullmatch(r"(0x)?[0-9a-fA-F]{64}", code_hash):
            raise TarnError(f"{code_hash[:70]!r} is not a code hash", "give 64 hex digits")
        self._send("announce_code", bytes.fromhex(code_hash[-64:]))

    def cancel(self, change: str) -> None:
        """`change` is "oracle" or "code"."""
        self._send(f"announce_{_checked(change)}", None)

    def apply(self, change: str) -> None:
        """Makes an announced change whose notice has run out."""
        self._send(f"apply_{_checked(change)}")

    def _send(self, label: str, *arguments: object) -> None:
        self._contract.send(self._wallet.key, label, *arguments)


def _usd(amount: Number | None, otherwise: int) -> int:
    return (
        otherwise if amount is None else to_units(amount, USD_DECIMALS, "the threshold", zero=True)
    )


def _checked(change: str) -> str:
    if change not in ("oracle", "code"):
        raise TarnError(f"{change[:40]!r} is not a change", "choose from oracle, code")
    return change
