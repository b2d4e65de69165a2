"""Random histories, run through the core and through a naive model of the rules."""

import random
from fractions import Fraction

import pytest
from naive import NaivePool

from support.cores import check_ledger, funded_core, inbox, place, set_price
from tarn.protocol.messages import IMMEDIATE
from tarnd.enclave import queues, snapshot
from tarnd.enclave.ledger import Fill, Refused

TRADERS = 5


@pytest.fixture(autouse=True)
def tiny_blocks(monkeypatch):
    """So that short histories split blocks and trigger sweeps."""
    monkeypatch.setattr(queues, "_BLOCK_ORDERS", 2)
    monkeypatch.setattr(queues, "_SWEEP_SLACK", 5)


@pytest.mark.parametrize("seed", range(60))
def test_the_core_fills_what_the_naive_model_does_in_the_same_order(seed):
    run_history(seed)


def run_history(seed):
    rng = random.Random(seed)
    delay_ms, fee_rate = rng.choice([0, 250]), rng.choice([0, 200_000, 30_000_000])
    choosy, funds = rng.choice([0, 0.3, 0.8]), rng.choice([300, 100_000])
    core = funded_core(TRADERS, funds, None, match_delay_ms=delay_ms, fee_rate=fee_rate)
    model = NaivePool(Fraction(fee_rate, 10**9), delay_ms)
    model.balances = {slot: list(account.total) for slot, account in core.accounts.items()}
    deposited, fills = [TRADERS * funds] * 2, []

    def near_five():
        return Fraction(rng.randint(46, 54), 10)

    for _ in range(400):
        slot, dice = rng.randint(1, TRADERS), rng.random()
        if dice < 0.58:
            side, size = rng.randrange(2), rng.randint(1, 30)
            limit = near_five() if rng.random() < 0.6 else 0
            min_fill = rng.randint(1, size + 1) if rng.random() < choosy else 0
            ioc, expiry = rng.random() < 0.1, core.now_ms // 1000 + rng.randint(0, 20)
            try:
                accepted = bool(
                    place(core, slot, side, size, limit, min_fill, ioc * IMMEDIATE, expiry)
                )
            except Refused:
                accepted = False
            assert accepted == model.place(slot, side, size, limit, min_fill, ioc, expiry)
        elif dice < 0.63 and core.accounts[slot].open:
            order = rng.choice(list(core.accounts[slot].open.values()))
            core.cancel(order)
            model.cancel(slot, order.id)
        elif dice < 0.635:
            core.cancel_all(core.accounts[slot])
            model.cancel(slot)
        elif dice < 0.66:
            asset, amount = rng.randrange(2), rng.randint(1, 200)
            inbox(core, slot, asset, amount)
            model.deposit(slot, asset, amount)
            deposited[asset] += amount
        elif dice < 0.8:
            price = None if rng.random() < 0.15 else near_five() + Fraction(rng.randrange(2), 21)
            until = core.now_ms + rng.choice([300, 5000, 5000])
            set_price(core, price, until)
            model.set_price(price, until)
        elif dice < 0.99:
            core.advance(core.now_ms + rng.randint(1, 400))
            model.advance(core.now_ms)
        else:
            core = snapshot.load(snapshot.dump(core))

        for account, news in core.notices:
            if isinstance(news, Fill):
                fills.append((account.slot, news.order_id, news.size, news.quote, news.fee))
        core.notices.clear()
        assert fills == model.fills
        assert {slot: account.total for slot, account in core.accounts.items()} == model.balances
        resting = {
            (o.slot, o.id, o.remaining) for a in core.accounts.values() for o in a.open.values()
        }
        assert resting == {(order.slot, order.id, order.left) for order in model.orders}
        check_ledger(core, deposited)
    assert fills, "this history never traded, so it shows nothing"
