"""The last minutes of each reference price, so that the chart is full when the page opens."""

from collections import defaultdict, deque
from itertools import takewhile
from typing import Any

import msgspec

SAMPLES_KEPT = 300
HALTS_KEPT = 8


class Sample(msgspec.Struct, frozen=True, gc=False):
    """`venues` gives each one's mid and verdict."""

    time_ms: int
    price: str | None
    venues: dict[str, tuple[str | None, str]]


class Halt(msgspec.Struct):
    start_ms: int
    reason: str
    end_ms: int | None = None


class PriceHistory:
    def __init__(self) -> None:
        self._samples = defaultdict[str, deque[Sample]](lambda: deque(maxlen=SAMPLES_KEPT))
        self._halts = defaultdict[str, deque[Halt]](lambda: deque(maxlen=HALTS_KEPT))

    def record(self, status: dict[str, Any]) -> None:
        now_ms = status["now_ms"]
        for feed, report in status["feeds"].items():
            samples, halts = self._samples[feed], self._halts[feed]
            if samples and now_ms <= samples[-1].time_ms:
                continue
            if not samples and report["price"] is None:
                continue  # The wait for a first price is not a halt.
            if report["price"] is None and samples[-1].price is not None:
                halts.appendleft(Halt(now_ms, report["halt_reason"]))
            elif report["price"] is not None and halts and halts[0].end_ms is None:
                halts[0].end_ms = now_ms
            venues = {venue["name"]: (venue["mid"], venue["verdict"]) for venue in report["venues"]}
            samples.append(Sample(now_ms, report["price"], venues))

    def since(self, feed: str, after_ms: int) -> dict[str, object]:
        """Of the named feed, or else the first. Samples are oldest first, halts newest first."""
        if feed not in self._samples:
            feed, after_ms = next(iter(self._samples), ""), 0
        newest_first = reversed(self._samples.get(feed, ()))
        samples = list(takewhile(lambda sample: sample.time_ms > after_ms, newest_first))
        return {"feed": feed, "samples": samples[::-1], "halts": list(self._halts.get(feed, ()))}
