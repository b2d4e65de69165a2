import random
from collections import Counter

import pytest

from support.chains import TEST_ARTIFACTS, HostileToken, pass_time, rejected
from tarn.chain import Call
from tarn.chain.contract import Contract
from tarn.chain.governance import Choice, Governance, Invoke, Params, Spend, Status, Votes
from tarn.chain.oracle import Listing, Oracle
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.keys import DEVELOPMENT_NAMES, development_key

HOLDERS = ALICE, BOB, CHARLIE, DAVE, EVE, _ = [development_key(n) for n in DEVELOPMENT_NAMES]
WEALTH, MIN_DEPOSIT, PERIOD_MS = 100_000, 100, 10_000
PARAMS = Params(MIN_DEPOSIT, PERIOD_MS, PERIOD_MS, 20 * PERIOD_MS)


class HostileOracle(Contract):
    artifact = "hostile_oracle"
    artifact_folder = TEST_ARTIFACTS


class Electorate:
    def __init__(self, chain, stakes):
        self.chain = chain
        if not chain.dry_runs_lag:
            chain.set_time(1_000_000)
        holders = [(holder.public, WEALTH) for holder in HOLDERS]
        self.token = Token.create(chain, ALICE, "GOV", 0, holders)
        self.gov = Governance.create(chain, ALICE, self.token.address, PARAMS)
        for holder, amount in stakes.items():
            self.gov.stake(holder, amount)

    def propose(self, action=PARAMS, deposit=MIN_DEPOSIT, votes=None):
        proposal = self.gov.propose(ALICE, "A title", action, deposit)
        for voter, choice in (votes or {}).items():
            self.gov.vote(voter, proposal, choice)
        return proposal

    def wait_out(self, proposal):
        left_ms = max(0, self.gov.proposal(proposal).deadline_ms - self.chain.now_ms())
        pass_time(self.chain, left_ms + 50 * self.chain.dry_runs_lag)

    def passed(self, *actions):
        proposals = [self.propose(action, votes={ALICE: Choice.YES}) for action in actions]
        for proposal in proposals:
            self.wait_out(proposal)
            assert self.gov.tally(BOB, proposal) is Status.PASSED
        return proposals

    def pool(self):
        return self.gov.pool(self.token.address)


@pytest.fixture
def electorate(embedded):
    return Electorate(embedded, {ALICE: 1000})


def test_quorum_approval_and_veto_are_strict(chain):
    electorate = Electorate(chain, {ALICE: 400, BOB: 250, CHARLIE: 16, DAVE: 333, EVE: 1})
    gov, yes = electorate.gov, Choice.YES
    majority = {ALICE: yes, BOB: yes, CHARLIE: yes}
    cases = [
        ({ALICE: yes}, Status.REJECTED),
        ({ALICE: yes, EVE: yes}, Status.PASSED),
        (majority | {DAVE: Choice.VETO, EVE: Choice.VETO}, Status.VETOED),
        (majority | {DAVE: Choice.VETO, EVE: yes}, Status.PASSED),
    ]
    proposals = [electorate.propose(votes=votes) for votes, _ in cases]
    electorate.wait_out(proposals[-1])
    assert [gov.tally(BOB, proposal) for proposal in proposals] == [end for _, end in cases]
    assert gov.proposal(2).votes == Votes(yes=666, no=0, veto=334, abstain=0)
    assert electorate.pool() == MIN_DEPOSIT
    with rejected("DepositForfeited"):
        gov.reclaim(ALICE, 2)
    assert [gov.reclaim(ALICE, proposal) for proposal in (0, 1, 3)] == [MIN_DEPOSIT] * 3
    with rejected("NothingToReclaim"):
        gov.reclaim(ALICE, 0)


def test_abstentions_count_against_approval(embedded):
    electorate = Electorate(embedded, {ALICE: 250, BOB: 250, CHARLIE: 500})
    proposal = electorate.propose(votes={ALICE: Choice.YES, BOB: Choice.ABSTAIN})
    electorate.wait_out(proposal)
    assert electorate.gov.tally(BOB, proposal) is Status.REJECTED


def test_execution_applies_an_action_once_and_records_a_refusal(chain):
    electorate = Electorate(chain, {ALICE: 1000})
    gov, oracle = electorate.gov, Oracle.create(chain, ALICE, electorate.gov.address)
    invalid = oracle.call("set_feed", Listing("", []))
    good, bad, busy, unknown, absent = electorate.passed(
        Invoke.of(oracle.call("set_feed", Listing("GOLD", [BOB.public]))),
        Invoke.of(invalid),
        Invoke.of(invalid, retry_on=b"\1"),
        Invoke(oracle.address, b"what"),
        Invoke(BOB.public, b"what"),
    )
    assert gov.execute(BOB, good) is Status.EXECUTED
    assert [feed.name for feed in oracle.feeds()] == ["GOLD"]
    assert [gov.execute(BOB, proposal) for proposal in (bad, unknown, absent)] == [
        Status.FAILED
    ] * 3
    assert gov.proposal(bad).refusal == 1
    for proposal, error in [(good, "NotPassed"), (bad, "NotPassed"), (busy, "TargetBusy")]:
        with rejected(error):
            gov.execute(BOB, proposal)
    assert gov.proposal(busy).status is Status.PASSED


def test_a_trapping_call_cannot_fail_a_proposal_before_it_lapses(electorate):
    target = HostileOracle.instantiate(electorate.chain, ALICE, 1)
    target.send(ALICE, "set", 1, "Trap")
    (proposal,) = electorate.passed(Invoke.of(target.call("price", 0, 0, 0)))
    with rejected("CallInterrupted"):
        electorate.gov.execute(BOB, proposal)
    electorate.wait_out(proposal)
    assert electorate.gov.proposal(proposal).status is Status.FAILED
    with rejected("NotPassed"):
        electorate.gov.execute(BOB, proposal)


def test_a_proposal_spends_the_pool_and_not_one_unit_more(electorate):
    gov, token = electorate.gov, electorate.token
    token.transfer(BOB, gov.address, 20)
    greedy, exact = electorate.passed(*(Spend(token.address, EVE.public, n) for n in (21, 20)))
    assert gov.execute(BOB, greedy) is Status.FAILED
    assert gov.execute(BOB, exact) is Status.EXECUTED
    assert (electorate.pool(), token.balance_of(EVE.public)) == (0, WEALTH + 20)


def test_a_proposal_cannot_reach_stakes_through_a_call(electorate):
    gov, token = electorate.gov, electorate.token
    for call in (
        token.call("transfer", EVE.public, 1, b""),
        token.approval(EVE.public, 1),
        gov.call("unstake", 1),
    ):
        with rejected("ForbiddenTarget"):
            electorate.propose(Invoke.of(call))
    assert token.balance_of(ALICE.public) == WEALTH - 1000


def test_a_pool_token_that_calls_back_is_refused(electorate):
    gov, hostile = electorate.gov, HostileToken.instantiate(electorate.chain, ALICE)
    hostile.mint(ALICE, gov.address, 10)
    (proposal,) = electorate.passed(Spend(hostile.address, EVE.public, 5))
    hostile.trick({"CallBack": gov.call("execute", proposal).data})
    with rejected("TransferFailed"):
        gov.execute(BOB, proposal)
    assert gov.pool(hostile.address) == 10


def test_power_is_fixed_when_voting_opens(electorate):
    gov = electorate.gov
    proposal = electorate.propose(deposit=MIN_DEPOSIT - 1)
    with rejected("NotInVoting"):
        gov.vote(ALICE, proposal, Choice.YES)
    gov.stake(BOB, 50)
    gov.delegate(BOB, CHARLIE.public)
    gov.delegate(CHARLIE, DAVE.public)
    gov.add_deposit(EVE, proposal, 1)
    gov.stake(EVE, 5000)
    gov.delegate(BOB, BOB.public)
    gov.unstake(ALICE, 1000)
    for powerless in (BOB, DAVE, EVE):
        with rejected("NoPower"):
            gov.vote(powerless, proposal, Choice.YES)
    gov.vote(CHARLIE, proposal, Choice.VETO)
    gov.vote(ALICE, proposal, Choice.YES)
    gov.vote(CHARLIE, proposal, Choice.NO)
    assert gov.proposal(proposal).votes == Votes(yes=1000, no=50, veto=0, abstain=0)
    assert gov.proposal(proposal).total_power == 1050


def test_borrowed_tokens_cannot_be_staked_and_returned_in_one_block(chain):
    electorate = Electorate(chain, {})
    gov, approval = electorate.gov, electorate.token.approval(electorate.gov.address, 500)
    with pytest.raises(Rejected):
        gov.submit(BOB, [approval, gov.call("stake", 500), gov.call("unstake", 500)])
    gov.submit(BOB, [approval, gov.call("stake", 500)])
    gov.unstake(BOB, 500)
    assert electorate.token.balance_of(BOB.public) == WEALTH


def test_each_period_ends_on_its_millisecond(electorate):
    gov = electorate.gov
    starved, voting = electorate.propose(deposit=1), electorate.propose()
    electorate.chain.advance(PERIOD_MS - 1)
    gov.add_deposit(BOB, starved, 1)
    gov.vote(ALICE, voting, Choice.YES)
    with rejected("VotingNotOver"):
        gov.tally(BOB, voting)
    with rejected("NotDecided"):
        gov.reclaim(BOB, starved)
    electorate.chain.advance(1)
    with rejected("DepositsClosed"):
        gov.add_deposit(BOB, starved, MIN_DEPOSIT)
    with rejected("VotingClosed"):
        gov.vote(ALICE, voting, Choice.NO)
    assert gov.proposal(starved).status is Status.EXPIRED
    assert (gov.reclaim(BOB, starved), gov.tally(BOB, voting)) == (1, Status.PASSED)


def test_governance_changes_its_own_parameters(electorate):
    (proposal,) = electorate.passed(Params(7, 1, 2, 3))
    electorate.gov.execute(BOB, proposal)
    assert electorate.gov.summary().params == Params(7, 1, 2, 3)
    assert electorate.gov.motion(proposal) == ("A title", Params(7, 1, 2, 3))


def test_bad_input_is_refused_by_name(electorate):
    gov = electorate.gov
    for error, attempt in [
        ("InvalidTitle", lambda: gov.propose(ALICE, "x" * 201, PARAMS, 1)),
        ("InvalidParams", lambda: electorate.propose(Params(1, voting_period_ms=0))),
        ("InvalidAction", lambda: electorate.propose(Invoke.of(Call(BOB.public, b"abc")))),
        ("ZeroAmount", lambda: electorate.propose(deposit=0)),
        ("TransferFailed", lambda: gov.stake(BOB, WEALTH + 1)),
        ("InsufficientStake", lambda: gov.unstake(ALICE, 1001)),
        ("UnknownProposal", lambda: gov.proposal(0)),
    ]:
        with rejected(error):
            attempt()
    assert gov.summary().proposal_count == 0


@pytest.mark.parametrize("seed", range(3))
def test_random_sequences_conserve_tokens_and_power(embedded, seed):
    print("seed", seed)
    rng, people = random.Random(seed), HOLDERS[:3]
    electorate = Electorate(embedded, dict.fromkeys(people, 300))
    gov, token = electorate.gov, electorate.token
    power_at_opening, ballots, done = {}, {}, Counter()
    electorate.propose(deposit=1)
    for _ in range(200):
        summary, who, amount = gov.summary(), rng.choice(people), rng.randrange(1, 150)
        target = rng.randrange(max(0, summary.first_open - 1), summary.proposal_count)
        choice = rng.choice([Choice.YES] * 4 + list(Choice))
        name, *arguments = rng.choice(
            [
                ("stake", amount),
                ("unstake", amount),
                ("delegate", rng.choice(people).public),
                ("propose", "Pay", Spend(token.address, who.public, amount), 2 * amount),
                ("add_deposit", target, amount),
                *[("vote", target, choice)] * 5,
                *[(step, target) for step in ("tally", "tally", "execute", "execute", "reclaim")],
            ]
        )
        embedded.advance(rng.randrange(PERIOD_MS // 5))
        try:
            getattr(gov, name)(who, *arguments)
        except Rejected:
            assert gov.summary() == summary
            continue
        done[name] += 1
        if name == "vote":
            ballots[target, who] = choice

        summary, power = gov.summary(), Counter()
        for person in people:
            stake = gov.stake_of(person.public)
            power[stake.delegate] += stake.amount
        assert all(gov.power_of(person.public) == power[person.public] for person in people)
        assert power.total() == summary.staked
        owed = 0
        for number, proposal in gov.proposals(0, summary.proposal_count).items():
            if proposal.status is not Status.VETOED:
                owed += sum(gov.part(number, person.public).deposit for person in people)
            if proposal.status is Status.VOTING:
                fixed, piles = power_at_opening.setdefault(number, power), Counter()
                for person in people:
                    piles[ballots.get((number, person))] += fixed[person.public]
                assert proposal.votes == Votes(*(piles[option] for option in Choice))
                assert proposal.total_power == fixed.total()
            if proposal.status in (Status.DEPOSIT, Status.VOTING, Status.PASSED):
                assert number >= summary.first_open
        assert owed == summary.deposited
        assert token.balance_of(gov.address) >= summary.staked + owed
    assert done.keys() >= {"vote", "tally", "execute", "reclaim", "unstake"}
