"""Dutch auctions as text for a terminal. Every price drawn comes from the contract."""

from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction

from tarn.cli.kit import table
from tarn.markets.dutch_types import (
    DutchAuction,
    DutchClaim,
    DutchFees,
    DutchOrder,
    DutchPair,
    DutchPosition,
)
from tarn.protocol.durations import format_duration

Curve = Sequence[tuple[int, Decimal]]

_ROWS = 9
_WIDTH = 49
_BRIEF = Context(prec=8, rounding=ROUND_DOWN)


def brief(number: Decimal | None) -> Decimal | None:
    """Eight digits, which is enough to read. --json has them all."""
    if number is None:
        return None
    return Decimal(int(number)) if number >= 10**8 else _BRIEF.normalize(number)


def amounts(by_symbol: Mapping[str, Decimal]) -> str:
    return ", ".join(f"{amount} {symbol}" for symbol, amount in by_symbol.items()) or "-"


def state(pair: DutchPair) -> str:
    if pair.start_ms is None:
        wait_ms = pair.one_sided_ms - pair.now_ms
        when = f"in {format_duration(wait_ms)} " if wait_ms > 0 else ""
        return f"waiting for sellers; {when}one side will do"
    if pair.state == "scheduled":
        return f"starts in {format_duration(pair.start_ms - pair.now_ms)}"
    return f"running for {format_duration(pair.now_ms - pair.start_ms)}"


def status(pair: DutchPair, curves: Sequence[Curve]) -> str:
    lines = [f"{pair.name}, auction {pair.index}: {state(pair)}"]
    if pair.poke_due:
        lines.append("A poke is due: anyone may run `tarn dutch poke`.")
    for auction, queued, curve in zip(pair.auctions, pair.queued, curves, strict=True):
        lines += ["", *_side(pair, auction, curve)]
        if queued.sell_volume:
            lines.append(f"  queued for auction {queued.index}: {queued.sell_volume} {queued.sell}")
    return "\n".join(lines)


def _side(pair: DutchPair, auction: DutchAuction, curve: Curve) -> list[str]:
    sell, buy = auction.sell, auction.buy
    if not auction.sell_volume:
        return [f"No {sell} is on offer."]
    extra = f", plus {auction.extra} {sell} of earlier fees" if auction.extra else ""
    heading = f"{auction.sell_volume} {sell} on offer for {buy}{extra}"
    price = f"{brief(auction.price):f} {buy} per {sell}"
    if pair.start_ms is None or auction.ends_ms is None:
        return [heading, f"  opens at {price}", *chart(curve, 0, "not started")]
    lines = [heading, f"  buyers have paid {auction.buy_volume} {buy}"]
    if auction.closed or not auction.outstanding:
        outcome = f"closed at {price}" if auction.buy_volume else "closed, so sellers get a refund"
        ended_ms = min(auction.ends_ms, pair.now_ms) - pair.start_ms
        return [*lines, f"  {outcome}", *chart(curve, ended_ms, "closed")]
    left = format_duration(auction.ends_ms - pair.now_ms)
    lines.append(f"  price {price}; {auction.outstanding} {buy} more would close it")
    lines.append(f"  closes in {left} if nobody else buys")
    return [*lines, *chart(curve, pair.now_ms - pair.start_ms, "now")]


def chart(curve: Curve, elapsed_ms: int, label: str) -> list[str]:
    """The curve in dots, with the moment `elapsed_ms` after its start marked. ASCII only."""
    length_ms, top = curve[-1][0], Fraction(curve[0][1])
    marked = round(Fraction(min(elapsed_ms, length_ms) * (_WIDTH - 1), length_ms))
    grid = [[" "] * _WIDTH for _ in range(_ROWS)]
    for column in range(_WIDTH):
        _, price = curve[round(Fraction(column * (len(curve) - 1), _WIDTH - 1))]
        row = round((1 - Fraction(price) / top) * (_ROWS - 1)) if top else _ROWS - 1
        grid[row][column] = "O" if column == marked else "."
        for below in grid[row + 1 :] if column == marked else ():
            below[column] = ":"
    ticks = {0: curve[0][1], _ROWS // 2: curve[0][1] / 2, _ROWS - 1: Decimal(0)}
    names = [f"{brief(ticks[row]):f}" if row in ticks else "" for row in range(_ROWS)]
    margin = max(map(len, names)) + 2
    lines = [f"{name:>{margin}} |{''.join(row)}" for name, row in zip(names, grid, strict=True)]
    lines.append(f"{'':{margin}} +{'-' * _WIDTH} {format_duration(length_ms)}")
    lines.append(f"{'':{margin + 2 + marked}}^ {label}")
    return [line.rstrip() for line in lines]


def order(placed: DutchOrder) -> str:
    fee = f"a fee of {placed.fee} {placed.asset}" if placed.fee else "no fee"
    owl = f" and {placed.owl_burned} OWL burned" if placed.owl_burned else ""
    text = f"Put {placed.amount} {placed.asset} into {placed.pair} auction {placed.index}"
    text += f", with {fee}{owl}."
    if placed.closed:
        return f"{text} That was all that was outstanding, so it has closed."
    return f"{text} That was the whole balance." if placed.cut_down else text


def positions(held: Sequence[DutchPosition]) -> str:
    rows = [(p.pair, p.index, p.sold, p.paid, amounts(p.claimable)) for p in held]
    return table(["pair", "index", "selling", "paid", "can claim"], rows, "No unclaimed orders.")


def claims(made: Sequence[DutchClaim]) -> str:
    rows = [(c.pair, c.index, c.role, c.amount, c.asset, c.mgn) for c in made]
    return table(["pair", "index", "as", "claimed", "asset", "MGN earned"], rows)


def fees(standing: DutchFees, now_ms: int) -> str:
    pending = f"{standing.mgn_pending} pending"
    if standing.mgn_free_at_ms is not None:
        wait_ms = standing.mgn_free_at_ms - now_ms
        pending += f" for {format_duration(wait_ms)}" if wait_ms > 0 else " and ready to withdraw"
    return (
        f"Fee: {brief(standing.rate * 100):f}%, of which up to half is paid from "
        f"{standing.owl_allowed} OWL allowed\n"
        f"MGN: {standing.mgn_locked} locked, {standing.mgn_free} free, {pending}; "
        f"{standing.mgn_supply} exist"
    )
