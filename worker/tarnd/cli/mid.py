"""`tarnd mid`."""

from pathlib import Path
from typing import Annotated

import typer

from tarn.cli.kit import Run, command
from tarn.errors import TarnError

app = typer.Typer()


@command(app, wallet=False)
def mid(
    run: Run,
    venue: Annotated[
        str, typer.Argument(help="binance, coinbase, kraken, okx, bybit, kucoin or gate.")
    ],
    file: Annotated[Path, typer.Argument(help="The body of that venue's REST order-book reply.")],
    min_size: Annotated[
        str, typer.Option(metavar="Q", help="The depth to walk on each side, in the base asset.")
    ],
) -> None:
    """The size-weighted mid of one saved REST reply."""
    from tarn.files import read_text
    from tarn.protocol.amounts import PRICE_DECIMALS, format_price, from_units, to_units
    from tarnd.enclave.pricing import Verdict
    from tarnd.feeds.faults import FeedFault
    from tarnd.feeds.replica import Replica
    from tarnd.feeds.venues import ADAPTERS

    adapter = ADAPTERS.get(venue.lower())
    if adapter is None:
        raise TarnError(f"{venue[:40]!r} has no adapter", f"choose from {', '.join(ADAPTERS)}")
    replica = Replica(from_units(to_units(min_size, PRICE_DECIMALS, "--min-size"), PRICE_DECIMALS))
    try:
        replica.apply(adapter.read_book(read_text(file).encode(), None))
        text = format_price(replica.book.mid())
    except FeedFault as fault:
        remedy = f"check that it is a whole, unedited order-book reply from {venue}"
        if fault.verdict is Verdict.THIN:
            remedy = "give a smaller --min-size, or save a deeper book"
        raise TarnError(f"{file} gives no mid: {fault.reason.rstrip('.')}", remedy) from None
    run.show({"mid": text}, text)
