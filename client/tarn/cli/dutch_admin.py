"""`tarn dutch admin`: what the auction exchange's admin may change."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command
from tarn.errors import TarnError
from tarn.protocol.durations import parse_duration

if TYPE_CHECKING:
    from tarn.markets.dutch_admin import DutchAdmin

app = typer.Typer(help="Thresholds, approved tokens and announced changes.", no_args_is_help=True)

_Usd = Annotated[str | None, typer.Option(metavar="USD")]
_Change = Annotated[str, typer.Argument(help="oracle or code")]


@contextmanager
def _changing(run: Run, outcome: str) -> Iterator["DutchAdmin"]:
    from tarn.markets.dutch_admin import DutchAdmin

    yield DutchAdmin(run.wallet)
    run.show({"done": True}, outcome)


@command(app)
def thresholds(run: Run, new_pair: _Usd = None, auction: _Usd = None) -> None:
    """Set what a new pair's funding, and each side of an auction, must be worth."""
    if new_pair is None and auction is None:
        raise TarnError("no threshold was given", "give --new-pair, --auction or both")
    with _changing(run, "The thresholds are set.") as admin:
        admin.set_thresholds(new_pair=new_pair, auction=auction)


@command(app)
def approve(
    run: Run,
    assets: list[str],
    remove: Annotated[bool, typer.Option("--remove", help="Take the approval away.")] = False,
) -> None:
    """Approve tokens. Trades between two approved tokens earn MGN."""
    with _changing(run, f"{'No longer approved' if remove else 'Approved'}.") as admin:
        admin.approve(assets, approved=not remove)


@command(app)
def announce_oracle(
    run: Run,
    address: str,
    feed: Annotated[str, typer.Option(help="The name of its ETH price in USD.")] = "ETH/USDT",
    max_age: Annotated[str, typer.Option(help="The oldest price to accept.")] = "60s",
) -> None:
    """Start the notice for another oracle."""
    with _changing(run, "Announced. `tarn dutch settings` shows when it can be applied.") as admin:
        admin.announce_oracle(address, feed, parse_duration(max_age))


@command(app)
def announce_code(run: Run, code_hash: str) -> None:
    """Start the notice for new contract code, which must be uploaded before it is applied."""
    with _changing(run, "Announced. `tarn dutch settings` shows when it can be applied.") as admin:
        admin.announce_code(code_hash)


@command(app)
def apply(run: Run, change: _Change) -> None:
    """Make an announced change whose notice has run out."""
    with _changing(run, f"The {change} is replaced.") as admin:
        admin.apply(change)


@command(app)
def cancel(run: Run, change: _Change) -> None:
    """Call off an announced change."""
    with _changing(run, f"No change of {change} is announced now.") as admin:
        admin.cancel(change)


@command(app)
def hand_over(run: Run, account: str) -> None:
    """Make another account the admin. Only that account can undo it."""
    with _changing(run, f"The admin is now {account}.") as admin:
        admin.hand_over(account)
