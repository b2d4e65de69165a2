"""Staking, proposing and voting. Amounts are whole governance tokens."""

from decimal import Decimal
from functools import cached_property

from msgspec import Struct

from tarn.chain import governance as contract
from tarn.markets._choices import choose, word
from tarn.markets._explainer import Explainer
from tarn.markets._funds import affordable
from tarn.markets.actions import Actions
from tarn.protocol.amounts import Asset, Number
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet

_MAX_TITLE_BYTES = 200


class GovernanceSummary(Struct, frozen=True):
    token: str
    total_power: Decimal
    community_pool: Decimal
    min_deposit: Decimal
    deposit_period_ms: int
    voting_period_ms: int
    execution_period_ms: int


class Standing(Struct, frozen=True):
    staked: Decimal
    delegate: str | None
    power: Decimal
    """What the account would vote with if a vote opened now."""


class Proposal(Struct, frozen=True):
    id: int
    title: str
    """The proposer's own words, which prove nothing."""
    action: str
    """What executing it does, decoded from the stored call."""
    proposer: str
    status: str
    ends_ms: int | None
    """The end of the period for deposits, voting or execution; None once it is finished."""
    deposit: Decimal
    total_power: Decimal
    yes: Decimal
    no: Decimal
    veto: Decimal
    abstain: Decimal
    refusal: str | None
    """The error with which its target refused it."""


class Assembly:
    """Governance, as one wallet takes part in it."""

    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._contract = wallet.contract(contract.Governance)
        self._explainer = Explainer(wallet)
        self.actions = Actions(wallet)

    def summary(self) -> GovernanceSummary:
        summary, amount = self._contract.summary(), self._token.amount
        return GovernanceSummary(
            self._token.symbol,
            amount(summary.staked),
            amount(self._contract.pool(summary.token)),
            amount(summary.params.min_deposit),
            summary.params.deposit_period_ms,
            summary.params.voting_period_ms,
            summary.params.execution_period_ms,
        )

    def standing(self) -> Standing:
        own, amount = self._wallet.key.public, self._token.amount
        stake = self._contract.stake_of(own)
        delegate = None if stake.delegate == own else to_address(stake.delegate)
        return Standing(amount(stake.amount), delegate, amount(self._contract.power_of(own)))

    def stake(self, amount: Number) -> Standing:
        self._contract.stake(self._wallet.key, self._affordable(self._token.units(amount)))
        return self.standing()

    def unstake(self, amount: Number) -> Standing:
        self._contract.unstake(self._wallet.key, self._token.units(amount))
        return self.standing()

    def delegate(self, to: str | None) -> Standing:
        """`to` is an address or a key's name. None takes the power back."""
        key = self._wallet.key
        self._contract.delegate(key, key.public if to is None else self._wallet.account(to))
        return self.standing()

    def propose(
        self, action: contract.Action, *, title: str | None = None, deposit: Number | None = None
    ) -> Proposal:
        """`action` comes from `self.actions`. The default deposit opens the vote at once."""
        if title is None:
            described = self._explainer.describe(action).encode()
            title = described[:_MAX_TITLE_BYTES].decode(errors="ignore")
        if deposit is None:
            units = self._contract.summary().params.min_deposit
        else:
            units = self._token.units(deposit)
        number = self._contract.propose(self._wallet.key, title, action, self._affordable(units))
        return self.proposal(number)

    def foresee_refusal(self, action: contract.Action) -> str | None:
        """Why the exchange or the oracle would refuse the action if it were executed now."""
        return self._explainer.foresee_refusal(action)

    def deposit(self, proposal: int, amount: Number) -> Proposal:
        units = self._affordable(self._token.units(amount))
        self._contract.add_deposit(self._wallet.key, proposal, units)
        return self.proposal(proposal)

    def vote(self, proposal: int, choice: str) -> Proposal:
        """`choice` is "yes", "no", "veto" or "abstain"."""
        self._contract.vote(self._wallet.key, proposal, choose(contract.Choice, choice, "vote"))
        return self.proposal(proposal)

    def tally(self, proposal: int) -> Proposal:
        self._contract.tally(self._wallet.key, proposal)
        return self.proposal(proposal)

    def execute(self, proposal: int) -> Proposal:
        self._contract.execute(self._wallet.key, proposal)
        return self.proposal(proposal)

    def reclaim(self, proposal: int) -> Decimal:
        return self._token.amount(self._contract.reclaim(self._wallet.key, proposal))

    def proposal(self, proposal: int) -> Proposal:
        return self._describe(proposal, self._contract.proposal(proposal))

    def proposals(self, limit: int = 20) -> list[Proposal]:
        """The newest first."""
        count = self._contract.summary().proposal_count
        found = self._contract.proposals(max(0, count - limit), count)
        return [self._describe(*numbered) for numbered in reversed(found.items())]

    @cached_property
    def _token(self) -> Asset:
        return self._wallet.asset_at(self._contract.summary().token)

    def _affordable(self, units: int) -> int:
        return affordable(self._wallet, self._token, units)

    def _describe(self, number: int, proposal: contract.Proposal) -> Proposal:
        title, action = self._contract.motion(number)
        amount, votes, code = self._token.amount, proposal.votes, proposal.refusal
        return Proposal(
            id=number,
            title=title,
            action=self._explainer.describe(action),
            proposer=to_address(proposal.proposer),
            status=word(proposal.status),
            ends_ms=proposal.deadline_ms if proposal.status in contract.OPEN else None,
            deposit=amount(proposal.deposit),
            total_power=amount(proposal.total_power),
            yes=amount(votes.yes),
            no=amount(votes.no),
            veto=amount(votes.veto),
            abstain=amount(votes.abstain),
            refusal=None if code is None else self._explainer.name_refusal(action, code),
        )
