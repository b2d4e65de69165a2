"""The SDK, the CLI, the keeper and the demo, against the real oracle."""

import json
from decimal import Decimal

import pytest
from dutch_world import wait_until
from msgspec.structs import replace

from support.chains import HostileToken, pass_time, rejected
from tarn.chain.dutch import Dutch, OracleSource, Price
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.oracle import Listing, Oracle
from tarn.chain.token import Token
from tarn.cli.dutch_text import chart
from tarn.errors import TarnError
from tarn.markets.dutch import DutchExchange
from tarn.markets.oracle import PriceFeeds
from tarn.protocol.keys import to_address
from tarnd.markets import dutch as market
from tarnd.site import Site


def deploy(site, **changes):
    """As `tarnd dev` does: the pair is listed before the oracle has any price."""
    feeds = [Listing(name, [site.publisher], 600_000) for name in site.feeds]
    site.add(Oracle.create(site.chain, site.admin, site.admin.public, feeds))
    changes = {"first_auction": "1s", "max_age": "10m"} | changes
    market.deploy(site, replace(market.development(site), **changes))
    PriceFeeds(site.wallet()).publish({"ETH/USDT": 3000})
    site.profile.save()
    return DutchExchange(site.wallet("alice"))


def run_to(site, seconds):
    start_ms = DutchExchange(site.wallet()).status("ETH/OWL").start_ms
    wait_until(site.chain, start_ms // 1000 + seconds)


@pytest.fixture
def local(embedded):
    embedded.set_time(embedded.now_ms() // 1000 * 1000)
    return Site.for_development(embedded)


def test_a_traders_session_on_the_command_line(site, commands):
    deploy(site)
    assert [pair["name"] for pair in commands.json("tarn dutch pairs")] == ["ETH/OWL"]
    assert commands.text("tarn dutch deposit 70000 owl --as bob") == "Deposited 70000 OWL.\n"
    run_to(site, 0)
    order = commands.json("tarn dutch buy ETH/OWL --pay 6000 --as bob")
    assert (order["amount"], order["fee"], order["closed"]) == ("5970", "30", False)
    order = commands.json("tarn dutch sell 2 ETH/OWL --deposit --as alice")
    assert (order["index"], order["amount"]) == (2, "1.99")

    status = commands.text("tarn dutch status ETH/OWL --as bob")
    for part in ("running for", "9.95 ETH on offer", "^ now", "auction 2: 1.99 ETH", "can claim"):
        assert part in status
    assert "has closed" in commands.text("tarn dutch buy ETH/OWL --pay 64000 --as bob")
    (claim,) = commands.json("tarn dutch claim --withdraw --as bob")
    assert (claim["amount"], claim["asset"], claim["mgn"]) == ("9.95", "ETH", "9.95")
    assert site.wallet("bob").holdings()["ETH"] == Decimal("1009.95")

    (proceeds,) = commands.json("tarn dutch claim ETH/OWL --for ferdie --as charlie")
    left = commands.json("tarn dutch withdraw all OWL --as bob")
    assert Decimal(left["amount"]) + Decimal(proceeds["amount"]) == 70_000 - 30
    assert commands.json("tarn dutch balance --as ferdie") == {"OWL": proceeds["amount"]}
    assert commands.json("tarn dutch mgn show --as bob")["rate"] == "0.001"


def test_the_command_line_explains_what_it_refuses(local, commands):
    deploy(local, first_auction="1h")
    for line, explanation in {
        "buy ETH/OWL --pay 5": "has not started",
        "buy ETH/OWL --pay 5 --index 7": "(WrongIndex)",
        "sell 1 ETH/OWL --index 2 --deposit": "(WrongIndex)",
        "sell 1 ETH/OWL": "then deposit",
        "sell 1001 ETH/OWL --deposit": "holds only 1000 ETH",
        "sell 1e3 ETH/OWL": "not a plain positive number",
        "sell 1 ETH": "is not a pair",
        "status ETH/DOT": "not listed",
        "claim": "nothing to claim",
        "claim --for ferdie": "only once their auction has closed",
        "add-pair DOT/ETH --price 0.002 --second 1": "worth too little",
        "mgn unlock": "no locked MGN",
        "admin thresholds --auction 5": "only the admin",
        "admin announce-code 0x12": "not a code hash",
    }.items():
        assert explanation in commands.error(f"tarn dutch {line} --as bob")
    assert local.wallet("bob").holdings()["ETH"] == 1000


def test_the_admins_commands(local, commands):
    exchange = deploy(local)
    oracle = local.profile.contracts["oracle"]
    for line in (
        "thresholds --auction 2.5",
        "approve ETH --remove",
        f"announce-oracle {oracle} --feed BTC/USDT",
        f"announce-code {'ab' * 32}",
    ):
        commands.text(f"tarn dutch admin {line} --as ferdie")
    assert "allowed in 5m" in commands.text("tarn dutch settings")
    pass_time(local.chain, 300_000)
    for line in ("apply oracle", "cancel code", "hand-over bob"):
        commands.text(f"tarn dutch admin {line} --as ferdie")
    now = exchange.settings()
    assert (now.new_pair_threshold, now.auction_threshold) == (10_000, Decimal("2.5"))
    assert (now.approved, now.next_code, now.eth_usd) == (["OWL"], None, None)
    assert (now.oracle, now.admin) == (f"feed 1 of {oracle}", local.wallet("bob").address)


def test_prices_and_amounts_respect_each_tokens_decimals(local):
    alice = deploy(local)
    alice.deposit(4, "ETH")
    alice.deposit("100.5", "USDT")
    pair = alice.add_pair("ETH/USDT", "2999.5", (4, 999))
    assert [side.sell_volume for side in pair.auctions] == [Decimal("3.98"), Decimal("99.9975")]
    assert pair.auctions[0].price == 5999
    assert str(pair.auctions[1].past_price) == "0.000333388898149691"
    assert alice.curve("ETH/USDT")[12] == (300_000, Decimal("2999.5"))
    assert alice.balances() == {}


def test_depositing_owl_keeps_the_allowance_for_fees(local):
    alice = deploy(local)
    alice.allow_owl(100)
    alice.deposit(500, "OWL")
    order = alice.sell(4_000, "OWL/ETH", deposit=True)
    assert order.fee == pytest.approx(10) and order.owl_burned == pytest.approx(10)
    assert alice.fees().owl_allowed + order.owl_burned == 100


def test_mgn_from_claim_to_transfer(local):
    alice = deploy(local)
    alice.deposit(100_000, "OWL")
    run_to(local, 300)
    assert alice.buy("ETH/OWL", pay=100_000).amount == 29_850
    assert alice.positions()[0].claimable == {"ETH": Decimal("9.95")}
    with pytest.raises(TarnError, match="only your own"):
        alice.claim(account="ferdie", withdraw=True)
    alice.claim("OWL/ETH", index=1)
    assert alice.unlock_mgn().mgn_free_at_ms == local.chain.now_ms() + 60_000
    with rejected("UnlockNotDue"):
        alice.withdraw_mgn()
    pass_time(local.chain, 60_000)
    alice.withdraw_mgn()
    alice.transfer_mgn("0.95", "bob")
    fees = alice.lock_mgn("0.5")
    assert (fees.mgn_free, fees.rate) == (Decimal("8.5"), Decimal("0.002"))
    assert alice.fees("bob").mgn_free == Decimal("0.95")


def test_more_claims_than_one_call_takes(local):
    alice = deploy(local, auction_threshold=0, one_sided_wait="0", max_age="30d", curve="10s")
    for _ in range(35):
        alice.sell(1, "ETH/OWL", deposit=True)
        run_to(local, 10)
        alice.poke("ETH/OWL")
    assert [claim.index for claim in alice.claim()] == list(range(1, 36))
    assert alice.balances() == {"ETH": 35 * Decimal("0.995")}


def test_the_keeper_closes_and_restarts_a_pair(site):
    alice = deploy(site, curve="6s", one_sided_wait="4s", next_auction="1h")
    keeper = site.wallet("dave")
    run_to(site, 0)
    alice.sell(1, "ETH/OWL", deposit=True)
    run_to(site, 6)
    market.keep(keeper)
    pair = alice.status("ETH/OWL")
    assert pair.index == 2
    if isinstance(site.chain, EmbeddedChain):
        assert pair.state == "waiting"

    wait_until(site.chain, pair.one_sided_ms // 1000)
    market.keep(keeper)
    assert alice.status("ETH/OWL").state == "scheduled"
    head = site.chain.head()
    market.keep(keeper)
    assert site.chain.head() == head


def test_the_overview_is_plain_json_whatever_is_listed(local):
    alice = deploy(local)
    run_to(local, 1_200)
    alice.poke("ETH/OWL")
    alice.deposit(12, "ETH")
    mute = HostileToken.instantiate(local.chain, local.admin).address
    wallet = local.wallet("alice")
    PriceFeeds(local.wallet()).publish({"ETH/USDT": 3000})
    posing = Token.create(local.chain, local.admin, "OWL/ETH", 200).address
    for token in (mute, posing, b"\1" * 32):  # The first has no symbol; the last is no contract.
        coins = (wallet.asset("ETH").token, token)
        wallet.contract(Dutch).add_pair(wallet.key, coins, (4 * 10**18, 0), Price(1, 1))

    first, second, *_ = json.loads(json.dumps(market.overview(local.wallet())))["pairs"]
    assert (first["status"], first["history"]) == ("waiting", [{"index": 1, "price": "3000"}])
    assert second["name"] == f"ETH/{to_address(mute)}"
    curve = second["auctions"][0]["curve"]
    assert curve[0] == [second["start_ms"], str(2 * 10**18)]
    assert curve[-1] == [second["start_ms"] + 1_200_000, "0"]
    assert alice.pairs()[2].tokens == ("ETH", to_address(posing))


def test_the_operators_defaults_are_the_contracts(local):
    deploy(local)
    wallet = local.wallet()
    eth, owl = wallet.asset("ETH"), wallet.asset("OWL")
    plain = Dutch.create(local.chain, local.admin, eth, owl, OracleSource(bytes(32), 0, 1))
    market.deploy(local, market.Settings("ETH", "OWL"))
    ours, theirs = wallet.contract(Dutch).settings(), plain.settings()
    assert (ours.durations, ours.thresholds) == (theirs.durations, theirs.thresholds)


def test_the_chart_marks_the_present_on_the_curve(local):
    lines = chart(deploy(local).curve("ETH/OWL"), 300_000, "now")
    (row,) = (line for line in lines if "O" in line)
    assert row.split()[0] == "3000"
    assert row.index("O") == lines[-1].index("^") == row.index("|") + 13


def test_the_demo(chain, commands):
    place = "" if isinstance(chain, EmbeddedChain) else f" --chain {chain.url}"
    results = commands.json(f"tarnd demo dutch{place}")
    claims = {name: Decimal(claim["amount"]) for name, claim in results["claims"].items()}
    bought = Decimal(results["early_claim"]["amount"]) + claims["bob"] + claims["charlie"]
    assert 0 <= Decimal("9.95") - bought <= Decimal("1e-18")
    assert claims["alice"] == Decimal(results["auction"]["buy_volume"])
    assert Decimal(results["next_order"]["fee"]) == pytest.approx(Decimal("0.005"))
