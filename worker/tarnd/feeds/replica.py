"""Our copy of a venue's book: snapshots, deltas, sequence numbers and checksums."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from tarnd.feeds.adapter import Stream
from tarnd.feeds.book import Book
from tarnd.feeds.faults import out_of_sync
from tarnd.feeds.wire import Update

STEP_LEVELS = 400


class Replica:
    """After any `FeedFault` the copy is untrustworthy, and its owner throws it away."""

    def __init__(self, min_size: Decimal, stream: Stream | None = None) -> None:
        self.book = Book(min_size)
        self.has_snapshot = False
        self.sequence: int | None = None
        self.time_ms: int | None = None
        self.checksums_verified = 0
        self._stream = stream
        self._loading = False

    def apply(self, update: Update) -> bool:
        """Apply one update. True if it completes a change; a heartbeat or a repeat does not."""
        if update.snapshot:
            if not self._loading:
                self.book = Book(self.book.min_size)
            self.book.bids.load(update.bids)
            self.book.asks.load(update.asks)
            self.has_snapshot = True
        elif self._follows(update):
            if update.bids:
                self.book.bids.update(update.bids)
            if update.asks:
                self.book.asks.update(update.asks)
        else:
            return False

        changed = bool(update.snapshot or update.bids or update.asks or self._loading)
        self._loading = update.unfinished
        if update.unfinished:
            return False
        self.sequence = update.last
        if self._stream is not None:
            self._verify(self._stream, update.checksum)
        if changed:
            self.time_ms = update.time_ms
        return changed

    def mark_cut(self, requested_levels: int) -> None:
        """Note which sides of the snapshot filled the request, and so may go on beyond it."""
        for side in (self.book.bids, self.book.asks):
            if len(side) >= requested_levels:
                side.mark_cut()

    def _follows(self, delta: Update) -> bool:
        if not self.has_snapshot:
            raise out_of_sync("a delta came before any snapshot")
        if delta.first is None or delta.last is None:
            return True
        if self.sequence is None:
            raise out_of_sync("the snapshot has no sequence number for deltas to follow")
        if delta.first > self.sequence + 1:
            raise out_of_sync(f"a delta was lost: expected {self.sequence + 1}, got {delta.first}")
        return delta.last > self.sequence

    def _verify(self, stream: Stream, checksum: int | None) -> None:
        if stream.kept_levels is not None:
            self.book.bids.keep_best(stream.kept_levels)
            self.book.asks.keep_best(stream.kept_levels)
        if checksum is not None:
            if not stream.checksum_matches(self.book, checksum):
                raise out_of_sync("the book does not match the venue's checksum")
            self.checksums_verified += 1


def in_steps(updates: Iterable[Update]) -> Iterator[Update]:
    """Cut large updates into pieces short enough to apply between two orders."""
    for update in updates:
        longest = max(len(update.bids), len(update.asks))
        if longest <= STEP_LEVELS:
            yield update
            continue
        for start in range(0, longest, STEP_LEVELS):
            end = start + STEP_LEVELS
            yield replace(
                update,
                bids=update.bids[start:end],
                asks=update.asks[start:end],
                unfinished=update.unfinished or end < longest,
            )
