"""The options a market may be created with, through the built contract."""

import pytest
from call_rig import ALICE, BOB, CHARLIE, CLOSER, DAVE, EVE, WALLET_TOKENS, Rig


def test_pro_rata_bids_of_100_and_20_share_60_as_50_and_10(chain):
    rig = Rig(chain, ties="ProRata", max_orders=3)
    large, small, ask = rig.bid(ALICE, 100, 9), rig.bid(BOB, 20, 9), rig.ask(EVE, 60, 9)
    assert rig.close(steps=1) == [(large, ask, 50), (small, ask, 10)]
    rig.check_books()


def test_pro_rata_gives_a_spare_lot_to_the_earliest(chain):
    rig = Rig(chain, ties="ProRata", max_orders=4)
    first, _, _ = (rig.bid(key, 1, 9) for key in (ALICE, BOB, CHARLIE))
    ask = rig.ask(EVE, 1, 9)
    assert rig.close() == [(first, ask, 1)]


def test_each_closer_earns_the_improvement_and_fees_of_its_own_steps(chain):
    rig = Rig(chain, order_fee=1000, max_orders=4)
    rig.bid(ALICE, 5, 12), rig.bid(ALICE, 1, 2), rig.ask(BOB, 3, 7), rig.ask(BOB, 2, 10)
    earned = [
        rig.market.progress(rig.market.close_market(key, 1)).earned for key in (CHARLIE, DAVE, EVE)
    ]
    assert earned == [15 + 1000, 4 + 2000, 1000]
    assert [rig.totals(key)[0] for key in (CHARLIE, DAVE, EVE)] == earned
    rig.check_books()


def test_the_improvement_can_go_to_a_fixed_account(chain):
    rig = Rig(chain, improvement_to=DAVE.public, order_fee=7, max_orders=2)
    rig.bid(ALICE, 2, 12), rig.ask(BOB, 2, 7)
    rig.close()
    assert (rig.totals(DAVE), rig.totals(CLOSER)) == ((10, 0), (14, 0))


def test_cancelling_frees_the_reserve_and_the_slot_but_not_the_fee(chain):
    rig = Rig(chain, allow_cancel=True, order_fee=100, max_orders=2)
    kept, gone = rig.bid(ALICE, 1, 5), rig.ask(BOB, 3, 9)
    with rig.refuses("NotOwner"):
        rig.market.cancel(ALICE, gone)
    rig.market.cancel(BOB, gone)
    with rig.refuses("UnknownOrder"):
        rig.market.cancel(BOB, gone)
    assert (rig.account(BOB).token.free, rig.account(BOB).coin.total) == (3, 0)
    rig.bid(ALICE, 1, 6)
    rig.market.close_market(DAVE, 1)
    with rig.refuses("RoundClosing"):
        rig.market.cancel(ALICE, kept)
    rig.close()
    assert (rig.totals(DAVE), rig.totals(CLOSER)) == ((100, 0), (200, 0))
    rig.check_books()


def test_an_order_cannot_be_cancelled_after_the_deadline(embedded):
    rig = Rig(embedded, allow_cancel=True)
    order = rig.bid(ALICE, 1, 5)
    rig.reach_deadline()
    with rig.refuses("DeadlinePassed"):
        rig.market.cancel(ALICE, order)


def test_the_fastest_schedule_takes_orders_in_one_block_and_closes_in_the_next(chain):
    rig = Rig(chain, period=2, in_blocks=True, auto_reopen=True)
    rig.reach_deadline()
    closed_in = rig.market.close_market(CLOSER, 1).block
    assert rig.market.status().current.deadline == closed_in + 2
    assert rig.market.submit_bid(ALICE, 5, 1, coin=5).block == closed_in + 1
    chain.submit(CLOSER, [rig.market.call("close_market", 1)], dry_run=False)
    assert (chain.head().number, rig.market.status().current.number) == (closed_in + 2, 3)


def test_a_submission_takes_ten_steps_of_the_round_before(chain):
    rig = Rig(chain, close_as_you_go=True, max_orders=24, period=6, in_blocks=True)
    market = rig.market
    market.submit(ALICE, [market.call("submit_bid", 3, 1, value=3)] * 12)
    market.deposit_token(BOB, 12)
    market.submit(BOB, [market.call("submit_ask", 2, 1)] * 12)
    rig.reach_deadline()

    receipt = market.submit_bid(CHARLIE, 1, 1, coin=1)

    assert (market.submitted(receipt)[0], len(market.trades(receipt))) == (2, 10)
    assert market.status().backlog.orders == 4
    assert rig.totals(CHARLIE) == (1 + 10, 0)
    rig.check_books()
    assert len(rig.close()) == 2
    assert market.status().backlog is None
    assert rig.account(CHARLIE).coin.unavailable == 1
    rig.check_books()


def test_closing_as_you_go_keeps_its_beat_through_a_quiet_spell(embedded):
    rig = Rig(embedded, close_as_you_go=True, period=60_000)
    first_deadline = rig.market.status().current.deadline
    rig.bid(ALICE, 1, 5), rig.ask(BOB, 1, 5)
    embedded.set_time(first_deadline + 150_000)
    assert len(rig.close()) == 1
    current = rig.market.status().current
    assert (current.number, current.deadline) == (2, first_deadline + 180_000)


def test_a_backed_ask_gives_up_only_what_it_sells(chain):
    rig = Rig(chain, backed_asks="Unbonded", lot=10, max_orders=2)
    ask = rig.backed_ask(BOB, 5, 7)
    assert rig.token.balance_of(BOB.public) == WALLET_TOKENS
    # A deposit's own approval must leave the backed ask covered.
    rig.market.deposit_token(BOB, 1)
    bid = rig.bid(ALICE, 3, 7)
    assert rig.close() == [(bid, ask, 3)]
    assert rig.token.balance_of(BOB.public) == WALLET_TOKENS - 31
    assert (rig.totals(ALICE), rig.totals(BOB)) == ((0, 30), (21, 1))
    rig.check_books()


def test_a_backed_ask_must_be_covered_when_it_enters(embedded):
    rig = Rig(embedded, backed_asks="Unbonded")
    rig.backed_ask(BOB, WALLET_TOKENS, 7)
    with rig.refuses("InsufficientAllowance"):
        rig.backed_ask(BOB, 1, 7)
    with rig.refuses("InsufficientAllowance"):
        rig.market.send(ALICE, "submit_backed_ask", 7, 1)


def test_a_failed_pull_drops_the_ask_forfeits_the_bond_and_keeps_the_bid(chain):
    rig = Rig(chain, backed_asks="Bonded", improvement_to=DAVE.public, max_orders=3)
    rig.market.set_bond(BOB, 2, deposit=2)
    with rig.refuses("BondTooSmall"):
        rig.backed_ask(BOB, 201, 5)
    rig.backed_ask(BOB, 200, 5)
    with rig.refuses("BondTooSmall"):
        rig.market.set_bond(BOB, 1)
    bid, honest = rig.bid(ALICE, 4, 6), rig.ask(EVE, 4, 6)
    rig.token.send(BOB, "approve", rig.market.address, 0)

    assert rig.close() == [(bid, honest, 4)]

    assert (rig.account(BOB).bond, rig.totals(BOB), rig.totals(DAVE)) == (0, (0, 0), (0, 2))
    rig.check_books()


def test_a_defaulter_who_closes_the_round_does_not_get_the_bond_back(chain):
    rig = Rig(chain, backed_asks="Bonded", max_orders=2)
    rig.market.set_bond(CLOSER, 2, deposit=2)
    rig.backed_ask(CLOSER, 200, 5), rig.bid(ALICE, 4, 6)
    rig.token.send(CLOSER, "approve", rig.market.address, 0)
    assert rig.close() == []
    assert (rig.account(CLOSER).bond, rig.totals(CLOSER), rig.unclaimable()) == (0, (0, 0), 2)
    rig.check_books()


@pytest.mark.parametrize(("late_ms", "pulled"), [(86_399_999, 48), (86_400_000, 0)])
def test_a_round_a_day_overdue_closes_without_pulling(embedded, late_ms, pulled):
    rig = Rig(embedded, backed_asks="Bonded", ties="ProRata")
    rig.market.set_bond(BOB, 1, deposit=1)
    rig.bid(ALICE, 100, 9), rig.bid(CHARLIE, 20, 9)
    rig.backed_ask(BOB, 48, 7), rig.ask(EVE, 12, 8)
    embedded.set_time(rig.market.status().current.deadline + late_ms)
    rig.close()
    assert (rig.token.balance_of(BOB.public), rig.account(BOB).bond) == (
        WALLET_TOKENS - 1 - pulled,
        1,
    )
    share = (12 + pulled) // 6
    assert (rig.totals(ALICE)[1], rig.totals(CHARLIE)[1]) == (5 * share, share)
    rig.check_books()


def test_a_bond_comes_back_once_its_asks_are_gone(embedded):
    rig = Rig(embedded, backed_asks="Bonded", max_orders=1)
    rig.market.set_bond(BOB, 2, deposit=2)
    rig.backed_ask(BOB, 200, 5)
    rig.close()
    rig.market.set_bond(BOB, 0)
    rig.market.claim_token(BOB, 2)
    assert rig.token.balance_of(BOB.public) == WALLET_TOKENS


@pytest.mark.parametrize(("trick", "kept"), [("CallBack", 0), ("ReturnFalse", 0), ("TakeFee", 90)])
def test_a_token_that_misbehaves_at_matching_cannot_stop_a_close(chain, trick, kept):
    rig = Rig(chain, hostile=True, backed_asks="Unbonded", max_orders=2)
    rig.bid(ALICE, 100, 5), rig.backed_ask(BOB, 100, 5)
    details = {"CallBack": rig.market.call("close_market", 1).data, "TakeFee": 10}
    rig.token.trick({trick: details.get(trick)})
    assert rig.close() == []
    assert (rig.totals(ALICE), rig.totals(BOB)) == ((500, 0), (0, kept))
    rig.check_books()


def test_pro_rata_shares_are_worked_out_again_after_a_default(embedded):
    rig = Rig(embedded, ties="ProRata", backed_asks="Unbonded", max_orders=4)
    large, small = rig.bid(ALICE, 100, 9), rig.bid(CHARLIE, 20, 9)
    rig.backed_ask(BOB, 48, 7)
    honest = rig.ask(EVE, 12, 8)
    rig.token.send(BOB, "approve", rig.market.address, 0)
    assert rig.close(steps=1) == [(large, honest, 10), (small, honest, 2)]
