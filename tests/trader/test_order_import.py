import asyncio
from decimal import Decimal

import pytest

from support.darkpool import DOT
from tarn._import import Import
from tarn.errors import TarnError
from tarn.files.orders import read_orders

HEADER = "market,side,size,limit,expiry,client_id\n"
GOOD = "DOT/USDT,buy,10,4.5,,\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "orders.csv"


@pytest.fixture
def run_import(commands, file):
    async def run(content, options="", how=commands.json):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return await asyncio.to_thread(how, f"tarn orders import '{file}' --as alice {options}")

    return run


async def checked(client, file, rows):
    file.write_text(HEADER + rows)
    orders, unreadable = read_orders(file, 0, "")
    work = Import(client, "orders.csv", orders)
    return work, [str(fault) for fault in unreadable or await work.row_faults()]


async def test_every_option_arrives_and_no_form_of_the_file_is_sent_twice(local_pool, run_import):
    alice = await local_pool.client("alice", {"USDT": 10_000, "DOT": 50})
    clean = (
        "market,side,size,limit,min_fill,ioc,expiry,client_id\n"
        "DOT/USDT,buy,1250.5,4.75,100,no,2099-01-01,mine\n"
        "DOT/USDT,buy,10,4,,,2h,\n"
        "DOT/USDT,buy,10,4,,,2h,\n"
        "DOT/USDT,sell,40,6,,yes,,\n"
    )
    assert {row["result"] for row in await run_import(clean, "--dry-run")} == {"checked"}
    assert await alice.orders(finished=True) == []

    assert [row["order_id"] for row in await run_import(clean)] == [1, 2, 3, 4]
    first, twin, _, immediate = await alice.orders(finished=True)
    assert (first.size, first.limit, first.min_fill) == (Decimal("1250.5"), Decimal("4.75"), 100)
    assert (first.expiry, first.client_id) == (4_070_908_800, "mine")
    assert twin.expiry - local_pool.clock() // 1000 == pytest.approx(7200, abs=120)
    assert (immediate.side, immediate.ioc, immediate.status) == ("sell", True, "cancelled")

    resorted_and_extended = (
        "Aufträge\r\n\r\nSide;Market;Quantity;Price;Min Fill;IOC;Expires;Client ID;Note\r\n"
        "SELL;dot/usdt;40,00;6;;TRUE;;;\r\n"
        "Buy;DOT/USDT;10;4,0;;;120m;;\r\n"
        "Buy;DOT/USDT;7;4;;;;;new\r\n"
        "Buy;DOT/USDT;10;4;;;2H;;\r\n"
        "Buy;DOT/USDT;1.250,50;4,75;100;;4070908800;mine;\r\n"
    ).encode("utf-16")
    again = await run_import(resorted_and_extended)
    assert [(row["order_id"], row["result"]) for row in again] == [
        (4, "skipped"),
        (2, "skipped"),
        (5, "sent"),
        (3, "skipped"),
        (1, "skipped"),
    ]
    assert [row["order_id"] for row in await run_import(clean, "--batch two")] == [1, 6, 7, 8]


async def test_bad_rows_are_all_named_and_stop_the_good_ones(local_pool, run_import, commands):
    alice = await local_pool.client("alice", {"USDT": 1000})
    rows = GOOD + 'DOT/USDT,buy,"1,000",4,,\nDOT/USDT,buy,1,4,03/04/2027,\n'
    done = await run_import(HEADER + rows.replace("4.5", "4"), how=commands.run)
    assert done.returncode == 1 and not done.stdout
    other, last = done.stderr.splitlines()
    assert "row 4, expiry: '03/04/2027'" in other
    assert "row 3, size: '1,000' is ambiguous" in last and "2 rows are wrong" in last

    error = await run_import(HEADER + GOOD + "XYZ/USDT,buy,1,4,,\n", how=commands.error)
    assert "row 3: there is no market 'XYZ/USDT'; no order was sent" in error
    assert "more than 1,000 rows" in await run_import(HEADER + GOOD * 1001, how=commands.error)
    assert await alice.orders(finished=True) == []


async def test_rows_are_checked_against_the_market_and_earlier_orders(local_pool, file):
    alice = await local_pool.client("alice", {"USDT": 1000})
    await alice.buy(DOT, 1, limit=4, client_id="taken")
    cases = {
        "DOT/USDT,buy,0.001,4,,": "smallest order",
        "DOT/USDT,buy,1.00001,4,,": "trades in lots",
        "DOT/USDT,buy,1,4.0000000000000000001,,": "19 decimals",
        "DOT/USDT,buy,1,4,2020-01-01,": "in the past",
        f"DOT/USDT,buy,1,4,,{'x' * 41}": "cannot be a client id",
        "DOT/USDT,buy,2,4,,taken": "names order 1, which differs",
        "DOT/USDT,buy,1,4,,taken": "row 7 has the same client id",
    }
    _, faults = await checked(alice, file, "\n".join(cases))
    for line, (fault, expected) in enumerate(zip(faults, cases.values(), strict=True), 2):
        assert f"row {line}:" in fault and expected in fault


async def test_the_funds_check_agrees_with_the_worker_to_the_unit(local_pool, file):
    # 0.333334 and a fee of 0.000067, both rounded up; then 0.525 at the collar, and 0.000105.
    rows = "DOT/USDT,buy,0.1,3.333333,,\n" * 2 + "DOT/USDT,buy,0.1,,,\n"
    alice = await local_pool.client("alice", {"USDT": "1.191906"})
    work, _ = await checked(alice, file, rows)
    with pytest.raises(TarnError, match=r"reserve 1\.191907 USDT, and 1\.191906 USDT is"):
        await work.check_totals()
    await alice.deposit("0.000001", "USDT")
    await work.check_totals()
    assert len(await work.send()) == 3
    assert (await alice.balances())["USDT"].available == 0


async def test_a_killed_import_is_finished_by_running_it_again(
    local_pool, commands, file, run_import
):
    alice = await local_pool.client("alice", {"USDT": 10_000})
    content = HEADER + "".join(f"DOT/USDT,buy,{1 + n % 2},4,1h,\n" for n in range(1000))
    file.write_text(content)
    process = await asyncio.create_subprocess_exec(
        *commands.arguments(f"tarn orders import '{file}' --as alice")
    )
    async with asyncio.timeout(60):
        while not await alice.orders():
            await asyncio.sleep(0.01)
    process.kill()
    await process.wait()
    assert len(await alice.orders()) < 1000

    assert [row["order_id"] for row in await run_import(content)] == list(range(1, 1001))
    assert [order.size for order in await alice.orders()] == [1, 2] * 500

    await alice.cancel(1)
    error = await run_import(HEADER + GOOD * 2, how=commands.error)
    assert "row 3 would pass the limit of 1,000 open orders; no order was sent" in error


def test_generated_client_ids_never_change(file):
    file.write_text(HEADER + GOOD * 2)
    orders, _ = read_orders(file, 1_800_000_000, "")
    assert [order.client_id for order in orders] == [
        "row-3b14f86a11cde38a-1",
        "row-3b14f86a11cde38a-2",
    ]
