"""The enclave core alone: beside other matching engines, and with 100,000 orders held back."""

import gc
import logging
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from statistics import median
from typing import Any

from benchmarks._stream import Stream, feed, funded_core, hold_back, one_price_stream

_PYTHON_PEERS = ("lightmatchingengine", "pyorderbook")
_MOVING = tuple(Fraction(5145 + step, 1000) for step in (0, 3, 7, 4, -2, -6, -3))
Trial = Callable[[], object]


def _tarn(stream: Stream, resting: int = 0, prices: tuple[Fraction, ...] = ()) -> Trial:
    core = funded_core()
    hold_back(core, resting)

    def trial() -> None:
        assert feed(core, stream, prices=prices) > len(stream) * 0.9

    return trial


def _lightmatchingengine(stream: Stream) -> Trial:
    from lightmatchingengine.lightmatchingengine import LightMatchingEngine

    add = LightMatchingEngine().add_order

    def trial() -> None:
        for _, side, coins in stream:
            add("DOT", 5145, coins, side + 1)

    return trial


def _pyorderbook(stream: Stream) -> Trial:
    from pyorderbook import Book, ask, bid

    logging.getLogger().setLevel(logging.WARNING)  # Importing it turns everyone's logging up.

    match, make = Book().match, (bid, ask)

    def trial() -> None:
        for _, side, coins in stream:
            match(make[side]("DOT", 5145, coins))

    return trial


def _limit_order_book(stream: Stream) -> Trial:
    from limit_order_book import LimitOrderBook

    book = LimitOrderBook()

    def trial() -> None:
        for number, (_, side, coins) in enumerate(stream, 1):
            book.limit(not side, number, coins, 5145)

    return trial


def run(quick: bool) -> dict[str, Any]:
    stream = one_price_stream(200_000)
    engines: dict[str, Callable[[Stream], Trial]] = {
        "tarn": _tarn,
        "lightmatchingengine": _lightmatchingengine,
        "pyorderbook": _pyorderbook,
        "limit-order-book": _limit_order_book,
        "tarn_price_moving": partial(_tarn, prices=_MOVING),
        "tarn_price_moving_100k_resting": partial(_tarn, resting=100_000, prices=_MOVING),
    }
    samples: dict[str, list[float]] = {}
    for _ in range(3 if quick else 7):  # In turn, so that a busy moment costs every engine alike.
        for name, prepare in engines.items():
            try:
                trial = prepare(stream)
            except (ImportError, OSError):
                continue
            gc.collect()
            began = time.perf_counter()
            trial()
            samples.setdefault(name, []).append(len(stream) / (time.perf_counter() - began))
    rates = {name: round(median(found)) for name, found in samples.items()}
    fastest = max((rates[name] for name in _PYTHON_PEERS if name in rates), default=None)
    return {
        "orders_per_second": rates,
        "ratios": {
            "core_vs_fastest_python_peer": fastest and rates["tarn"] / fastest,
            "rate_with_100k_resting": rates["tarn_price_moving_100k_resting"]
            / rates["tarn_price_moving"],
        },
    }
