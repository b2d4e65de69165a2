"""Replacing the worker. docs/operating.md gives the order of these commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, to_json
from tarn.cli.session import when
from tarn.errors import TarnError
from tarnd.cli.operate import ConfigFile

if TYPE_CHECKING:
    from tarn import Key
    from tarn.chain.vault import Vault

app = typer.Typer()
rotate = typer.Typer(no_args_is_help=True)
app.add_typer(rotate, name="rotate")
_CardFile = Annotated[Path, typer.Argument(help="The new worker's `tarnd identity`.")]


@command(app, wallet=False)
def identity(run: Run, config: ConfigFile) -> None:
    """Print the worker's accounts, keys and attestation, as JSON. None of it is secret."""
    from tarnd.installation import Installation
    from tarnd.succession import card

    installation = Installation(config, run.cleanup, new=True)
    vault = installation.vault if installation.profile_path.exists() else None
    print(to_json(card(installation.keys, vault)))


@command(rotate)
def announce(run: Run, config: ConfigFile, successor: _CardFile) -> None:
    """Name the next worker in the vault, which starts the public delay."""
    from tarn.files import load_json
    from tarnd.succession import Card

    new = load_json(successor, Card)
    vault, admin = _as_admin(run, config)
    vault.announce_worker(admin, new.identity)
    rotation = vault.status().rotation
    assert rotation is not None
    run.show(
        {"worker": new.address, "due_ms": rotation.due_ms},
        f"Announced {new.address}. Fund it, and activate it from {when(rotation.due_ms)}.",
    )


@command(rotate)
def cancel(run: Run, config: ConfigFile) -> None:
    """Withdraw the announcement."""
    vault, admin = _as_admin(run, config)
    vault.announce_worker(admin, None)
    run.show({"rotation": None}, "No new worker is announced.")


@command(rotate)
def activate(run: Run, config: ConfigFile) -> None:
    """Put the announced worker in office. Stop the old one first."""
    from tarn.protocol.keys import to_address

    vault, admin = _as_admin(run, config)
    vault.activate_worker(admin)
    vault.chain.wait_finalized(vault.chain.head().number)
    worker = to_address(vault.status().worker.account)
    run.show({"worker": worker}, f"{worker} is the worker now. Next, run `tarnd handover`.")


@command(app, wallet=False)
def handover(
    run: Run, config: ConfigFile, successor: _CardFile, out: Annotated[Path, typer.Argument()]
) -> None:
    """Seal the stopped worker's state to its activated successor, in the file OUT."""
    from tarn.files import load_json
    from tarn.home import write_private
    from tarnd.installation import Installation
    from tarnd.succession import Card, hand_over

    if out.exists():
        raise TarnError(f"{out} exists already", "name a new file")
    old = Installation(config, run.cleanup)
    write_private(
        out, hand_over(old.locked_state(), old.keys, old.vault, load_json(successor, Card))
    )
    run.show({"path": str(out)}, f"Wrote {out}. Give it to the new worker's `tarnd takeover`.")


@command(app, wallet=False)
def takeover(run: Run, config: ConfigFile, file: Path) -> None:
    """Start this worker's state from its predecessor's hand-over."""
    from tarnd.installation import Installation
    from tarnd.succession import take_over

    new = Installation(config, run.cleanup)
    take_over(new.locked_state(), new.keys, new.vault, file.read_bytes())
    run.show({"state": new.config.state}, "The state is in place. Start it with `tarnd run`.")


def _as_admin(run: Run, config: Path) -> tuple["Vault", "Key"]:
    from tarnd.installation import Installation

    installation = Installation(config, run.cleanup)
    return installation.vault, run.unlock(run.key_name, development=installation.config.development)
