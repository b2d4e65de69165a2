"""The way out: the worker and its disk are gone, and everyone leaves with their key alone."""

import asyncio
import shutil
from collections.abc import Mapping
from decimal import Decimal

from tarn import Custody, Rejected
from tarn.chain.token import holding
from tarn.chain.vault import Vault
from tarn.protocol.attestation import SIMULATED_WARNING
from tarnd.demos.stage import Stage
from tarnd.demos.venue import MARKET, darkpool
from tarnd.development import FEE_ACCOUNT

_GRACE = "8s"


async def tell(stage: Stage) -> None:
    stage.say(f"{SIMULATED_WARNING}.")
    async with darkpool(stage, grace=_GRACE) as venue:
        stage.step("Alice and Bob deposit and trade, and the trade settles.")
        await asyncio.gather(venue.alice.deposit(10_000, "USDT"), venue.bob.deposit(1500, "DOT"))
        await venue.bob.sell(MARKET, 1500)
        await venue.alice.wait(await venue.alice.buy(MARKET, 1000))
        while (fill := (await venue.alice.fills())[0]).status != "settled":
            await asyncio.sleep(0.1)
        stage.say(f"Alice bought {fill.size} DOT at {fill.price}. The rest of Bob's order is open.")
    shutil.rmtree(venue.config.state)
    await asyncio.to_thread(_leave, stage)


def _leave(stage: Stage) -> None:
    site = stage.site
    vault = site.wallet().contract(Vault)
    custody = {
        name: Custody(site.wallet(name)) for name in ("alice", "bob", "charlie", FEE_ACCOUNT)
    }
    stage.step("The worker stops, and its disk and keys are deleted.")
    custody["charlie"]._deposit(250, "USDT")
    stage.say("Charlie deposits 250 USDT, which nobody will ever credit.")
    stage.say(f"The vault holds {_reserves(stage, vault)}.")

    stage.step(
        f"Once the grace period is over ({_GRACE} here, 7 days by default), anyone may freeze."
    )
    try:
        custody["alice"].freeze()
    except Rejected as refusal:
        stage.say(f"Too early: {refusal.cause}.")
    stage.wait(max(0, vault.status().deadline_ms - site.chain.now_ms()) + 50)
    custody["alice"].freeze()
    stage.say(f"Alice freezes the vault at epoch {vault.status().head.epoch}.")

    stage.step("Each owner opens their slot of the last table with their key, and is paid.")
    stage.results["paid"] = paid = {name: owner.exit() for name, owner in custody.items()}
    roles = {"charlie": "charlie (a refund)", FEE_ACCOUNT: f"{FEE_ACCOUNT} (the fees)"}
    stage.table(
        ["owner", "paid"], [(roles.get(name, name), _spell(got)) for name, got in paid.items()]
    )
    stage.results["second_exit"] = again = custody["alice"].exit()
    stage.say(
        f"\nA second exit pays Alice {_spell(again)}. The vault holds {_reserves(stage, vault)}."
    )


def _reserves(stage: Stage, vault: Vault) -> str:
    assets = stage.site.wallet().assets.values()
    held = {
        asset.symbol: asset.amount(holding(vault.chain, asset, vault.address)) for asset in assets
    }
    stage.results["vault"] = held
    return _spell(held)


def _spell(amounts: Mapping[str, Decimal]) -> str:
    return (
        " and ".join(f"{amount} {name}" for name, amount in amounts.items() if amount) or "nothing"
    )
