from typing import Annotated

import typer

from tarn.cli.kit import Run, command, table
from tarn.cli.session import ForAccount, session

app = typer.Typer()
_Asset = Annotated[str, typer.Argument(help="A symbol, such as USDT.")]


@command(app)
async def deposit(run: Run, amount: str, asset: _Asset) -> None:
    """Move funds from your wallet into the darkpool, and wait until they are credited.

    A deposit is public. The first also pays the vault's slot fee, in the native coin.
    """
    held = run.wallet.asset(asset)
    deposited = held.amount(held.units(amount))
    async with session(run) as client:
        await client.deposit(deposited, asset)
        pool = (await client.balances())[held.symbol].pool
    run.show(
        {"asset": held.symbol, "amount": deposited, "pool": pool},
        f"Deposited {deposited} {held.symbol}. The pool holds {pool} {held.symbol} for you.",
    )


@command(app)
async def withdraw(
    run: Run,
    amount: str,
    asset: _Asset,
    wait: Annotated[bool, typer.Option(help="Wait for the commit, and claim the funds.")] = True,
    account: ForAccount = None,
) -> None:
    """Move funds from the darkpool to your wallet. A withdrawal is public."""
    async with session(run, account) as client:
        made = await client.withdraw(amount, asset, wait=wait)
    moved = f"{made.amount} {made.asset}"
    run.show(
        made,
        f"Withdrew {moved} to your wallet."
        if wait
        else f"Withdrawing {moved}. After the next commit, collect it with `tarn claim`.",
    )


@command(app)
async def balance(run: Run, account: ForAccount = None) -> None:
    """Show what you hold. `pool` includes what your orders reserve."""
    from tarn.chain.token import holding
    from tarn.chain.vault import Vault

    wallet = run.wallet
    owner = wallet.account(account) if account else wallet.key.public
    async with session(run, account) as client:
        balances, withdrawals = await client.balances(), await client.withdrawals()
    in_vault = wallet.contract(Vault).account(owner)
    held = {}
    for index, (symbol, pooled) in enumerate(balances.items()):
        asset = wallet.asset(symbol)
        pending = [w.amount for w in withdrawals if w.asset == symbol and w.status == "pending"]
        held[symbol] = {
            "pool": pooled.pool,
            "available": pooled.available,
            "withdrawing": asset.amount(sum(map(asset.units, pending))),
            "claimable": asset.amount(in_vault.claimable[index] if in_vault else 0),
            "wallet": asset.amount(holding(wallet.chain, asset, owner)),
        }
    columns = [
        column
        for column in ("pool", "available", "withdrawing", "claimable", "wallet")
        if column not in ("withdrawing", "claimable") or any(row[column] for row in held.values())
    ]
    rows = [[symbol, *(row[column] for column in columns)] for symbol, row in held.items()]
    run.show(held, table(["asset", *columns], rows))


@command(app)
def wallet(run: Run) -> None:
    """Show what you hold on the chain. This needs no worker."""
    holdings = run.wallet.holdings()
    run.show(holdings, f"{run.wallet.address}\n{table(['asset', 'amount'], holdings.items())}")


@command(app)
def send(
    run: Run, amount: str, asset: _Asset, to: Annotated[str, typer.Argument(help="An address.")]
) -> None:
    """Pay another account from your wallet, in public."""
    from tarn.chain.token import Token
    from tarn.protocol.keys import to_address

    sender = run.wallet
    held, recipient = sender.asset(asset), sender.account(to)
    units = held.units(amount)
    if held.token:
        Token(sender.chain, held.token).transfer(sender.key, recipient, units)
    else:
        sender.chain.transfer(sender.key, [(recipient, units)])
    run.show(
        {"asset": held.symbol, "amount": held.amount(units), "to": to_address(recipient)},
        f"Sent {held.format(units)} to {to_address(recipient)}.",
    )
