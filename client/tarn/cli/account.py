"""`tarn account`: sub-accounts on the public exchange."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.exchange_options import Amount, AssetName, Sub
from tarn.cli.kit import Run, command, table

if TYPE_CHECKING:
    from tarn.markets.accounts import SubAccount

app = typer.Typer()


def _open(run: Run, sub: int) -> "SubAccount":
    from tarn.markets.accounts import SubAccount

    return SubAccount(run.wallet, sub)


@command(app)
def balance(run: Run, sub: Sub = 0) -> None:
    """Show a sub-account's funds, and how much of them no order holds."""
    balances = _open(run, sub).balances()
    rows = [(symbol, held.total, held.available) for symbol, held in balances.items()]
    empty = f"Sub-account {sub} is empty. Fund it with `tarn account deposit`."
    run.show(balances, table(["asset", "total", "available"], rows, empty))


@command(app)
def deposit(run: Run, amount: Amount, asset: AssetName, sub: Sub = 0) -> None:
    """Move funds from your wallet into a sub-account."""
    _open(run, sub).deposit(amount, asset)
    balance(run, sub)


@command(app)
def withdraw(run: Run, amount: Amount, asset: AssetName, sub: Sub = 0) -> None:
    """Move available funds from a sub-account to your wallet."""
    _open(run, sub).withdraw(amount, asset)
    balance(run, sub)


@command(app)
def transfer(
    run: Run,
    amount: Amount,
    asset: AssetName,
    to: Annotated[
        str | None,
        typer.Option(metavar="ACCOUNT", help="Another owner: an address or a key's name."),
    ] = None,
    to_sub: Annotated[int, typer.Option(min=0, metavar="N", help="The receiving sub-account.")] = 0,
    sub: Sub = 0,
) -> None:
    """Move available funds to another sub-account, of yours or of someone else's."""
    _open(run, sub).transfer(amount, asset, to=to, to_sub=to_sub)
    balance(run, sub)
