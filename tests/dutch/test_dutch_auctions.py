"""Listing, the curve, orders, closing and claims, through the built contract."""

from contextlib import suppress
from fractions import Fraction

import pytest
from dutch_world import (
    ALICE,
    BOB,
    CHARLIE,
    DAVE,
    DEPOSIT,
    HOUR,
    World,
    at_index,
)

from support.chains import rejected
from tarn.chain.dutch import AuctionId, Claimed, Closed, Price, Withdrawn, wire_id

TERM = 10**18 - 1
VOLUME_LIMIT = 10**30


def example_up_to_first_buy(world):
    """Index 1 closes at 2 and leaves 4,000 A of fees. Returns the auctions of index 2."""
    forth, back = world.list_pair((800_000, 0))
    world.run_to(forth, 0)
    world.buy(BOB, forth, 1_600_000)
    forth, back = at_index(forth, 2), at_index(back, 2)
    order = world.sell(ALICE, forth, 1_000_000)
    assert (order.amount, order.fee) == (995_000, 5_000)
    world.sell(CHARLIE, back, 603_015)
    world.run_to(forth, 6)
    world.poke(forth)
    view = world.dutch.auction(forth)
    assert (view.past_price.value, view.extra, view.sell_volume) == (2, 4_000, 995_000)
    return forth, back


class MissedTheSecond(Exception):
    """A busy node took a call late, and so at another price than the example's."""


def send_at(world, auction, hours, trader, *calls):
    moment = world.run_to(auction, hours)
    try:
        return world.chain.submit(trader, calls, dry_run=False)
    finally:
        # A late call may also have been refused.
        if world.chain.head().time_ms // 1000 != moment:
            raise MissedTheSecond


def test_the_worked_example(chain):
    for _ in range(5):
        with suppress(MissedTheSecond):
            play_the_worked_example(World(chain, node_curve=24))
            return
    pytest.fail("five times, the node was too busy to take a call within one given second")


def play_the_worked_example(world):
    dutch = world.dutch
    forth, back = example_up_to_first_buy(world)

    receipt = send_at(
        world,
        forth,
        3,
        BOB,
        dutch.call("buy", wire_id(forth), 1_000_000),
        dutch.call("claim_buyer", BOB.public, wire_id(forth)),
        dutch.call("buy", wire_id(back), 301_507),
    )
    assert dutch.reported(receipt, Claimed)[0].amount == 355_357

    receipt = send_at(world, forth, 8, CHARLIE, dutch.call("buy", wire_id(forth), 1_000_000))
    assert dutch.reported(receipt, Closed) == [Closed(forth, 995_000, 1_592_000)]
    assert dutch.balance(CHARLIE.public, world.gno) == DEPOSIT - 603_015 - 597_000

    assert world.claim(ALICE, forth, "Seller").amount == 1_592_000
    assert world.claim(BOB, forth, "Buyer").amount == 266_518 + 2_500
    assert world.claim(CHARLIE, forth, "Buyer").amount == 373_125 + 1_500
    assert dutch.auction(forth).past_price == Price(2_192_000, 1_295_000)
    assert dutch.eth_price(world.gno) == Price(1_295_000, 2_192_000)


def test_the_worked_example_without_the_second_buyer(embedded):
    world = World(embedded)
    forth, _ = example_up_to_first_buy(world)
    world.run_to(forth, 3)
    view = world.dutch.auction(forth)
    assert (view.price.value, view.outstanding) == (Fraction(28, 10), 2_786_000)
    world.buy(BOB, forth, 1_000_000)
    crossing = world.dutch.auction(forth).ends_at
    assert crossing == world.pair(forth).start + 12 * HOUR

    world.wait(9 * HOUR - 1)
    assert not world.pair(forth).poke_due
    assert world.poke(forth).events == ()
    world.wait(1)
    assert world.pair(forth).poke_due
    world.wait(5 * HOUR)
    assert world.dutch.auction(forth).price.value == 1
    assert world.dutch.reported(world.poke(forth), Closed) == [Closed(forth, 995_000, 995_000)]


def test_the_price_before_during_and_after(embedded):
    world = World(embedded)
    forth, back = world.list_pair((1_000_000, 1_000), price=(3, 1))
    assert world.dutch.auction(forth).price.value == 6
    assert world.dutch.auction(back).price.value == Fraction(2, 3)
    assert world.dutch.auction(at_index(forth, 2)).price is None
    assert world.dutch.auction(at_index(back, 0)).past_price == Price(1, 3)
    points = dict(world.dutch.curve(forth.sell, forth.buy))
    for hours, tenths in {0: 20, 3: 14, 6: 10, 12: 5, 18: 2, 24: 0}.items():
        world.run_to(forth, hours)
        assert world.dutch.auction(forth).price.value == Fraction(3 * tenths, 10)
        assert points[hours * HOUR].value == Fraction(3 * tenths, 10)
    with rejected("WrongIndex"):
        world.dutch.auction(at_index(forth, 3))


def test_a_buyer_who_waits_past_the_crossing_gets_no_more_than_was_offered(chain):
    world = World(chain, node_curve=24)
    forth, _ = example_up_to_first_buy(world) if not world.on_node else world.list_pair()
    world.run_to(forth, 0)
    world.buy(BOB, forth, 2_000_000)
    extra = world.dutch.auction(forth).extra
    world.run_to(forth, 9)  # The curve crossed at 6.
    assert world.claim(BOB, forth, "Buyer").amount == 995_000 + extra
    with rejected("NothingToClaim"):
        world.claim(BOB, forth, "Buyer")


def test_an_auction_with_no_buyer_refunds_its_sellers(chain):
    world = World(chain, node_curve=4)
    world.dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    forth, back = world.list_pair((1_000_000, 2_000))
    world.run_to(forth, 24)
    refunds = [world.claim(ALICE, auction, "Seller") for auction in (forth, back)]
    assert [(each.asset, each.amount, each.mgn) for each in refunds] == [
        (world.eth, 995_000, 0),
        (world.gno, 1_990, 0),
    ]
    pair = world.pair(forth)
    assert (pair.state, pair.index, pair.current[0].past_price) == ("Waiting", 2, Price(2, 1))


@pytest.mark.parametrize("price", [(TERM, 1), (1, TERM)], ids=["highest", "lowest"])
def test_a_pair_at_an_extreme_price_closes_and_every_claim_succeeds(chain, price):
    world = World(chain)
    world.dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    auctions = world.list_pair((VOLUME_LIMIT, VOLUME_LIMIT), price)
    dear, cheap = auctions if price[1] == 1 else auctions[::-1]
    world.run_to(dear, 0)
    buys = [(dear, VOLUME_LIMIT), (cheap, 10**9)]
    if world.on_node:
        world.chain.tick(BOB)
    world.dutch.submit(BOB, [world.dutch.call("buy", wire_id(a), units) for a, units in buys])
    world.run_to(dear, 24)

    volume = VOLUME_LIMIT * 995 // 1000
    for auction, units in buys:
        assert world.claim(ALICE, auction, "Seller").amount == units * 995 // 1000
        assert world.claim(BOB, auction, "Buyer").amount == volume
    assert world.pair(dear).index == 2


def test_claims_in_lists_for_others_and_straight_to_the_wallet(chain):
    world = World(chain, node_curve=60)
    dutch = world.dutch
    forth, back = world.list_pair((1_000_000, 4_000_000))
    world.run_to(forth, 0)
    paid = [world.buy(BOB, auction, DEPOSIT).amount for auction in (forth, back)]
    claims = [(auction, role) for auction in (forth, back) for role in ("Seller", "Buyer")]

    receipt = dutch.claim_many(DAVE, ALICE.public, claims + claims)
    assert [each.amount for each in dutch.reported(receipt, Claimed)] == paid
    assert dutch.balance(ALICE.public, world.gno) == DEPOSIT - 4_000_000 + paid[0]

    before = world.balances(BOB, forth)
    receipt = dutch.claim_and_withdraw(BOB, claims)
    assert [each.amount for each in dutch.reported(receipt, Withdrawn)] == [995_000, 3_980_000]
    assert world.held(world.eth, BOB) == DEPOSIT + 995_000
    assert world.balances(BOB, forth) == before
    assert dutch.positions(ALICE.public) == dutch.positions(BOB.public) == []
    with rejected("NothingToClaim"):
        dutch.claim_many(DAVE, ALICE.public, claims)
    with rejected("TooManyClaims"):
        dutch.claim_many(DAVE, ALICE.public, claims[:1] * 33)


def test_the_native_coin_trades_like_a_token(chain):
    world = World(chain, node_curve=60)
    dutch, coin = world.dutch, 10**12
    _, back = world.list_pair((10_000, 0), (coin, 1), (world.eth, None))
    with rejected("WrongValue"):
        dutch.send(BOB, "deposit", "Native", coin, value=coin - 1)
    with rejected("WrongValue"):
        dutch.send(BOB, "deposit", {"Token": world.eth}, 5, value=coin)
    dutch.deposit_and_sell(BOB, at_index(back, 0), 200 * coin)
    (position,) = dutch.positions(BOB.public)
    assert position.sold == 199 * coin

    dutch.deposit(CHARLIE, None, 50 * coin)
    before = chain.balance(dutch.address)
    dutch.withdraw(CHARLIE, None, 99 * coin)
    assert before - chain.balance(dutch.address) == 50 * coin
    assert dutch.balance(CHARLIE.public, None) == 0


def test_one_unit_short_of_outstanding_pays_a_fee_and_leaves_the_auction_open(embedded):
    world = World(embedded)
    forth, _ = world.list_pair()
    world.run_to(forth, 6)
    short = world.buy(BOB, forth, 1_989_999)
    assert (short.amount, short.fee) == (1_980_050, 9_949)
    exact = world.buy(CHARLIE, forth, 9_950)
    assert (exact.amount, exact.fee) == (9_950, 0)
    assert world.dutch.auction(forth).closed


def test_from_the_curves_end_a_buy_takes_nothing_and_closes_both_sides(embedded):
    world = World(embedded)
    forth, back = world.list_pair((1_000_000, 1_000))
    world.run_to(forth, 24)
    receipt = world.dutch.buy(BOB, forth, 5)
    assert {each.auction for each in world.dutch.reported(receipt, Closed)} == {forth, back}
    assert world.dutch.positions(BOB.public) == []
    assert world.dutch.balance(BOB.public, world.gno) == DEPOSIT


def test_listing_checks_tokens_price_and_funding(embedded):
    world = World(embedded)
    eth, gno, rdn = world.eth, world.gno, world.new_token("RDN")
    with rejected("SameToken"):
        world.list_pair(coins=(eth, eth))
    for price in [(0, 1), (1, 0), (TERM + 1, 1), (1, TERM + 1)]:
        with rejected("PriceOutOfRange"):
            world.list_pair(price=price)
    with rejected("FundingBelowThreshold"):
        world.list_pair((9_999, 10**9))
    with rejected("FundingBelowThreshold"):
        world.dutch.add_pair(DAVE, (eth, gno), (10**6, 0), Price(1, 1))
    forth, _ = world.list_pair((10_000, 0))
    assert world.pair(forth).start == world.now() + 6 * HOUR
    with rejected("PairExists"):
        world.list_pair((0, 10_000), coins=(gno, eth))

    with rejected("NoEthPair"):
        world.list_pair((10**9, 0), coins=(gno, rdn))
    world.list_pair((0, 10_000), (3, 1), (rdn, eth))
    with rejected("FundingBelowThreshold"):
        world.list_pair((7_999, 2_000), coins=(gno, rdn))
    world.list_pair((8_000, 2_000), coins=(gno, rdn))
    assert world.dutch.pairs() == [(eth, gno), (rdn, eth), (gno, rdn)]


def test_bad_calls_are_named_and_change_nothing(chain):
    world = World(chain, node_curve=600)
    dutch = world.dutch
    forth, back = world.list_pair((VOLUME_LIMIT, 0))
    world.run_to(forth, 0)
    chain.tick(ALICE)
    bob = BOB.public
    attempts = [
        ("UnknownPair", lambda: dutch.sell(BOB, AuctionId(world.eth, None, 0), 5)),
        ("WrongIndex", lambda: dutch.sell(BOB, forth, 5)),
        ("WrongIndex", lambda: dutch.buy(BOB, at_index(forth, 0), 5)),
        ("WrongIndex", lambda: dutch.claim(BOB, bob, at_index(forth, 9), "Buyer")),
        ("AuctionClosed", lambda: dutch.buy(BOB, back, 5)),
        ("ZeroAmount", lambda: dutch.buy(BOB, forth, 0)),
        ("ZeroAmount", lambda: dutch.withdraw(BOB, world.eth, 0)),
        ("NoBalance", lambda: dutch.buy(DAVE, forth, 5)),
        ("NoBalance", lambda: dutch.withdraw(DAVE, world.eth, 5)),
        ("VolumeTooLarge", lambda: dutch.sell(BOB, at_index(forth, 0), 2**128 - 1)),
        ("VolumeTooLarge", lambda: dutch.buy(BOB, forth, 2 * VOLUME_LIMIT)),
        ("AuctionNotClosed", lambda: dutch.claim(BOB, ALICE.public, forth, "Seller")),
        ("NothingToClaim", lambda: dutch.claim(BOB, bob, forth, "Seller")),
        ("NothingToClaim", lambda: dutch.claim(BOB, bob, forth, "Buyer")),
        ("TransferFailed", lambda: dutch.deposit(BOB, world.eth, DEPOSIT + 1)),
    ]
    for name, attempt in attempts:
        with rejected(name):
            attempt()
    assert world.balances(BOB, forth) == {world.eth: DEPOSIT, world.gno: DEPOSIT}
    assert dutch.positions(bob) == []
    pair = world.pair(forth)
    assert (pair.current[0].buy_volume, pair.next[0].sell_volume) == (0, 0)


def test_listings_run_past_one_page(embedded):
    world = World(embedded)
    coins = [(world.eth, bytes([number]) * 32) for number in range(1, 35)]
    for pair in coins:
        world.list_pair((10_000, 0), coins=pair)
    assert world.dutch.pairs() == coins
    assert [each.auction.buy for each in world.dutch.positions(ALICE.public)] == [
        second for _, second in coins
    ]
