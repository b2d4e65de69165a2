"""The commands that need only a key and a chain."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated

import typer

from tarn.cli.kit import Run, command
from tarn.cli.session import when

app = typer.Typer()


@command(app)
def claim(run: Run) -> None:
    """Collect everything that the vault owes you. It is safe to run again at any time."""
    from tarn import Custody

    _show_paid(run, Custody(run.wallet).claim())


@command(app)
def force_withdraw(
    run: Run,
    amount: Annotated[str, typer.Argument(help='The most to withdraw, or "all".')],
    asset: str,
) -> None:
    """Demand a withdrawal on the chain. If the worker ignores it, the vault can be frozen.

    The worker cancels your orders if they reserve what you ask for.
    """
    from tarn import Custody
    from tarn.chain.vault import Vault

    Custody(run.wallet).force_withdraw(None if amount.lower() == "all" else amount, asset)
    status = run.wallet.contract(Vault).status()
    deadline_ms = run.wallet.chain.head().time_ms + status.terms.grace_ms
    run.show(
        {"asset": run.wallet.asset(asset).symbol, "deadline_ms": deadline_ms},
        "Your demand is in the vault's inbox. After the next commit, run `tarn claim`.\n"
        f"If the worker has not taken it by {when(deadline_ms)}, run `tarn exit`.",
    )


@command(app)
def freeze(run: Run) -> None:
    """Stop the vault for good, once the worker is past its grace period. Anyone may."""
    from tarn import Custody

    Custody(run.wallet).freeze()
    run.show({"frozen": True}, "The vault is frozen. Every trader can now leave with `tarn exit`.")


@command(app)
def exit_(run: Run) -> None:
    """Leave with your last settled balances, freezing the vault first if that is due."""
    from tarn import Custody

    _show_paid(run, Custody(run.wallet).exit())


def _show_paid(run: Run, paid: Mapping[str, Decimal]) -> None:
    amounts = ", ".join(f"{amount} {symbol}" for symbol, amount in paid.items())
    run.show(
        paid,
        f"Paid to your wallet: {amounts}." if paid else "The vault has nothing to pay you now.",
    )
