import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, to_json
from tarn.cli.session import ForAccount, session
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn.cli.watch_state import Watcher

app = typer.Typer()


@command(app)
async def watch(
    run: Run,
    once: Annotated[bool, typer.Option("--once", help="Print one view and exit.")] = False,
    sub: Annotated[int, typer.Option(min=0, help="The sub-account whose positions to show.")] = 0,
    account: ForAccount = None,
) -> None:
    """Follow your darkpool orders, fills and balances, and your perpetual positions, until Ctrl-C.

    With --json, or into a pipe, it prints a view each time that something changes.
    """
    from asyncio import CancelledError

    from tarn.cli.watch_state import Watcher

    async with session(run, account) as client:
        # A trading key has no say over its owner's public sub-accounts.
        watcher = Watcher(client, sub=None if account else sub)
        with suppress(CancelledError):  # Ctrl-C is how this command is meant to end.
            if once or run.json or not sys.stdout.isatty():
                await _print_changes(run, watcher, once)
            else:
                await _fill_screen(watcher)


async def _print_changes(run: Run, watcher: "Watcher", once: bool) -> None:
    from rich.console import Console

    from tarn.cli.watch_screen import Screen

    console, screen, last = Console(), Screen(live=False), None
    async for view in watcher.follow():
        if once and view.trouble:
            raise TarnError(view.trouble, "try again")
        if view != last:
            if run.json:
                print(to_json(view), flush=True)
            else:
                console.print(screen.draw(view, console.size))
        if once:
            return
        last = view


async def _fill_screen(watcher: "Watcher") -> None:
    from rich.live import Live

    from tarn.cli.watch_screen import Screen

    screen = Screen(live=True)
    with Live(screen=True, auto_refresh=False) as live:
        async for view in watcher.follow():
            live.update(screen.draw(view, live.console.size), refresh=True)
