"""Keeps the separate jobs of one keeper pass from failing each other."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from tarn.errors import Rejected, TarnError


class Chores:
    def __init__(self, harmless: Collection[str]) -> None:
        """`harmless` names the refusals that mean "not yet" or "another keeper came first"."""
        self._harmless = harmless
        self._failures: list[TarnError] = []

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        try:
            yield
        except Rejected as refusal:
            if refusal.name not in self._harmless:
                self._failures.append(TarnError(f"{subject}: {refusal.cause}", refusal.remedy))

    def finish(self) -> None:
        """Raises the first failure, now that every job has had its turn."""
        if self._failures:
            raise self._failures[0]
