"""Works a large order in slices, spread evenly over time.

    tarn deposit 10000 USDT --as alice
    python docs/examples/slicer.py alice buy 1000 DOT/USDT --slices 10 --every 30 --job monday

Each slice rests for one interval, and what it leaves is shared among the later ones. Slices are
named after the job, so the same command resumes after a crash and never trades more than the total.
"""

import argparse
import asyncio
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from tarn import Client, Order, Rejected, TarnError


async def work(client: Client, options: argparse.Namespace) -> Decimal:
    """Returns how much traded."""
    if options.market not in client.markets:
        raise TarnError(
            f"there is no market {options.market}", f"choose from {list(client.markets)}"
        )
    market = client.markets[options.market]
    send = client.buy if options.side == "buy" else client.sell
    done = Decimal(0)
    for number in range(options.slices):
        left = options.total - done
        size = max(left / (options.slices - number) // market.lot * market.lot, market.min_order)
        if size > left:
            break
        name = f"{options.job}-{number + 1}"
        # A client id that was used before gives back that order, so a resumed job catches up.
        order = await send(
            market.name,
            size,
            limit=options.limit,
            expires=timedelta(seconds=options.every + 5),
            client_id=name,
        )
        if order.status == "open":
            if number + 1 < options.slices:
                await asyncio.sleep(options.every)
            else:
                with suppress(TimeoutError):
                    await asyncio.wait_for(client.wait(order), options.every)
            order = await finish(client, order)
        done += order.filled
        print(f"{name}: {order.filled} of {order.size}", flush=True)
    return done


async def finish(client: Client, order: Order) -> Order:
    """The order in its final state, whether or not it filled before the cancel arrived."""
    try:
        return await client.cancel(order)
    except Rejected as refusal:
        if refusal.name != "OrderFinished":
            raise
        return await client.order(order)


async def main(options: argparse.Namespace) -> None:
    async with Client(options.key) as client:
        print(f"traded {await work(client, options)} of {options.total}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Work a large order in slices.")
    parser.add_argument("key")
    parser.add_argument("side", choices=["buy", "sell"])
    parser.add_argument("total", type=Decimal)
    parser.add_argument("market", type=str.upper)
    parser.add_argument("--job", required=True, help="a new name starts, and an old one resumes")
    parser.add_argument("--slices", type=int, default=10)
    parser.add_argument("--every", type=float, default=30, help="seconds for each slice")
    parser.add_argument("--limit", type=Decimal, help="the worst price")
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(main(parser.parse_args()))
    except TarnError as error:
        raise SystemExit(f"error: {error}") from None
