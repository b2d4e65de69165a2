"""The worker's reference prices: follows every configured venue and reports what changes."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from time import time_ns

from tarn.errors import TarnError
from tarnd.enclave.pricing import Observation, Pricer, PriceReport, convert
from tarnd.feeds import transport
from tarnd.feeds.config import FeedConfig, check_feeds
from tarnd.feeds.follower import Follower, make_followers

_COALESCE_S = 0.02
# Sleeps are measured on another clock than prices are, and that one may be set.
_LONGEST_SLEEP_MS = 500


def wall_clock_ms() -> int:
    return time_ns() // 1_000_000


class PriceBoard:
    """Raises `TarnError` at construction if the feeds do not fit together.

    `on_report` is called on the event loop, at most about 50 times a second for one market, when
    its price, its halt or `valid_until_ms` changes. An exception from it ends `run`.
    """

    def __init__(
        self,
        feeds: Mapping[str, FeedConfig],
        *,
        last_good: Mapping[str, Fraction],
        on_report: Callable[[PriceReport], None],
        clock: Callable[[], int] = wall_clock_ms,
    ) -> None:
        self._feeds = {market: feeds[market] for market in check_feeds(feeds)}
        self._on_report = on_report
        self._clock = clock
        self._rules = {market: feed.rules() for market, feed in self._feeds.items()}
        self._pricers = {
            market: Pricer(market, list(feed.voters), self._rules[market], last_good.get(market))
            for market, feed in self._feeds.items()
        }
        self._references = {
            market: {name: via for name, v in feed.voters.items() if (via := v.convert_via)}
            for market, feed in self._feeds.items()
        }
        self.followers: dict[str, dict[str, Follower]] = {market: {} for market in self._feeds}
        """By market and venue, once running."""
        now_ms = clock()
        self._made_ms = dict.fromkeys(self._feeds, now_ms)
        self._reports = {market: p.evaluate({}, now_ms) for market, p in self._pricers.items()}
        self._changed: set[str] = set()
        self._wake = asyncio.Event()

    def report(self, market: str) -> PriceReport:
        """The market's latest report, with ages as of now. A dead price is never returned."""
        if market not in self._reports:
            market = next((name for name in self._feeds if name.lower() == market.lower()), market)
        if market not in self._reports:
            known = ", ".join(self._feeds) or "none"
            raise TarnError(f"there is no price feed for {market[:40]!r}", f"choose from: {known}")
        now_ms, report = self._clock(), self._reports[market]
        if report.price is not None and now_ms > report.valid_until_ms:
            self.refresh()
        return self._reports[market].aged(max(0, now_ms - self._made_ms[market]))

    async def run(self) -> None:
        """Follow the venues until cancelled."""
        async with transport.open_session() as session:
            self.followers = make_followers(
                self._feeds, session, self._clock, lambda market: partial(self._mark, market)
            )
            tasks = [
                asyncio.create_task(follower.run())
                for followers in self.followers.values()
                for follower in followers.values()
            ]
            tasks.append(asyncio.create_task(self._keep_pricing()))
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    if not task.cancelling():
                        task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    def _mark(self, market: str) -> None:
        self._changed.add(market)
        self._wake.set()

    async def _keep_pricing(self) -> None:
        while True:
            now_ms = self._clock()
            due = [p.next_change_ms - now_ms for p in self._pricers.values() if p.next_change_ms]
            with suppress(TimeoutError):
                async with asyncio.timeout(min([*due, _LONGEST_SLEEP_MS]) / 1000):
                    await self._wake.wait()
            await asyncio.sleep(_COALESCE_S)
            self._wake.clear()
            self.refresh()

    def refresh(self) -> None:
        """Price what has changed, without waiting for more."""
        now_ms = self._clock()
        changed, self._changed = self._changed, set()
        news = []
        for market, pricer in self._pricers.items():
            is_due = pricer.next_change_ms is not None and pricer.next_change_ms <= now_ms
            if is_due or market in changed or changed & set(self._references[market].values()):
                changed.add(market)
                old, new = self._reports[market], pricer.evaluate(self._observe(market), now_ms)
                self._reports[market], self._made_ms[market] = new, now_ms
                if _essence(new) != _essence(old):
                    news.append(new)
        for report in news:
            self._on_report(report)

    def _observe(self, market: str) -> dict[str, Observation]:
        observations = {name: f.observation for name, f in self.followers[market].items()}
        quote, stale_ms = market.partition("/")[2], self._rules[market].stale_ms
        for name, via in self._references[market].items():
            divide = via.startswith(f"{quote}/")
            observations[name] = convert(
                observations[name], self._reports[via], divide=divide, stale_ms=stale_ms
            )
        return observations


def _essence(report: PriceReport) -> tuple[object, ...]:
    return report.price, report.last_good, report.valid_until_ms
