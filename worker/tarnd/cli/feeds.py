"""`tarnd feeds`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarnd.feeds.check import FeedCheck

app = typer.Typer()


@command(app, wallet=False)
async def check(
    run: Run,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The operator's TOML file.")],
) -> None:
    """Connect to every venue in the file's [feeds] tables. Fails if a feed gives no price."""
    from msgspec import Struct

    from tarn.files import load_toml
    from tarnd.feeds import check as trial
    from tarnd.feeds.config import FeedConfig

    class FeedsOnly(Struct):
        feeds: dict[str, FeedConfig]

    feeds = load_toml(config, FeedsOnly).feeds
    if not feeds:
        raise TarnError(f"{config} has no feeds", 'add a table such as [feeds."DOT/USDT"]')
    results = await trial.check(feeds)
    run.show(results, "\n\n".join(map(_describe, results)))
    if halted := [result.market for result in results if result.price is None]:
        raise TarnError(
            f"no price for {', '.join(halted)}",
            "mend or remove the venues that fail, or lower min_size where books are thin",
        )


def _describe(feed: "FeedCheck") -> str:
    outcome = f"halted: {feed.halt_reason}" if feed.price is None else f"{feed.price:f}"
    size = "" if feed.min_size is None else f"  (min_size {feed.min_size:f})"
    rows, problems = [], []
    for venue in feed.venues:
        routes = {"stream": venue.stream, "REST": venue.rest}
        works = [state if state in ("ok", None) else "fails" for state in routes.values()]
        covers = {True: "yes", False: "NO", None: None}[venue.covers_min_size]
        depths = (venue.bid_depth, venue.ask_depth)
        rows.append((venue.name, *works, *depths, covers, venue.mid, venue.verdict))
        failed = {route: state for route, state in routes.items() if state not in ("ok", None)}
        problems += [f"{venue.name}, {route}: {state}" for route, state in failed.items()]
        if venue.reason and venue.reason not in failed.values():
            problems.append(f"{venue.name}: {venue.reason}")
    header = ["venue", "stream", "REST", "bid depth", "ask depth", "covers", "mid", "verdict"]
    return "\n".join([f"{feed.market}  {outcome}{size}", table(header, rows), *problems])
