"""`tarn price`."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, table

if TYPE_CHECKING:
    from tarn.protocol.prices import Price

app = typer.Typer()


@command(app)
async def price(run: Run, market: Annotated[str, typer.Argument(help="Such as DOT/USDT.")]) -> None:
    """Show each venue's mid, age and verdict, the median, and why a market is halted."""
    from tarn._prices import fetch_price
    from tarn.profile import Profile

    report = await fetch_price(Profile.load(run.profile_name).worker, market)
    run.show(report, describe_price(report))


def describe_price(report: "Price") -> str:
    from tarn.protocol.durations import format_duration

    if report.price is not None:
        votes = sum(venue.verdict == "ok" for venue in report.venues)
        summary = f"{report.price:f}, the median of {votes} of {len(report.venues)} venues"
    else:
        summary = f"halted: {report.halt_reason}"
        if report.last_good is not None:
            summary += f"\nThe last good price was {report.last_good:f}."
    rows = [
        (
            venue.name,
            venue.mid,
            None if venue.age_ms is None else format_duration(venue.age_ms),
            venue.via,
            f"{venue.verdict}: {venue.reason}" if venue.reason else venue.verdict,
        )
        for venue in report.venues
    ]
    return f"{report.market}  {summary}\n{table(['venue', 'mid', 'age', 'via', 'verdict'], rows)}"
