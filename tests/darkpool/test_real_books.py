"""A trade priced by four books that were recorded together on real exchanges."""

import json
from decimal import Decimal
from fractions import Fraction
from math import floor

from support.darkpool import BTC, Darkpool

SIDES = {
    "binance": lambda reply: (reply["bids"], reply["asks"]),
    "bybit": lambda reply: (reply["result"]["b"], reply["result"]["a"]),
    "kraken": lambda reply: tuple(reply["result"]["XBTUSDT"][side] for side in ("bids", "asks")),
    "okx": lambda reply: (reply["data"][0]["bids"], reply["data"][0]["asks"]),
}
MIN_SIZE = Decimal("0.01")


def average_price(levels):
    left, cost = Fraction(MIN_SIZE), 0
    for price, size, *_ in levels:
        taken = min(left, Fraction(size))
        left, cost = left - taken, cost + taken * Fraction(price)
    assert left == 0
    return cost / Fraction(MIN_SIZE)


class RecordedPool(Darkpool):
    def configure(self):
        for venue, body in self.bodies.items():
            self.exchanges.serve(venue, BTC, body)
        config = super().configure()
        # The recordings are up to 17 seconds apart.
        config.feeds[BTC] = self.exchanges.feeds(SIDES, min_size=MIN_SIZE, stale_time="30s")[BTC]
        return config


async def test_four_real_books_price_a_trade(site, shared, tmp_path):
    bodies = {
        v: (shared / "feeds" / v / "rest_together_BTCUSDT_2026.json").read_bytes() for v in SIDES
    }
    replies = {venue: json.loads(body) for venue, body in bodies.items()}
    mids = sorted(sum(map(average_price, SIDES[venue](replies[venue]))) / 2 for venue in SIDES)
    expected = (mids[1] + mids[2]) / 2
    then_ms = 1000 * replies["kraken"]["result"]["XBTUSDT"]["asks"][0][2]  # The latest stamp.

    pool = RecordedPool(site, tmp_path, clock=lambda: then_ms)
    pool.bodies = bodies
    async with pool:
        await pool.until(
            lambda: all(v.verdict == "ok" for v in pool.worker.board.report(BTC).venues)
        )
        alice, bob = (
            await pool.client("alice", {"USDT": 100_000}),
            await pool.client("bob", {"BTC": 1}),
        )
        await bob.sell(BTC, "0.123456")
        await alice.wait(await alice.buy(BTC, "0.123456"))
        (fill,) = await alice.fills()
    assert Fraction(fill.price) == expected
    assert Fraction(fill.quote) == Fraction(floor(Fraction("0.123456") * expected * 10**6), 10**6)
