"""Moving the sealed state: to a backup, or to the worker that the vault has named in its place."""

import time
from hashlib import blake2b
from pathlib import Path
from typing import Literal

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey

from tarn.chain.vault import Vault
from tarn.errors import TarnError, Untrusted
from tarn.protocol import attestation
from tarn.protocol.attestation import Evidence, Identity
from tarn.protocol.channel import HPKE
from tarn.protocol.keys import to_address, verify
from tarnd.enclave import snapshot
from tarnd.state import check_current, check_in_office
from tarnd.storage import journal
from tarnd.storage.disk import Folder
from tarnd.storage.recorder import replay
from tarnd.storage.records import Damaged
from tarnd.tee import WorkerKeys

_HANDOVER_HEADER = b"tarn handover 1\n"
_BACKUP_ATTEMPTS = 5


class Card(msgspec.Struct, kw_only=True):
    """A worker's public identity, as `tarnd identity` prints it."""

    version: Literal[1] = 1
    provider: str
    address: str
    publisher: str
    identity: Identity
    evidence: Evidence | None
    """There is none before there is a vault for it to bind."""


def card(keys: WorkerKeys, vault: Vault | None) -> Card:
    evidence = None
    if vault:
        bound = attestation.report_data(vault.chain.genesis_hash, vault.address, keys.identity)
        evidence = keys.provider.attest(bound)
    return Card(
        provider=keys.provider.name,
        address=keys.account.address,
        publisher=to_address(keys.publisher.public),
        identity=keys.identity,
        evidence=evidence,
    )


def back_up(source: Folder, key: bytes, destination: Path) -> int:
    """Copies what has been checked to open whole. Returns its size in bytes."""
    copy = Folder(destination)
    if copy.names():
        raise TarnError(f"{destination} is not empty", "name a new folder")
    for attempts_left in reversed(range(_BACKUP_ATTEMPTS)):
        try:
            files = journal.read(source, key).files
            break
        except Damaged:  # A running worker may have compacted between two reads.
            if not attempts_left:
                raise
    # The snapshot goes last, so that an interrupted copy cannot be taken for a whole one.
    for name, data in reversed(files.items()):
        copy.replace(name, journal.chunked(data))
    return sum(map(len, files.values()))


def hand_over(folder: Folder, keys: WorkerKeys, vault: Vault, successor: Card) -> bytes:
    """Only for the worker that the finalized vault names, and only if its attestation holds."""
    genesis_hash, status = vault.chain.genesis_hash, vault.status(finalized=True)
    if status.worker != successor.identity or status.worker == keys.identity:
        raise TarnError(
            "the vault does not name that worker in place of this one",
            "announce it with `tarnd rotate announce`, wait out the delay, then activate it",
        )
    if successor.evidence is None:
        raise TarnError(
            "that identity has no attestation", "print it again with the profile in place"
        )
    attestation.verify(
        successor.evidence,
        genesis_hash,
        vault.address,
        status.worker,
        now_s=int(time.time()),
        # A real enclave never gives its traders' orders to a simulated one.
        accept_simulated=keys.provider.name == attestation.SIMULATED,
    )
    core = replay(journal.read(folder, keys.sealing_key(genesis_hash, vault.address)))
    check_current(core, status)
    state, context = snapshot.dump(core), _context(vault, status.worker)
    signature = keys.account.sign(context + blake2b(state).digest())
    recipient = X25519PublicKey.from_public_bytes(status.worker.channel_key)
    return _HANDOVER_HEADER + HPKE.encrypt(signature + state, recipient, context)


def take_over(folder: Folder, keys: WorkerKeys, vault: Vault, handover: bytes) -> None:
    """Accepts only a current state, signed by the worker that made the last commit."""
    status = vault.status()
    check_in_office(keys.identity, status)
    if journal.has_state(folder):
        raise TarnError(
            f"{folder.path} holds a state already", "give the new worker an empty folder"
        )
    context = _context(vault, keys.identity)
    try:
        opened = HPKE.decrypt(handover.removeprefix(_HANDOVER_HEADER), keys.channel, context)
    except (InvalidTag, ValueError):
        raise Untrusted("that is not a hand-over to this worker", "make it again") from None
    signature, state = opened[:64], opened[64:]
    if not verify(status.head.worker.account, context + blake2b(state).digest(), signature):
        raise Untrusted("the hand-over is not from the worker that last committed", "make it again")
    check_current(snapshot.load(state), status)
    key = keys.sealing_key(vault.chain.genesis_hash, vault.address)
    journal.Journal.create(folder, key, state)


def _context(vault: Vault, successor: Identity) -> bytes:
    return _HANDOVER_HEADER + vault.chain.genesis_hash + vault.address + successor.channel_key
