"""The main job, through the SDK, on both chains."""

import asyncio
from decimal import Decimal

import pytest

from support.chains import rejected
from support.darkpool import BTC, DOT, Darkpool
from tarn import Balance, Rejected
from tarnd.config import VaultConfig


async def test_deposit_order_fill_commit_withdraw(pool):
    alice, bob = await pool.traders()
    sell = await bob.sell(DOT, 300)
    buy = await alice.buy(DOT, 100)
    assert (buy.limit, buy.status, sell.limit) == (Decimal("5.25"), "open", None)
    assert (await alice.wait(buy)).status == "filled"

    await pool.settle()
    for client, side in (alice, "buy"), (bob, "sell"):
        (fill,) = await client.fills()
        assert (fill.market, fill.side, fill.size, fill.price) == (DOT, side, 100, 5)
        assert (fill.quote, fill.fee, fill.status) == (500, Decimal("0.1"), "settled")
    assert pool.custody("alice").settled_balances() == {"DOT": 100, "USDT": Decimal("9499.9")}
    assert (await bob.balances())["DOT"] == Balance(pool=900, available=700)

    await alice.withdraw(100, "DOT")
    assert alice.wallet.holdings()["DOT"] == 1_000_100
    fees = await pool.client("dave")
    await fees.withdraw("0.2", "USDT")
    assert fees.wallet.holdings()["USDT"] == Decimal("0.2")


async def test_the_native_coin_goes_in_and_out(pool):
    alice = await pool.client("alice", {"UNIT": 25})
    assert pool.site.chain.balance(pool.vault.address) == 25 * 10**12
    await alice.withdraw(10, "UNIT")
    assert pool.site.chain.balance(pool.vault.address) == 15 * 10**12
    assert (await alice.balances())["UNIT"].pool == 15


async def test_two_withdrawals_in_one_epoch_each_settle(pool):
    alice = await pool.client("alice", {"USDT": 100})
    made = await asyncio.gather(*(alice.withdraw(n, "USDT", wait=False) for n in (30, 12)))
    assert [withdrawal.number for withdrawal in made] == [1, 2]
    await pool.settle()
    assert [commit.withdrawals for commit in pool.worker.monitor.commits if commit.withdrawals] == [
        2
    ]
    assert [(w.amount, w.status) for w in await alice.withdrawals()] == [
        (30, "settled"),
        (12, "settled"),
    ]
    assert await alice.claim() == {"USDT": 42}
    assert await alice.claim() == {}


async def test_a_forced_withdrawal_cancels_orders_and_is_paid(pool):
    bob = await pool.client("bob", {"DOT": 100})
    order = await bob.sell(DOT, 80)
    await asyncio.to_thread(pool.custody("bob").force_withdraw, None, "DOT")
    assert (await bob.wait(order)).status == "cancelled"
    await pool.settle()
    assert await bob.claim() == {"DOT": 100}


async def test_several_markets_trade_at_once(local_pool):
    alice, bob = await local_pool.traders()
    await bob.deposit(1, "BTC")
    await asyncio.gather(
        bob.sell(BTC, "0.1"), bob.sell(DOT, 10), alice.buy(BTC, "0.1"), alice.buy(DOT, 10)
    )
    await alice.wait(2)
    assert {(fill.market, fill.quote) for fill in await alice.fills()} == {(BTC, 6000), (DOT, 50)}


async def test_a_buy_filled_under_its_limit_frees_the_difference_at_once(local_pool):
    alice, bob = await local_pool.traders()
    await alice.buy(DOT, 100, limit=8)
    assert (await alice.balances())["USDT"] == Balance(10_000, Decimal("9199.84"))
    await bob.sell(DOT, 40)
    spent, reserved = Decimal("200.04"), Decimal("480.096")
    assert (await alice.balances())["USDT"] == Balance(10_000 - spent, 10_000 - spent - reserved)
    await bob.sell(DOT, 60)
    assert (await alice.balances())["USDT"] == Balance(Decimal("9499.9"), Decimal("9499.9"))


@pytest.mark.parametrize(
    ("reason", "size", "options"),
    [
        ("InsufficientFunds", 2000, {}),
        ("BelowMinimum", "0.001", {}),
        ("OffLot", "1.00005", {}),
        ("BadMinFill", 10, {"min_fill": 11}),
        ("AlreadyExpired", 10, {"expires": 1_000_000_000}),
    ],
)
async def test_a_rejected_order_changes_nothing(local_pool, reason, size, options):
    alice = await local_pool.client("alice", {"USDT": 10_000})
    await alice.buy(DOT, 10)
    before = await alice.balances(), await alice.orders(finished=True)
    with rejected(reason):
        await alice.buy(DOT, size, **options)
    assert (await alice.balances(), await alice.orders(finished=True)) == before
    assert (await alice.buy(DOT, 10)).id == 2


async def test_of_fifty_pipelined_requests_one_invalid_spoils_none(local_pool):
    alice = await local_pool.client("alice", {"USDT": 10_000})
    sizes = [10**6 if index == 17 else index + 1 for index in range(50)]
    results = await asyncio.gather(
        *(alice.buy(DOT, size) for size in sizes), return_exceptions=True
    )
    assert isinstance(results.pop(17), Rejected)
    assert [order.size for order in results] == sizes[:17] + sizes[18:]
    assert await alice.orders() == results


async def test_listings_run_past_one_page(local_pool):
    alice, bob = await local_pool.traders()
    await asyncio.gather(*(bob.sell(DOT, 1) for _ in range(450)))
    assert [order.id for order in await bob.orders()] == list(range(1, 451))
    await alice.buy(DOT, 430)
    assert [fill.number for fill in await alice.fills(after=5)] == list(range(6, 431))
    assert await bob.cancel_all(BTC) == 0
    assert await bob.cancel_all() == 20


async def test_options_expiry_and_cancel(local_pool):
    alice, bob = await local_pool.traders()
    assert (await alice.wait(await alice.buy(DOT, 5, ioc=True))).status == "cancelled"
    assert (await alice.wait(await alice.buy(DOT, 5, expires="2s"))).status == "expired"
    choosy = await alice.buy(DOT, 50, min_fill=20, client_id="choosy")
    await bob.sell(DOT, 19)
    assert (await alice.order("choosy")).filled == 0
    await bob.sell(DOT, 20)
    assert (await alice.cancel(choosy)).filled == 20
    assert (await alice.cancel("choosy")).status == "cancelled"
    with rejected("OrderFinished"):
        await bob.cancel(2)


async def test_a_halted_market_queues_orders_and_trades_when_it_resumes(local_pool):
    pool = local_pool
    alice, bob = await pool.traders()
    for venue in "binance", "kraken":
        pool.exchanges.lie(venue, DOT, Decimal(9))
    await pool.until(lambda: pool.worker.board.report(DOT).price is None)
    buy, _ = await alice.buy(DOT, 10), await bob.sell(DOT, 10)
    assert await alice.fills() == []
    pool.exchanges.restore("binance")
    assert (await alice.wait(buy)).status == "filled"
    assert (await alice.fills())[0].price == 5


async def test_a_trading_key_can_trade_but_not_withdraw_and_can_be_revoked(local_pool):
    alice = await local_pool.client("alice", {"USDT": 1000})
    owner, eve = alice.wallet.address, local_pool.site.wallet("eve").address
    with rejected("NotPermitted"):
        await local_pool.client("eve", account=owner)
    await alice.authorise(eve)
    assert await alice.trading_keys() == [eve]
    bot = await local_pool.client("eve", account=owner)
    await bot.cancel(await bot.buy(DOT, 1))
    for forbidden in bot.withdraw(1, "USDT"), bot.authorise(owner), bot.revoke(eve):
        with rejected("NotPermitted"):
            await forbidden
    await alice.revoke(eve)
    with rejected("NotPermitted"):
        await bot.orders()
    assert [order.status for order in await alice.orders(finished=True)] == ["cancelled"]


async def test_an_emptied_slot_goes_to_the_next_depositor(site, tmp_path):
    async with Darkpool(site, tmp_path, vault=VaultConfig(free_slots_after="0")) as pool:
        alice = await pool.client("alice", {"USDT": 5})
        await alice.withdraw(5, "USDT")
        await pool.until(lambda: pool.vault.account(alice.wallet.key.public) is None)
        bob = await pool.client("bob", {"DOT": 7})
        await alice.deposit(3, "USDT")
        await pool.settle()
        assert [pool.vault.account(c.wallet.key.public).slot for c in (bob, alice)] == [1, 2]
        assert pool.custody("bob").settled_balances() == {"DOT": 7}
        assert pool.custody("alice").settled_balances() == {"USDT": 3}
