"""One Dutch auction from listing to claims, then the fee discounts that it earned."""

from msgspec.structs import replace

from tarn.chain.embedded import EmbeddedChain
from tarn.chain.oracle import Listing, Oracle
from tarn.cli import dutch_text as text
from tarn.markets.dutch import DutchExchange
from tarn.protocol.amounts import PRICE_SCALE
from tarnd.demos.stage import Stage
from tarnd.markets import dutch as market
from tarnd.site import TRADERS

_PAIR = "ETH/USDT"
_ETH_USD = 3_000


def tell(stage: Stage) -> None:
    _deploy(stage)
    alice, bob, charlie = (DutchExchange(stage.site.wallet(name)) for name in TRADERS)
    bob.deposit(12_000, "USDT")
    charlie.deposit(50_000, "USDT")

    stage.step(f"Alice lists {_PAIR} at {_ETH_USD} and commits 10 ETH, with no limit price")
    alice.deposit(10, "ETH")
    listed = alice.add_pair(_PAIR, _ETH_USD, (10, 0))
    auction = listed.auctions[0]
    stage.say(f"After her fee {auction.sell_volume} ETH are on offer. It {text.state(listed)},")
    stage.say(f"at {auction.price} USDT: twice her price, in case that was too low.")

    stage.step("The price falls. Bob buys early, knowing that he will pay the closing price")
    _run_to(stage, alice, eighths=1)
    stage.say(text.order(bob.buy(_PAIR, pay=12_000)))
    (early,) = bob.claim()
    stage.say(f"He claims {early.amount} ETH at once: the least that he will get.\n")
    _draw(stage, alice)

    stage.step("Near the market price, Charlie offers 50000 USDT for the rest")
    _run_to(stage, alice, eighths=2)
    stage.say(text.order(charlie.buy(_PAIR, pay=50_000)))
    (closed,) = alice.history(_PAIR)
    stage.say(f"Everyone trades at {text.brief(closed.price):f} USDT per ETH.")

    stage.step("They claim, and earn one MGN for each ETH traded")
    claims = dict(zip(TRADERS, (each.claim()[0] for each in (alice, bob, charlie)), strict=True))
    rows = [(name, claim.amount, claim.asset, claim.mgn) for name, claim in claims.items()]
    stage.table(["trader", "claimed", "asset", "MGN"], rows)
    carried = alice.status(_PAIR).auctions
    fees = text.amounts({side.sell: side.extra for side in carried})
    stage.say(f"The fees, {fees}, go to the next auctions' buyers. The operator keeps none.")

    stage.step("Alice sells again. Her MGN lowers her fee, and OWL pays half of what is left")
    stage.say(text.fees(alice.allow_owl(100), stage.site.chain.now_ms()))
    again = alice.sell(10, _PAIR, deposit=True)
    stage.say(text.order(again))
    stage.results.update(auction=closed, early_claim=early, claims=claims, next_order=again)


def _deploy(stage: Stage) -> None:
    site = stage.site
    oracle = Oracle.create(
        site.chain, site.admin, site.admin.public, [Listing(_PAIR, [site.admin.public])]
    )
    site.add(oracle)
    market.development(site)  # For its tokens.
    settings = market.Settings("ETH", "OWL", approved=["ETH", "USDT"])
    if not isinstance(site.chain, EmbeddedChain):
        settings = replace(settings, curve="48s", first_auction="3s")
        stage.say("A node's clock cannot skip ahead, so here a day's curve takes 48 seconds.")
    market.deploy(site, settings)
    _publish(stage)


def _publish(stage: Stage) -> None:
    stage.site.wallet().contract(Oracle).publish(stage.site.admin, {0: _ETH_USD * PRICE_SCALE})


def _run_to(stage: Stage, exchange: DutchExchange, eighths: int) -> None:
    pair, after_ms = exchange.status(_PAIR), exchange.curve(_PAIR)[-1][0] * eighths // 8
    assert pair.start_ms is not None, "listing schedules the first auction"
    stage.wait(max(0, pair.start_ms + after_ms - stage.site.chain.now_ms()))
    _publish(stage)
    pair = exchange.status(_PAIR)
    price = text.brief(pair.auctions[0].price)
    stage.say(f"It has been {text.state(pair)}, and the price is {price:f} USDT.")


def _draw(stage: Stage, exchange: DutchExchange) -> None:
    curves = [exchange.curve(_PAIR), exchange.curve("USDT/ETH")]
    stage.say(text.status(exchange.status(_PAIR), curves))
