"""When a pair's next auctions start."""

from dutch_world import (
    ALICE,
    BOB,
    DAY,
    DEPOSIT,
    HOUR,
    MINUTE,
    USD,
    World,
    at_index,
)

from support.chains import rejected
from tarn.chain.dutch import Thresholds

# These leave 1,000 and 999 after the fee.
ENOUGH, SHORT = 1_005, 1_004


def waiting_pair(world):
    """Index 1 closes at a price of 1 when the curve is at 6 h. Returns the auctions of index 2."""
    forth, back = world.list_pair(price=(1, 1))
    world.run_to(forth, 0)
    world.buy(BOB, forth, 1_000_000)
    world.run_to(forth, 7)
    world.poke(forth)
    assert world.pair(forth).state == "Waiting"
    return at_index(forth, 2), at_index(back, 2)


def test_a_pair_that_passes_its_threshold_through_a_price_move_starts_on_poke(chain):
    world = World(chain, node_curve=24)
    forth, back = waiting_pair(world)
    world.sell(ALICE, forth, 600)
    world.sell(BOB, back, 600)
    world.poke(forth)
    assert world.pair(forth).state == "Waiting"

    world.set_oracle(2 * USD)
    assert world.pair(forth).poke_due
    world.poke(forth)
    assert world.pair(forth).start == chain.head().time_ms // 1000 + world.durations.next_auction


def test_both_sides_must_reach_the_threshold(embedded):
    world = World(embedded)
    forth, back = waiting_pair(world)
    world.sell(ALICE, forth, ENOUGH)
    world.sell(BOB, back, SHORT)
    assert world.pair(forth).state == "Waiting"
    with rejected("NotRunning"):
        world.buy(BOB, forth, 5)

    world.sell(BOB, back, 1)
    start = world.now() + 10 * MINUTE
    world.wait(10 * MINUTE - 1)
    assert world.sell(BOB, at_index(back, 0), 1).auction == back
    assert (world.pair(forth).state, world.pair(forth).start) == ("Scheduled", start)
    with rejected("NotRunning"):
        world.buy(BOB, forth, 5)
    world.wait(1)
    assert world.sell(BOB, at_index(back, 0), 1).auction.index == 3
    assert world.buy(BOB, forth, 5).amount == 5


def test_one_side_is_enough_a_day_after_the_curve_crossed(embedded):
    world = World(embedded)
    forth, _ = waiting_pair(world)
    assert world.pair(forth).cleared_at == world.now() - HOUR  # It was noticed an hour late.
    world.sell(ALICE, forth, ENOUGH)
    world.wait(DAY - HOUR - 1)
    world.poke(forth)
    assert world.pair(forth).state == "Waiting"
    world.wait(1)
    world.poke(forth)
    assert world.pair(forth).state == "Scheduled"


def test_the_later_crossing_counts_when_one_call_closes_both_sides(embedded):
    world = World(embedded)
    forth, back = world.list_pair((1_000_000, 1_000_000), (1, 1))
    start = world.run_to(forth, 0)
    world.buy(BOB, forth, 1_000_000)
    world.buy(BOB, back, 500_000)
    world.run_to(forth, 20)
    world.poke(forth)
    assert world.pair(forth).cleared_at == start + 12 * HOUR


def test_a_sell_closes_a_due_auction_first(embedded):
    world = World(embedded)
    forth, back = world.list_pair()
    world.run_to(forth, 0)
    world.sell(BOB, at_index(back, 2), 1_000_000)
    world.run_to(forth, 24)
    world.sell(BOB, at_index(forth, 2), 1_000_000)
    pair = world.pair(forth)
    assert (pair.index, pair.state) == (2, "Scheduled")
    assert [side.sell_volume for side in pair.current] == [995_000, 995_000]


def test_a_threshold_of_zero_starts_no_empty_auction(embedded):
    world = World(embedded)
    world.dutch.send(ALICE, "set_thresholds", Thresholds(0, 0))
    with rejected("FundingBelowThreshold"):
        world.list_pair((0, 0))
    forth, _ = world.list_pair((1, 0))
    world.run_to(forth, 0)
    world.buy(BOB, forth, DEPOSIT)
    world.wait(2 * DAY)
    world.poke(forth)
    assert (world.pair(forth).index, world.pair(forth).state) == (2, "Waiting")
