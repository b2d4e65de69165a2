"""Opens the sealed state, and holds it against the chain: the only witness of how new it is."""

from tarn.chain.vault import Status
from tarn.errors import TarnError
from tarn.protocol.attestation import Identity
from tarnd.enclave import snapshot
from tarnd.enclave.core import Core
from tarnd.storage import journal
from tarnd.storage.disk import Disk
from tarnd.storage.journal import Journal
from tarnd.storage.recorder import replay

_NODE_BEHIND = "the node is behind the sealed state", "let it sync, or check its address"
_LOST = "restore a copy made since the last commit; without one, traders must freeze and exit"


class MustStop(TarnError):
    """Serving any longer would promise trades that can never settle."""


def open_state(disk: Disk, key: bytes, status: Status) -> tuple[Core, Journal]:
    if journal.has_state(disk):
        contents = journal.read(disk, key)
        core = replay(contents)
        check_current(core, status)
        if status.inbox.length < core.inbox_consumed:
            raise TarnError(*_NODE_BEHIND)
        return core, Journal.resume(disk, key, contents)
    if status.head.epoch:
        raise MustStop(
            f"there is no sealed state, but the vault is at epoch {status.head.epoch}", _LOST
        )
    core = Core(len(status.terms.assets))
    return core, Journal.create(disk, key, snapshot.dump(core))


def check_in_office(identity: Identity, status: Status) -> None:
    if status.frozen:
        raise MustStop("the vault is frozen for good", "traders leave with `tarn exit`")
    if status.worker != identity:
        raise MustStop(
            "the vault names another worker: its keys or its measurement differ",
            "use that enclave, or hand over to it with `tarnd handover`",
        )


def check_current(core: Core, status: Status) -> None:
    head = status.head
    known = {core.settled_epoch: core.settled_hash}
    if core.ended:
        known[core.ended.commit.epoch] = core.ended.commit.state_hash
    if head.epoch > max(known):
        raise MustStop(
            f"the sealed state is older than the chain's: epoch {max(known)} against {head.epoch}",
            _LOST,
        )
    if head.epoch < core.settled_epoch:
        raise TarnError(*_NODE_BEHIND)
    if known[head.epoch] != head.state_hash:
        raise MustStop(f"the sealed state is not the one committed at epoch {head.epoch}", _LOST)
