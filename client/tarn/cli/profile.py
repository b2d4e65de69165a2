from pathlib import Path
from typing import Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.errors import TarnError

app = typer.Typer()


@command(app, default=True)
def show(run: Run) -> None:
    """Show the profile in use: the exchange's chain, worker, assets and contracts."""
    from tarn.profile import Profile

    profile = Profile.load(run.profile_name)
    rows = [
        ("chain", profile.chain),
        ("worker", profile.worker),
        ("development", "yes" if profile.development else "no"),
        *profile.contracts.items(),
        *((symbol, asset.token or "the native coin") for symbol, asset in profile.assets.items()),
    ]
    run.show(profile, table(["name", "value"], rows))


@command(app, wallet=False)
def add(
    run: Run,
    file: Annotated[Path, typer.Argument(help="The .json file that the operator published.")],
    name: Annotated[str, typer.Option(help="Select it later with --profile.")] = "default",
    chain: Annotated[str | None, typer.Option(metavar="URL", help="A node that you trust.")] = None,
    development: Annotated[
        bool,
        typer.Option("--development", help="Allow the well-known keys and a simulated enclave."),
    ] = False,
) -> None:
    """Store an operator's profile."""
    from tarn.home import named_file
    from tarn.profile import Profile

    profile = Profile.read(file)
    if (path := named_file("profiles", name)).exists():
        raise TarnError(f"{path} exists already", "choose another --name, or delete that file")
    profile.chain = chain or profile.chain
    # These are the trader's to decide, not the operator's.
    profile.development, profile.accept_simulated = development, False
    profile.save(name)
    run.show({"name": name, "path": str(path)}, f"Stored as {path}. Check it with `tarn attest`.")


@command(app)
def accept_simulated(run: Run) -> None:
    """Trust this exchange's host, which can read and forge everything in a simulated enclave."""
    from tarn.home import write_private
    from tarn.profile import Profile, profile_path

    profile = Profile.load(run.profile_name)
    profile.accept_simulated = True
    write_private(profile_path(run.profile_name), profile.to_json())
    run.show({"accept_simulated": True}, "This profile now accepts a simulated enclave.")
