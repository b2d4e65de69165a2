"""The main job: deposit, hidden orders, a fill at the reference price, a commit, a withdrawal."""

import asyncio
from decimal import Decimal

from tarn import Custody
from tarn.chain.vault import Vault
from tarn.cli.price import describe_price
from tarn.protocol.attestation import SIMULATED_WARNING
from tarn.protocol.channel import FRAME_BYTES
from tarnd.demos.stage import Stage
from tarnd.demos.venue import MARKET, Venue, darkpool
from tarnd.settlement import Committed


async def tell(stage: Stage) -> None:
    async with darkpool(stage) as venue:
        if venue.alice.attestation.simulated:
            stage.say(f"{SIMULATED_WARNING}.")
        stage.say("The exchanges are simulated on loopback, and read by the real adapters.")
        venue.exchanges.stall("kraken")
        venue.exchanges.lie("gate", MARKET, Decimal("5.60"))
        await _deposit(stage, venue)
        await _price(stage, venue)
        idle = venue.worker.monitor.commits[-1], await _slots(stage)
        await _trade(stage, venue)
        await _commit(stage, venue, *idle)
        await _withdraw(stage, venue)


async def _deposit(stage: Stage, venue: Venue) -> None:
    stage.step("Alice and Bob deposit into the vault. This much is public.")
    await asyncio.gather(venue.alice.deposit(10_000, "USDT"), venue.bob.deposit(1500, "DOT"))
    await _balances(stage, venue)


async def _price(stage: Stage, venue: Venue) -> None:
    stage.step("The worker takes each venue's mid. Kraken has stalled, and Gate is lying.")
    board, monitor = venue.worker.board, venue.worker.monitor
    deposited_in = venue.worker.recorder.core.epoch
    await venue.worker.wait_for(
        lambda: (
            monitor.commits[-1].epoch >= deposited_in
            and {v.name for v in board.report(MARKET).venues if v.verdict != "ok"}
            == {"kraken", "gate"}
        )
    )
    stage.results["price"] = price = await venue.alice.price(MARKET)
    stage.say(describe_price(price))


async def _trade(stage: Stage, venue: Venue) -> None:
    stage.step("They send encrypted orders.")
    first_packet, first_block = len(venue.packets), stage.site.chain.head().number + 1
    sell = await venue.bob.sell(MARKET, 1500)
    buy = await venue.alice.buy(MARKET, 1000)
    await venue.worker.wait_for(lambda: len(venue.packets) >= first_packet + 6)
    stage.say("Each trader sees their own:")
    rows = [(who, o.side, o.size, o.limit, o.status) for who, o in (("Bob", sell), ("Alice", buy))]
    stage.table(["trader", "side", "size", "limit", "status"], rows)
    stage.say("\nAn observer of the wire sees these orders, acknowledgements and fills:")
    frames = [
        (direction, packet[start : start + FRAME_BYTES])
        for direction, packet in venue.packets[first_packet:]
        for start in range(0, len(packet), FRAME_BYTES)
    ]
    stage.table(["direction", "bytes", "content"], [(d, len(f), _glimpse(f)) for d, f in frames])
    events = await asyncio.to_thread(stage.site.chain.events, first_block)
    stage.say(f"\nAn observer of the chain sees {len(events)} contract events meanwhile.")

    stage.step("The orders match at the reference price. Neither trader learns of the other.")
    fills = {"Alice": (await venue.alice.fills())[0], "Bob": (await venue.bob.fills())[0]}
    stage.results["fills"] = fills
    rows_of_fills = [
        (who, f.side, f.size, f.price, f.quote, f.fee, f.status) for who, f in fills.items()
    ]
    stage.table(["trader", "side", "size", "price", "quote", "fee", "status"], rows_of_fills)
    rest = await venue.bob.order(sell)
    stage.say(f"Bob's other {rest.remaining} DOT keep their place in the hidden queue.")


async def _commit(stage: Stage, venue: Venue, idle: Committed, slots_before: list[bytes]) -> None:
    stage.step("An extrinsic commits the epoch. It looks like any other.")
    (fill,) = await venue.alice.fills()
    commits = venue.worker.monitor.commits
    await venue.worker.wait_for(lambda: commits[-1].epoch >= fill.epoch)
    stage.results["commit"] = busy = next(c for c in commits if c.epoch == fill.epoch)
    rows = [
        (commit.epoch, label, commit.block, commit.call_bytes, commit.weight_us)
        for label, commit in (("no trade", idle), ("the trade", busy))
    ]
    stage.table(["epoch", "holds", "block", "bytes", "weight (µs)"], rows)
    stage.say("\nEvery slot of the balance table is rewritten, whoever traded:")
    slots = zip(slots_before, await _slots(stage), strict=True)
    stage.table(
        ["slot", "before", "after"], [(n, *map(_glimpse, pair)) for n, pair in enumerate(slots)]
    )
    opened = await asyncio.to_thread(Custody(venue.alice.wallet).settled_balances)
    (fill,) = await venue.alice.fills()
    held = " and ".join(f"{amount} {symbol}" for symbol, amount in opened.items())
    stage.say(f"\nAlice's key opens hers: {held}. Her fill is now {fill.status}.")


async def _withdraw(stage: Stage, venue: Venue) -> None:
    stage.step("Alice withdraws the DOT that she bought. This is public again.")
    before = await asyncio.to_thread(venue.alice.wallet.holdings)
    stage.results["withdrawal"] = await venue.alice.withdraw(1000, "DOT")
    after = await asyncio.to_thread(venue.alice.wallet.holdings)
    stage.say(f"Her wallet goes from {before['DOT']} to {after['DOT']} DOT.")
    await _balances(stage, venue)


async def _balances(stage: Stage, venue: Venue) -> None:
    held = {"Alice": await venue.alice.balances(), "Bob": await venue.bob.balances()}
    rows = [(who, pool["DOT"].pool, pool["USDT"].pool) for who, pool in held.items()]
    stage.table(["in the pool", "DOT", "USDT"], rows)


async def _slots(stage: Stage) -> list[bytes]:
    vault = stage.site.wallet().contract(Vault)
    return await asyncio.to_thread(
        lambda: [vault.slot(slot) or b"" for slot in range(vault.status().head.slots)]
    )


def _glimpse(data: bytes) -> str:
    return data[:12].hex() + "…"
