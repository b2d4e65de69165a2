"""The governance contract. Amounts are units of the governance token."""

from enum import Enum
from typing import Any, ClassVar, Self

import msgspec
from msgspec import Struct

from tarn.chain.base import Call, Chain, Receipt
from tarn.chain.contract import Contract
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.keys import Key

_PROPOSALS_PER_PAGE = 64


class Status(Enum):
    DEPOSIT = "Deposit"
    VOTING = "Voting"
    PASSED = "Passed"
    REJECTED = "Rejected"
    VETOED = "Vetoed"
    EXECUTED = "Executed"
    FAILED = "Failed"
    EXPIRED = "Expired"


OPEN = frozenset({Status.DEPOSIT, Status.VOTING, Status.PASSED})


class Choice(Enum):
    YES = "Yes"
    NO = "No"
    VETO = "Veto"
    ABSTAIN = "Abstain"


class Params(Struct, frozen=True):
    min_deposit: int
    deposit_period_ms: int = 2 * 3_600_000
    voting_period_ms: int = 2 * 3_600_000
    execution_period_ms: int = 24 * 3_600_000


class Invoke(Struct, frozen=True):
    """A call that governance makes in its own name."""

    target: bytes
    input: bytes
    retry_on: bytes = b""
    """The target's error codes that leave the proposal Passed, to be executed later."""

    @classmethod
    def of(cls, call: Call, retry_on: bytes = b"") -> Self:
        return cls(call.contract, call.data, retry_on)


class Spend(Struct, frozen=True):
    token: bytes
    to: bytes
    amount: int


Action = Invoke | Spend | Params
_VARIANTS: dict[type[Action], str] = {Invoke: "Call", Spend: "Spend", Params: "SetParams"}


class Summary(Struct, frozen=True):
    token: bytes
    params: Params
    staked: int
    deposited: int
    proposal_count: int
    first_open: int


class Stake(Struct, frozen=True):
    amount: int
    delegate: bytes


class Votes(Struct, frozen=True):
    yes: int
    no: int
    veto: int
    abstain: int


class Proposal(Struct, frozen=True):
    proposer: bytes
    status: Status
    deadline_ms: int
    deposit: int
    total_power: int
    votes: Votes
    refusal: int | None


class Part(Struct, frozen=True):
    """An account's part in one proposal."""

    deposit: int
    power: int
    choice: Choice | None


_SHOW = "see where it stands with `tarn gov show`"


class Governance(Contract):
    artifact = "governance"
    too_early = frozenset({"VotingNotOver", "StakeTooRecent", "NotDecided"})
    errors: ClassVar = {
        "ZeroAmount": ("the amount is zero", "give an amount above zero"),
        "Overflow": ("the amount is too large", "give a smaller one"),
        "TransferFailed": ("the token did not move", "check the balance with `tarn wallet`"),
        "InsufficientStake": ("that is more than is staked", "see the stake in `tarn gov status`"),
        "StakeTooRecent": ("the stake was raised in this block", "unstake in a later block"),
        "InvalidParams": (
            "the parameters are out of range",
            "give a deposit above zero and periods from 1 ms to 366 days",
        ),
        "InvalidTitle": ("the title is empty or too long", "write 1 to 200 bytes"),
        "InvalidAction": ("the call's input has the wrong size", "give 4 to 4,096 bytes"),
        "ForbiddenTarget": (
            "a proposal may not call the governance token, or call or pay governance itself",
            "use `tarn gov propose spend` or `tarn gov propose rules`",
        ),
        "UnknownProposal": ("there is no such proposal", "list them with `tarn gov list`"),
        "DepositsClosed": ("the proposal no longer takes deposits", _SHOW),
        "VotingClosed": ("the voting period has ended", "count the votes with `tarn gov tally`"),
        "NoPower": (
            "this account had no voting power when the vote opened",
            "stake, or take back a delegation, before the next vote opens",
        ),
        "NotInVoting": ("the proposal is not being voted on", _SHOW),
        "VotingNotOver": ("the voting period has not ended", _SHOW),
        "NotPassed": ("the proposal is not waiting to be executed", _SHOW),
        "TargetBusy": (
            "the proposal's target is busy, as when an auction is settling",
            "execute it again in a moment",
        ),
        "CallInterrupted": (
            "the proposal's call trapped or ran out of weight",
            "execute it again in an extrinsic of its own",
        ),
        "Insolvent": (
            "governance would hold less than its stakes and deposits",
            "let the proposal lapse",
        ),
        "NotDecided": ("the proposal is still open", "reclaim after its tally or its expiry"),
        "DepositForfeited": (
            "the proposal was vetoed, so the community pool has its deposits",
            _SHOW,
        ),
        "NothingToReclaim": ("this account has no deposit on the proposal", "check `--as`"),
    }

    @classmethod
    def create(cls, chain: Chain, signer: Key, token: bytes, params: Params) -> Self:
        return cls.instantiate(chain, signer, token, params)

    def stake(self, holder: Key, units: int) -> Receipt:
        return self._paying(holder, units, self.call("stake", units))

    def unstake(self, holder: Key, units: int) -> Receipt:
        return self.send(holder, "unstake", units)

    def delegate(self, holder: Key, to: bytes) -> Receipt:
        return self.send(holder, "delegate", to)

    def propose(self, proposer: Key, title: str, action: Action, deposit: int) -> int:
        """Returns the proposal's number."""
        call = self.call("propose", title, {_VARIANTS[type(action)]: action}, deposit)
        (event,) = self.events(self._paying(proposer, deposit, call).events, "Deposited")
        return int(event.fields["proposal"])

    def add_deposit(self, holder: Key, proposal: int, units: int) -> Receipt:
        return self._paying(holder, units, self.call("add_deposit", proposal, units))

    def vote(self, voter: Key, proposal: int, choice: Choice) -> Receipt:
        return self.send(voter, "vote", proposal, choice)

    def tally(self, signer: Key, proposal: int) -> Status:
        return self._new_status(self.send(signer, "tally", proposal))

    def execute(self, signer: Key, proposal: int) -> Status:
        return self._new_status(self.send(signer, "execute", proposal))

    def reclaim(self, depositor: Key, proposal: int) -> int:
        (event,) = self.events(self.send(depositor, "reclaim", proposal).events, "Reclaimed")
        return int(event.fields["amount"])

    def summary(self) -> Summary:
        return self.view(Summary, "summary")

    def pool(self, token: bytes) -> int:
        return self.view(int, "pool", token)

    def stake_of(self, holder: bytes) -> Stake:
        return self.view(Stake, "stake_of", holder)

    def power_of(self, account: bytes) -> int:
        return self.view(int, "power_of", account)

    def proposal(self, proposal: int) -> Proposal:
        in_range = 0 <= proposal < 2**32
        found = self.view(list[Proposal], "proposals", proposal, 1) if in_range else []
        if not found:
            raise Rejected("UnknownProposal", *self.errors["UnknownProposal"])
        return found[0]

    def proposals(self, start: int, stop: int) -> dict[int, Proposal]:
        found: dict[int, Proposal] = {}
        for first in range(start, stop, _PROPOSALS_PER_PAGE):
            page = self.view(list[Proposal], "proposals", first, stop - first)
            found.update(enumerate(page, first))
        return found

    def motion(self, proposal: int) -> tuple[str, Action]:
        """The title and the action."""
        motion: dict[str, Any] = self.read("motion", proposal)
        ((variant, fields),) = motion["action"].items()
        shape = next(shape for shape, name in _VARIANTS.items() if name == variant)
        return motion["title"], msgspec.convert(fields, shape)

    def part(self, proposal: int, account: bytes) -> Part:
        return self.view(Part, "part", proposal, account)

    def _paying(self, payer: Key, units: int, call: Call) -> Receipt:
        approval = Token(self.chain, self.summary().token).approval(self.address, units)
        return self.submit(payer, [approval, call])

    def _new_status(self, receipt: Receipt) -> Status:
        (event,) = self.events(receipt.events, "StatusChanged")
        return Status(event.fields["status"])
