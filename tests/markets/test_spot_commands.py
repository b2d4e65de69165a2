from decimal import Decimal

import pytest
from market_rig import DOT, Rig

from support.chains import HostileToken, rejected
from tarn.chain.token import Token
from tarn.errors import TarnError
from tarn.markets.exchange_types import OrderRequest, SpotListing
from tarn.protocol.keys import to_address


def listing(pair):
    return SpotListing(pair=pair, price=Decimal(1), tick=Decimal(1), lot=Decimal(1))


def test_a_trade_from_deposit_to_withdrawal(chain, commands):
    rig = Rig(chain)
    commands.text("tarn account deposit 1000 USDT --as alice")
    rig.account("bob").deposit(100, "DOT")
    assert "rests in the book" in commands.text("tarn spot sell 40 dot/usdt --limit 5 --as bob")

    order = commands.json("tarn spot buy 100 DOT/USDT --limit 5 --as alice")
    outcome = [order[key] for key in ("status", "filled", "average_price", "fee")]
    assert outcome == ["open", "40", "5", "0.4"]
    assert commands.json("tarn spot book DOT/USDT")["bids"] == [["5", "60"]]
    assert commands.json("tarn account balance --as alice") == {
        "USDT": {"total": "799.6", "available": "499"},
        "DOT": {"total": "40", "available": "40"},
    }
    assert "InsufficientFunds" in commands.error("tarn account withdraw 500 USDT --as alice")
    assert commands.json("tarn spot cancel DOT/USDT --all --as alice") == {"cancelled": [2]}
    commands.text("tarn account withdraw 799.6 USDT --as alice")
    assert rig.site.wallet("alice").holdings()["USDT"] == Decimal("999799.6")


def test_a_batch_file_and_the_histories(rig, commands, tmp_path):
    file = tmp_path / "asks.csv"
    file.write_text("side,price,quantity\nsell,5.1,10\nsell,5.2,10\n")
    assert len(commands.json(f"tarn spot batch DOT/USDT {file} --as bob")) == 2
    story = commands.text("tarn spot buy 15 DOT/USDT --limit 5.1 --atomic --as alice")
    assert "expired. Traded 10 at 5.1, fee 0.255." in story
    assert commands.text("tarn spot trades DOT/USDT").split()[-3:] == ["atomic", "5.1", "10"]
    assert commands.text("tarn spot fills DOT/USDT --as bob").split()[-1] == "0.051"
    assert commands.text("tarn spot orders --as bob").split()[-6:-4] == ["5.2", "10"]


def test_launching_pays_the_community_pool_and_makes_an_admin(rig, commands):
    launched = commands.json("tarn spot launch DOT/UNIT --price 2 --tick 0.01 --lot 1 --as bob")
    assert (launched["name"], launched["taker_fee"]) == ("DOT/UNIT", "0.002")
    assert rig.assembly("bob").summary().community_pool == 5 * 20
    updated = commands.json("tarn spot update DOT/UNIT --taker-fee 0.35% --as bob")
    assert (updated["maker_fee"], updated["taker_fee"]) == ("0.001", "0.0035")
    with rejected("NotAdmin"):
        rig.spot("alice").update("DOT/UNIT", min_notional=1)


def test_transfers_reach_the_named_sub_account(rig, commands):
    rig.account("alice").transfer(7, "USDT", to_sub=2)
    commands.text("tarn account transfer 3 USDT --sub 2 --to bob --to-sub 1 --as alice")
    assert rig.account("alice", 2).balances()["USDT"].total == 4
    assert rig.account("bob", 1).balances()["USDT"].total == 3


@pytest.mark.parametrize(
    ("size", "market", "price", "message"),
    [
        (1, DOT, "5.0005", r"\(OffTick\). Use a multiple of 0.001"),
        ("0.05", DOT, 5, r"\(OffLot\). Use a multiple of 0.1 DOT"),
        (10**6, DOT, 5, r"\(InsufficientFunds\).*tarn account deposit"),
        (10**25, DOT, 5, r"\(Overflow\)"),
        (1, "DOT/USD", 5, "no spot market 'DOT/USD'.*Choose from DOT/USDT, BTC/USDT"),
        (1, 2, 5, "no spot market '2'"),
        (0.1, DOT, 5, "is a float"),
    ],
)
def test_a_bad_order_is_explained_and_changes_nothing(rig, size, market, price, message):
    head = rig.chain.head()
    with pytest.raises(TarnError, match=message):
        rig.spot("alice").buy(market, size, price)
    assert rig.chain.head() == head


def test_an_order_is_queued_only_while_its_auction_can_change_it(rig):
    alice = rig.spot("alice")
    assert rig.spot("bob").sell(DOT, 1, 5, wait=False).status == "open"
    assert alice.buy(DOT, 1, 4, kind="market").status == "expired"
    assert alice.buy(DOT, 1, 5, wait=False).status == "queued"
    alice.clear(DOT)
    assert [order.status for order in alice.closed_orders(DOT)] == ["filled", "expired"]
    with pytest.raises(TarnError, match="no margin"):
        alice.place(DOT, [OrderRequest("buy", 1, 5, leverage=2)])


def test_a_token_cannot_pass_for_a_listed_one_or_break_the_listing(rig):
    bob = rig.site.wallet("bob").key
    fake = to_address(Token.create(rig.chain, bob, "DOT", 10).address)
    assert rig.spot("bob").launch(listing(f"{fake}/USDT")).name == f"DOT@{fake[:8]}/USDT"
    assert rig.spot("bob").market(DOT).id == 0

    nameless = HostileToken.instantiate(rig.chain, bob)
    nameless.mint(bob, bob.public, 5)
    account = rig.account("bob")
    account._exchange.deposit(bob, account._sub, nameless.address, 5)
    assert account.balances()[f"?@{to_address(nameless.address)[:8]}"].total == 5
