"""Seeded random rounds and call sequences. A failing test's name carries its seed."""

import random
from collections import Counter

import pytest
from call_rig import ALICE, CLOSER, KEYS, Rig

from tarn.errors import Rejected

TRADERS = KEYS[:5]


def random_book(rng, size, prices):
    """Orders as (side, key, volume, price)."""
    return [
        (rng.choice(["bid", "ask"]), rng.choice(TRADERS), rng.randint(1, 9), price)
        for price in prices(size)
    ]


def run_round(chain, book, steps, **options):
    rig = Rig(chain, max_orders=len(book), **options)
    for side, key, volume, price in book:
        getattr(rig, side)(key, volume, price)
    trades = rig.close(steps)
    rig.check_books()
    return trades, [rig.totals(key) for key in KEYS]


def expected_fills(book, pro_rata):
    """Lots for each order id, from the supply and demand curves rather than by matching."""
    orders = list(enumerate(book, 1))
    traded = max(
        min(
            sum(volume for side, _, volume, price in book if side == "bid" and price >= level),
            sum(volume for side, _, volume, price in book if side == "ask" and price <= level),
        )
        for *_, level in book
    )
    fills = Counter()
    for wanted in ("bid", "ask"):
        left = traded
        for level in sorted({order[3] for order in book}, reverse=wanted == "bid"):
            tied = {n: o[2] for n, o in orders if (o[0], o[3]) == (wanted, level)}
            available = spare = min(left, sum(tied.values()))
            left -= available
            if pro_rata:
                fills.update({n: available * v // sum(tied.values()) for n, v in tied.items()})
                spare -= sum(fills[n] for n in tied)
            for n, volume in tied.items():
                extra = min(spare, 1 if pro_rata else volume)
                fills[n] += extra
                spare -= extra
    return +fills


@pytest.mark.parametrize("ties", ["Arrival", "ProRata"])
@pytest.mark.parametrize(("seed", "size"), [(1, 8), (2, 15), (3, 15), (4, 30), (5, 30), (6, 170)])
def test_fills_follow_the_curves_however_closing_is_split(embedded, seed, size, ties):
    rng = random.Random(seed)
    book = random_book(rng, size, lambda count: rng.choices(range(8, 12), k=count))
    whole = run_round(embedded, book, 10_000, ties=ties, order_fee=3, lot=7)
    assert run_round(embedded, book, rng.randint(1, 3), ties=ties, order_fee=3, lot=7) == whole
    fills = Counter()
    for bid, ask, volume in whole[0]:
        fills.update({bid: volume, ask: volume})
    assert fills == expected_fills(book, ties == "ProRata")


@pytest.mark.parametrize("seed", range(4))
def test_without_ties_the_order_of_submission_changes_nothing(embedded, seed):
    rng = random.Random(seed)
    book = random_book(rng, 25, lambda count: rng.sample(range(1, 100), count))
    trades, totals = run_round(embedded, book, 1000)
    assert trades
    assert run_round(embedded, rng.sample(book, len(book)), 1000)[1] == totals


def random_call(rig, rng):
    market, key = rig.market, rng.choice(TRADERS)
    volume, price, amount = rng.randint(1, 9), rng.randint(8, 12), rng.randint(1, 60)
    calls = [
        (5, lambda: rig.bid(key, volume, price)),
        (3, lambda: rig.ask(key, volume, price)),
        (3, lambda: rig.backed_ask(key, volume, price)),
        (1, lambda: market.submit_bid(key, price, volume)),
        (1, lambda: market.submit_ask(key, price, volume)),
        (1, lambda: market.deposit_coin(key, amount)),
        (1, lambda: market.claim_coin(key, amount)),
        (1, lambda: market.claim_token(key, amount)),
        (2, lambda: market.set_bond(key, volume - 1, deposit=volume)),
        (1, lambda: rig.token.send(key, "approve", market.address, 0)),
        (2, lambda: market.cancel(key, own_order(rig, key))),
        (4, lambda: market.close_market(key, rng.randint(1, 4))),
        (1, lambda: market.open_market(key)),
    ]
    return rng.choices([call for _, call in calls], [weight for weight, _ in calls])[0]


def own_order(rig, key):
    number = rig.market.status().finished + 1
    orders = [o for side in ("Ask", "Bid") for o in rig.market.orders(number, side, key.public)]
    return orders[0].id if orders else 0


def play(chain, seed, calls):
    rng = random.Random(seed)
    rig = Rig(
        chain,
        period=rng.randint(8, 20),
        in_blocks=True,
        max_orders=rng.randint(5, 14),
        lot=rng.choice([1, 5]),
        order_fee=rng.choice([0, 2]),
        improvement_to=rng.choice([None, ALICE.public]),
        ties=rng.choice(["Arrival", "ProRata"]),
        allow_cancel=True,
        auto_reopen=seed % 3 == 1,
        close_as_you_go=seed % 3 == 2,
        backed_asks=rng.choice(["Unbonded", "Bonded"]),
    )
    for _ in range(calls):
        try:
            random_call(rig, rng)()
        except Rejected as refusal:
            assert refusal.name in rig.market.errors, "only a named error may refuse a call"
        rig.check_books()
    while (status := rig.market.status()).backlog or (status.current and status.current.orders):
        if not status.backlog:
            rig.reach_deadline()
        rig.close()
    assert any(result.volume for result in rig.market.history())
    for key in KEYS:
        empty_account(rig, key)
    held, current, *_ = rig.snapshot()
    assert held == (current.bounty if current else 0, rig.unclaimable())


def empty_account(rig, key):
    if rig.account(key).bond:
        rig.market.set_bond(key, 0)
    coin, tokens = rig.totals(key)
    if coin:
        rig.market.claim_coin(key, coin)
    if tokens:
        rig.market.claim_token(key, tokens)


@pytest.mark.parametrize("seed", range(9))
def test_any_sequence_of_calls_keeps_the_books_and_lets_everyone_out(embedded, seed):
    play(embedded, seed, calls=90)


def test_a_short_sequence_does_so_on_either_chain(chain):
    play(chain, seed=2, calls=25)


def test_a_round_of_many_pages_reports_every_trade(chain):
    rig = Rig(chain, max_orders=500)
    market = rig.market
    market.deposit_token(CLOSER, 250)
    prices = random.Random(1).sample(range(1, 251), 250)
    for start in range(0, 250, 125):
        some = prices[start : start + 125]
        market.submit(ALICE, [market.call("submit_bid", 250 + p, 1, value=250 + p) for p in some])
        market.submit(CLOSER, [market.call("submit_ask", p, 1) for p in some])
    assert [order.price for order in market.orders(1, "Ask")] == list(range(1, 251))
    trades = market.trades(market.close_market(CLOSER, 250))
    assert [(t.bid_price, t.ask_price) for t in trades] == [(501 - p, p) for p in range(1, 251)]
    rig.check_books()
