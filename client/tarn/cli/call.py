"""`tarn call`: the call market."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.protocol.durations import format_duration

if TYPE_CHECKING:
    from tarn.markets.call import CallMarket
    from tarn.markets.call_types import CallAccount, CallOrder, CallStatus, CallTerms
    from tarn.wallet import Wallet

app = typer.Typer(
    help="The call market: orders collect for a round, then trade together at their own prices."
)

Size = Annotated[str, typer.Argument(help="How many tokens.")]
Price = Annotated[
    str, typer.Option("--price", "--limit", metavar="PRICE", help="Coin for one token.")
]


def _market(wallet: "Wallet") -> "CallMarket":
    from tarn.markets.call import CallMarket

    return CallMarket(wallet)


@command(app)
def status(
    run: Run,
    indicative: Annotated[
        bool, typer.Option("--indicative", help="Also work out where the orders cross now.")
    ] = False,
) -> None:
    """Show the round, its time left and prices, and with a key your orders and funds."""
    import msgspec

    from tarn.home import names_in

    has_key = bool(run.key_name) or len(names_in("keys")) == 1
    market = _market(run.wallet if has_key else run.reader)
    state, terms = market.status(), market.terms
    data = msgspec.structs.asdict(state) | {"terms": terms}
    lines = _describe_round(state, terms)
    if indicative:
        data["indicative_price"] = price = market.indicative_price()
        lines.append(f"Indicative price: {price or 'none'} (one wash trade can set it)")
    lines.append(_describe_terms(terms))
    if has_key:
        account, own = market.account(), market.orders()
        data |= {"account": account, "own_orders": own}
        lines += [
            "",
            _describe_account(account, terms),
            "",
            _order_table(own, "You have no orders."),
        ]
    run.show(data, "\n".join(lines))


@command(app)
def book(run: Run) -> None:
    """List everyone's orders, best first."""
    orders = _market(run.reader).book()
    run.show(orders, _order_table(orders, "There are no orders."))


@command(app)
def history(run: Run) -> None:
    """List what the last 32 rounds traded."""
    results = _market(run.reader).history()
    rows = [(r.round, r.trades, r.volume, r.paid, r.received, r.improvement) for r in results]
    header = ["round", "trades", "volume", "paid", "received", "improvement"]
    run.show(results, table(header, rows, "No round has finished yet."))


@command(app)
def buy(run: Run, size: Size, price: Price) -> None:
    """Bid in the open round. You pay exactly your price; your wallet makes up any shortfall."""
    market = _market(run.wallet)
    _show_order(run, market.buy(size, price), market.terms)


@command(app)
def sell(
    run: Run,
    size: Size,
    price: Price,
    backed: Annotated[
        bool, typer.Option("--backed", help="Leave the tokens in your wallet until matched.")
    ] = False,
) -> None:
    """Ask in the open round. You get exactly your price; your wallet makes up any shortfall."""
    market = _market(run.wallet)
    _show_order(run, market.sell(size, price, backed=backed), market.terms)


@command(app)
def cancel(run: Run, order: Annotated[int, typer.Argument(metavar="ID")]) -> None:
    """Cancel an order before the deadline, where the market allows it."""
    _market(run.wallet).cancel(order)
    run.show({"cancelled": order}, f"Cancelled order {order}.")


@command(app)
def deposit(run: Run, amount: str, asset: str) -> None:
    """Move the token or the coin from your wallet into the market."""
    market = _market(run.wallet)
    market.deposit(amount, asset)
    _show_account(run, market)


@command(app)
def claim(
    run: Run,
    amount: Annotated[str | None, typer.Argument(help="By default, `all` that is free.")] = None,
    asset: Annotated[str | None, typer.Argument(help="By default, both.")] = None,
) -> None:
    """Move free funds to your wallet: everything, one asset, or an amount of one."""
    if amount == "all":
        amount = None
    elif asset is None and amount and amount[0].isalpha():
        amount, asset = None, amount
    claimed = _market(run.wallet).claim(amount, asset)
    sent = " and ".join(f"{units} {symbol}" for symbol, units in claimed.items())
    run.show(claimed, f"Claimed {sent}.")


@command(app)
def bond(run: Run, amount: Annotated[str, typer.Argument(help="Tokens; 0 frees it.")]) -> None:
    """Set your bond. Backed asks may offer 100 times it, and a failed delivery forfeits it."""
    market = _market(run.wallet)
    market.set_bond(amount)
    _show_account(run, market)


@command(app)
def open_(run: Run) -> None:
    """Start a round in an idle market."""
    number = _market(run.wallet).open_round()
    run.show({"round": number}, f"Opened round {number}.")


@command(app)
def close(
    run: Run,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after N matches or expiries.")
    ] = None,
) -> None:
    """Match a round that has ended or is full, and earn the closer's reward."""
    market = _market(run.wallet)
    done = market.close_round(steps)
    rows = [(t.bid, t.ask, t.size, t.paid, t.received) for t in done.trades]
    left = f"has {done.orders_left} of its orders left" if done.orders_left else "is finished"
    trades = table(["bid", "ask", "size", "paid", "received"], rows, "No trades.")
    run.show(
        done, f"{trades}\nRound {done.round} {left}. You earned {done.earned} {market.terms.coin}."
    )


@command(app, wallet=False)
def preview(
    run: Run,
    file: Annotated[Path, typer.Argument(help="JSON or CSV with side, price and quantity.")],
    pro_rata: Annotated[
        bool, typer.Option("--pro-rata", help="Share ties by size instead of by arrival.")
    ] = False,
) -> None:
    """Show what a round of these orders would trade. It needs no running exchange."""
    from tarn.files import read_book
    from tarn.markets import call_preview

    result = call_preview.preview(read_book(file).orders, pro_rata=pro_rata)
    rows = [(t.bid, t.ask, t.volume, t.paid, t.received, t.improvement) for t in result.trades]
    trades = table(["bid", "ask", "volume", "paid", "received", "improvement"], rows, "No trades.")
    run.show(
        result,
        f"{trades}\nVolume {result.volume}. Buyers pay {result.paid}, sellers get "
        f"{result.received}, and the improvement is {result.improvement}.",
    )


def _show_order(run: Run, order: "CallOrder", terms: "CallTerms") -> None:
    what = f"{order.side} {order.size} {terms.token} at {order.price} {terms.coin}"
    run.show(order, f"Order {order.id} is in round {order.round}: {what}.")


def _show_account(run: Run, market: "CallMarket") -> None:
    account = market.account()
    run.show(account, _describe_account(account, market.terms))


def _order_table(orders: "list[CallOrder]", empty: str) -> str:
    rows = [
        (o.id, o.round, o.side + (" (backed)" if o.backed else ""), o.size, o.price) for o in orders
    ]
    return table(["id", "round", "side", "size", "price"], rows, empty)


def _span(milliseconds: int | None, blocks: int | None) -> str:
    if milliseconds is not None:
        return format_duration(milliseconds)
    return "1 block" if blocks == 1 else f"{blocks} blocks"


def _describe_round(state: "CallStatus", terms: "CallTerms") -> list[str]:
    pair = f"{terms.token}/{terms.coin}"
    if state.state == "idle":
        return [f"{pair} is idle. Anyone may start a round with `tarn call open`."]
    phase = {
        "open": f"is open, with {_span(state.ms_left, state.blocks_left)} left",
        "full": "is full",
        "ended": "has ended",
        "closing": "is being closed",
    }[state.state]
    lines = [
        f"{pair} round {state.round} {phase}. Orders: {state.orders} of {terms.max_orders}.",
        f"Best bid {state.best_bid or 'none'}, best ask {state.best_ask or 'none'}.",
    ]
    if state.closable:
        lines.append(f"Anyone may finish round {state.closable} with `tarn call close`.")
    return lines


def _describe_terms(terms: "CallTerms") -> str:
    options = {
        "cancelling": terms.allow_cancel,
        "automatic reopening": terms.auto_reopen,
        "closing as you go": terms.close_as_you_go,
        f"{terms.backed_asks} backed asks": terms.backed_asks != "off",
    }
    enabled = "".join(f", {name}" for name, on in options.items() if on)
    return (
        f"Rounds of {_span(terms.period_ms, terms.period_blocks)}; lot {terms.lot} {terms.token}; "
        f"smallest order {terms.min_size} {terms.token}; "
        f"order fee {terms.order_fee} {terms.coin}.\n"
        f"Options: {terms.ties} ties{enabled}."
    )


def _describe_account(account: "CallAccount", terms: "CallTerms") -> str:
    rows = [(symbol, b.total, b.reserved, b.free) for symbol, b in account.balances.items()]
    lines = [table(["asset", "total", "reserved", "claimable"], rows)]
    if account.bond or account.pledged:
        lines.append(
            f"Bond {account.bond} {terms.token}; backed asks offer {account.pledged} {terms.token}."
        )
    if last := account.last_traded:
        deals = [("bought", last.bought, last.paid), ("sold", last.sold, last.received)]
        told = " and ".join(
            f"{verb} {size} {terms.token} for {coin} {terms.coin}"
            for verb, size, coin in deals
            if size
        )
        lines.append(f"In round {last.round} you {told}.")
    return "\n".join(lines)
