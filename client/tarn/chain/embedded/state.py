"""The chain's state as one transaction sees it, with changes that can be undone."""

import sqlite3

from tarn.chain.base import EXISTENTIAL_DEPOSIT, ExtrinsicFailed

# The first byte of a key says what it holds.
BALANCE, CODE, CODE_HASH, STORAGE = b"b", b"c", b"h", b"s"


class State:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._changes: dict[bytes, bytes | None] = {}
        self._undo: list[tuple[bytes, bytes | None]] = []
        self._events: list[tuple[bytes, tuple[bytes, ...], bytes]] = []

    def get(self, key: bytes) -> bytes | None:
        if key in self._changes:
            return self._changes[key]
        row = self._database.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        return bytes(row[0]) if row else None

    def put(self, key: bytes, value: bytes | None) -> bytes | None:
        """Returns what was there. None deletes."""
        previous = self.get(key)
        self._undo.append((key, previous))
        self._changes[key] = value
        return previous

    def emit(self, contract: bytes, topics: tuple[bytes, ...], data: bytes) -> None:
        self._events.append((contract, topics, data))

    def checkpoint(self) -> tuple[int, int]:
        return len(self._undo), len(self._events)

    def roll_back(self, checkpoint: tuple[int, int]) -> None:
        writes, events = checkpoint
        self._changes.update(reversed(self._undo[writes:]))
        del self._undo[writes:], self._events[events:]

    def save(self) -> list[tuple[bytes, tuple[bytes, ...], bytes]]:
        """Writes the changes to the database, and returns the events."""
        for key, value in self._changes.items():
            if value is None:
                self._database.execute("DELETE FROM state WHERE key = ?", (key,))
            else:
                self._database.execute("REPLACE INTO state VALUES (?, ?)", (key, value))
        return self._events

    def spendable(self, account: bytes) -> int:
        return max(0, self._free(account) - EXISTENTIAL_DEPOSIT)

    def credit(self, account: bytes, amount: int) -> None:
        self.put(BALANCE + account, (self._free(account) + amount).to_bytes(16, "little"))

    def transfer(self, sender: bytes, recipient: bytes, amount: int) -> None:
        if amount == 0:
            return
        too_little_to_exist = self._free(recipient) + amount < EXISTENTIAL_DEPOSIT
        if amount > self.spendable(sender) or too_little_to_exist:
            raise ExtrinsicFailed("TransferFailed")
        self.credit(sender, -amount)
        self.credit(recipient, amount)

    def _free(self, account: bytes) -> int:
        return int.from_bytes(self.get(BALANCE + account) or b"", "little")
