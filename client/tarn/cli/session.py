"""What the darkpool's commands share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run

if TYPE_CHECKING:
    from tarn import Client

ForAccount = Annotated[
    str | None,
    typer.Option(
        "--for",
        envvar="TARN_ACCOUNT",
        metavar="ADDRESS",
        help="The owner, if --as is a trading key.",
    ),
]
_OUTAGE_S = 10


@asynccontextmanager
async def session(run: Run, account: str | None = None) -> AsyncIterator["Client"]:
    """A client, after telling the user what they should know of the worker."""
    from tarn import Client
    from tarn.protocol.attestation import SIMULATED_WARNING

    async with Client(run.wallet, account=account, timeout=_OUTAGE_S) as client:
        yield client
        # Afterwards, so that a failure stays one line.
        if client.attestation.simulated:
            run.note(f"note: {SIMULATED_WARNING}.")
        if rotation := client._link.vault_status.rotation:
            run.note(
                f"note: a new worker may take over from {when(rotation.due_ms)}; see `tarn attest`."
            )


def when(time_ms: int) -> str:
    from datetime import UTC, datetime

    return f"{datetime.fromtimestamp(min(time_ms // 1000, 10**11), UTC):%Y-%m-%dT%H:%M:%SZ}"
