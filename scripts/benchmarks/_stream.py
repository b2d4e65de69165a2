"""A funded core and a stream of orders, shared by the benchmarks that need no sockets."""

import random
from fractions import Fraction

from tarn.protocol.amounts import PRICE_SCALE
from tarn.protocol.custody import InboxRequest
from tarn.protocol.messages import BUY
from tarnd.enclave.core import Core
from tarnd.enclave.market import MarketTerms

MARKET = "DOT/USDT"
COIN = 10**10
EXPIRY_S = 2_000_000_000
TRADERS = 100
Stream = list[tuple[int, int, int]]


def funded_core() -> Core:
    core = Core(2)
    core.configure([MarketTerms(MARKET, 0, 1, 10, 6, 10**6, 10**8, 200_000, 5 * 10**7, 0, 10**6)])
    core.advance(1_800_000_000_000)
    for slot in range(TRADERS + 1):
        for asset in 0, 1:
            owner = slot.to_bytes(32)
            core.consume(
                core.inbox_consumed, InboxRequest("Deposit", owner, slot, owner, asset, 10**22)
            )
    set_price(core, Fraction("5.145"))
    return core


def set_price(core: Core, price: Fraction) -> None:
    core.set_price(MARKET, price, price, 2**60)


def one_price_stream(count: int) -> Stream:
    """(trader, side, whole coins). A trader keeps to one side, so none trades with itself."""
    rng = random.Random(1)
    traders = (rng.randint(1, TRADERS) for _ in range(count))
    return [(trader, trader % 2, rng.randint(1, 100)) for trader in traders]


def hold_back(core: Core, count: int) -> None:
    """Rests orders that the stream cannot touch: half by their limit, half by their minimum fill.

    Each has numbers and a client id of its own, as one decoded from the wire would.
    """
    rng = random.Random(2)
    for number in range(count):
        trader = number % TRADERS + 1
        side, size = trader % 2, rng.randint(1000, 2000) * COIN
        away = rng.randint(PRICE_SCALE, 2 * PRICE_SCALE) * (-1 if side == BUY else 1)
        by_limit = number // TRADERS % 2
        if not by_limit and side == BUY:
            size *= 10  # Too large for the choosy sells, whose sizes it would otherwise fit.
        limit = 5 * PRICE_SCALE + (away if by_limit else -away)
        min_fill = 0 if by_limit else size - COIN
        core.place(
            core.accounts[trader], 0, side, 0, size, limit, min_fill,
            EXPIRY_S + number // 1000, rng.randbytes(15),
        )  # fmt: skip
        core.markets[0].enter_eligible()
    assert sum(len(account.open) for account in core.accounts.values()) == count


def feed(core: Core, stream: Stream, first_id: int = 0, prices: tuple[Fraction, ...] = ()) -> int:
    """Places the stream, moving the price every hundred orders if told to. Returns the trades."""
    place, match, accounts = core.place, core.markets[0].enter_eligible, core.accounts
    limits, trades = (6 * PRICE_SCALE, 4 * PRICE_SCALE), 0
    for start in range(0, len(stream), 100):
        if prices:
            set_price(core, prices[start // 100 % len(prices)])
        for number, (trader, side, coins) in enumerate(
            stream[start : start + 100], first_id + start
        ):
            name = number.to_bytes(15)
            place(accounts[trader], 0, side, 0, coins * COIN, limits[side], 0, EXPIRY_S, name)
            match()
        trades += len(core.notices) // 2
        core.notices.clear()
    return trades
