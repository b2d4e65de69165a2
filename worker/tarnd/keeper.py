"""The keeper: makes the calls that the public markets leave open to anyone, as they fall due.

It holds no state of its own and no privilege, so it can be stopped at any moment, and any number
can run at once.
"""

import asyncio
import logging

from tarn.errors import TarnError
from tarn.wallet import Wallet
from tarnd import markets
from tarnd.periodic import Troubles, in_thread

_log = logging.getLogger(__name__)


def keep_once(wallet: Wallet) -> dict[str, str]:
    """One pass over every market of the profile. Returns what went wrong, by market."""
    failures = {}
    for name, market in markets.deployed(wallet.profile).items():
        try:
            market.keep(wallet)
        except TarnError as error:
            failures[name] = str(error)
        except Exception as error:
            # Even our own bug in one market must not stop liquidations in another.
            _log.debug("keeping %s failed", name, exc_info=True)
            failures[name] = f"unexpected {type(error).__name__}: {error}"
    return failures


async def run_keeper(wallet: Wallet, interval: float) -> None:
    """Runs until cancelled, resting `interval` seconds between passes."""
    troubles = Troubles(_log)
    while True:
        troubles.update(await in_thread(keep_once, wallet))
        await asyncio.sleep(interval)
