"""The worker's dealings with the vault: reading the inbox, and committing epochs.

Each step can be repeated after any failure. An epoch is in the log before its commit is sent,
and is sent again, with the same withdrawals, until the finalized chain shows it.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from tarn.chain.base import FINALITY_TIMEOUT_S, Receipt
from tarn.chain.vault import Vault
from tarn.errors import Unavailable
from tarnd.enclave.core import Ended
from tarnd.enclave.inputs import Inbox, Settled
from tarnd.periodic import in_thread
from tarnd.state import check_current, check_in_office
from tarnd.storage.recorder import Recorder
from tarnd.table import TableSealer
from tarnd.tee import WorkerKeys

_FINALITY_POLL_S = 0.1
_MAX_FREED_PER_COMMIT = 64


@dataclass(frozen=True)
class Committed:
    """What anyone can see of a commit."""

    epoch: int
    time_ms: int
    state_hash: bytes
    withdrawals: int
    block: int | None
    weight_us: int | None
    call_bytes: int


class Settlement:
    def __init__(
        self,
        recorder: Recorder,
        vault: Vault,
        keys: WorkerKeys,
        clock: Callable[[], int],
        free_slots_after_ms: int,
    ) -> None:
        self._recorder = recorder
        self._core = recorder.core
        self._vault = vault
        self._keys = keys
        self._clock = clock
        self._free_slots_after_ms = free_slots_after_ms
        self._sealer = TableSealer(keys.table, recorder.core.assets)

    async def read_inbox(self) -> None:
        while True:
            first = self._core.inbox_consumed
            requests = await in_thread(self._vault.requests, first)
            if not requests:
                return
            self._recorder.apply(Inbox(self._clock(), first, requests))

    async def commit(self) -> Committed:
        """Ends the epoch, unless the last is still unsettled, and sees its commit finalized."""
        core = self._core
        if not core.inbox_consumed:
            await self.read_inbox()  # No commit is valid without the fee account's entry.
        if core.ended is None:
            to_free = await self._slots_to_free()
            self._recorder.end_epoch(self._clock(), to_free)
        await self._recorder.flush()
        ended = core.ended
        assert ended is not None

        status = await in_thread(self._vault.status)
        check_in_office(self._keys.identity, status)
        check_current(core, status)
        receipts: list[Receipt] = []
        call_bytes = 0
        if status.head.epoch < ended.commit.epoch:
            receipts, call_bytes = await in_thread(self._send, ended)
        await self._await_finality(ended, receipts)
        head = (await in_thread(self._vault.status, finalized=True)).head
        if (head.epoch, head.state_hash) != (ended.commit.epoch, ended.commit.state_hash):
            raise Unavailable("the commit was not finalized", "let the worker try again")

        self._recorder.apply(Settled(self._clock()))
        weights = [receipt.weight_us for receipt in receipts if receipt.weight_us is not None]
        return Committed(
            epoch=head.epoch,
            time_ms=head.time_ms,
            state_hash=head.state_hash,
            withdrawals=len(ended.commit.withdrawals),
            block=receipts[-1].block if receipts else None,
            weight_us=sum(weights) if weights else None,
            call_bytes=call_bytes,
        )

    async def _await_finality(self, ended: Ended, receipts: list[Receipt]) -> None:
        chain = self._vault.chain
        if receipts:
            block = receipts[-1].block
        elif (await in_thread(self._vault.status, finalized=True)).head.epoch < ended.commit.epoch:
            # A development node that restarts finalizes nothing until it makes a new block.
            block = (await in_thread(chain.tick, self._keys.account)).block
        else:
            return
        # Polled from here, since a thread that waited would hold up a stop.
        for _ in range(round(FINALITY_TIMEOUT_S / _FINALITY_POLL_S)):
            if await in_thread(chain.finalized_number) >= block:
                return
            await asyncio.sleep(_FINALITY_POLL_S)

    def _send(self, ended: Ended) -> tuple[list[Receipt], int]:
        extrinsics = self._vault.commit_extrinsics(ended.commit, self._sealer.pages(ended))
        receipts = [self._vault.submit(self._keys.account, calls) for calls in extrinsics]
        return receipts, sum(len(call.data) for calls in extrinsics for call in calls)

    async def _slots_to_free(self) -> list[bytes]:
        """The vault keeps the slot of an owner who has yet to claim, so the core must too."""

        def has_claimed(owner: bytes) -> bool:
            account = self._vault.account(owner)
            return account is None or not any(account.claimable)

        emptied = self._core.emptied_before(self._clock() - self._free_slots_after_ms)
        # A different stretch each epoch, so that owners who never claim hold up nobody.
        start = self._core.epoch * _MAX_FREED_PER_COMMIT % max(len(emptied), 1)
        candidates = (emptied[start:] + emptied[:start])[:_MAX_FREED_PER_COMMIT]
        return [owner for owner in candidates if await in_thread(has_claimed, owner)]
