"""A made-up order book, symmetric about its mid, so that the weighted mid is exactly that."""

from dataclasses import dataclass
from decimal import Decimal

Levels = list[tuple[str, str]]
"""(price, size) as text, best first."""

PRICE_DECIMALS = 14
SIZE_DECIMALS = 8
_LEVELS = 10
_QUOTE_PER_LEVEL = 10_000


@dataclass(frozen=True)
class Page:
    """A whole book or a change to one, as a venue would number and date it."""

    bids: Levels
    asks: Levels
    sequence: int
    time_ms: int


def _text(number: Decimal, decimals: int) -> str:
    return f"{number:.{decimals}f}".rstrip("0").rstrip(".")


def level_size(price: Decimal) -> Decimal:
    """A power of ten, worth about `_QUOTE_PER_LEVEL` or up to ten times less."""
    return Decimal(10) ** max((_QUOTE_PER_LEVEL / price).adjusted(), -4)


class MadeUpBook:
    def __init__(self, price: Decimal, time_ms: int) -> None:
        self._size = level_size(price)
        self.page = Page(*self._sides(price, 1), 1, time_ms)

    def advance(self, price: Decimal, time_ms: int) -> Page:
        """Move to `price` and change one deep level. Returns the delta."""
        old, sequence = self.page, self.page.sequence + 1
        self.page = new = Page(*self._sides(price, sequence), sequence, time_ms)
        return Page(_changes(old.bids, new.bids), _changes(old.asks, new.asks), sequence, time_ms)

    def _sides(self, price: Decimal, sequence: int) -> tuple[Levels, Levels]:
        mid, tick = Decimal(_text(price, PRICE_DECIMALS)), Decimal(10) ** (price.adjusted() - 4)
        # Each of the five deepest levels takes its turn, so a lost delta leaves a lasting mark.
        growth = [0] * 5 + [(sequence + turn) // 5 % 7 for turn in range(_LEVELS - 5)]
        sizes = [_text(self._size * (1 + extra), SIZE_DECIMALS) for extra in growth]
        bids, asks = (
            [(_text(mid + step * at, PRICE_DECIMALS), size) for at, size in enumerate(sizes, 1)]
            for step in (-tick, tick)
        )
        return bids, asks


def _changes(old: Levels, new: Levels) -> Levels:
    kept = dict(new)
    removed = [(price, "0") for price, _ in old if price not in kept]
    return removed + [level for level in new if level not in old]
