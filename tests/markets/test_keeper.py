import asyncio
import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from market_rig import BTC, DOT, Rig

from tarn.chain.exchange import Exchange
from tarn.errors import Rejected
from tarn.markets.exchange_types import OrderRequest, PerpListing
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet
from tarnd import markets
from tarnd.keeper import keep_once, run_keeper


def cross(rig):
    rig.spot("bob").sell(DOT, 10, 5)
    return rig.spot("alice").buy(DOT, 10, 5, wait=False).id


def test_two_keepers_clear_and_liquidate_once(chain):
    rig = Rig(chain).fund()
    rig.open_long()
    order = cross(rig)
    rig.publish(45_150)
    rig.perp("charlie").buy(BTC, 2, 45_100)
    with Wallet.open("dave") as dave, Wallet.open("eve") as eve, ThreadPoolExecutor() as pool:
        assert list(pool.map(keep_once, (dave, eve))) == [{}, {}]
    assert rig.spot("alice").order(DOT, order).status == "filled"
    assert rig.perp("alice").positions() == []
    rewards = [rig.account(name).balances().get("USDT") for name in ("dave", "eve")]
    assert [round(reward.total) for reward in rewards if reward] == [10]


def test_the_command_keeps_until_it_is_stopped(chain, commands):
    rig = Rig(chain).fund()
    order = cross(rig)
    line = commands.arguments("tarnd keeper --interval 100ms --as dave")
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as keeper:
        try:
            deadline = time.monotonic() + 60
            while rig.spot("alice").order(DOT, order).status != "filled":
                assert keeper.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
        finally:
            keeper.send_signal(signal.SIGINT)
        assert keeper.wait(30) == 0
        assert "Traceback" not in keeper.stderr.read()


async def test_an_idle_keeper_sends_nothing(rig):
    rig.open_long()
    rig.assembly("alice").propose(rig.assembly("alice").actions.force_close(DOT))
    rig.perp("charlie").buy(BTC, 1, 40_000)
    rig.chain.advance(61_000)  # That order's auction is due, and has no price to run on.
    head = rig.chain.head()
    keeping = asyncio.create_task(run_keeper(rig.keeper, 0.01))
    await asyncio.sleep(0.3)
    assert keeping.cancel()
    await asyncio.gather(keeping, return_exceptions=True)
    assert rig.chain.head() == head


def test_funding_is_sampled_applied_and_settled(rig):
    alice, bob, market = rig.perp("alice"), rig.perp("bob"), "ETH/USDT"
    terms = {"price": Decimal(3000), "tick": Decimal(1), "lot": Decimal(1)}
    bob.launch(PerpListing(pair=market, funding="premium", funding_period="10m", **terms))
    rig.publish(3000, market)
    bob.sell(market, 1, 3000)
    alice.buy(market, 1, 3000)
    rig.perp("charlie").buy(market, 2, 3006)
    rig.keep()
    rig.wait_until(alice.info(market).next_funding_ms)
    rig.publish(3000, market)
    rig.keep()
    assert [paid.rate for paid in alice.funding(market)] == [Decimal("0.0015")]
    position = alice.position(market)
    assert (position.margin, position.funding_paid) == (Decimal("2995.5"), Decimal("4.5"))
    assert bob.position(market).funding_paid == Decimal("-4.5")
    assert rig.keeper.contract(Exchange).perpetual(bob.market(market).id).unsettled == 0
    head = rig.chain.head()
    rig.keep()
    assert rig.chain.head() == head


def test_the_fund_takes_a_position_over_and_the_keeper_unwinds_it(rig):
    rig.open_long()
    charlie = rig.perp("charlie")
    charlie.top_up_insurance(BTC, 20_000)
    rig.publish(45_150)
    rig.keep()
    assert rig.perp("alice").fills(BTC)[0].cause == "takeover"
    bid = charlie.buy(BTC, 2, 45_000, leverage=5)
    rig.keep()
    assert charlie.order(BTC, bid.id).status == "filled"


def test_an_auction_longer_than_one_pass_goes_on_in_the_next(embedded):
    rig = Rig(embedded, parameters={"max_fills_per_block": 1}).fund()
    rig.spot("bob").place(DOT, [OrderRequest("sell", 1, 5)] * 10)
    order = rig.spot("alice").buy(DOT, 10, 5, wait=False)
    rig.keep()
    assert rig.spot("bob").orders(DOT)
    rig.keep()
    assert rig.spot("bob").orders(DOT) == []
    assert rig.spot("alice").order(DOT, order.id).filled == 10


def test_one_failure_stops_no_other_market(rig, monkeypatch):
    cross(rig)
    rig.publish(50_000)
    rig.perp("bob").sell(BTC, 1, 50_000)
    order = rig.perp("alice").buy(BTC, 1, 50_000, wait=False)
    clear = Exchange.clear

    def clear_all_but_the_first(exchange, signer, market):
        if market == 0:
            raise Rejected("OutOfGas", "too heavy")
        return clear(exchange, signer, market)

    monkeypatch.setattr(Exchange, "clear", clear_all_but_the_first)
    rig.site.profile.contracts["governance"] = to_address(bytes(32))
    failures = keep_once(rig.keeper)
    assert "ContractNotFound" in failures["governance"]
    assert failures["exchange"] == "market 0: too heavy (OutOfGas)"
    assert rig.perp("alice").order(BTC, order.id).status == "filled"


def test_overviews_are_plain_json(rig):
    rig.open_long()
    rig.assembly("alice").propose(rig.assembly("alice").actions.force_close(DOT), title="Tea")
    modules = markets.deployed(rig.site.profile)
    shown = json.loads(
        json.dumps({name: one.overview(rig.keeper) for name, one in modules.items()})
    )
    perp = shown["exchange"]["perp"][1]
    assert (perp["open_interest"], perp["trades"][0]["price"]) == ("2", "50000")
    assert shown["governance"]["proposals"][0]["title"].startswith("Cancel every order")
    assert [feed["price"] for feed in shown["oracle"]["feeds"]] == [None, "50000", None]
