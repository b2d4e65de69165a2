"""Private. The `tarn` command."""

from tarn.cli.kit import run_program

_COMMANDS = {
    "deposit": ("funds", "Move funds from your wallet into the darkpool."),
    "balance": ("funds", "Show what you hold in the darkpool and in your wallet."),
    "wallet": ("funds", "Show what you hold on the chain."),
    "send": ("funds", "Pay another account from your wallet."),
    "buy": ("trade", "Send a hidden buy order."),
    "sell": ("trade", "Send a hidden sell order."),
    "cancel": ("trade", "Cancel one order, or all."),
    "orders": ("orders", "List your orders, or import them from a file."),
    "fills": ("trade", "List your fills."),
    "price": ("price", "Show each venue's mid, age and verdict, and the median."),
    "watch": ("watch", "Follow your orders, fills, balances and positions live."),
    "withdraw": ("funds", "Move funds from the darkpool to your wallet."),
    "claim": ("escape", "Collect everything the vault owes you."),
    "force-withdraw": ("escape", "Demand a withdrawal on the chain, without the worker."),
    "freeze": ("escape", "Freeze a vault whose worker has stopped or ignores you."),
    "exit": ("escape", "Leave a frozen vault with your key alone."),
    "attest": ("attest", "Check the worker's attestation and show what was checked."),
    "keys": ("keys", "Create, import and list keys; authorise trading keys."),
    "profile": ("profile", "Show or add the profile that names an exchange."),
    "account": ("account", "Sub-accounts on the public exchange."),
    "spot": ("spot", "The public spot order book."),
    "perp": ("perp", "Perpetual futures."),
    "gov": ("gov", "Stake, propose and vote."),
    "call": ("call", "The call market."),
    "dutch": ("dutch", "Dutch auctions."),
}


def main() -> None:
    commands = {name: (f"tarn.cli.{module}", text) for name, (module, text) in _COMMANDS.items()}
    run_program("tarn", "Trade on Tarn, a confidential exchange for Substrate chains.", commands)
