import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, ask_secret, command, table
from tarn.cli.session import session
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn import Key

app = typer.Typer()
_Address = Annotated[str, typer.Argument(help="The trading key's address, or its name here.")]


@command(app, "list", wallet=False)
@command(app, default=True, wallet=False)
def list_keys(run: Run) -> None:
    """List the keys stored here. A password comes from TARN_PASSWORD_FILE, or is asked for."""
    from tarn.home import names_in
    from tarn.keyfile import read_key_file

    found = {name: read_key_file(name).address for name in names_in("keys")}
    run.show(
        [{"name": name, "address": address} for name, address in found.items()],
        table(["name", "address"], found.items(), "No keys. Make one with `tarn keys new NAME`."),
    )


@command(app, wallet=False)
def new(run: Run, name: str) -> None:
    """Make a key, and show its mnemonic this once."""
    import bip39

    from tarn import Key
    from tarn.keyfile import save_key, unused_key_path

    unused_key_path(name)
    mnemonic = bip39.bip39_generate(12, "en")
    key = Key.from_mnemonic(mnemonic)
    save_key(name, key, _new_password())
    run.show(
        {"name": name, "address": key.address, "mnemonic": mnemonic},
        f"{name}: {key.address}\n\n"
        f"Write these words down. They are the key, and its only backup:\n{mnemonic}",
    )


@command(app, "import", wallet=False)
def import_key(
    run: Run,
    name: str,
    file: Annotated[Path | None, typer.Option(help="A polkadot.js JSON export.")] = None,
) -> None:
    """Store a key from its mnemonic, which is asked for or piped in, or from a file."""
    from tarn.keyfile import save_key, unused_key_path

    unused_key_path(name)
    key, password = _from_export(file) if file else _from_mnemonic()
    save_key(name, key, password)
    run.show({"name": name, "address": key.address}, f"{name}: {key.address}")


@command(app)
async def authorise(run: Run, key: _Address) -> None:
    """Let another key order and cancel for you. It cannot withdraw."""
    async with session(run) as client:
        await client.authorise(key)
        _show_trading_keys(run, await client.trading_keys())


@command(app)
async def revoke(run: Run, key: _Address) -> None:
    """End a trading key's rights and sessions. Its open orders stay."""
    async with session(run) as client:
        await client.revoke(key)
        _show_trading_keys(run, await client.trading_keys())


@command(app)
async def trading(run: Run) -> None:
    """List the keys that may trade for you."""
    async with session(run) as client:
        _show_trading_keys(run, await client.trading_keys())


def _show_trading_keys(run: Run, addresses: list[str]) -> None:
    run.show(addresses, table(["trading key"], zip(addresses), "No key may trade for you."))


def _from_mnemonic() -> tuple["Key", str]:
    from tarn import Key

    return Key.from_mnemonic(ask_secret("Mnemonic: ")), _new_password()


def _from_export(file: Path) -> tuple["Key", str]:
    """The stored key keeps the export's password."""
    from tarn.keyfile import password_from_environment, read_polkadot_js

    password = password_from_environment() or ask_secret(f"Password of {file.name}: ")
    return read_polkadot_js(file, password), password


def _new_password() -> str:
    from tarn.keyfile import password_from_environment

    if password := password_from_environment():
        return password
    password = ask_secret("New password: ")
    if sys.stdin.isatty() and ask_secret("The same again: ") != password:
        raise TarnError("the two passwords differ", "try again")
    return password
