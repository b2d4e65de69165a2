"""Blocks, the clock and the SQLite file, which any number of processes may share."""

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tarn.chain.base import (
    EVENT_HISTORY_BLOCKS,
    NOBODY,
    Block,
    Call,
    Chain,
    Emitted,
    Receipt,
    Reverted,
    blake2_256,
)
from tarn.chain.embedded.host import Returned
from tarn.chain.embedded.machine import Machine
from tarn.chain.embedded.state import State
from tarn.errors import TarnError, Unavailable
from tarn.protocol.keys import DEVELOPMENT_NAMES, Key, development_key

FORMAT_VERSION = 1
_ENDOWMENT = 1 << 60  # As on a development node.
_SCHEMA = (
    "CREATE TABLE state (key BLOB PRIMARY KEY, value BLOB NOT NULL)",
    "CREATE TABLE events (block INTEGER, contract BLOB, topics BLOB, data BLOB)",
    "CREATE INDEX events_by_block ON events (block)",
    "CREATE TABLE head (genesis BLOB, number INTEGER, time INTEGER, ahead INTEGER, pinned INTEGER)",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class EmbeddedChain(Chain):
    dry_runs_lag = False

    def __init__(self, path: str | Path | None = None, *, create: bool = False) -> None:
        """With no path the chain lives in memory."""
        self.url = f"embedded:{Path(path).resolve() if path else ''}"
        if path and not create and not Path(path).is_file():
            raise Unavailable(f"there is no embedded chain at {path}", "start one with `tarnd dev`")
        self._lock = threading.RLock()
        with self._database_errors():
            self._database = sqlite3.connect(
                path or ":memory:", timeout=30, isolation_level=None, check_same_thread=False
            )
            self._database.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 32"
            )
        with self._transaction(write=create) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version == 0 and (create or not path):
                self._make_genesis()
            elif version != FORMAT_VERSION:
                raise TarnError(
                    f"{path} has chain format {version}, and this Tarn reads {FORMAT_VERSION}",
                    "upgrade Tarn, or check the path",
                )
            self._genesis: bytes = database.execute("SELECT genesis FROM head").fetchone()[0]

    @property
    def genesis_hash(self) -> bytes:
        return self._genesis

    def head(self) -> Block:
        with self._transaction() as database:
            return Block(*database.execute("SELECT number, time FROM head").fetchone())

    def now_ms(self) -> int:
        with self._transaction():
            return self._present().time_ms

    def set_time(self, time_ms: int) -> None:
        """Stops the clock at that time, until the next `set_time` or `advance`."""
        with self._transaction(write=True) as database:
            database.execute("UPDATE head SET pinned = ?", (time_ms,))

    def advance(self, milliseconds: int) -> None:
        """Moves the clock on, whether it runs or is stopped."""
        with self._transaction(write=True) as database:
            database.execute(
                "UPDATE head SET ahead = ahead + :step, pinned = pinned + :step",
                {"step": milliseconds},
            )

    def balance(self, account: bytes) -> int:
        with self._transaction() as database:
            return State(database).spendable(account)

    def read(self, call: Call, caller: bytes = NOBODY, *, finalized: bool = False) -> bytes:
        with self._transaction() as database:
            return _output(call, Machine(State(database), self._present()).call(caller, call))

    def submit(
        self, signer: Key, calls: Sequence[Call], *, finalized: bool = False, dry_run: bool = True
    ) -> Receipt:
        return self._make_block(
            lambda machine: [_output(call, machine.call(signer.public, call)) for call in calls]
        )

    def deploy(self, signer: Key, code: bytes, data: bytes, value: int = 0) -> bytes:
        call = Call(os.urandom(32), data, value)
        self._make_block(
            lambda machine: _output(
                call, machine.instantiate(signer.public, call, machine.upload(code))
            )
        )
        return call.contract

    def upload(self, signer: Key, code: bytes) -> bytes:
        self._make_block(lambda machine: machine.upload(code))
        return blake2_256(code)

    def transfer(self, signer: Key, amounts: Sequence[tuple[bytes, int]]) -> Receipt:
        def pay(machine: Machine) -> None:
            for account, amount in amounts:
                machine.state.transfer(signer.public, account, amount)

        return self._make_block(pay)

    def tick(self, signer: Key) -> Receipt:
        return self._make_block(lambda _: None)

    def finalized_number(self) -> int:
        return self.head().number

    def events(self, first_block: int) -> list[Emitted]:
        query = "SELECT * FROM events WHERE block >= ? ORDER BY rowid"
        with self._transaction() as database:
            rows = database.execute(query, (first_block,)).fetchall()
        return [
            Emitted(block, contract, tuple(t[i : i + 32] for i in range(0, len(t), 32)), data)
            for block, contract, t, data in rows
        ]

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _make_genesis(self) -> None:
        for statement in _SCHEMA:
            self._database.execute(statement)
        self._database.execute("INSERT INTO head VALUES (?, 0, 0, 0, NULL)", (os.urandom(32),))
        state = State(self._database)
        for name in DEVELOPMENT_NAMES:
            state.credit(development_key(name).public, _ENDOWMENT)
        state.save()

    def _present(self) -> Block:
        """The newest block's number, with the time now."""
        query = "SELECT number, time, ahead, pinned FROM head"
        number, last, ahead, pinned = self._database.execute(query).fetchone()
        running = max(last, time.time_ns() // 1_000_000 + ahead)
        return Block(number, running if pinned is None else pinned)

    def _make_block(self, extrinsic: Callable[[Machine], object]) -> Receipt:
        with self._transaction(write=True) as database:
            present = self._present()
            number = present.number + 1
            machine = Machine(State(database), Block(number, present.time_ms))
            extrinsic(machine)
            events = tuple(Emitted(number, *event) for event in machine.state.save())
            database.executemany(
                "INSERT INTO events VALUES (?, ?, ?, ?)",
                [(number, event.contract, b"".join(event.topics), event.data) for event in events],
            )
            database.execute(
                "DELETE FROM events WHERE block <= ?", (number - EVENT_HISTORY_BLOCKS,)
            )
            database.execute("UPDATE head SET number = ?, time = ?", (number, present.time_ms))
        return Receipt(number, events, weight_us=None)

    @contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        with self._lock, self._database_errors():
            self._database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            with self._database:
                yield self._database

    @contextmanager
    def _database_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise Unavailable(
                f"the chain {self.url} cannot be used: {error}",
                "check the file, its folder and the free disk space",
            ) from None


def _output(call: Call, result: Returned) -> bytes:
    if result.reverted:
        raise Reverted(call.contract, call.data, result.output)
    return result.output
