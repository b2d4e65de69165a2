"""The reference price: size-weighted mids, filters, median, quorum and re-anchoring.

Everything here is exact and deterministic. Books and the time arrive as arguments.

A band that follows the last price can be walked. While honest venues are stale, a few liars are
the majority of what is left, and can drag the price one band at a time until the honest venues
return as "outliers". Two rules close that hole:

* Beside `last_good` stands an anchor, which moves only as far as half of the configured venues
  have moved. A median more than one band from the anchor halts the market.
* When the outliers outnumber the venues inside the band, the market halts and can re-anchor.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal, Inexact
from enum import StrEnum
from fractions import Fraction
from typing import Any

from msgspec import Struct

from tarn.protocol.amounts import format_price

MAX_CLOCK_LEAD_MS = 2_000
# Wide enough for any sum of products of the numbers a book admits. Rounding would raise.
_EXACT = Context(prec=200, traps=[Inexact])


class Verdict(StrEnum):
    """Whether a venue votes, or the kind of reason why it does not."""

    OK = "ok"
    WAITING = "waiting"
    STALE = "stale"
    FUTURE = "future"
    OUTLIER = "outlier"
    CROSSED = "crossed"
    THIN = "thin"
    MALFORMED = "malformed"
    OVERSIZED = "oversized"
    OUT_OF_SYNC = "out_of_sync"
    VENUE_ERROR = "venue_error"
    RATE_LIMITED = "rate_limited"
    BLOCKED = "blocked"
    UNREACHABLE = "unreachable"
    UNCONVERTED = "unconverted"


class Reading(Struct, frozen=True, gc=False):
    """A venue's mid, the time it was true, and the time we learned it."""

    mid: Fraction
    time_ms: int
    received_ms: int
    via: str = "rest"
    note: str | None = None


class Absence(Struct, frozen=True, gc=False):
    """Why a venue has no mid."""

    verdict: Verdict
    reason: str
    via: str | None = None


Observation = Reading | Absence
NOT_HEARD = Absence(Verdict.WAITING, "no answer yet")


@dataclass(frozen=True, slots=True)
class PriceRules:
    stale_ms: int = 5_000
    band: Fraction = Fraction(2, 100)
    quorum: int = 3
    reanchor_ms: int = 30_000


@dataclass(frozen=True, slots=True)
class VenueReport:
    name: str
    mid: Fraction | None
    age_ms: int | None
    verdict: Verdict
    reason: str | None = None
    via: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "mid": _optional_text(self.mid),
            "age_ms": self.age_ms,
            "verdict": self.verdict.value,
            "reason": self.reason,
            "via": self.via,
        }


@dataclass(frozen=True, slots=True)
class PriceReport:
    """A market's price in quote per base, good up to and including `valid_until_ms`.

    While the market is halted `price` is None, `valid_until_ms` is 0 and `halt_reason` says why.
    """

    market: str
    price: Fraction | None
    last_good: Fraction | None
    valid_until_ms: int
    halt_reason: str | None = None
    venues: tuple[VenueReport, ...] = ()

    def aged(self, elapsed_ms: int) -> "PriceReport":
        """The same report, read `elapsed_ms` after it was made."""
        venues = tuple(
            venue if venue.age_ms is None else replace(venue, age_ms=venue.age_ms + elapsed_ms)
            for venue in self.venues
        )
        return replace(self, venues=venues)

    def to_json(self) -> dict[str, Any]:
        """Plain values in the shape of `tarn.protocol.prices.Price`."""
        return {
            "market": self.market,
            "price": _optional_text(self.price),
            "last_good": _optional_text(self.last_good),
            "valid_until_ms": self.valid_until_ms,
            "halt_reason": self.halt_reason,
            "venues": [venue.to_json() for venue in self.venues],
        }


def _optional_text(price: Fraction | None) -> str | None:
    return None if price is None else format_price(price)


def walk(
    levels: Iterable[tuple[Decimal, Decimal]], size: Decimal
) -> tuple[Decimal, Decimal] | None:
    """The cost of taking `size` from (price, size) levels, best first, and the last price paid.

    None if the levels hold less than `size`.
    """
    cost = Decimal(0)
    for price, available in levels:
        if available >= size:
            return _EXACT.fma(price, size, cost), price
        cost = _EXACT.fma(price, available, cost)
        size = _EXACT.subtract(size, available)
    return None


def weighted_mid(bid_cost: Decimal, ask_cost: Decimal, size: Decimal) -> Fraction:
    """The mean of the two average prices at which `size` can be sold and bought."""
    cost_top, cost_bottom = _EXACT.add(bid_cost, ask_cost).as_integer_ratio()
    size_top, size_bottom = size.as_integer_ratio()
    return Fraction(cost_top * size_bottom, 2 * cost_bottom * size_top)


def convert(
    observation: Observation, reference: PriceReport, *, divide: bool, stale_ms: int
) -> Observation:
    """Restate a mid in another currency. The result goes stale no later than the rate does."""
    if isinstance(observation, Absence):
        return observation
    if reference.price is None:
        reason = f"its rate comes from {reference.market}, which is halted"
        return Absence(Verdict.UNCONVERTED, reason, observation.via)
    mid = observation.mid / reference.price if divide else observation.mid * reference.price
    time_ms = observation.time_ms
    if time_ms <= observation.received_ms + MAX_CLOCK_LEAD_MS:
        time_ms = min(time_ms, reference.valid_until_ms - stale_ms)
    return Reading(mid, time_ms, observation.received_ms, observation.via, observation.note)


@dataclass(frozen=True, slots=True)
class _Vote:
    mid: Fraction
    fresh_until_ms: int


def _median(votes: Sequence[_Vote]) -> Fraction:
    """The median of votes that are already sorted by mid."""
    return (votes[(len(votes) - 1) // 2].mid + votes[len(votes) // 2].mid) / 2


def _lasts_until(votes: Sequence[_Vote], needed: int) -> int:
    """The last millisecond at which `needed` of the votes are still fresh."""
    return sorted(vote.fresh_until_ms for vote in votes)[-needed]


class Pricer:
    """The price of one market. Call `evaluate` when a book changes and at `next_change_ms`."""

    def __init__(
        self, market: str, venues: Sequence[str], rules: PriceRules, last_good: Fraction | None
    ) -> None:
        self._market = market
        self._venues = tuple(venues)
        self._rules = rules
        self._last_good = last_good
        self._anchor = last_good
        self._agreed_since_ms: int | None = None
        self._agreed_until_ms = 0
        self.next_change_ms: int | None = None
        """When time alone will next change the report, if it will."""

    def evaluate(self, observations: Mapping[str, Observation], now_ms: int) -> PriceReport:
        venues = [
            self._screen(name, observations.get(name, NOT_HEARD), now_ms) for name in self._venues
        ]
        fresh = sorted(
            (
                _Vote(venue.mid, now_ms - venue.age_ms + self._rules.stale_ms)
                for venue in venues
                if venue.verdict is Verdict.OK and venue.mid and venue.age_ms is not None
            ),
            key=lambda vote: vote.mid,
        )
        unheard = sum(venue.verdict is Verdict.WAITING for venue in venues)

        centre = self._last_good or (_median(fresh) if fresh else None)
        voters = self._in_band(fresh, centre)
        halt_reason = self._halt_reason(voters, len(fresh), unheard)
        if halt_reason is not None and (agreed := self._track_agreement(fresh, now_ms)):
            if self._reanchor_due_ms() <= now_ms:
                centre = self._last_good = agreed
                voters = self._in_band(fresh, centre)
                self._move_anchor(voters, agreed)
                halt_reason = self._halt_reason(voters, len(fresh), unheard)
            else:
                seconds = -((now_ms - self._reanchor_due_ms()) // 1000)
                halt_reason += (
                    f"; most venues agree on {format_price(agreed)},"
                    f" and trading resumes in {seconds} s if they still do"
                )

        price, valid_until_ms = None, 0
        if halt_reason is None:
            price = self._last_good = _median(voters)
            valid_until_ms = _lasts_until(voters, self._rules.quorum)
            self._move_anchor(voters, price)
            self._agreed_since_ms = None

        changes = [vote.fresh_until_ms + 1 for vote in fresh]
        if self._agreed_since_ms is not None:
            changes.append(self._reanchor_due_ms())
        self.next_change_ms = min(changes, default=None)
        judged = tuple(self._mark_outlier(venue, centre) for venue in venues)
        return PriceReport(
            self._market, price, self._last_good, valid_until_ms, halt_reason, judged
        )

    def _screen(self, name: str, seen: Observation, now_ms: int) -> VenueReport:
        if isinstance(seen, Absence):
            return VenueReport(name, None, None, seen.verdict, seen.reason, seen.via)
        # Measured from arrival, so that a post-dated book never ripens into a fresh one.
        arrived_ms = min(seen.received_ms, now_ms)
        age_ms = now_ms - min(seen.time_ms, arrived_ms)
        verdict, reason = Verdict.OK, seen.note
        if seen.time_ms - arrived_ms > MAX_CLOCK_LEAD_MS:
            verdict = Verdict.FUTURE
            reason = f"stamped {seen.time_ms - arrived_ms} ms ahead of the worker's clock"
        elif age_ms > self._rules.stale_ms:
            verdict = Verdict.STALE
            reason = f"no update for more than {self._rules.stale_ms} ms"
        return VenueReport(name, seen.mid, age_ms, verdict, reason, seen.via)

    def _near(self, mid: Fraction, centre: Fraction) -> bool:
        return abs(mid - centre) <= self._rules.band * centre

    def _in_band(self, votes: Sequence[_Vote], centre: Fraction | None) -> list[_Vote]:
        return [vote for vote in votes if centre and self._near(vote.mid, centre)]

    def _mark_outlier(self, venue: VenueReport, centre: Fraction | None) -> VenueReport:
        if venue.verdict is not Verdict.OK or not venue.mid or not centre:
            return venue
        if self._near(venue.mid, centre):
            return venue
        reason = f"more than {format_price(self._rules.band * 100)}% from {format_price(centre)}"
        return replace(venue, verdict=Verdict.OUTLIER, reason=reason)

    def _halt_reason(self, voters: Sequence[_Vote], fresh: int, unheard: int) -> str | None:
        count = f"{len(voters)} of {len(self._venues)} venues"
        if len(voters) < self._rules.quorum:
            return f"{count} are fresh and in the band; the quorum is {self._rules.quorum}"
        if fresh > 2 * len(voters):
            return f"{count} are in the band, outnumbered by {fresh - len(voters)} outside it"
        if self._anchor is None:
            # The first price is not left to whichever venues connect fastest.
            return f"{unheard} venues have yet to answer" if unheard >= len(voters) else None
        if not self._near(self._anchor, _median(voters)):
            return (
                f"{count} have moved more than the band from {format_price(self._anchor)},"
                " the last price that half of all venues confirmed"
            )
        return None

    def _move_anchor(self, voters: Sequence[_Vote], price: Fraction) -> None:
        """Follow the price no further than a group too large to be all liars has gone."""
        witnesses = (len(self._venues) + 1) // 2
        if self._anchor is None:
            self._anchor = price
        elif len(voters) >= witnesses:
            lowest = min(self._anchor, voters[witnesses - 1].mid)
            highest = max(self._anchor, voters[-witnesses].mid)
            self._anchor = min(max(price, lowest), highest)

    def _track_agreement(self, fresh: Sequence[_Vote], now_ms: int) -> Fraction | None:
        """The median on which a majority now agrees, timing how long they have done so."""
        needed = max(len(self._venues) // 2 + 1, self._rules.quorum)
        group = self._largest_agreement(fresh, needed)
        if not group:
            self._agreed_since_ms = None
            return None
        if self._agreed_since_ms is None or now_ms > self._agreed_until_ms:
            self._agreed_since_ms = now_ms
        self._agreed_until_ms = _lasts_until(group, needed)
        return _median(group)

    def _largest_agreement(self, fresh: Sequence[_Vote], needed: int) -> Sequence[_Vote]:
        for size in range(len(fresh), needed - 1, -1):
            for start in range(len(fresh) - size + 1):
                group = fresh[start : start + size]
                median = _median(group)
                if self._near(group[0].mid, median) and self._near(group[-1].mid, median):
                    return group
        return ()

    def _reanchor_due_ms(self) -> int:
        assert self._agreed_since_ms is not None
        return self._agreed_since_ms + self._rules.reanchor_ms
