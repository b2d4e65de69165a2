"""Deploying governance, tallying and executing its proposals, and what it shows in public."""

import logging
from decimal import Decimal
from typing import Any

from msgspec import Struct

from tarn.chain.governance import Governance, Params, Status
from tarn.errors import TarnError
from tarn.markets.governance import Assembly
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet
from tarnd.markets._chores import Chores
from tarnd.site import Site

CONTRACT = Governance.artifact
_PROPOSALS_SHOWN = 20
_log = logging.getLogger(__name__)


class Settings(Struct, forbid_unknown_fields=True):
    token: str
    """The symbol of the governance token, among the deployment's assets."""
    min_deposit: Decimal = Decimal(10_000)
    deposit_period: str = "2h"
    voting_period: str = "2h"
    execution_period: str = "1d"


def development(site: Site) -> Settings:
    token = site.make_token("GOV", 12, 1_000_000)
    return Settings(token.symbol, deposit_period="10m", voting_period="30s")


def deploy(site: Site, settings: Settings) -> None:
    asset = site.wallet().asset(settings.token)
    if asset.token is None:
        raise TarnError(f"{asset.symbol} is the native coin", "govern with a PSP22 token")
    periods = (settings.deposit_period, settings.voting_period, settings.execution_period)
    params = Params(asset.units(settings.min_deposit), *map(parse_duration, periods))
    site.add(Governance.create(site.chain, site.admin, asset.token, params))


def keep(wallet: Wallet) -> None:
    governance = wallet.contract(Governance)
    summary = governance.summary()
    chores = Chores(harmless={"NotInVoting", "VotingNotOver", "NotPassed", "TargetBusy"})
    for number, proposal in governance.proposals(
        summary.first_open, summary.proposal_count
    ).items():
        with chores.attempt(f"proposal {number}"):
            status = proposal.status
            if status is Status.VOTING and proposal.deadline_ms <= wallet.chain.now_ms():
                status = governance.tally(wallet.key, number)
            if status is Status.PASSED:
                status = governance.execute(wallet.key, number)
            if status is not proposal.status:
                _log.info("proposal %d: %s", number, status.value.lower())
    chores.finish()


def overview(wallet: Wallet) -> dict[str, Any]:
    assembly = Assembly(wallet)
    rules = assembly.summary()
    amounts = ("deposit", "yes", "no", "veto", "abstain", "total_power")
    proposals = [
        {
            "id": proposal.id,
            "title": proposal.action,
            "status": proposal.status,
            "ends_ms": proposal.ends_ms,
            "min_deposit": str(rules.min_deposit),
        }
        | {name: str(getattr(proposal, name)) for name in amounts}
        for proposal in assembly.proposals(_PROPOSALS_SHOWN)
    ]
    now_ms = wallet.chain.now_ms()
    return {"now_ms": now_ms, "total_power": str(rules.total_power), "proposals": proposals}
