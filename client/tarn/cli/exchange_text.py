"""How the public exchange's records read in a terminal. `--json` has them unrounded."""

from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Context, Decimal
from itertools import accumulate
from typing import TYPE_CHECKING

from tarn.cli.kit import table

if TYPE_CHECKING:
    from tarn.markets.exchange_types import Depth, MarketInfo, Position, PublicOrder

_EXACT = Context(prec=100)
_ENDINGS = {
    "queued": "It waits for its auction.",
    "open": "It rests in the book.",
    "expired": "Nothing more was within its worst price, so the rest was dropped.",
    "cut-short": "The block could take no more fills, so the rest was dropped.",
    "failed-margin": "It no longer met its margin when it came to trade, and was cancelled.",
    "liquidated": "It was cancelled when the position was liquidated.",
    "deleveraged": "It was cancelled when the position was deleveraged.",
    "market-closed": "It was cancelled when governance closed the market.",
}


def moment(time_ms: int) -> str:
    return datetime.fromtimestamp(time_ms // 1000, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def rounded(number: Decimal | None, digits: int = 8) -> Decimal | None:
    return None if number is None else Context(prec=digits).normalize(number)


def as_percent(rate: Decimal) -> str:
    return f"{rounded(rate * 100, 6):f}%"


def fields(rows: Iterable[tuple[str, object]]) -> str:
    """One labelled value on each line."""
    listed = list(rows)
    width = max(len(label) for label, _ in listed)
    return "\n".join(f"{label:<{width}}  {value}".replace("\n", " ") for label, value in listed)


def markets_table(markets: Iterable["MarketInfo"]) -> str:
    header = [
        "id",
        "market",
        "status",
        "last",
        "tick",
        "lot",
        "minimum",
        "maker",
        "taker",
        "orders",
    ]
    rows = [
        (
            *(market.id, market.name, market.status, market.last_price),
            *(market.tick, market.lot, market.min_notional),
            *(as_percent(market.maker_fee), as_percent(market.taker_fee), market.open_orders),
        )
        for market in markets
    ]
    return table(header, rows, "No markets.")


def depth_table(depth: "Depth") -> str:
    """Asks above bids, with the size summed from the best price outward."""

    def rows(side: str, levels: list[tuple[Decimal, Decimal]]) -> list[tuple[object, ...]]:
        totals = accumulate((size for _, size in levels), _EXACT.add)
        return [
            (side, *level, _EXACT.normalize(total))
            for level, total in zip(levels, totals, strict=True)
        ]

    ladder = [*reversed(rows("ask", depth.asks)), *rows("bid", depth.bids)]
    return table(["side", "price", "size", "total"], ladder, f"The {depth.market} book is empty.")


def order_story(order: "PublicOrder") -> str:
    kind = f"reduce-only {order.kind}" if order.reduce_only else order.kind
    story = [
        f"Order {order.id}, a {kind} {order.side} of {order.size} {order.market} "
        f"at {order.price}: {order.status}.".replace(" a atomic ", " an atomic ", 1)
    ]
    if order.filled:
        story.append(f"Traded {order.filled} at {rounded(order.average_price):f}, fee {order.fee}.")
    if order.status in _ENDINGS:
        story.append(_ENDINGS[order.status])
    return " ".join(story)


def orders_table(orders: Iterable["PublicOrder"]) -> str:
    header = ["id", "market", "side", "kind", "price", "size", "filled", "average", "fee", "status"]
    rows = [
        (
            *(order.id, order.market, order.side, order.kind + ", reduce-only" * order.reduce_only),
            *(order.price, order.size, order.filled, rounded(order.average_price)),
            *(order.fee, order.status),
        )
        for order in orders
    ]
    return table(header, rows, "No orders.")


def position_fields(position: "Position") -> str:
    def optional(number: Decimal | None, digits: int = 8) -> str:
        return "none" if number is None else f"{rounded(number, digits):f}"

    def flow(amount: Decimal, paying: str, receiving: str) -> str:
        return f"{receiving if amount < 0 else paying} {amount.copy_abs():f}"

    so_far = flow(position.funding_paid, "paid", "received")
    funding = (
        f"{so_far} so far; {flow(position.next_funding, 'pays', 'receives')} next, at this rate"
    )
    warning = "  LIQUIDATABLE NOW" * position.liquidatable
    return fields(
        [
            (position.market, f"{position.side} {position.size}"),
            ("entry", optional(position.entry)),
            ("mark", optional(position.mark)),
            ("profit", position.profit),
            ("margin", f"{position.margin}, of which {position.removable_margin} can be removed"),
            ("equity", f"{position.equity}, against maintenance of {position.maintenance}"),
            ("leverage", optional(position.leverage, 4)),
            ("funding", funding),
            ("liquidation price", optional(position.liquidation_price) + warning),
            ("bankruptcy price", optional(position.bankruptcy_price)),
        ]
    )
