"""Offers both sides of a darkpool market while keeping its inventory within a bound.

    tarn deposit 1000 DOT --as bob && tarn deposit 5000 USDT --as bob
    python docs/examples/market_maker.py bob DOT/USDT --size 50 --max-position 200

Every darkpool trade is at the reference price, so there is no spread to quote, and an account's
own buy and sell would cancel each other if both admitted that price. The bot therefore buys only
below the price that it last saw and sells only above it. It earns the gap when the price swings,
and loses when the price trends. It shows the SDK; it is not a tested strategy.
"""

import argparse
import asyncio
from contextlib import suppress
from decimal import ROUND_DOWN, ROUND_UP, Decimal

from tarn import Client, Rejected, TarnError

PRICE_STEP = Decimal("1e-8")


class MarketMaker:
    def __init__(self, client: Client, options: argparse.Namespace) -> None:
        self.client, self.options = client, options
        self.position = Decimal(0)
        self.last_fill = 0

    async def run(self) -> None:
        self.last_fill = max((fill.number for fill in await self.client.fills()), default=0)
        while True:
            # Cancel before counting, so that no fill can land between the count and the quotes.
            await self.client.cancel_all(self.options.market)
            await self.count_fills()
            reference = await self.client.price(self.options.market)
            if reference.price is None:
                print(f"halted: {reference.halt_reason}", flush=True)
            else:
                await self.quote(reference.price)
            await asyncio.sleep(self.options.every)

    async def count_fills(self) -> None:
        for fill in await self.client.fills(after=self.last_fill):
            self.last_fill = fill.number
            if fill.market == self.options.market:
                self.position += fill.size if fill.side == "buy" else -fill.size
                print(
                    f"{fill.side} {fill.size} at {fill.price}, position {self.position}", flush=True
                )

    async def quote(self, price: Decimal) -> None:
        options = self.options
        bid = (price * (1 - options.edge)).quantize(PRICE_STEP, ROUND_DOWN)
        ask = (price * (1 + options.edge)).quantize(PRICE_STEP, ROUND_UP)
        for send, limit, room in (
            (self.client.buy, bid, options.max_position - self.position),
            (self.client.sell, ask, options.max_position + self.position),
        ):
            if room < options.size:
                continue
            try:
                await send(options.market, options.size, limit=limit, expires="10m")
            except Rejected as refusal:
                if refusal.name != "InsufficientFunds":
                    raise
                print(f"not quoting at {limit}: {refusal.cause}", flush=True)


async def main(options: argparse.Namespace) -> None:
    # If this process dies, the worker withdraws its quotes.
    async with Client(options.key, cancel_on_disconnect=True) as client:
        await MarketMaker(client, options).run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Quote both sides until Ctrl-C.")
    parser.add_argument("key")
    parser.add_argument("market", type=str.upper)
    parser.add_argument("--size", type=Decimal, required=True, help="of each quote")
    parser.add_argument("--max-position", type=Decimal, required=True, help="long or short")
    parser.add_argument("--edge", type=Decimal, default=Decimal("0.0005"), help="a fraction")
    parser.add_argument("--every", type=float, default=10, help="seconds between quotes")
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(main(parser.parse_args()))
    except TarnError as error:
        raise SystemExit(f"error: {error}") from None
