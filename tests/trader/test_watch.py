import asyncio
import json
import signal
from decimal import Decimal

import pytest
from rich.console import Console

from support.darkpool import DOT, Darkpool
from tarn import Balance, Fill, Order
from tarn.chain.oracle import Oracle
from tarn.cli.watch_screen import Screen
from tarn.cli.watch_state import Quote, View
from tarn.markets.accounts import SubAccount
from tarn.markets.perp import PerpExchange
from tarnd import markets
from tarnd.site import Site


async def test_it_follows_an_order_to_its_fill_and_outlives_the_worker(local_pool, commands):
    alice, bob = await local_pool.traders()
    process = await asyncio.create_subprocess_exec(
        *commands.arguments("tarn watch --as alice --json"), stdout=asyncio.subprocess.PIPE
    )

    async def view_where(condition):
        async with asyncio.timeout(60):
            while not condition(view := json.loads(await process.stdout.readline())):
                pass
        return view

    try:
        assert (await view_where(bool))["prices"][DOT]["price"] == "5"
        await alice.buy(DOT, 100)
        await bob.sell(DOT, 40)
        view = await view_where(
            lambda view: view["fills"] and view["fills"][0]["status"] == "settled"
        )
        assert [(order["side"], order["remaining"]) for order in view["orders"]] == [("buy", "60")]
        assert view["balances"]["DOT"]["pool"] == "40"

        await local_pool.stop()
        assert (await view_where(lambda view: view["trouble"]))["orders"] == view["orders"]
        await local_pool.start()
        await view_where(lambda view: not view["trouble"])
    finally:
        process.send_signal(signal.SIGINT)
        await process.communicate()
    assert process.returncode == 0


async def test_it_shows_positions_and_why_an_order_waits(embedded, tmp_path, commands):
    site = Site.for_development(embedded)
    for market in map(markets.load, ("governance", "oracle", "exchange")):
        market.deploy(site, market.development(site))
    site.wallet().contract(Oracle).publish(site.admin, {0: 5 * 10**18})
    for name, side in (("bob", "sell"), ("alice", "buy")):
        SubAccount(site.wallet(name)).deposit(1000, "USDT")
        getattr(PerpExchange(site.wallet(name)), side)(DOT, 70, 5)
    async with Darkpool(site, tmp_path) as pool:
        await (await pool.client("alice", {"USDT": 100})).buy(DOT, 3, limit=4)
        text = await asyncio.to_thread(commands.text, "tarn watch --as alice --once")
    words = " ".join(text.split())
    assert "DOT/USDT-PERP long 70 5" in words
    assert "1 DOT/USDT buy 3 0 4" in words and "for its limit" in words
    assert "enclave is simulated" in words


def drawn(view, height=24):
    console = Console(width=80, height=height)
    with console.capture() as capture:
        console.print(Screen(live=True).draw(view, console.size))
    return capture.get()


@pytest.mark.parametrize(("orders", "fills"), [(0, 50), (50, 0), (50, 50), (2, 50), (50, 2)])
def test_long_lists_fill_the_screen_and_say_what_is_cut(orders, fills):
    one = Decimal(1)
    order = Order(1, DOT, "buy", one, one, one, None, None, False, 0, None, "open")
    fill = Fill(1, 1, DOT, "buy", one, one, one, one, 0, 1, "settled")
    prices = {DOT: Quote(one, None, 3, 4)}
    screen = drawn(View("me", True, prices=prices, orders=[order] * orders, fills=[fill] * fills))
    assert 22 <= len(screen.splitlines()) <= 24
    assert screen.count("of 50)") == [orders, fills].count(50)


def test_names_stay_text_and_the_smallest_unit_shows():
    tiny = Decimal("1E-18")
    screen = drawn(View("me", False, balances={"[red]\x1b[2J": Balance(tiny, tiny)}))
    assert "[red]\ufffd[2J" in screen and "0.000000000000000001" in screen
