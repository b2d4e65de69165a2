"""Seals an ended epoch's balances into the pages of the vault's table."""

import os

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from tarn.protocol.slots import SALT_BYTES, seal_slot, shared_cipher, slot_bytes, slots_per_page
from tarnd.enclave.core import Ended, Row


class TableSealer:
    def __init__(self, table_key: X25519PrivateKey, assets: int) -> None:
        self._table_key = table_key
        self._assets = assets
        self._ciphers: dict[int, tuple[bytes, bytes, AESGCM]] = {}

    def pages(self, ended: Ended) -> list[bytes]:
        """Every slot gets fresh randomness, and a vacant one is nothing else."""
        salts = os.urandom(SALT_BYTES * ended.slots)
        slots = [b""] * ended.slots
        for row in ended.rows:
            salt = salts[row.slot * SALT_BYTES : (row.slot + 1) * SALT_BYTES]
            cipher = self._cipher(row)
            slots[row.slot] = seal_slot(cipher, ended.commit.epoch, row.owner, row.balances, salt)
        slots = [slot or os.urandom(slot_bytes(self._assets)) for slot in slots]
        step = slots_per_page(self._assets)
        return [b"".join(slots[start : start + step]) for start in range(0, ended.slots, step)]

    def _cipher(self, row: Row) -> AESGCM:
        known = self._ciphers.get(row.slot)
        if known is None or known[0] != row.owner or known[1] != row.key:
            try:
                cipher = shared_cipher(self._table_key, row.key, row.owner)
            except ValueError:
                # Whoever registers an unusable key locks their own slot, and stops nobody's commit.
                cipher = AESGCM(os.urandom(32))
            known = self._ciphers[row.slot] = row.owner, row.key, cipher
        return known[2]
