from fractions import Fraction

import pytest

from support.cores import (
    BASE,
    QUOTE,
    check_ledger,
    funded_core,
    inbox,
    owner,
    place,
    set_price,
    terms,
)
from tarn.protocol.custody import InboxRequest
from tarn.protocol.messages import BUY, CANCELLED, EXPIRED, FILLED, OPEN, SELF_TRADE, SELL, Refusal
from tarnd.enclave import ledger, snapshot
from tarnd.enclave.core import MAX_PAYOUTS_PER_COMMIT, MAX_WAITING_WITHDRAWALS
from tarnd.enclave.ledger import Refused


def refusal(action, *arguments, **options):
    with pytest.raises(Refused) as caught:
        action(*arguments, **options)
    return caught.value.reason


def test_the_quote_rounds_down_and_each_fee_up_across_decimals():
    core = funded_core(each=10**15, price=Fraction("5.145"), base_decimals=10, quote_decimals=6)
    place(core, 1, SELL, 12_345_678_901)
    place(core, 2, BUY, 12_345_678_901)
    (fill,) = core.accounts[2].fills
    assert (fill.quote, fill.fee, fill.price) == (6_351_851, 1271, 5_145 * 10**15)
    assert core.accounts[0].total[QUOTE] == 2542
    assert core.accounts[1].total[QUOTE] == 10**15 + 6_351_851 - 1271


def test_an_order_waits_out_the_match_delay_but_a_cancel_does_not():
    core = funded_core(match_delay_ms=250)
    resting = place(core, 1, SELL, 10)
    core.advance(1000)
    sniper = place(core, 2, BUY, 10)
    core.advance(1249)
    core.cancel(resting)
    core.advance(1250)
    assert (resting.status, sniper.status) == (CANCELLED, OPEN)


def test_a_price_dies_by_itself_and_nothing_trades_at_its_expiry():
    core = funded_core()
    set_price(core, 5, valid_until_ms=999)
    sell = place(core, 1, SELL, 10, expiry=2)
    core.advance(1000)
    buy = place(core, 2, BUY, 10)
    assert (sell.status, buy.status) == (OPEN, OPEN)
    core.advance(2000)
    set_price(core, 5)
    assert (sell.status, buy.status) == (EXPIRED, OPEN)


def test_held_back_orders_keep_their_place_and_block_nobody():
    core = funded_core(4)
    by_limit, by_size = place(core, 1, SELL, 5, limit=6), place(core, 2, SELL, 50, min_fill=50)
    plain = place(core, 3, SELL, 20)
    place(core, 4, BUY, 5, limit=9)
    assert [order.remaining for order in (by_limit, by_size, plain)] == [5, 50, 15]
    set_price(core, 6)
    place(core, 4, BUY, 56, limit=9)
    assert [order.remaining for order in (by_limit, by_size, plain)] == [0, 0, 14]


def test_the_newer_order_of_a_self_trade_is_cancelled():
    core = funded_core()
    older, newer = place(core, 1, BUY, 5, limit=4), place(core, 1, SELL, 5)
    set_price(core, 4)
    assert (older.status, newer.status) == (OPEN, SELF_TRADE)


def test_a_buyer_with_nothing_to_spare_keeps_the_order_through_tiny_fills():
    core = funded_core(fee_rate=10_000_000)
    buyer = inbox(core, 9, QUOTE, 505)
    order = place(core, 9, BUY, 100, limit=5)
    for _ in range(100):
        place(core, 1, SELL, 1)
    assert (order.status, buyer.total) == (FILLED, [100, 0])
    check_ledger(core, [3 * 10**9, 3 * 10**9 + 505])


def test_a_client_id_finds_its_first_order_for_as_long_as_the_history_holds_it():
    core = funded_core()
    first = place(core, 1, BUY, 5, client_id=b"a")
    core.cancel(first)
    for _ in range(ledger.ORDER_HISTORY - 1):
        core.cancel(place(core, 1, BUY, 5))
    assert place(core, 1, SELL, 7, client_id=b"a") is first
    assert place(core, 2, SELL, 7, limit=99, client_id=b"a") is not first
    core.cancel(place(core, 1, BUY, 5))
    assert b"a" not in core.accounts[1].by_client_id


def test_limits_on_orders_withdrawals_and_keys():
    core = funded_core(price=None, max_open_orders=2)
    account = core.accounts[1]
    assert refusal(place, core, 1, BUY, 1) == Refusal.NoReferencePrice
    place(core, 1, SELL, 1), place(core, 1, SELL, 1)
    assert refusal(place, core, 1, SELL, 1) == Refusal.TooManyOrders
    assert refusal(core.withdraw, account, BASE, 10**9 - 1, b"x") == Refusal.InsufficientFunds
    for token in range(MAX_WAITING_WITHDRAWALS):
        core.withdraw(account, BASE, 1, bytes([token]))
        core.authorise(account, owner(token % 8), True)
    assert refusal(core.withdraw, account, BASE, 1, b"more") == Refusal.TooManyWithdrawals
    assert core.withdraw(account, BASE, 1, bytes([3])).number == 4
    assert refusal(core.authorise, account, owner(8), True) == Refusal.TooManyKeys


def test_an_inbox_entry_counts_once():
    core = funded_core(1, each=10)
    request = InboxRequest("Deposit", owner(1), 1, bytes(32), BASE, 5)
    for position in 3, 3, 2, 9:
        core.consume(position, request)
    assert core.accounts[1].total[BASE] == 15


def test_withdrawals_that_miss_a_full_commit_stay_in_its_table():
    core = funded_core(MAX_PAYOUTS_PER_COMMIT + 1, each=100)
    for slot in range(1, MAX_PAYOUTS_PER_COMMIT + 2):
        inbox(core, slot, BASE, 30, "ForcedWithdrawal")
        inbox(core, slot, BASE, 10, "ForcedWithdrawal")
    core.end_epoch(bytes(32), [])
    assert [payout.amount for payout in core.ended.commit.withdrawals] == [
        40
    ] * MAX_PAYOUTS_PER_COMMIT
    assert [row.balances[BASE] for row in core.ended.rows[-2:]] == [60, 100]
    core = snapshot.load(snapshot.dump(core))
    core.settle()
    core.end_epoch(bytes(32), [])
    assert (len(core.ended.commit.withdrawals), core.ended.rows[-1].balances[BASE]) == (1, 60)


def test_changing_a_market_cancels_its_orders_and_keeps_its_anchor():
    core = funded_core()
    order = place(core, 1, BUY, 100)
    core.configure([terms()])
    assert order.status == OPEN
    core.configure([terms(fee_rate=0)])
    assert order.status == CANCELLED
    assert core.accounts[1].free == core.accounts[1].total
    assert [(m.listed, m.default_limit) for m in core.markets][1] == (True, 525 * 10**16)
    assert refusal(place, core, 1, BUY, 1) == Refusal.UnknownMarket


def test_a_price_too_large_for_the_wire_halts_the_market():
    core = funded_core(each=10**30, price=10**21)
    orders = place(core, 1, SELL, 1), place(core, 2, BUY, 1)
    assert [(order.status, order.limit) for order in orders] == [(OPEN, 0), (OPEN, 2**128 - 1)]


def test_trading_resumes_after_a_clock_that_ran_ahead_is_put_right():
    core = funded_core(match_delay_ms=250)
    core.advance(3_600_000)
    orders = place(core, 1, SELL, 1), place(core, 2, BUY, 1)
    core.advance(5000)
    core.advance(5250)
    assert orders[0].status == OPEN
    set_price(core, 5, valid_until_ms=9000)
    assert [order.status for order in orders] == [FILLED, FILLED]
