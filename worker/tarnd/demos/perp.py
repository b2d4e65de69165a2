"""A leveraged long on a perpetual: opened, charged funding, and liquidated when the price falls."""

from decimal import Decimal

from tarn.cli.exchange_text import as_percent, order_story, position_fields, rounded
from tarn.markets.accounts import SubAccount
from tarn.markets.exchange_types import PerpListing, Position
from tarn.markets.oracle import PriceFeeds
from tarn.markets.perp import PerpExchange
from tarnd.demos.stage import Stage
from tarnd.markets import exchange, governance, oracle
from tarnd.site import TRADERS

_MARKET = "BTC/USDT"
_PERIOD_MS = 10_000
_LISTING = PerpListing(
    pair=_MARKET,
    price=Decimal(60_000),
    tick=Decimal(1),
    lot=Decimal("0.001"),
    funding_period=f"{_PERIOD_MS}ms",
)


def tell(stage: Stage) -> None:
    site = stage.site
    governance.deploy(site, governance.development(site))
    oracle.deploy(site, oracle.development(site))
    exchange.deploy(site, exchange.Settings(perp=[_LISTING]))
    alice, bob, charlie = (PerpExchange(site.wallet(name)) for name in TRADERS)
    feeds, keeper = PriceFeeds(site.wallet()), site.wallet("dave")
    for name in TRADERS:
        SubAccount(site.wallet(name)).deposit(50_000, "USDT")

    stage.step("With the oracle at 60,000, bob sells one BTC at 2x, and alice buys it at 20x")
    feeds.publish({_MARKET: 60_000})
    bob.sell(_MARKET, 1, 60_060, leverage=2)
    stage.wait(-site.chain.now_ms() % _PERIOD_MS)  # So that the next step fits in one period.
    stage.say(order_story(alice.buy(_MARKET, 1, 60_060, leverage=20)))
    opened = _position(alice)
    stage.say(position_fields(opened))

    stage.step("They traded above the oracle's price, so at funding time longs pay shorts")
    stage.say("This market's period is 10 seconds. The usual one is an hour.")
    stage.wait(-site.chain.now_ms() % _PERIOD_MS)
    exchange.keep(keeper)
    rate = alice.funding(_MARKET)[0].rate
    paid, received = _position(alice).funding_paid, -_position(bob).funding_paid
    stage.say(
        f"At a rate of {as_percent(rate)}, alice pays {paid} and bob receives {received} USDT."
    )

    stage.step("The price falls. Charlie bids for one BTC at 57,200")
    rows: list[tuple[object, ...]] = []
    for price in (59_000, 58_000, 57_400, 57_250):
        feeds.publish({_MARKET: price})
        held = _position(alice)
        state = "liquidatable" if held.liquidatable else "safe"
        rows.append(
            (
                held.mark,
                held.profit,
                held.equity,
                held.maintenance,
                rounded(held.leverage, 4),
                state,
            )
        )
    charlie.buy(_MARKET, 1, 57_200, leverage=5)
    stage.table(["mark", "profit", "equity", "maintenance", "leverage", "alice is"], rows)

    stage.step("Her equity is below maintenance, so a keeper sells her position into the book")
    fund_before = alice.info(_MARKET).insurance_fund
    exchange.keep(keeper)
    sale, fund = alice.fills(_MARKET)[0], alice.info(_MARKET).insurance_fund
    reward = SubAccount(keeper).balances()["USDT"].total
    stage.say(f"Sold {sale.size} at {sale.price} by {sale.cause}.")
    stage.say(
        f"The keeper earns {reward} USDT. The insurance fund goes from {fund_before} to {fund}."
    )

    stage.step("Margin is isolated: alice has lost what she put up, and nothing else")
    rows = []
    for name, trader in zip(TRADERS, (alice, bob, charlie), strict=True):
        free, left = SubAccount(site.wallet(name)).balances()["USDT"], trader.position(_MARKET)
        rows.append(
            (
                name,
                free.available,
                left and f"{left.side} {left.size}",
                left.profit if left else None,
            )
        )
    stage.table(["trader", "free USDT", "position", "profit"], rows)
    stage.results.update(
        opened=opened, funding_paid=paid, funding_received=received, sale=sale, reward=reward
    )


def _position(trader: PerpExchange) -> Position:
    (position,) = trader.positions(_MARKET)
    return position
