"""Publishes the darkpool's reference prices to the oracle."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from tarn.chain.oracle import MAX_PRICE, MAX_PRICES_PER_CALL, Oracle
from tarn.errors import TarnError
from tarn.protocol.amounts import PRICE_SCALE
from tarn.wallet import Wallet
from tarnd.enclave.pricing import PriceReport
from tarnd.feeds.board import wall_clock_ms
from tarnd.periodic import Troubles, in_thread

_FIRST_PRICE_POLL_S = 0.05
_log = logging.getLogger(__name__)


async def publish_prices(
    wallet: Wallet, report: Callable[[str], PriceReport], feeds: Sequence[str], interval: float
) -> None:
    """Runs until cancelled, resting `interval` seconds between rounds.

    `report` is called on the event loop. A halted market is left out, so its feed goes stale.
    """
    oracle, troubles = wallet.contract(Oracle), Troubles(_log)
    # The first round goes out as soon as the venues have answered, and not a whole interval late.
    for _ in range(round(interval / _FIRST_PRICE_POLL_S)):
        if all(report(name).price for name in feeds):
            break
        await asyncio.sleep(_FIRST_PRICE_POLL_S)
    while True:
        try:
            troubles.update(await _publish_round(oracle, wallet, report, feeds))
        except TarnError as error:
            troubles.update({"oracle": str(error)})
        await asyncio.sleep(interval)


async def _publish_round(
    oracle: Oracle, wallet: Wallet, report: Callable[[str], PriceReport], names: Sequence[str]
) -> dict[str, str]:
    """Returns the feeds that need an operator's attention. None of them holds back the rest."""
    # Read every round, since governance may list a feed or change its sources at any time.
    ours = {
        feed.name: number
        for number, feed in enumerate(await in_thread(oracle.feeds))
        if any(entry.source == wallet.key.public for entry in feed.reports)
    }
    troubles = {}
    for first in range(0, len(names), MAX_PRICES_PER_CALL):
        prices = {}
        for name in names[first : first + MAX_PRICES_PER_CALL]:
            if name not in ours:
                troubles[name] = f"not published: the oracle does not list {wallet.address} for it"
            elif (price := _valid_price(report(name))) is None:
                continue
            elif 0 < price <= MAX_PRICE:
                prices[ours[name]] = price
            else:
                troubles[name] = "not published: the price is outside the oracle's range"
        if prices:
            await in_thread(oracle.publish, wallet.key, prices)
    return troubles


def _valid_price(report: PriceReport) -> int | None:
    if report.price is None or report.valid_until_ms < wall_clock_ms():
        return None
    return int(report.price * PRICE_SCALE)
