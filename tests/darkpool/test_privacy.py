"""What observers and other traders can learn. docs/security.md names these tests."""

import base64
import logging
from decimal import Decimal

import aiohttp

from support.chains import rejected
from support.darkpool import DOT
from support.raw import query, raw_session
from tarn import Client
from tarn.protocol import messages as wire
from tarn.protocol.channel import FRAME_BYTES
from tarnd import logs
from tarnd.demos.venue import wiretap

SIZE, LIMIT, CLIENT_ID = Decimal("731.9427"), Decimal("5.1837461"), "marked-client-id"


def spellings(units):
    """A number as text, and as either kind of binary integer, raw and in hex."""
    binary = [units.to_bytes(16, "little").rstrip(b"\0"), units.to_bytes(16, "big").lstrip(b"\0")]
    return [str(units).rstrip("0").encode(), *binary, *(data.hex().encode() for data in binary)]


async def test_an_idle_and_a_busy_epoch_give_commits_of_one_size_and_shape(pool):
    alice, bob = await pool.traders()
    await pool.client("charlie", {"BTC": 1})
    for _ in range(2):  # Until both copies of the table exist.
        await pool.settle()

    idle = await pool.settle()
    before = [pool.vault.slot(slot) for slot in range(4)]
    await bob.sell(DOT, 500)
    for _ in range(20):
        await alice.buy(DOT, 7)
    await pool.settle()
    after = [pool.vault.slot(slot) for slot in range(4)]
    epochs = {fill.epoch for fill in await alice.fills()}
    for busy in (commit for commit in pool.worker.monitor.commits if commit.epoch in epochs):
        assert (busy.call_bytes, busy.weight_us) == (idle.call_bytes, idle.weight_us)
    assert epochs and pool.vault.events(pool.site.chain.events(idle.block)) == []
    for old, new in zip(before, after, strict=True):  # Charlie's too, who never traded.
        assert len(old) == len(new)
        assert not any(old[start : start + 8] in new for start in range(0, len(old), 8))


async def test_order_cancel_and_query_frames_have_one_length(local_pool):
    packets = []
    async with wiretap(local_pool.worker.url, packets) as tapped:
        local_pool.site.profile.worker = tapped
        async with Client(local_pool.site.wallet("bob")) as bob:
            await bob.deposit(1000, "DOT")
            packets.clear()
            order = await bob.sell(DOT, SIZE, limit=LIMIT, min_fill=1, client_id=CLIENT_ID)
            await bob.sell(DOT, "0.01")
            await bob.order(order)
            with rejected("InsufficientFunds"):
                await bob.buy(DOT, 1)
            assert [len(packet) for _, packet in packets] == [FRAME_BYTES] * 8
            packets.clear()
            await bob.cancel(order)
            await bob.balances()
            await bob.withdraw(1, "DOT", wait=False)
    assert {len(packet) for direction, packet in packets if direction == "to worker"} == {
        FRAME_BYTES
    }
    assert not any(len(packet) % FRAME_BYTES for _, packet in packets)


async def test_marked_sizes_and_ids_appear_in_no_log_metric_file_event_or_traffic(
    pool, caplog, tmp_path
):
    caplog.set_level(logging.DEBUG)
    packets, first_block = [], pool.site.chain.head().number
    async with wiretap(pool.worker.url, packets) as tapped:
        pool.site.profile.worker = tapped
        async with (
            Client(pool.site.wallet("alice")) as alice,
            Client(pool.site.wallet("bob")) as bob,
        ):
            await alice.deposit(10_000, "USDT")
            await bob.deposit(1000, "DOT")
            await bob.sell(DOT, SIZE, client_id=CLIENT_ID)
            await alice.wait(await alice.buy(DOT, SIZE, limit=LIMIT, client_id=CLIENT_ID))
            await pool.settle()
            balance = (await alice.balances())["USDT"].pool

    seen = {"traffic": b"".join(packet for _, packet in packets)}
    async with aiohttp.ClientSession() as http:
        for route in (
            "metrics",
            "status",
            "health",
            "attestation",
            "web/darkpool",
            f"price?market={DOT}",
        ):
            seen[route] = await (
                await http.get(f"{pool.worker.url}/{route}", raise_for_status=True)
            ).read()
    for moment in "running", "stopped":
        files = [path for path in tmp_path.rglob("*") if path.is_file()]
        seen |= {f"{path.name} {moment}": path.read_bytes() for path in files if path.exists()}
        await pool.stop()
    seen["events"] = b"".join(event.data for event in pool.site.chain.events(first_block))
    seen["table"] = b"".join(pool.vault.slot(slot) for slot in range(3))
    seen["log"] = caplog.text.encode()

    marks = [CLIENT_ID.encode(), base64.b64encode(CLIENT_ID.encode())[:20]]
    for number, decimals in (SIZE, 10), (LIMIT, 18), (balance, 6):
        marks += [str(number).encode(), *spellings(int(number.scaleb(decimals)))]
    assert all(seen[place] for place in ("traffic", "events", "log", "snapshot stopped"))
    assert [(place, mark) for place, data in seen.items() for mark in marks if mark in data] == []
    # The same search does find what is public.
    assert any(mark in seen["events"] for mark in spellings(10_000 * 10**6))


async def test_one_trader_cannot_read_or_cancel_anothers_orders(local_pool):
    alice, bob = await local_pool.traders()
    order = await bob.sell(DOT, 10, client_id="bobs")
    for name in order.id, "bobs":
        for attempt in alice.order, alice.cancel:
            with rejected("UnknownOrder"):
                await attempt(name)
    assert (await alice.cancel_all(), await alice.orders(finished=True)) == (0, [])
    with rejected("NotPermitted"):
        await local_pool.client("alice", account=bob.wallet.address)
    assert await bob.orders() == [order]


async def test_ids_errors_and_acknowledgements_do_not_depend_on_the_queues(local_pool):
    _, bob = await local_pool.traders()
    await local_pool.client("charlie", {"USDT": 10_000})
    nothing = wire.u128(0)

    async def replies_to(name):
        orders = [
            wire.PLACE_REQUEST.pack(
                wire.PLACE, 0, wire.BUY, 0, wire.u128(size), nothing, nothing, 2**33, b""
            )
            for size in (10**10, 10**20)
        ]
        async with raw_session(local_pool, name) as session:
            await session.send(*orders, query(wire.GET_ORDER, 77))
            return [reply for reply in await session.receive() if reply[0] != wire.PUSH]

    into_an_empty_market = await replies_to("alice")
    for _ in range(90):
        await bob.sell(DOT, 2)
    assert await replies_to("charlie") == into_an_empty_market
    assert [reply[1] for reply in into_an_empty_market] == [wire.ORDER, wire.REFUSED, wire.REFUSED]


def test_the_text_of_an_exception_stays_out_of_the_log():
    try:
        raise ValueError(str(SIZE))
    except ValueError as error:
        record = logging.makeLogRecord({"name": "tarnd", "levelname": "ERROR", "msg": "failed"})
        record.exc_info = ValueError, error, error.__traceback__
    line = logs._Formatter(structured=True).format(record)
    assert "ValueError at test_privacy.py" in line and str(SIZE) not in line
