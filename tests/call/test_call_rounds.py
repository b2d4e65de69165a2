"""Balances, rounds and closing, through the built contract."""

import json

import pytest
from call_rig import ALICE, BOB, CHARLIE, CLOSER, DAVE, EVE, WALLET_TOKENS, Rig

from tarn.chain.call_market import MAX_ORDERS, CallMarketContract, Config
from tarn.errors import Rejected


def test_the_worked_example_settles_to_the_unit(chain):
    rig = Rig(chain, max_orders=7)
    a, b, c = rig.bid(ALICE, 5, 12), rig.bid(BOB, 4, 10), rig.bid(CHARLIE, 4, 10)
    rig.bid(DAVE, 3, 8)
    x, y = rig.ask(EVE, 3, 7), rig.ask(EVE, 8, 10)
    rig.ask(DAVE, 2, 11)

    assert rig.close() == [(a, x, 3), (a, y, 2), (b, y, 4), (c, y, 2)]

    totals = [rig.totals(key) for key in (ALICE, BOB, CHARLIE, DAVE, EVE, CLOSER)]
    assert totals == [(0, 5), (0, 4), (20, 2), (24, 2), (101, 0), (19, 0)]
    (result,) = rig.market.history()
    assert (result.trades, result.volume, result.paid, result.received) == (4, 11, 120, 101)
    outcome = rig.account(CHARLIE).outcome
    assert (outcome.round, outcome.bought, outcome.paid) == (1, 2, 20)
    assert rig.market.status().current is None
    rig.check_books()


def test_two_orders_of_one_owner_and_price_both_enter_and_fill_by_arrival(chain):
    rig = Rig(chain, max_orders=3)
    first, second, ask = rig.bid(ALICE, 4, 10), rig.bid(ALICE, 4, 10), rig.ask(ALICE, 6, 10)
    assert [order.id for order in rig.market.orders(1, "Bid")] == [first, second]
    assert rig.close() == [(first, ask, 4), (second, ask, 2)]
    assert rig.totals(ALICE) == (80, 6)


def test_only_free_balances_can_be_claimed_or_ordered(chain):
    rig = Rig(chain, lot=10)
    market = rig.market
    market.deposit_coin(ALICE, 100)
    market.deposit_token(ALICE, 35)
    market.submit_bid(ALICE, 10, 7)
    market.submit_ask(ALICE, 11, 3)
    with rig.refuses("InsufficientCoin"):
        market.claim_coin(ALICE, 31)
    with rig.refuses("InsufficientCoin"):
        market.submit_bid(ALICE, 31, 1)
    with rig.refuses("InsufficientTokens"):
        market.claim_token(ALICE, 6)
    with rig.refuses("InsufficientTokens"):
        market.submit_ask(ALICE, 11, 1)
    market.claim_coin(ALICE, 30)
    market.claim_token(ALICE, 5)
    assert rig.totals(ALICE) == (70, 30)
    assert rig.token.balance_of(ALICE.public) == WALLET_TOKENS - 30
    rig.check_books()


def test_each_state_allows_only_its_own_calls(chain):
    rig = Rig(chain, opened=False, max_orders=2)
    with rig.refuses("NoRound"):
        rig.bid(ALICE, 1, 1)
    with rig.refuses("NoRound"):
        rig.market.close_market(CLOSER, 1)
    rig.market.open_market(BOB)
    with rig.refuses("RoundUnfinished"):
        rig.market.open_market(BOB)
    rig.bid(ALICE, 1, 1)
    with rig.refuses("RoundStillOpen"):
        rig.market.close_market(CLOSER, 1)
    rig.bid(ALICE, 1, 1)
    with rig.refuses("RoundFull"):
        rig.ask(BOB, 1, 1)
    with rig.refuses("ZeroSteps"):
        rig.market.close_market(CLOSER, 0)
    rig.market.close_market(CLOSER, 1)
    with rig.refuses("RoundClosing"):
        rig.bid(BOB, 1, 1)
    rig.market.claim_coin(ALICE, 1)
    assert rig.close() == []
    rig.check_books()


def test_a_late_order_is_refused_and_keeps_its_coin(chain):
    rig = Rig(chain, period=2, in_blocks=True)
    rig.bid(ALICE, 1, 5)
    with rig.refuses("DeadlinePassed"):
        rig.bid(BOB, 1, 5)
    assert rig.close() == []
    assert (rig.totals(ALICE), rig.totals(BOB)) == ((5, 0), (0, 0))


def test_the_deadline_is_exact(embedded):
    rig = Rig(embedded)
    deadline = rig.market.status().current.deadline
    embedded.set_time(deadline - 1)
    rig.bid(ALICE, 1, 5)
    with rig.refuses("RoundStillOpen"):
        rig.close()
    embedded.set_time(deadline)
    with rig.refuses("DeadlinePassed"):
        rig.bid(ALICE, 1, 5)
    assert rig.close() == []


def test_bad_amounts_have_named_errors(chain):
    rig = Rig(chain, lot=2**20, min_volume=2)
    market = rig.market
    for name, label, *arguments in [
        ("ZeroAmount", "deposit_coin"),
        ("ZeroAmount", "deposit_token", 0),
        ("ZeroAmount", "claim_coin", 0),
        ("ZeroAmount", "claim_token", 0),
        ("TransferFailed", "deposit_token", 1),
        ("ZeroPrice", "submit_bid", 0, 2),
        ("VolumeTooSmall", "submit_bid", 1, 1),
        ("Overflow", "submit_bid", 2**127, 2),
        ("Overflow", "submit_ask", 1, 2**108),
        ("CancelNotAllowed", "cancel", 1),
        ("BackedAsksNotAllowed", "submit_backed_ask", 1, 2),
        ("BondsNotUsed", "set_bond", 1),
    ]:
        with rig.refuses(name):
            market.send(ALICE, label, *arguments)


@pytest.mark.parametrize(
    "options",
    [
        {"period": 0},
        {"period": 2**63},
        {"period": 1, "in_blocks": True},
        {"max_orders": 0},
        {"max_orders": MAX_ORDERS + 1},
        {"lot": 0},
        {"min_volume": 0},
        {"lot": 2**100, "min_volume": 2**100},
    ],
)
def test_a_market_that_could_not_work_is_not_created(embedded, options):
    with pytest.raises(Rejected, match="InvalidConfig"):
        CallMarketContract.create(embedded, ALICE, Config(bytes(32), **options))


def test_every_error_is_explained():
    metadata = CallMarketContract.artifact_folder / "call_market.json"
    (error,) = [
        entry["type"]["def"]["variant"]["variants"]
        for entry in json.loads(metadata.read_text())["types"]
        if entry["type"].get("path") == ["call_market", "error", "Error"]
    ]
    assert {variant["name"] for variant in error} == CallMarketContract.errors.keys()


def test_history_keeps_the_last_32_rounds(embedded):
    rig = Rig(embedded, auto_reopen=True)
    for _ in range(35):
        rig.reach_deadline()
        rig.close()
    assert [result.number for result in rig.market.history()] == list(range(35, 3, -1))


def test_a_token_that_calls_back_or_lies_is_refused(chain):
    rig = Rig(chain, hostile=True)
    rig.market.deposit_token(ALICE, 10)
    call_back = {"CallBack": rig.market.call("claim_token", 1).data}
    for trick in (call_back, "ReturnFalse"):
        rig.token.trick(trick)
        with rig.refuses("TransferFailed"):
            rig.ask(ALICE, 5, 1)
        with rig.refuses("TransferFailed"):
            rig.market.claim_token(ALICE, 5)


def test_a_token_that_takes_a_fee_is_credited_as_it_arrives(chain):
    rig = Rig(chain, hostile=True)
    rig.token.trick({"TakeFee": 10})
    rig.market.deposit_token(ALICE, 100)
    assert rig.totals(ALICE) == (0, 90)
    rig.check_books()
