"""Seeded random trading, after which every auction's books must balance."""

import random
from collections import Counter

import pytest
from dutch_world import ALICE, DAVE, DAY, DEPOSIT, HOUR, TRADERS, World, at_index

from tarn.chain.dutch import Claimed, OrderPlaced, Thresholds
from tarn.errors import Rejected

EXPECTED_REFUSALS = {"NotRunning", "AuctionClosed", "AuctionNotClosed", "NothingToClaim"}


class Books:
    """Totals of what the events reported."""

    def __init__(self, dutch):
        self.dutch = dutch
        self.ordered, self.claimed, self.fees = Counter(), Counter(), Counter()

    def record(self, trader, receipt):
        for order in self.dutch.reported(receipt, OrderPlaced):
            self.ordered[trader, order.auction, order.role] += order.amount
            coin = order.auction.sell if order.role == "Seller" else order.auction.buy
            self.fees[coin, order.auction.index] += order.fee
        for claim in self.dutch.reported(receipt, Claimed):
            self.claimed[trader, claim.auction, claim.role] += claim.amount


def random_step(world, books, chance, auctions, scale):
    dutch, trader = world.dutch, chance.choice(TRADERS)
    auction = chance.choice(auctions)
    auction = at_index(auction, world.pair(auction).index)
    view = dutch.auction(auction)
    action = chance.choices(["sell", "buy", "claim", "poke", "wait"], [4, 7, 5, 1, 4])[0]
    if action == "sell":
        books.record(trader, dutch.sell(trader, at_index(auction, 0), chance.randint(1, scale)))
    elif action == "buy":
        units = chance.randint(1, view.outstanding * chance.choice([1, 1, 4]) // 3 + 1)
        books.record(trader, dutch.buy(trader, auction, units))
    elif action == "claim":
        auction = at_index(
            auction, chance.choice([auction.index, chance.randint(1, auction.index)])
        )
        role = chance.choice(["Buyer", "Buyer", "Seller"])
        promised = [
            p.payouts.get(role) for p in dutch.positions(trader.public) if p.auction == auction
        ]
        try:
            receipt = dutch.claim(DAVE, trader.public, auction, role)
        except Rejected:
            assert not any(promised)
            raise
        assert [each.amount for each in dutch.reported(receipt, Claimed)] == [promised[0].amount]
        books.record(trader, receipt)
    elif action == "poke":
        due = world.pair(auction).poke_due
        assert bool(world.poke(auction).events) == due
    else:
        world.wait(chance.randint(1, 9 * HOUR))


def finish(world, books, auction):
    """Runs the pair until nothing is on offer, and claims everything."""
    for _ in range(5):
        world.wait(2 * DAY)
        world.poke(auction)
    for trader in TRADERS:
        while positions := world.dutch.positions(trader.public)[:16]:
            claims = [(each.auction, role) for each in positions for role in each.payouts]
            books.record(trader, world.dutch.claim_many(DAVE, trader.public, claims))


def check_auction(view, books):
    """Checks each trader's totals, and returns the dust in the sell and buy tokens."""
    sold, paid, proceeds, bought = (
        [totals[trader, view.id, role] for trader in TRADERS]
        for totals in (books.ordered, books.claimed)
        for role in ("Seller", "Buyer")
    )
    on_offer, volume = view.sell_volume, view.buy_volume
    assert (sum(sold), sum(paid)) == (on_offer, volume)
    if not volume:
        assert (proceeds, sum(bought), view.extra) == (sold, 0, 0)
        return 0, 0
    assert proceeds == [each * volume // on_offer for each in sold]
    # The same total however many early claims there were.
    assert bought == [each * on_offer // volume + each * view.extra // volume for each in paid]
    dust = on_offer + view.extra - sum(bought), volume - sum(proceeds)
    assert min(dust) >= 0
    return dust


@pytest.mark.parametrize("seed", range(8))
def test_random_trading_keeps_the_books(embedded, seed):
    print("seed", seed)
    chance = random.Random(seed)
    world = World(embedded)
    dutch, books = world.dutch, Books(world.dutch)
    dutch.send(ALICE, "set_thresholds", Thresholds(0, 0))
    dutch.set_approved(ALICE, [world.eth, world.gno], approved=seed % 2)
    scale = [500, 10**6, 10**15, 10**25][seed // 2]
    auctions = world.list_pair((scale, scale), (chance.randint(1, 50), chance.randint(1, 50)))
    for auction in auctions:
        books.ordered[ALICE, auction, "Seller"] = scale - scale // 200
        books.fees[auction.sell, 1] = scale // 200
    for _ in range(200):
        try:
            random_step(world, books, chance, auctions, scale)
        except Rejected as refusal:
            assert refusal.name in EXPECTED_REFUSALS
    finish(world, books, auctions[0])

    last = world.pair(auctions[0]).index
    kept, traded = Counter(), 0
    for auction in auctions:
        extra = 0
        for index in range(1, last):
            view = dutch.auction(at_index(auction, index))
            if view.buy_volume:
                assert view.extra == extra
                extra, traded = 0, traded + 1
            extra += books.fees[auction.sell, index]
            sell_dust, buy_dust = check_auction(view, books)
            kept.update({auction.sell: sell_dust, auction.buy: buy_dust})
        assert dutch.auction(at_index(auction, last)).extra == extra
        kept[auction.sell] += extra
    assert traded >= 4
    for coin in (world.eth, world.gno):
        owed = sum(dutch.balance(trader.public, coin) for trader in TRADERS)
        assert owed + kept[coin] == world.held(coin) == 3 * DEPOSIT
