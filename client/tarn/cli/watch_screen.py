"""How `tarn watch` lays a view out in a terminal."""

import time
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich.columns import Columns
from rich.console import ConsoleDimensions, Group, RenderableType
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from tarn import Fill, Order
from tarn.cli.kit import printable
from tarn.cli.watch_state import Quote, View
from tarn.markets.exchange_types import Position
from tarn.protocol.durations import format_duration

_BARS = "▁▂▃▄▅▆▇█"
_TREND_LENGTH = 14
_DIGITS = 9
_WORD_STYLES = {
    **dict.fromkeys(("buy", "long"), "green"),
    **dict.fromkeys(("sell", "short", "halted"), "red"),
    "pending": "yellow",
    "settled": "dim",
}

_Cell = Text | Decimal | int | str | None


class Screen:
    def __init__(self, *, live: bool) -> None:
        """A `live` screen shows price trends, and cuts its lists to the terminal's height."""
        self._live = live
        self._trends = defaultdict[str, deque[Decimal]](lambda: deque(maxlen=_TREND_LENGTH))

    def draw(self, view: View, size: ConsoleDimensions) -> RenderableType:
        prices = [self._price_row(market, quote) for market, quote in view.prices.items()]
        held = [(s, b.pool, b.available) for s, b in view.balances.items() if b.pool]
        notices = list(_notices(view))
        parts: list[RenderableType] = [
            _text(f"tarn watch  {view.account}" + "  Ctrl-C to quit" * self._live, "bold"),
            *notices,
            Rule(style="dim"),
            Columns(
                [
                    _table("market >price >venues" + " trend" * self._live, prices),
                    _table("asset >pool >available", held, "No funds in the darkpool."),
                ],
                padding=(0, 4),
            ),
        ]
        if view.positions:
            columns = "market side >size >entry >mark >profit >margin >liquidation"
            parts += _section("Positions", columns, list(map(_position_row, view.positions)))

        # The title and the rule, then two lines above each list, and one above the top tables.
        used = 7 + len(notices) + max(len(prices), len(held))
        used += len(view.positions) + 2 if view.positions else 0
        room = max(size.height - used, 2) if self._live else len(view.orders) + len(view.fills)
        for_orders = max(room - len(view.fills), (room + 1) // 2)
        for_fills = room - min(max(len(view.orders), self._live), for_orders)
        orders = [_order_row(order, view) for order in view.orders[::-1]]
        columns = ">id market side >size >filled >limit >expires waiting"
        parts += _section("Open orders", columns, orders, for_orders)
        columns = "time >order market side >size >price >fee status"
        parts += _section(
            "Recent fills", columns, list(map(_fill_row, view.fills[::-1])), for_fills
        )
        return Group(*parts)

    def _price_row(self, market: str, quote: Quote) -> list[_Cell]:
        row: list[_Cell] = [market, quote.price or "halted", f"{quote.voting}/{quote.venues}"]
        trend = self._trends[market]
        if quote.price and (not trend or trend[-1] != quote.price):
            trend.append(quote.price)
        return [*row, _text(_sparkline(trend), "cyan")] if self._live else row


def _notices(view: View) -> Iterable[Text]:
    if view.trouble:
        yield _text(f"Out of date, retrying: {view.trouble}", "bold white on red")
    if view.simulated:
        yield _text("The enclave is simulated: its host can read and forge everything.", "yellow")
    for market, quote in view.prices.items():
        if quote.halt_reason:
            yield _text(f"{market} is halted: {quote.halt_reason}", "red")


def _order_row(order: Order, view: View) -> list[_Cell]:
    left = format_duration(order.expiry * 1000 - time.time_ns() // 10**6)
    terms: list[_Cell] = [order.id, order.market, order.side, order.size, order.filled, order.limit]
    return [
        *terms,
        "ioc" if order.ioc else left,
        _waiting_for(order, view.prices.get(order.market)),
    ]


def _waiting_for(order: Order, quote: Quote | None) -> Text:
    if quote is None or quote.price is None:
        return _text("for a price", "red")
    buying = order.side == "buy"
    if order.limit and (quote.price > order.limit if buying else quote.price < order.limit):
        return _text("for its limit", "yellow")
    return _text("for a seller" if buying else "for a buyer", "dim")


def _fill_row(fill: Fill) -> list[_Cell]:
    clock = time.strftime("%H:%M:%S", time.localtime(fill.time_ms // 1000))
    return [
        clock,
        fill.order_id,
        fill.market,
        fill.side,
        fill.size,
        fill.price,
        fill.fee,
        fill.status,
    ]


def _position_row(position: Position) -> list[_Cell]:
    return [
        position.market,
        position.side,
        position.size,
        position.entry,
        position.mark,
        _text(_shortened(position.profit), "red" if position.profit < 0 else "green"),
        position.margin,
        _text("now", "bold red") if position.liquidatable else position.liquidation_price,
    ]


def _section(
    title: str, columns: str, rows: Sequence[Sequence[_Cell]], most: int | None = None
) -> list[RenderableType]:
    shown = rows[:most]
    if len(shown) < len(rows):
        title += f" (newest {len(shown)} of {len(rows)})"
    return [Rule(_text(title, "bold"), align="left", style="dim"), _table(columns, shown)]


def _table(columns: str, rows: Sequence[Sequence[_Cell]], empty: str = "None.") -> RenderableType:
    """`columns` is their names, with ">" before each that aligns to the right."""
    if not rows:
        return _text(empty, "dim")
    table = Table(box=None, pad_edge=False, header_style="dim")
    for column in columns.split():
        table.add_column(
            column.lstrip(">"), justify="right" if ">" in column else "left", no_wrap=True
        )
    for row in rows:
        table.add_row(*map(_cell, row))
    return table


def _cell(value: _Cell) -> Text:
    if isinstance(value, Text):
        return value
    text = _shortened(value) if isinstance(value, Decimal) else "-" if value is None else str(value)
    return _text(text, _WORD_STYLES.get(text, ""))


def _text(text: str, style: str = "") -> Text:
    """Never markup: the worker and token issuers choose some of these words."""
    return Text(printable(text.replace("\n", " ")), style, no_wrap=True, overflow="ellipsis")


def _shortened(number: Decimal) -> str:
    """A number whose last decimals were cut ends in an ellipsis."""
    whole, _, fraction = format(number, "f").partition(".")
    whole_digits = len(whole.lstrip("-0"))
    zeros = 0 if whole_digits else len(fraction) - len(fraction.lstrip("0"))
    room = max(_DIGITS - whole_digits, 2) + zeros
    shown = fraction if len(fraction) <= room else fraction[: room - 1] + "…"
    return f"{whole}.{shown}" if shown else whole


def _sparkline(prices: Sequence[Decimal]) -> str:
    low, high = min(prices, default=0), max(prices, default=0)
    bars = (_BARS[int((price - low) * (len(_BARS) - 1) / (high - low or 1))] for price in prices)
    return "".join(bars).ljust(_TREND_LENGTH)
