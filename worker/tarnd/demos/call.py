"""One round of the call market, from the first order to the last claim."""

from tarn.errors import Rejected
from tarn.markets.call import CallMarket
from tarnd.demos.stage import Stage
from tarnd.markets import call
from tarnd.site import TRADERS

_ORDERS = (
    ("alice", "buy", 5, 12),
    ("bob", "buy", 4, 10),
    ("alice", "buy", 4, 10),
    ("bob", "buy", 3, 8),
    ("charlie", "sell", 3, 7),
    ("charlie", "sell", 8, 10),
    ("bob", "sell", 2, 11),
)


def tell(stage: Stage) -> None:
    stage.step("A call market opens for DOT against UNIT, the chain's coin")
    call.deploy(stage.site, call.Settings(token="DOT", lot=1, max_orders=len(_ORDERS)))
    markets = {name: CallMarket(stage.site.wallet(name)) for name in (*TRADERS, "dave")}
    closer = markets["dave"]
    stage.say(f"A round ends at its deadline, or once it holds {closer.terms.max_orders} orders.")

    stage.step("Orders collect, each funded by the call that places it. Nothing trades yet")
    owners, rows = {}, []
    for name, side, size, price in _ORDERS:
        order = (markets[name].buy if side == "buy" else markets[name].sell)(size, price)
        owners[order.id] = f"{name} #{order.id}"
        rows.append((owners[order.id], order.side, order.size, order.price))
    stage.table(["order", "side", "DOT", "price"], rows)

    stage.step("One more is turned away")
    try:
        markets["charlie"].buy(1, 20)
    except Rejected as refusal:
        stage.say(refusal.cause)

    stage.step("Anyone may close the round, in as many calls as they like. Dave takes two")
    parts = [closer.close_round(steps=2), closer.close_round()]
    stage.table(
        ["call", "buyer", "seller", "DOT", "buyer pays", "seller gets"],
        [
            (number, owners[trade.bid], owners[trade.ask], trade.size, trade.paid, trade.received)
            for number, part in enumerate(parts, 1)
            for trade in part.trades
        ],
    )
    (result,) = closer.history()
    stage.say(
        f"{result.volume} DOT traded. Buyers paid {result.paid} UNIT and sellers got "
        f"{result.received}: each their own price.\n"
        f"The gap of {result.improvement} UNIT goes to the closer. Unfilled orders have expired."
    )

    stage.step("Everyone claims what they bought, earned or did not spend")
    claims = {name: market.claim() for name, market in markets.items()}
    stage.table(
        ["account", "DOT", "UNIT"],
        [(name, claim.get("DOT"), claim.get("UNIT")) for name, claim in claims.items()],
    )
    stage.results.update(round=result, claims=claims)
