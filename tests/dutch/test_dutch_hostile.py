"""Tokens and oracles that call back, lie or fail."""

import pytest
from dutch_world import (
    ALICE,
    BOB,
    DEPOSIT,
    World,
    at_index,
)

from support.chains import HostileToken, rejected
from tarn.chain.dutch import Dutch, OrderPlaced
from tarn.chain.token import Token

# A view: it would succeed if the chain let the call back in.
VERSION = Dutch.abi().encode("version", ())


def hostile_token(chain):
    token = HostileToken.instantiate(chain, ALICE)
    token.mint(ALICE, BOB.public, 10**20)
    return token


def test_a_token_that_calls_back_during_a_sell_is_refused(chain):
    world = World(chain)
    token = hostile_token(chain)
    _, back = world.list_pair(coins=(world.eth, token.address))
    back = at_index(back, 0)
    for trick in ({"CallBack": VERSION}, "ReturnFalse"):
        token.trick(trick)
        with rejected("TransferFailed"):
            world.dutch.deposit_and_sell(BOB, back, 1_000)
    assert world.held(token.address, BOB) == 10**20
    assert world.dutch.balance(BOB.public, token.address) == 0
    assert world.dutch.positions(BOB.public) == []

    token.trick({"TakeFee": 20})
    receipt = world.dutch.deposit_and_sell(BOB, back, 1_000)
    (order,) = world.dutch.reported(receipt, OrderPlaced)
    assert (order.amount, order.fee, world.held(token.address)) == (796, 4, 800)


def test_owl_that_calls_back_or_will_not_burn_is_refused(chain):
    owl = hostile_token(chain)
    world = World(chain, owl=owl.address)
    forth, _ = world.list_pair()
    for trick in ({"CallBack": VERSION}, "Honest"):  # Even honest, it has no `burn`.
        owl.trick(trick)
        with rejected("OwlBurnFailed"):
            world.sell(BOB, at_index(forth, 0), 1_000_000)
    assert world.held(owl.address, BOB) == 10**20
    assert world.dutch.balance(BOB.public, world.eth) == DEPOSIT


def test_an_oracle_that_calls_back_during_a_sell_is_refused(chain):
    world = World(chain)
    forth, _ = world.list_pair()
    Token(chain, world.owl).send(BOB, "approve", world.dutch.address, DEPOSIT)
    world.set_oracle(trick={"CallBack": VERSION})
    # The oracle answers only if its call gets through, and an answer would burn OWL.
    order = world.sell(BOB, at_index(forth, 0), 1_000_000)
    assert (order.amount, order.fee, order.owl_burned) == (995_000, 5_000, 0)
    assert world.dutch.balance(BOB.public, world.eth) == DEPOSIT - 1_000_000
    assert world.held(world.eth) == 3 * DEPOSIT
    world.set_oracle()
    assert world.sell(BOB, at_index(forth, 0), 1_000_000).fee == 2_500


@pytest.mark.parametrize("trick", ["Stale", "Trap", "Spin"])
def test_a_failing_oracle_blocks_no_claim_or_withdrawal(chain, trick):
    world = World(chain, node_curve=24)
    if trick == "Spin" and not world.on_node:
        pytest.skip("the embedded chain has no weights")
    forth, back = world.list_pair()
    world.run_to(forth, 0)
    world.buy(BOB, forth, 2_000_000)
    for auction in (forth, back):
        world.sell(BOB, at_index(auction, 2), 1_000_000)
    world.set_oracle(trick=trick)
    world.run_to(forth, 6)

    # This claim rolls the pair over, which asks the oracle.
    assert world.claim(ALICE, forth, "Seller").amount == 1_990_000
    world.dutch.claim_and_withdraw(BOB, [(forth, "Buyer")])
    world.dutch.withdraw(ALICE, world.gno, 2**128 - 1)
    assert world.held(world.eth, BOB) == DEPOSIT + 995_000
    assert world.held(world.gno, ALICE) == 2 * DEPOSIT + 1_990_000
    assert world.pair(forth).state == "Waiting"
    with rejected("OracleUnavailable"):
        world.list_pair(coins=(world.eth, world.owl))

    world.set_oracle()
    world.poke(forth)
    assert world.pair(forth).start is not None


def test_a_frozen_token_does_not_hold_back_the_other(embedded):
    world = World(embedded)
    token = hostile_token(embedded)
    world.dutch.deposit(BOB, token.address, 10**7)
    forth, _ = world.list_pair(coins=(world.eth, token.address))
    world.run_to(forth, 6)
    world.buy(BOB, forth, 10**7)
    token.trick("ReturnFalse")

    with rejected("TransferFailed"):
        world.dutch.claim_and_withdraw(ALICE, [(forth, "Seller")])
    assert world.claim(ALICE, forth, "Seller").amount == 1_990_000
    world.dutch.claim_and_withdraw(BOB, [(forth, "Buyer")])
    assert world.held(world.eth, BOB) == DEPOSIT + 995_000


def test_a_balance_past_128_bits_is_refused(embedded):
    world = World(embedded)
    token = HostileToken.instantiate(embedded, ALICE)
    token.mint(ALICE, BOB.public, 2**128 - 1)
    world.dutch.deposit(BOB, token.address, 2**128 - 1)
    token.send(BOB, "transfer_from", world.dutch.address, BOB.public, 1, b"")
    with rejected("Overflow"):
        world.dutch.deposit(BOB, token.address, 1)
    assert world.dutch.balance(BOB.public, token.address) == 2**128 - 1
