"""`tarn gov`: staking, voting and following proposals."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli import gov_propose
from tarn.cli.exchange_options import Account, Amount, Last
from tarn.cli.exchange_text import fields
from tarn.cli.gov_propose import open_assembly, show_proposal
from tarn.cli.kit import Run, command, table
from tarn.protocol.durations import format_duration

if TYPE_CHECKING:
    from tarn.markets.governance import Standing

app = typer.Typer()
app.add_typer(gov_propose.app, name="propose", no_args_is_help=True)
_Id = Annotated[int, typer.Argument(metavar="ID", help="The proposal's number.")]
_ACTION_WIDTH = 70


def _show_standing(run: Run, standing: "Standing") -> None:
    rows = [("staked", standing.staked), ("delegated to", standing.delegate or "nobody")]
    run.show(standing, fields([*rows, ("voting power", standing.power)]))


@command(app)
def info(run: Run) -> None:
    """Show the rules of voting, all power, and the community pool."""
    found = open_assembly(run.reader).summary()
    rows = [
        ("all power", f"{found.total_power} {found.token}"),
        ("community pool", f"{found.community_pool} {found.token}"),
        ("minimum deposit", f"{found.min_deposit} {found.token}"),
        ("deposit period", format_duration(found.deposit_period_ms)),
        ("voting period", format_duration(found.voting_period_ms)),
        ("execution period", format_duration(found.execution_period_ms)),
    ]
    run.show(found, fields(rows))


@command(app)
def parameters(run: Run) -> None:
    """Show the exchange's parameters."""
    found = open_assembly(run.reader).actions.parameters()
    run.show(found, fields(found.items()))


@command(app)
def status(run: Run) -> None:
    """Show your stake, delegate and voting power."""
    _show_standing(run, open_assembly(run.wallet).standing())


@command(app)
def stake(run: Run, amount: Amount) -> None:
    """Stake governance tokens. They count in votes that open from now on."""
    _show_standing(run, open_assembly(run.wallet).stake(amount))


@command(app)
def unstake(run: Run, amount: Amount) -> None:
    """Take staked tokens back to your wallet."""
    _show_standing(run, open_assembly(run.wallet).unstake(amount))


@command(app)
def delegate(run: Run, to: Account) -> None:
    """Let another account vote with your whole stake."""
    _show_standing(run, open_assembly(run.wallet).delegate(to))


@command(app)
def undelegate(run: Run) -> None:
    """Vote with your own stake again."""
    _show_standing(run, open_assembly(run.wallet).delegate(None))


@command(app)
def list_(run: Run, last: Last = 20) -> None:
    """List proposals, newest first."""
    found = open_assembly(run.reader).proposals(last)
    rows = [
        (one.id, one.status, one.action[:_ACTION_WIDTH] + "…" * (len(one.action) > _ACTION_WIDTH))
        for one in found
    ]
    run.show(found, table(["id", "status", "action"], rows, "No proposals."))


@command(app)
def show(run: Run, proposal: _Id) -> None:
    """Show a proposal, with its action decoded from what would be executed."""
    show_proposal(run, open_assembly(run.reader).proposal(proposal))


@command(app)
def deposit(run: Run, proposal: _Id, amount: Amount) -> None:
    """Add to a proposal's deposit. Reaching the minimum opens its vote."""
    show_proposal(run, open_assembly(run.wallet).deposit(proposal, amount))


@command(app)
def vote(
    run: Run, proposal: _Id, choice: Annotated[str, typer.Argument(metavar="yes|no|veto|abstain")]
) -> None:
    """Vote, or change your vote."""
    show_proposal(run, open_assembly(run.wallet).vote(proposal, choice))


@command(app)
def tally(run: Run, proposal: _Id) -> None:
    """Count a finished vote."""
    show_proposal(run, open_assembly(run.wallet).tally(proposal))


@command(app)
def execute(run: Run, proposal: _Id) -> None:
    """Apply a passed proposal."""
    show_proposal(run, open_assembly(run.wallet).execute(proposal))


@command(app)
def reclaim(run: Run, proposal: _Id) -> None:
    """Take back your deposit on a finished proposal."""
    amount = open_assembly(run.wallet).reclaim(proposal)
    run.show({"reclaimed": amount}, f"Reclaimed {amount}.")
