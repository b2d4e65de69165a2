from pathlib import Path
from typing import Annotated

import typer

from tarn.cli.kit import Run, command
from tarn.errors import TarnError

app = typer.Typer()
ConfigFile = Annotated[Path, typer.Option("--config", metavar="FILE", help="The operator's TOML.")]


@command(app)
def deploy(
    run: Run,
    config: ConfigFile,
    fees: Annotated[
        str | None, typer.Option(metavar="KEY", help="Receives the fees; by default, the admin.")
    ] = None,
    identity: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="From `tarnd identity`, if it runs elsewhere."),
    ] = None,
) -> None:
    """Deploy the contracts, with --as as their admin, and write the profile that traders need."""
    from tarn.files import load_json
    from tarn.home import write_private
    from tarnd import deployment
    from tarnd.installation import Installation
    from tarnd.succession import Card, card

    installation = Installation(config, run.cleanup, new=True)
    settings, path = installation.config, installation.profile_path
    if path.exists():
        raise TarnError(f"{path} exists, so this is deployed already", "start it with `tarnd run`")
    admin = run.unlock(run.key_name, development=settings.development)
    fee_key = run.unlock(fees, development=settings.development) if fees else admin
    installation.chain.head()
    worker = load_json(identity, Card) if identity else card(installation.keys, None)
    profile = deployment.deploy(config, settings, installation.chain, admin, fee_key, worker)
    write_private(path, profile.to_json())
    run.show(
        {"profile": str(path), "worker": worker.address, "contracts": profile.contracts},
        f"Deployed the vault at {profile.contracts['vault']}, for a {worker.provider} enclave.\n"
        f"Give {path} to your traders, and keep {worker.address} funded.\n"
        f"The grace period has begun: start `tarnd run` within {settings.vault.grace}.",
    )


@command(app, "run", wallet=False)
async def run_worker(run: Run, config: ConfigFile) -> None:
    """Run the worker until SIGTERM or Ctrl-C, logging JSON lines to standard error."""
    from tarnd import logs
    from tarnd.cli.serving import serve, stop_signal
    from tarnd.installation import Installation
    from tarnd.worker import Worker

    logs.configure(structured=True)
    stop = stop_signal()
    installation = Installation(config, run.cleanup)
    async with Worker(installation.config, installation.reader, installation.keys) as worker:
        await serve(worker, stop)


@command(app, wallet=False)
def backup(
    run: Run,
    destination: Annotated[Path, typer.Argument(help="A new folder.")],
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Without it, the state of `tarnd dev`.")
    ] = None,
) -> None:
    """Make a consistent, sealed copy of the state, whether or not the worker is running.

    A worker starts only from a copy made since the last commit.
    """
    from tarn.chain.vault import Vault
    from tarnd.development import development_enclave, development_folder
    from tarnd.installation import Installation
    from tarnd.storage.disk import Folder
    from tarnd.succession import back_up
    from tarnd.tee import WorkerKeys

    if config:
        installation = Installation(config, run.cleanup)
        state, keys, reader = (
            Path(installation.config.state),
            installation.keys,
            installation.reader,
        )
    else:
        state, reader = development_folder(), run.reader
        keys = WorkerKeys(development_enclave(state).open())
    key = keys.sealing_key(reader.chain.genesis_hash, reader.contract(Vault).address)
    size = back_up(Folder(state), key, destination)
    run.show(
        {"path": str(destination), "bytes": size}, f"Copied {size:,} sealed bytes to {destination}."
    )
