"""One order book, held exactly, with its size-weighted mid kept current."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from decimal import Clamped, Context, Decimal, InvalidOperation, Overflow, Rounded, Subnormal
from fractions import Fraction
from typing import Protocol

from tarnd.enclave.pricing import Verdict, walk, weighted_mid
from tarnd.feeds.faults import FeedFault, malformed, out_of_sync

MAX_LEVELS = 100_000
_ZERO = Decimal(0)
_FAR = Decimal("-Infinity")
_BOUNDS = Context(
    prec=40, Emin=-18, Emax=24, traps=[Clamped, InvalidOperation, Overflow, Rounded, Subnormal]
)


class Priced(Protocol):
    """A level in whatever shape its venue sent it."""

    @property
    def price(self) -> Decimal: ...
    @property
    def size(self) -> Decimal: ...


def admit(number: Decimal) -> Decimal:
    """Refuse a number that is not finite, or so long, large or small that it would be costly."""
    try:
        if number.is_finite():
            return _BOUNDS.plus(number)
    except ArithmeticError:
        pass
    raise malformed("a number is not finite, outside 1e-18 to 1e25, or longer than 40 digits")


class Side:
    """Levels in parallel lists, best last, so that the busy end is the cheap one to edit.

    A level's key is its price for bids and minus its price for asks: a higher key is better.
    """

    def __init__(self, name: str, min_size: Decimal) -> None:
        self.name = name
        self._is_asks = name == "asks"
        self._min_size = min_size
        self._keys: list[Decimal] = []
        self._sizes: list[Decimal] = []
        self._spellings: list[str] = []
        self._cost: Decimal | None = None
        self._walked_to = _FAR
        self._known_to = _FAR

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[tuple[Decimal, Decimal]]:
        """(price, size), best first."""
        prices = map(Decimal.copy_abs, reversed(self._keys))
        return zip(prices, reversed(self._sizes), strict=True)

    @property
    def best(self) -> Decimal:
        return self._keys[-1].copy_abs()

    @property
    def depth(self) -> Decimal:
        return sum(self._sizes, _ZERO)

    def spelled(self, count: int, spell: Callable[[Decimal, Decimal], str]) -> list[str]:
        """The best levels as a checksum wants them. Each is spelled once, so never vary `spell`."""
        top = self._spellings[: -count - 1 : -1]
        while "" in top:
            rank = top.index("")
            text = spell(self._keys[~rank].copy_abs(), self._sizes[~rank])
            assert text
            top[rank] = self._spellings[~rank] = text
        return top

    def load(self, levels: Sequence[Priced]) -> None:
        """Add a run of snapshot levels in any order. Sizes at one price are summed."""
        run = []
        for level in levels:
            price, size = admit(level.price), admit(level.size)
            if price <= _ZERO or size <= _ZERO:
                raise malformed(f"the {self.name} hold a price or size that is not positive")
            run.append((price.copy_negate() if self._is_asks else price, size))
        run.sort(reverse=True)
        keys: list[Decimal] = []
        sizes: list[Decimal] = []
        # Levels below all the others are gathered and put in place with one move.
        for key, size in run:
            if self._keys and key >= self._keys[0]:
                self._merge(key, size)
            elif keys and key == keys[-1]:
                sizes[-1] = _add(sizes[-1], size)
            else:
                keys.append(key)
                sizes.append(size)
        self._keys[:0] = reversed(keys)
        self._sizes[:0] = reversed(sizes)
        self._spellings[:0] = [""] * len(keys)
        self._cost = None
        self._check_length()

    def _merge(self, key: Decimal, size: Decimal) -> None:
        at = bisect_left(self._keys, key)
        if at < len(self._keys) and self._keys[at] == key:
            self._sizes[at], self._spellings[at] = _add(self._sizes[at], size), ""
        else:
            self._keys.insert(at, key)
            self._sizes.insert(at, size)
            self._spellings.insert(at, "")

    def update(self, levels: Sequence[Priced]) -> None:
        """Set each level's size; zero removes the level."""
        keys, sizes, spellings = self._keys, self._sizes, self._spellings
        for level in levels:
            key, size = admit(level.price), admit(level.size)
            if key <= _ZERO or size < _ZERO:
                raise malformed(f"the {self.name} hold a price or size that is not positive")
            if self._is_asks:
                key = key.copy_negate()
            at = bisect_left(keys, key)
            if at < len(keys) and keys[at] == key:
                if size:
                    sizes[at], spellings[at] = size, ""
                else:
                    del keys[at], sizes[at], spellings[at]
            elif size:
                keys.insert(at, key)
                sizes.insert(at, size)
                spellings.insert(at, "")
            if key >= self._walked_to:
                self._cost = None
        self._check_length()

    def _check_length(self) -> None:
        if len(self._keys) > MAX_LEVELS:
            raise FeedFault(Verdict.OVERSIZED, f"the {self.name} have over {MAX_LEVELS} levels")

    def keep_best(self, count: int) -> None:
        if len(self._keys) > count:
            if self._keys[-count - 1] >= self._walked_to:
                self._cost = None
            del self._keys[:-count], self._sizes[:-count], self._spellings[:-count]

    def mark_cut(self) -> None:
        """The snapshot stopped here, so deltas will reveal only some of the worse levels."""
        self._known_to = self._keys[0]

    def cost(self) -> Decimal:
        """The cost of `min_size` on this side."""
        if self._cost is None:
            walked = walk(self, self._min_size)
            if walked is None:
                raise FeedFault(Verdict.THIN, self._shortfall())
            cost, last_price = walked
            self._walked_to = last_price.copy_negate() if self._is_asks else last_price
            if self._walked_to < self._known_to:
                raise out_of_sync(f"the {self.name} moved past the end of the snapshot")
            self._cost = cost
        return self._cost

    def _shortfall(self) -> str:
        if not self._keys:
            return f"the book has no {self.name}"
        return f"the {self.name} hold {self.depth:f}, less than min_size {self._min_size:f}"


def _add(size: Decimal, more: Decimal) -> Decimal:
    try:
        return _BOUNDS.add(size, more)
    except ArithmeticError:
        raise malformed("the sizes at one price add up to too long a number") from None


class Book:
    def __init__(self, min_size: Decimal) -> None:
        self.min_size = min_size
        self.bids = Side("bids", min_size)
        self.asks = Side("asks", min_size)
        self._costs = (_ZERO, _ZERO)
        self._mid = Fraction(0)

    def mid(self) -> Fraction:
        """The size-weighted mid. Raises `FeedFault` if the book is thin or crossed."""
        costs = (self.bids.cost(), self.asks.cost())
        bid, ask = self.bids.best, self.asks.best
        if bid >= ask:
            raise FeedFault(Verdict.CROSSED, f"the book is crossed: bid {bid:f}, ask {ask:f}")
        if costs != self._costs:
            self._costs, self._mid = costs, weighted_mid(*costs, self.min_size)
        return self._mid
