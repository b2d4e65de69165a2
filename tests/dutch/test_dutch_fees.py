"""Fee tiers, MGN and OWL."""

import pytest
from dutch_world import (
    ALICE,
    BOB,
    CHARLIE,
    DAY,
    DEPOSIT,
    HOUR,
    OWL_DECIMALS,
    USD,
    World,
    at_index,
)

from support.chains import rejected
from tarn.chain.token import Token

OWL = 10**OWL_DECIMALS


def allow_owl(world, trader, units):
    Token(world.chain, world.owl).send(trader, "approve", world.dutch.address, units)


def test_owl_pays_up_to_half_of_a_fee_and_is_burned(chain):
    world = World(chain)
    forth, _ = world.list_pair()
    world.set_oracle(USD // 500)  # A fee of 5,000 is worth 10 USD.
    world.dutch.deposit(CHARLIE, world.owl, 77)
    owl = Token(chain, world.owl)
    for allowed, fee, burned in [(3, 3_500, 3), (5, 2_500, 5), (80, 2_500, 5), (0, 5_000, 0)]:
        supply, held = owl.read("total_supply"), world.held(world.owl, BOB)
        allow_owl(world, BOB, allowed * OWL)
        order = world.sell(BOB, at_index(forth, 0), 1_000_000)
        assert (order.amount, order.fee, order.owl_burned) == (1_000_000 - fee, fee, burned * OWL)
        assert supply - owl.read("total_supply") == burned * OWL
        assert held - world.held(world.owl, BOB) == burned * OWL
    assert world.held(world.owl) == 77


def test_owl_is_limited_by_the_wallet_and_valued_by_the_tokens_price(embedded):
    world = World(embedded)
    forth, back = world.list_pair()
    world.set_oracle(USD // 250)  # GNO is half an ETH, so 5,000 GNO is worth 10 USD.
    Token(embedded, world.owl).transfer(BOB, ALICE.public, 2 * DEPOSIT - 3 * OWL)
    for trader in (BOB, CHARLIE):
        allow_owl(world, trader, 80 * OWL)
    assert world.sell(BOB, back, 1_000_000).fee == 3_500
    world.run_to(forth, 0)
    assert world.buy(CHARLIE, forth, 1_000_000).owl_burned == 5 * OWL
    assert world.buy(CHARLIE, forth, DEPOSIT).owl_burned == 0


def traded_pair(world, coins=None):
    """Alice sells 995,000 to Bob at 2, after he has claimed part of it early."""
    forth, _ = world.list_pair((1_000_000, 0) if not coins else (1_000_000, 10_000), coins=coins)
    world.run_to(forth, 0)
    world.buy(BOB, forth, 2_000_000)
    assert world.claim(BOB, forth, "Buyer").mgn == 0
    world.run_to(forth, 6)
    world.poke(forth)
    return forth


def rewards(world, auction):
    return world.claim(ALICE, auction, "Seller").mgn, world.claim(BOB, auction, "Buyer").mgn


@pytest.mark.parametrize(("eth_is_sold", "leg"), [(True, 995_000), (False, 1_990_000)])
def test_mgn_is_the_eth_leg(embedded, eth_is_sold, leg):
    world = World(embedded)
    world.dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    auction = traded_pair(world, None if eth_is_sold else (world.gno, world.eth))
    assert rewards(world, auction) == (leg, leg)
    view = world.dutch.mgn(BOB.public)
    assert (view.holding.locked, view.holding.free, view.supply) == (leg, 0, 2 * leg)


def test_mgn_needs_both_tokens_approved(embedded):
    world = World(embedded)
    world.dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    world.dutch.set_approved(ALICE, [world.gno], approved=False)
    assert rewards(world, traded_pair(world)) == (0, 0)


def test_mgn_without_eth_uses_the_prices_at_the_close(embedded):
    world = World(embedded)
    rdn = world.new_token("RDN")
    world.dutch.set_approved(ALICE, [world.gno, rdn], approved=True)
    gno_pair, _ = world.list_pair(price=(5, 1))
    world.list_pair(price=(10, 1), coins=(world.eth, rdn))
    auction = traded_pair(world, (world.gno, rdn))
    world.run_to(gno_pair, 12)
    world.buy(CHARLIE, gno_pair, DEPOSIT)
    assert world.dutch.eth_price(world.gno).value * 5 == 2
    assert rewards(world, auction) == (995_000 // 5, 1_990_000 // 10)


def test_only_locked_mgn_lowers_the_fee_and_only_free_mgn_moves(chain):
    world = World(chain, node_curve=600)
    dutch = world.dutch
    dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    forth, _ = world.list_pair()
    world.run_to(forth, 0)
    world.buy(BOB, forth, DEPOSIT)
    assert rewards(world, forth) == (995_000, 995_000)

    def fee_of(trader):
        return world.sell(trader, at_index(forth, 0), 1_000_000).fee

    assert fee_of(BOB) == 1_000
    with rejected("NotEnoughFreeMgn"):
        dutch.send(BOB, "transfer_mgn", CHARLIE.public, 1)
    with rejected("NoPendingMgn"):
        dutch.send(BOB, "withdraw_unlocked")
    dutch.send(BOB, "unlock")
    assert fee_of(BOB) == 5_000
    with rejected("NoLockedMgn"):
        dutch.send(BOB, "unlock")
    world.wait(world.durations.mgn_unlock)
    dutch.send(BOB, "withdraw_unlocked")
    dutch.send(BOB, "transfer_mgn", BOB.public, 500)
    dutch.send(BOB, "transfer_mgn", CHARLIE.public, 199)
    assert dutch.mgn(BOB.public).holding.free == 995_000 - 199

    dutch.send(CHARLIE, "lock", 198)
    assert fee_of(CHARLIE) == 5_000
    dutch.send(CHARLIE, "lock", 1)  # 199 is 0.01% of 1,990,000.
    assert fee_of(CHARLIE) == 4_000


def test_unlocking_again_restarts_the_wait(embedded):
    world = World(embedded)
    dutch = world.dutch
    dutch.set_approved(ALICE, [world.eth, world.gno], approved=True)
    rewards(world, traded_pair(world))
    dutch.send(BOB, "unlock")
    world.wait(DAY)
    dutch.send(BOB, "withdraw_unlocked")
    for _ in range(2):
        dutch.send(BOB, "lock", 10)
        dutch.send(BOB, "unlock")
        world.wait(DAY - HOUR)
    world.wait(HOUR - 1)
    with rejected("UnlockNotDue"):
        dutch.send(BOB, "withdraw_unlocked")
    assert dutch.mgn(BOB.public).holding.pending == 20
    world.wait(1)
    dutch.send(BOB, "withdraw_unlocked")
    assert dutch.mgn(BOB.public).holding.free == 995_000
