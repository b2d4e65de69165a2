"""`tarn dutch`: trading in Dutch auctions."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli import dutch_admin
from tarn.cli import dutch_text as text
from tarn.cli.kit import Run, command, table
from tarn.protocol.durations import format_duration

if TYPE_CHECKING:
    from tarn.markets.dutch import DutchExchange
    from tarn.markets.dutch_types import DutchFees
    from tarn.wallet import Wallet

app = typer.Typer(
    help="Dutch auctions. The pair ETH/OWL sells ETH for OWL, and OWL/ETH the reverse."
)
mgn = typer.Typer(help="MGN, which is earned by trading and lowers fees.", no_args_is_help=True)
app.add_typer(mgn, name="mgn")
app.add_typer(dutch_admin.app, name="admin")

_PAIR = typer.Argument(help="The token sold and the token paid, such as ETH/OWL.")
_Pair = Annotated[str, _PAIR]
_AnyPair = Annotated[str | None, _PAIR]
_Amount = Annotated[str, typer.Argument(help="In whole tokens, such as 2.5.")]
_Symbol = Annotated[str, typer.Argument(help="A token's symbol or address.")]
_Index = Annotated[
    int | None, typer.Option(min=1, max=2**32 - 1, help="Only the auction with this index.")
]


def _exchange(wallet: "Wallet") -> "DutchExchange":
    from tarn.markets.dutch import DutchExchange

    return DutchExchange(wallet)


def _spelled(run: Run, asset: str) -> str:
    return next((known for known in run.wallet.assets if known.lower() == asset.lower()), asset)


def _viewer(run: Run) -> str | None:
    """Whose account to show. Reading needs only its address, so no password is asked for."""
    from tarn.home import names_in

    stored = names_in("keys")
    return run.key_name or (stored[0] if len(stored) == 1 else None)


@command(app)
def pairs(run: Run) -> None:
    """List the pairs."""
    listed = _exchange(run.reader).pairs()
    rows = [
        (p.directions[0], p.index, text.brief(p.auctions[0].past_price), text.state(p))
        for p in listed
    ]
    run.show(listed, table(["pair", "index", "past price", "state"], rows, "No pair is listed."))


@command(app)
def status(run: Run, pair: _Pair) -> None:
    """Show a pair's two auctions on their curves, and what you can claim."""
    exchange, viewer = _exchange(run.reader), _viewer(run)
    now = exchange.status(pair)
    curves = [exchange.curve(direction) for direction in now.directions]
    held = exchange.positions(pair, viewer) if viewer else None
    own = "" if held is None else f"\n\n{text.positions(held)}"
    run.show({"pair": now, "curves": curves, "positions": held}, text.status(now, curves) + own)


@command(app)
def history(
    run: Run, pair: _Pair, limit: Annotated[int, typer.Option(min=1, max=1000)] = 20
) -> None:
    """List finished auctions, newest first."""
    past = _exchange(run.reader).history(pair, limit)
    rows = [
        (a.index, a.sell_volume, a.buy_volume, text.brief(a.price), text.brief(a.past_price))
        for a in past
    ]
    header = ["index", "offered", "paid", "closed at", "pair's price"]
    run.show(past, table(header, rows, "No auction has finished."))


@command(app)
def balance(run: Run) -> None:
    """Show your free balances in the auction exchange."""
    held = _exchange(run.reader).balances(_viewer(run))
    run.show(held, table(["asset", "balance"], held.items(), "Nothing is deposited."))


@command(app)
def positions(run: Run, pair: _AnyPair = None) -> None:
    """List your orders that are not fully claimed."""
    held = _exchange(run.reader).positions(pair, _viewer(run))
    run.show(held, text.positions(held))


@command(app)
def deposit(run: Run, amount: _Amount, asset: _Symbol) -> None:
    """Move tokens from your wallet to the auction exchange."""
    moved, symbol = _exchange(run.wallet).deposit(amount, asset), _spelled(run, asset)
    run.show({"asset": symbol, "amount": moved}, f"Deposited {moved} {symbol}.")


@command(app)
def withdraw(
    run: Run,
    amount: Annotated[str, typer.Argument(help="In whole tokens, or `all`.")],
    asset: _Symbol,
) -> None:
    """Move tokens back to your wallet, up to your balance."""
    moved = _exchange(run.wallet).withdraw(None if amount == "all" else amount, asset)
    symbol = _spelled(run, asset)
    run.show({"asset": symbol, "amount": moved}, f"Withdrew {moved} {symbol}.")


@command(app)
def sell(
    run: Run,
    amount: _Amount,
    pair: _Pair,
    index: _Index = None,
    deposit: Annotated[bool, typer.Option("--deposit", help="Take it from your wallet.")] = False,
) -> None:
    """Offer the pair's first token in the next auction. There is no limit price or cancelling."""
    placed = _exchange(run.wallet).sell(amount, pair, index=index, deposit=deposit)
    run.show(placed, text.order(placed))


@command(app)
def buy(
    run: Run,
    pair: _Pair,
    pay: Annotated[str, typer.Option(metavar="AMOUNT", help="The most of the second token.")],
    index: _Index = None,
) -> None:
    """Buy the pair's first token in the running auction, at the present price or lower."""
    placed = _exchange(run.wallet).buy(pair, pay=pay, index=index)
    run.show(placed, text.order(placed))


@command(app)
def claim(
    run: Run,
    pair: _AnyPair = None,
    index: _Index = None,
    account: Annotated[
        str | None, typer.Option("--for", metavar="ACCOUNT", help="Claim for someone else.")
    ] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Pay it to your wallet.")] = False,
) -> None:
    """Collect everything that is due, in one pair or all."""
    made = _exchange(run.wallet).claim(pair, index=index, account=account, withdraw=withdraw)
    run.show(made, text.claims(made))


@command(app)
def poke(run: Run, pair: _Pair) -> None:
    """Close an auction whose price has met its buyers, or start a pair that is ready."""
    exchange = _exchange(run.wallet)
    changed, now = exchange.poke(pair), exchange.status(pair)
    outcome = f"{now.name}, auction {now.index}: {text.state(now)}."
    run.show(
        {"changed": changed, "pair": now}, outcome if changed else f"Nothing was due. {outcome}"
    )


@command(app)
def add_pair(
    run: Run,
    pair: _Pair,
    price: Annotated[str, typer.Option(help="The market price, in the second token per first.")],
    first: Annotated[str, typer.Option(metavar="AMOUNT", help="Of the first token.")] = "0",
    second: Annotated[str, typer.Option(metavar="AMOUNT", help="Of the second token.")] = "0",
) -> None:
    """List a pair. The amounts come from your deposits, and are sold in its first auctions."""
    added = _exchange(run.wallet).add_pair(pair, price, (first, second))
    offer = text.amounts({side.sell: side.sell_volume for side in added.auctions})
    run.show(added, f"Listed {added.name} with {offer} on offer. It {text.state(added)}.")


@command(app)
def owl(run: Run, amount: _Amount) -> None:
    """Let up to this much of your wallet's OWL pay half of your fees. 0 stops it."""
    _show_fees(run, _exchange(run.wallet).allow_owl(amount))


@command(app)
def settings(run: Run) -> None:
    """Show the thresholds, durations, oracle and any announced change."""
    shown, now_ms = _exchange(run.reader).settings(), run.reader.chain.now_ms()
    rows = [
        ("admin", shown.admin),
        ("ETH and OWL", f"{shown.eth} and {shown.owl}"),
        ("ETH in USD", f"{shown.eth_usd or 'no fresh price'}, from {shown.oracle}"),
        ("new pair threshold", f"{shown.new_pair_threshold} USD"),
        ("auction threshold", f"{shown.auction_threshold} USD"),
        ("earning MGN", ", ".join(shown.approved) or "none"),
        *((name.replace("_", " "), format_duration(ms)) for name, ms in shown.durations_ms.items()),
    ]
    for name, change, due_ms in (
        ("announced oracle", shown.next_oracle, shown.next_oracle_ms),
        ("announced code", shown.next_code, shown.next_code_ms),
    ):
        if due_ms is not None:
            rows.append((name, f"{change}, allowed in {format_duration(due_ms - now_ms)}"))
    run.show(shown, table(["setting", "value"], rows))


@command(mgn)
def show(run: Run) -> None:
    """Show your MGN and your fee rate."""
    _show_fees(run, _exchange(run.reader).fees(_viewer(run)))


@command(mgn)
def lock(run: Run, amount: _Amount) -> None:
    """Lock free MGN, so that it lowers your fee."""
    _show_fees(run, _exchange(run.wallet).lock_mgn(amount))


@command(mgn)
def unlock(run: Run) -> None:
    """Start unlocking all your MGN. Its discount ends at once, and any earlier wait restarts."""
    _show_fees(run, _exchange(run.wallet).unlock_mgn())


@command(mgn, "withdraw")
def withdraw_mgn(run: Run) -> None:
    """Free the MGN whose wait is over."""
    _show_fees(run, _exchange(run.wallet).withdraw_mgn())


@command(mgn)
def transfer(
    run: Run, amount: _Amount, to: Annotated[str, typer.Argument(help="An address or key name.")]
) -> None:
    """Send free MGN."""
    _show_fees(run, _exchange(run.wallet).transfer_mgn(amount, to))


def _show_fees(run: Run, fees: "DutchFees") -> None:
    run.show(fees, text.fees(fees, run.reader.chain.now_ms()))
