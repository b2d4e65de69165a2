from datetime import date
from decimal import Decimal

import pytest
from market_rig import BTC, DOT, Rig

from tarn.chain.exchange import Exchange
from tarn.chain.governance import Governance, Invoke
from tarn.errors import TarnError
from tarn.markets._explainer import Explainer
from tarn.markets.exchange_types import PerpListing, SpotListing
from tarn.protocol.keys import to_address


def test_a_vote_suspends_a_market(chain, commands):
    if not chain.dry_runs_lag:
        chain.set_time(chain.now_ms())
    rig = Rig(chain, voting_period="15s")
    assert commands.json("tarn gov stake 500 --as bob")["power"] == "500"
    commands.text("tarn gov delegate alice --as bob")
    proposal = commands.json("tarn gov propose status DOT/USDT suspended --title Tea --as bob")
    assert proposal["action"] == "Make DOT/USDT (market 0) suspended"
    assert "500 yes" in commands.text("tarn gov vote 0 yes --as alice")
    rig.wait_until(proposal["ends_ms"])
    commands.text("tarnd keeper --once --as dave")
    assert commands.text("tarn gov list").split()[3:5] == ["0", "executed"]
    with pytest.raises(TarnError, match=r"\(MarketNotActive\). It is suspended"):
        rig.spot("alice").buy(DOT, 1, 5)
    assert commands.json("tarn gov reclaim 0 --as bob") == {"reclaimed": "10000"}


def test_a_launch_is_shown_with_all_its_terms(rig, commands):
    proposal = commands.json(
        "tarn gov propose perp ETH/USDT --price 3000 --tick 0.1 --lot 0.01 --max-leverage 10"
        " --admin bob --deposit 5 --as alice"
    )
    assert proposal["status"] == "deposit"
    assert proposal["action"] == (
        "Launch ETH/USDT-PERP at 3000: tick 0.1, lot 0.01 ETH, minimum 0 USDT, maker fee 0.1%, "
        "taker fee 0.2%, leverage up to 10, standard tiers, funding by trades every 1h, "
        f"interest 0.000416666%, cap 0.0625%, admin {rig.site.wallet('bob').address}"
    )


def test_a_proposal_that_would_fail_or_cannot_be_paid_for_is_not_sent(rig, commands):
    line = "tarn gov propose status DOT/USDT demolished --as alice"
    assert "(InvalidStatusChange)" in commands.error(line)
    eve = rig.assembly("eve")
    with pytest.raises(TarnError, match="holds 0 GOV, and this takes 10000 GOV"):
        eve.propose(eve.actions.force_close(DOT))
    assert commands.json(f"{line} --anyway")["id"] == 0


def test_votes_list_a_feed_and_a_perpetual_on_it(rig):
    actions, source = rig.assembly("alice").actions, rig.site.admin.address
    listed = rig.enact(actions.set_feed("GOLD/USD", [source], max_age="2m"))
    assert listed.action == f"Take the oracle feed 'GOLD/USD', fresh for 2m, from {source}"
    gold = PerpListing(
        pair="GOLD/USD", quote="USDT", price=Decimal(2500), tick=Decimal(1), lot=Decimal(1)
    )
    early = rig.enact(actions.launch(gold))
    assert early.status == "failed" and early.refusal.endswith("(FeedNotAllowed)")
    rig.enact(actions.allow_feed("GOLD/USD"))
    assert rig.enact(actions.launch(gold)).status == "executed"
    assert rig.perp("bob").markets()[-1].name == "GOLD/USD:USDT-PERP"


def test_each_other_action_does_what_it_says(rig):
    alice, eve = rig.assembly("alice"), rig.site.wallet("eve")
    actions = alice.actions
    rig.spot("bob").sell(DOT, 300, 5)
    rig.spot("alice").buy(DOT, 100, 5)
    for action, words in [
        (actions.update(f"{BTC}-PERP", maker_fee="0"), "maker fee 0%, taker fee 0.2%"),
        (actions.set_parameters({"band": "3%", "max_price_age": "90s"}), "band from 5% to 3%"),
        (actions.allow_quote("USDT", allowed=False), "Stop allowing new perpetuals with margin"),
        (actions.force_close(DOT), "Cancel every order in DOT/USDT"),
        (actions.pay_out_fees(DOT, "eve"), f"(market 0) to {eve.address}"),
        (actions.spend(30, "GOV", "eve"), "Pay 30 GOV from the community pool"),
        (actions.set_rules(voting_period="90m"), "90m for voting"),
    ]:
        proposal = rig.enact(action)
        assert proposal.status == "executed" and words in proposal.title
    assert rig.perp("bob").market(BTC).maker_fee == 0
    assert actions.parameters()["max_price_age"] == "90s"
    assert eve.contract(Exchange).config().quotes == []
    assert rig.spot("bob").closed_orders(DOT)[0].status == "market-closed"
    assert (eve.holdings()["USDT"], eve.holdings()["GOV"]) == (Decimal("1.5"), 30)
    assert alice.summary().voting_period_ms == 90 * 60_000


def test_a_vote_edits_a_funding_calendar(rig, commands):
    actions = rig.assembly("alice").actions
    action = actions.set_calendar(f"{BTC}-PERP", [date(2030, 1, 1), date(2030, 7, 4)], [])
    # Funding fell due during the vote, and cannot be paid until there is a price.
    assert rig.enact(action).status == "passed"
    rig.publish(50_000)
    rig.keep()
    assert rig.perp("bob").info(BTC).holidays == [date(2030, 1, 1), date(2030, 7, 4)]
    line = f"tarn gov propose calendar {BTC} --as alice"
    words = commands.json(f"{line} --holiday 2030-12-25 --workday 2030-01-01")["action"]
    assert "2030-07-04 2030-12-25" in words and "2030-01-01" not in words
    assert "nothing is being changed" in commands.error(line)

    explainer = Explainer(rig.keeper)
    awaited = [explainer.name_refusal(action, code).split()[-1] for code in action.retry_on]
    assert awaited == ["(MarketLocked)", "(StalePrice)", "(FundingBehind)"]


def test_fees_in_the_native_coin_are_kept_out_of_the_community_pool(rig):
    listing = SpotListing(pair="DOT/UNIT", price=Decimal(1), tick=Decimal(1), lot=Decimal(1))
    market, actions = rig.spot("bob").launch(listing).id, rig.assembly("alice").actions
    pool = to_address(rig.keeper.contract(Governance).address)
    with pytest.raises(TarnError, match="could never leave the community pool"):
        actions.pay_out_fees(market, pool)


def test_a_demolished_market_gives_up_its_name_and_closes_its_positions(rig):
    rig.open_long()
    actions, old = rig.assembly("alice").actions, rig.perp("bob").market(BTC)
    for status in ("paused", "demolished"):
        rig.enact(actions.set_status(old.id, status))
    assert rig.perp("alice").positions() == []
    assert rig.account("alice").balances()["USDT"].available == 100_000 - 200
    listing = PerpListing(pair=BTC, price=Decimal(1), tick=Decimal(1), lot=Decimal(1))
    assert rig.perp("bob").launch(listing).id == rig.perp("bob").market(BTC).id != old.id


def test_a_call_that_cannot_be_read_is_flagged_whatever_its_title(rig, commands):
    exchange = rig.keeper.contract(Exchange)
    pause = exchange.call("set_status", 0, "Paused").data
    for action in (
        Invoke(bytes(32), pause),
        Invoke(exchange.address, pause[:-1]),
        Invoke.of(exchange.call("set_status", 99, "Paused")),
        Invoke.of(exchange.call("cancel_all", 0, 0, 1)),
    ):
        title = "Harmless\x1b[2J\naction    Pause"
        assert rig.assembly("bob").propose(action, title=title).action.startswith("UNKNOWN: call")
    shown = commands.text("tarn gov show 0")
    assert "\x1b" not in shown and shown.count("\naction") == 1
