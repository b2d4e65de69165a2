"""`tarn gov propose`: one command for each action."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tarn.cli import exchange_options as option
from tarn.cli.exchange_options import fed_by
from tarn.cli.exchange_text import fields, moment
from tarn.cli.kit import Run, command
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn.chain.governance import Action
    from tarn.markets.actions import Actions
    from tarn.markets.governance import Assembly, Proposal
    from tarn.wallet import Wallet

app = typer.Typer(help="Propose an action, and pay a deposit on it.")
_Remove = Annotated[bool, typer.Option("--remove", help="Take it off the list instead.")]
_Period = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2h.")]


def open_assembly(wallet: "Wallet") -> "Assembly":
    from tarn.markets.governance import Assembly

    return Assembly(wallet)


def show_proposal(run: Run, proposal: "Proposal") -> None:
    status = proposal.status
    if proposal.ends_ms is not None:
        status += f", until {moment(proposal.ends_ms)}"
    if proposal.refusal:
        status += f": {proposal.refusal}"
    rows = [
        ("proposal", proposal.id),
        ("action", proposal.action),
        *([] if proposal.action.startswith(proposal.title) else [("title", proposal.title)]),
        ("proposer", proposal.proposer),
        ("status", status),
        ("deposit", proposal.deposit),
    ]
    if proposal.status not in ("deposit", "expired"):
        piles = (f"{getattr(proposal, pile)} {pile}" for pile in ("yes", "no", "veto", "abstain"))
        rows.append(("votes", f"{', '.join(piles)}, of {proposal.total_power} power"))
    run.show(proposal, fields(rows))


def _actions(run: Run) -> "Actions":
    return open_assembly(run.wallet).actions


def _submit(
    run: Run,
    action: "Action",
    title: Annotated[str | None, typer.Option(help="By default, the action in words.")] = None,
    deposit: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="By default, enough to open the vote.")
    ] = None,
    anyway: Annotated[bool, typer.Option("--anyway", help="Even if it would fail now.")] = False,
) -> None:
    assembly = open_assembly(run.wallet)
    if not anyway and (refusal := assembly.foresee_refusal(action)):
        raise TarnError(
            f"executed now, this would fail: {refusal}",
            "correct it, or add --anyway if that will have changed by the end of the vote",
        )
    proposal = assembly.propose(action, title=title, deposit=deposit)
    show_proposal(run, proposal)
    if proposal.status == "voting" and not proposal.total_power:
        run.note("Nothing was staked when this vote opened, so it cannot pass. Stake first.")


def _proposal(name: str) -> Callable[[Callable[..., "Action"]], None]:
    def register(make_action: Callable[..., "Action"]) -> None:
        command(app, name)(fed_by(make_action)(_submit))

    return register


def _launch(
    run: Run,
    listing: Any,
    admin: Annotated[
        str | None, typer.Option(metavar="ACCOUNT", help="Who may update it beside governance.")
    ] = None,
) -> "Action":
    """Launch such a market, with no listing fee."""
    return _actions(run).launch(listing, admin=admin)


_proposal("spot")(fed_by(option.spot_listing)(_launch))
_proposal("perp")(fed_by(option.perp_listing)(_launch))


@_proposal("update")
@fed_by(option.term_changes)
def _update(run: Run, changes: dict[str, Any]) -> "Action":
    """Change a market's terms. A perpetual's name ends in -PERP."""
    return _actions(run).update(**changes)


@_proposal("calendar")
def _calendar(
    run: Run,
    market: option.Market,
    holiday: option.Holidays = None,
    workday: option.Workdays = None,
    summer: option.Summers = None,
) -> "Action":
    """Edit a perpetual's funding calendar. Dates are New York's."""
    from tarn.markets.perp import PerpExchange

    if not (holiday or workday or summer):
        raise TarnError("nothing is being changed", "give --holiday, --workday or --summer")
    perp = PerpExchange(run.wallet)
    edited = option.edited_calendar(perp.info(market), holiday, workday, summer)
    return _actions(run).set_calendar(perp.market(market).id, *edited)


@_proposal("status")
def _status(
    run: Run,
    market: option.Market,
    status: Annotated[str, typer.Argument(metavar="active|paused|suspended|demolished")],
) -> "Action":
    """Set a market's status. A perpetual's name ends in -PERP."""
    return _actions(run).set_status(market, status)


@_proposal("force-close")
def _force_close(run: Run, market: option.Market) -> "Action":
    """Cancel every order in a market, and pause it."""
    return _actions(run).force_close(market)


@_proposal("parameters")
def _parameters(
    run: Run, changes: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")]
) -> "Action":
    """Change any of what `tarn gov parameters` shows."""
    if bare := [change for change in changes if "=" not in change]:
        raise TarnError(f"{bare[0][:40]!r} gives no value", "write it like band=3%")
    pairs = (change.partition("=") for change in changes)
    return _actions(run).set_parameters({name: value for name, _, value in pairs})


@_proposal("quote")
def _quote(run: Run, asset: option.AssetName, remove: _Remove = False) -> "Action":
    """Allow a token as the margin of new perpetuals."""
    return _actions(run).allow_quote(asset, allowed=not remove)


@_proposal("feed")
def _feed(
    run: Run,
    name: str,
    source: Annotated[
        list[str] | None, typer.Option(metavar="ACCOUNT", help="Who may publish. Repeat it.")
    ] = None,
    max_age: Annotated[str, typer.Option(metavar="TIME", help="How long a report counts.")] = "60s",
    retire: Annotated[bool, typer.Option("--retire", help="Leave it with no source.")] = False,
) -> "Action":
    """List an oracle feed, or replace its sources."""
    if bool(source) == retire:
        raise TarnError("a feed takes either --source or --retire", "give one of the two")
    return _actions(run).set_feed(name, source or [], max_age=max_age)


@_proposal("allow-feed")
def _allow_feed(run: Run, name: str, remove: _Remove = False) -> "Action":
    """Allow new perpetuals on an oracle feed."""
    return _actions(run).allow_feed(name, allowed=not remove)


@_proposal("fees")
def _fees(run: Run, market: option.Market, to: option.Account) -> "Action":
    """Pay out the fees that a market has collected."""
    return _actions(run).pay_out_fees(market, to)


@_proposal("spend")
def _spend(
    run: Run, amount: option.Amount, asset: option.AssetName, to: option.Account
) -> "Action":
    """Pay out of the community pool."""
    return _actions(run).spend(amount, asset, to)


@_proposal("rules")
def _rules(
    run: Run,
    min_deposit: Annotated[str | None, typer.Option(metavar="AMOUNT")] = None,
    deposit_period: _Period = None,
    voting_period: _Period = None,
    execution_period: _Period = None,
) -> "Action":
    """Change governance's own minimum deposit and periods."""
    return _actions(run).set_rules(
        min_deposit=min_deposit,
        deposit_period=deposit_period,
        voting_period=voting_period,
        execution_period=execution_period,
    )
