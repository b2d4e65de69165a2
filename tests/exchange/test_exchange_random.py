"""Seeded random sequences of every operation, with every invariant checked after each."""

import random
import re
from collections import Counter
from decimal import Decimal

import pytest
from exchange_invariants import check
from exchange_rig import ATOMIC, BUY, KEEPER, LIMIT, MARKET, SELL, TRADER, Perp, Spot, percent, sub
from msgspec.structs import replace

from tarn.chain.embedded import EmbeddedChain
from tarn.chain.exchange_types import PREMIUM_INDEX, TRADE_TWAP, Status
from tarn.errors import Rejected

TRADERS = 5
START_MS = 1_800_000_000_000


class SpotWalk:
    def __init__(self, rig, seed):
        print(f"seed {seed}")
        self.rig, self.exchange, self.dice = rig, rig.exchange, random.Random(seed)
        self.done = Counter()
        self.limits = {}

    def moves(self):
        return {
            self.place: 30,
            self.clear: 14,
            self.cancel: 4,
            self.cancel_all: 1,
            self.move_funds: 3,
            self.govern: 1,
        }

    def run(self, steps):
        moves = self.moves()
        for _ in range(steps):
            (move,) = self.dice.choices(list(moves), list(moves.values()))
            if self.rig.state().status != Status.ACTIVE and self.dice.random() < 0.4:
                move = self.resume
            try:
                move()
                self.done[move.__name__] += 1
            except Rejected as refusal:
                # Anything else is a trap, or a failure that the contract did not name.
                assert refusal.name in self.exchange.errors
                assert refusal.name != "Overflow"
            check(self.rig)
        self.check_fills()

    def finish(self):
        """Whatever happened, the market can be closed and everyone can leave."""
        rig = self.rig
        self.resume()
        rig.clear()
        rig.set_status(Status.PAUSED)
        rig.set_status(Status.DEMOLISHED)
        rig.wind_down(steps=3)
        check(rig)
        for trader in rig.traders:
            if self.exchange.account(sub(trader)).seats:
                self.exchange.collect(KEEPER, rig.market, sub(trader))
            for balance in self.exchange.account(sub(trader)).balances:
                self.exchange.withdraw(TRADER, trader, balance.asset, balance.total)
        check(rig)

    def check_fills(self):
        for fill in self.exchange.fills(self.rig.market, limit=4_096):
            self.done[fill.trade.cause] += 1
            if fill.order:
                limit, paid = self.limits[fill.order], fill.trade.price
                assert paid <= limit if fill.side == BUY else paid >= limit

    def trader(self):
        return self.dice.randrange(TRADERS)

    def steps(self):
        return self.dice.choice([1, 2, 5, 500, 500])

    def kind(self):
        return self.dice.choice([LIMIT, LIMIT, LIMIT, MARKET, ATOMIC])

    def order(self):
        side, quantity = self.dice.choice([BUY, SELL]), self.dice.randint(1, 60)
        return self.rig.order(
            self.trader(), side, quantity, self.dice.randint(190, 210), self.kind()
        )

    def place(self):
        orders = [self.order() for _ in range(self.dice.randint(1, 3))]
        ids = self.rig.place(*orders, steps=self.steps())
        self.limits |= {one: order.price for one, (_, order) in zip(ids, orders, strict=True)}

    def clear(self):
        self.rig.step(self.steps())

    def cancel(self):
        trader = self.trader()
        ids = [order.id for order in self.exchange.open_orders(self.rig.market, sub(trader))]
        self.rig.cancel(trader, self.dice.choice(ids or [0]), steps=self.steps())

    def cancel_all(self):
        self.exchange.cancel_all(TRADER, self.rig.market, self.trader(), self.steps())

    def move_funds(self):
        trader, token = self.trader(), self.dice.choice([self.rig.base, self.rig.quote])
        amount = self.dice.randint(0, self.rig.balance(trader, token)[0] // 3 + 1)
        match self.dice.randrange(3):
            case 0:
                self.exchange.deposit(TRADER, sub(trader), token.address, amount)
            case 1:
                self.exchange.withdraw(TRADER, trader, token.address, amount)
            case _:
                self.exchange.transfer(TRADER, trader, sub(self.trader()), token.address, amount)

    def govern(self):
        exchange, market = self.exchange, self.rig.market
        taker = self.dice.randrange(percent(1))
        terms = replace(self.rig.terms, taker_fee=taker, maker_fee=self.dice.randint(0, taker))
        calls = [
            exchange.update_market_call(market, terms),
            exchange.set_status_call(market, self.dice.choice([Status.PAUSED, Status.SUSPENDED])),
            exchange.force_close_call(market),
            exchange.pay_out_fees_call(market, KEEPER.public),
        ]
        self.rig.govern(self.dice.choice(calls))

    def resume(self):
        if self.rig.state().status != Status.ACTIVE:
            self.rig.wind_down(self.steps())
            self.rig.set_status(Status.ACTIVE)


class PerpWalk(SpotWalk):
    def moves(self):
        return super().moves() | {
            self.move_mark: 8,
            self.liquidate: 12,
            self.change_margin: 3,
            self.fund: 5,
            self.tend_insurance: 3,
        }

    def order(self):
        rig, dice, trader = self.rig, self.dice, self.trader()
        side, quantity = dice.choice([BUY, SELL]), Decimal(dice.randint(1, 150)) / 100
        limit = int(rig.mark) + dice.randint(-400, 400)
        if (position := rig.position(trader)) and dice.random() < 0.3:
            size = Decimal(position.size) / 10**8
            closing = SELL if position.side == BUY else BUY
            return rig.reduce(
                trader, closing, dice.choice([size, min(size, quantity)]), limit, self.kind()
            )
        _, order = rig.order(trader, side, quantity, limit, self.kind())
        least = self.exchange.required_margin(
            rig.market, sub(trader), side, order.price, order.quantity
        )
        return trader, replace(order, margin=least + dice.choice([0, dice.randrange(least)]))

    def move_mark(self):
        change = self.dice.choice([10, 50, 120]) * self.dice.randint(-(10**6), 10**6)
        moved = Decimal(self.rig.mark) * (1 + Decimal(change) / 10**9)
        self.rig.set_mark(max(round(moved, 7), 10_000))

    def liquidate(self):
        due = [one.sub for one in self.exchange.positions(self.rig.market, only_liquidatable=True)]
        self.exchange.liquidate(
            KEEPER, self.rig.market, self.dice.choice(due or [sub(0)]), self.steps()
        )

    def change_margin(self):
        change = self.dice.choice([self.exchange.add_margin, self.exchange.remove_margin])
        change(TRADER, self.rig.market, self.trader(), self.dice.randrange(10**9))

    def fund(self):
        self.rig.wait(self.dice.randrange(1_500 if self.rig.chain.dry_runs_lag else 9_000))
        chores = [self.exchange.sample, self.exchange.apply_funding, self.exchange.settle_funding]
        self.dice.choice(chores)(KEEPER, self.rig.market, self.steps())

    def tend_insurance(self):
        market = self.rig.market
        match self.dice.randrange(3):
            case 0:
                amount = self.dice.randrange(9 * 10**9)
                self.exchange.top_up_insurance(TRADER, market, self.trader(), amount)
            case 1:
                self.exchange.unwind(KEEPER, market, self.steps())
            case _:
                self.exchange.collect(KEEPER, market, sub(self.trader()))


def spot_walk(chain, seed):
    return SpotWalk(Spot(chain, traders=TRADERS, max_fills_per_block=6), seed)


def perp_walk(chain, seed):
    method = [TRADE_TWAP, PREMIUM_INDEX][seed % 2]
    funding = replace(method, period_ms=5_000, sample_interval_ms=1_000, cap=percent(1))
    settings = {"fees": {}, "funding": funding, "adl_scan": 2}
    return PerpWalk(Perp(chain, traders=TRADERS, **settings), seed)


@pytest.mark.parametrize("start", [spot_walk, perp_walk])
def test_a_short_walk_on_each_chain(chain, start):
    walk = start(chain, 1)
    walk.run(16)
    walk.finish()
    assert walk.done["Auction"]


def test_long_spot_walks(embedded):
    walk = spot_walk(embedded, 2)
    walk.run(250)
    walk.finish()
    assert all(walk.done[move.__name__] for move in walk.moves()) and walk.done["Atomic"]


def test_long_perpetual_walks(embedded):
    done = Counter()
    for seed in (2, 3):
        embedded.set_time(START_MS)
        walk = perp_walk(embedded, seed)
        walk.run(250)
        walk.finish()
        done += walk.done
    assert all(done[move.__name__] for move in walk.moves())
    assert all(done[cause] for cause in ("Atomic", "Liquidation", "Takeover", "Deleveraging"))


@pytest.mark.parametrize("start", [spot_walk, perp_walk])
def test_one_call_and_single_steps_end_in_the_same_state(start):
    def history(steps):
        with EmbeddedChain() as chain:
            chain.set_time(START_MS)
            walk = start(chain, 4)
            rig, seen = walk.rig, []
            rig.set_parameters(max_fills_per_block=1_000)
            for turn in range(12):
                if isinstance(walk, PerpWalk):
                    rig.set_mark(50_000 + turn % 3 * 70)
                    rig.wait(3_000)
                rig.place(*acceptable_orders(walk))
                rig.clear(steps)
                seen.append(without_addresses(rig, rig.snapshot()))
            assert len(rig.exchange.fills(rig.market)) > 20
            return seen

    assert history(1) == history(10_000)


def acceptable_orders(walk):
    """Up to one order from each trader, so that none can make another unacceptable."""
    orders = {}
    for trader, order in (walk.order() for _ in range(20)):
        try:
            walk.exchange.read("place", walk.rig.market, trader, order, 99, caller=TRADER.public)
        except Rejected:
            continue
        if order.kind != ATOMIC:
            orders[trader] = order
    return orders.items()


def without_addresses(rig, snapshot):
    """The snapshot as text, less what differs between two chains: addresses and block numbers."""
    text = repr(snapshot)
    for contract in (rig.base, rig.quote, rig.exchange):
        text = text.replace(repr(contract.address), "")
    return re.sub(r"block=\d+", "", text)
