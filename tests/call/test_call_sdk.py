"""The SDK in human units, and the operator's deployment and keeper."""

import json
from decimal import Decimal

import pytest

from support.chains import pass_time, rejected
from tarn.chain import ExtrinsicFailed
from tarn.chain.call_market import CallMarketContract
from tarn.errors import TarnError
from tarn.markets.call import CallMarket
from tarnd.markets import call
from tarnd.site import Site


def deploy(site, **options):
    call.deploy(site, call.Settings(**{"token": "DOT", "lot": "0.01"} | options))
    return [CallMarket(site.wallet(name)) for name in ("alice", "bob", "charlie")]


@pytest.fixture
def local(embedded):
    return Site.for_development(embedded)


def test_a_round_in_human_units(site):
    alice, bob, charlie = deploy(site, max_orders=2, order_fee="0.1")
    alice.deposit("3", "unit")
    bid = alice.buy("2.5", "5.25")
    bob.sell(Decimal("1.75"), 5)
    assert (bid.size, bid.price, alice.orders()) == (Decimal("2.5"), Decimal("5.25"), [bid])
    status = charlie.status()
    assert (status.state, status.best_bid, status.best_ask) == ("full", Decimal("5.25"), 5)
    assert charlie.indicative_price() == Decimal("5.125")
    with rejected("NothingToClaim"):
        alice.claim()

    closing = charlie.close_round()

    assert (closing.orders_left, closing.earned) == (0, Decimal("0.6375"))
    assert alice.account().last_traded.paid == Decimal("9.1875")
    assert alice.claim() == {"DOT": Decimal("1.75"), "UNIT": Decimal("3.9375")}
    assert bob.claim("8", "UNIT") == {"UNIT": 8}
    assert bob.claim(symbol="UNIT") == {"UNIT": Decimal("0.75")}
    assert site.wallet("alice").holdings()["DOT"] == Decimal("1000001.75")


def test_a_refused_funded_ask_keeps_its_own_error(site):
    alice, *_ = deploy(site, max_orders=1, min_volume=5, backed_asks="bonded")
    with rejected("VolumeTooSmall"):
        alice.sell("0.04", 1)
    with rejected("BondTooSmall"):
        alice.sell(1, 1, backed=True)
    alice.sell(1, 1)
    with rejected("RoundFull"):
        alice.sell(1, 1)


@pytest.mark.parametrize(
    ("size", "price", "message"),
    [
        ("1.005", 5, "lots of 0.01 DOT. Use 1 or 1.01"),
        (1, "5.00000000001", "tick, 0.0000000001. Use 5 or 5.0000000001"),
        (1.5, 5, "float"),
        (1, 0, "the price is zero"),
        (2_000_000, 5, "takes 2000000 DOT from a wallet that holds 1000000 DOT"),
    ],
)
def test_a_bad_order_is_explained_and_not_sent(local, size, price, message):
    alice, *_ = deploy(local)
    head = local.chain.head()
    with pytest.raises(TarnError, match=message):
        alice.sell(size, price)
    assert local.chain.head() == head


def test_tokens_behind_a_backed_ask_are_not_taken_for_another(local):
    alice, *_ = deploy(local, backed_asks="unbonded")
    alice.sell(999_999, 5, backed=True)
    with pytest.raises(TarnError, match="holds 1 DOT beyond its backed asks"):
        alice.sell(2, 5)


def test_closing_takes_fewer_steps_when_a_call_is_too_heavy(local, monkeypatch):
    alice, bob, _ = deploy(local, max_orders=6)
    for _ in range(3):
        alice.buy(1, 5), bob.sell(1, 5)
    close_market = CallMarketContract.close_market

    def with_a_low_limit(contract, signer, steps):
        if steps > 2:
            raise ExtrinsicFailed("OutOfGas")
        return close_market(contract, signer, steps)

    monkeypatch.setattr(CallMarketContract, "close_market", with_a_low_limit)
    assert len(alice.close_round().trades) == 3


def test_the_keeper_closes_a_round_at_its_deadline_and_opens_the_next(site):
    alice, bob, _ = deploy(site, period="8s")
    alice.buy(1, 6), bob.sell(1, 5)
    pass_time(site.chain, alice.status().ms_left + 50)
    assert alice.status().state == "ended"

    call.keep(site.wallet())

    assert (alice.status().state, alice.status().round) == ("open", 2)
    assert call.overview(site.wallet())["markets"][0]["rounds"][0]["improvement"] == "1"
    assert CallMarket(site.wallet()).claim() == {"UNIT": 1}


def test_the_overview_is_plain_json_with_orders_summed_by_price(local):
    alice, bob, _ = deploy(local)
    alice.buy("0.25", 5), bob.buy(1, 6), bob.buy(2, 5), bob.sell(3, "5.5")
    (shown,) = json.loads(json.dumps(call.overview(local.wallet())))["markets"]
    assert (shown["name"], shown["status"], shown["orders"]) == ("DOT/UNIT", "open", 4)
    assert (shown["bids"], shown["asks"]) == ([["6", "1"], ["5", "2.25"]], [["5.5", "3"]])


def test_the_keeper_sends_nothing_while_a_round_is_open(local):
    call.deploy(local, call.development(local))
    head = local.chain.head()
    call.keep(local.wallet())
    assert local.chain.head() == head


def test_the_keeper_settles_a_quiet_market_that_closes_as_it_goes(site):
    alice, bob, _ = deploy(site, period_blocks=3, close_as_you_go=True)
    alice.buy(1, 5), bob.sell(1, 5)
    assert alice.status().blocks_left == 0
    call.keep(site.wallet())
    assert (alice.history()[0].volume, alice.status().round) == (1, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"token": "UNIT"}, "against itself"),
        ({"period": "1m", "period_blocks": 5}, "both period and period_blocks"),
        ({"max_orders": 0}, "InvalidConfig"),
        ({"improvement_to": "nobody"}, "not an address"),
    ],
)
def test_bad_settings_deploy_nothing(local, options, message):
    with pytest.raises(TarnError, match=message):
        deploy(local, **options)
    assert call.CONTRACT not in local.profile.contracts
