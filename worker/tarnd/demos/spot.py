"""One uniform-price auction on the spot book, then an atomic order and a withdrawal."""

from decimal import Decimal

from tarn.cli.exchange_text import depth_table, order_story, orders_table
from tarn.errors import Rejected
from tarn.markets.accounts import SubAccount
from tarn.markets.exchange_types import OrderRequest, SpotListing
from tarn.markets.spot import SpotExchange
from tarnd.demos.stage import Stage
from tarnd.markets import exchange, governance, oracle

_MARKET = "DOT/USDT"
_FUNDS = {"alice": (10_000, "USDT"), "bob": (2_000, "DOT"), "charlie": (5_000, "USDT")}


def tell(stage: Stage) -> None:
    site = stage.site
    governance.deploy(site, governance.development(site))
    oracle.deploy(site, oracle.development(site))
    exchange.deploy(site, exchange.Settings())
    books = {name: SpotExchange(site.wallet(name)) for name in _FUNDS}
    accounts = {name: SubAccount(site.wallet(name)) for name in _FUNDS}
    alice, bob, charlie = books.values()

    stage.step("Anyone may launch a market. Bob does, and pays the listing fee")
    listing = SpotListing(pair=_MARKET, price=Decimal(5), tick=Decimal("0.01"), lot=Decimal(1))
    market = bob.launch(listing)
    stage.say(
        f"{market.name}: tick {market.tick}, lot {market.lot}, last price {market.last_price}."
    )

    stage.step("The traders fund their sub-accounts")
    for name, (amount, asset) in _FUNDS.items():
        accounts[name].deposit(amount, asset)
    _show_balances(stage, accounts)

    stage.step("Bob offers DOT at three prices. No one is buying, so the orders rest")
    asks = ((400, "5.00"), (800, "5.02"), (500, "5.10"))
    bob.place(_MARKET, [OrderRequest("sell", size, price) for size, price in asks])
    stage.say(depth_table(bob.book(_MARKET)))

    stage.step("Alice sends two bids in one block. The book is crossed until that block's auction")
    bids = [OrderRequest("buy", 700, "5.05"), OrderRequest("buy", 600, "5.02")]
    queued = alice.place(_MARKET, bids, wait=False)
    stage.say(depth_table(alice.book(_MARKET)))

    stage.step("A keeper clears it. Everything trades at the one price that matches the most")
    exchange.keep(site.wallet("dave"))
    (auction,) = alice.trades(_MARKET)
    stage.say(f"{auction.size} DOT at {auction.price}.")
    stage.say(orders_table(alice.order(_MARKET, order.id) for order in queued))
    stage.say(orders_table(reversed(bob.closed_orders(_MARKET))))

    stage.step("Charlie will not wait for an auction, and pays a higher fee to trade at once")
    atomic = charlie.buy(_MARKET, 600, "5.15", kind="atomic")
    stage.say(order_story(atomic))

    stage.step("What an order holds cannot be withdrawn until the order is cancelled")
    total = accounts["alice"].balances()["USDT"].total
    try:
        accounts["alice"].withdraw(total, "USDT")
    except Rejected as refusal:
        stage.say(f"Alice asks for all her {total} USDT: {refusal.cause}.")
    alice.cancel_all(_MARKET)
    accounts["alice"].withdraw(total, "USDT")
    stage.say("She cancels the rest of her bid, and it goes through.")
    _show_balances(stage, accounts)
    fees = alice.market(_MARKET).fee_pool
    stage.say(f"The market has collected {fees} USDT in fees.")
    stage.results.update(price=auction.price, volume=auction.size, atomic=atomic, fees=fees)


def _show_balances(stage: Stage, accounts: dict[str, SubAccount]) -> None:
    stage.table(
        ["trader", "asset", "total", "available"],
        [
            (name, asset, held.total, held.available)
            for name, account in accounts.items()
            for asset, held in account.balances().items()
        ],
    )
