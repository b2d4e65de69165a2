from typing import Annotated

import typer

from tarn.cli.kit import Run, command
from tarn.errors import TarnError
from tarn.protocol.durations import parse_duration

app = typer.Typer()


@command(app)
async def keeper(
    run: Run,
    interval: Annotated[str, typer.Option(help="The rest between passes.")] = "1s",
    once: Annotated[bool, typer.Option("--once", help="Make one pass, then exit.")] = False,
) -> None:
    """Clear auctions, apply funding, liquidate, and tally and execute proposals.

    Any key with enough of the native coin for fees will do. It earns the liquidator's share.
    """
    import asyncio
    import logging
    import signal
    from contextlib import suppress

    from tarnd import markets
    from tarnd.keeper import keep_once, run_keeper

    interval_ms = parse_duration(interval)
    if interval_ms == 0:
        raise TarnError("--interval is zero", "give a rest such as 500ms")
    wallet, address = run.wallet, run.wallet.address
    kept = list(markets.deployed(wallet.profile))
    if not kept:
        raise TarnError("this profile has no public market", "choose another with --profile")
    if once:
        if failures := await asyncio.to_thread(keep_once, wallet):
            raise TarnError(" ".join(f"{name}: {why}" for name, why in failures.items()))
        run.show({"kept": kept}, f"Kept {', '.join(kept)}.")
        return

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    keeping = asyncio.create_task(run_keeper(wallet, interval_ms / 1000))
    with suppress(NotImplementedError):  # Windows has no such handlers.
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, keeping.cancel)
    run.note(f"Keeping {', '.join(kept)} as {address}. Ctrl-C stops.")
    with suppress(asyncio.CancelledError):
        await keeping
