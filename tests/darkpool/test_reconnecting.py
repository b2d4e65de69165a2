import asyncio

import pytest

from support.darkpool import DOT
from tarn import Client, TarnError, Unavailable, Untrusted
from tarnd.api.sessions import Session
from tarnd.enclave import ledger


def lose_next_reply(monkeypatch):
    deliver = Session.deliver

    def cut_once(session, messages):
        monkeypatch.setattr(Session, "deliver", deliver)
        session.cut_off("the test")

    monkeypatch.setattr(Session, "deliver", cut_once)


async def test_a_lost_reply_and_the_same_client_id_make_one_order(local_pool, monkeypatch):
    alice = await local_pool.client("alice", {"USDT": 1000})
    lose_next_reply(monkeypatch)
    first = await alice.buy(DOT, 10, client_id="mine")
    other_process = await local_pool.client("alice")
    assert await other_process.buy(DOT, 99, client_id="mine") == first
    assert await other_process.order("mine") == first
    assert await alice.orders(finished=True) == [first]


async def test_a_lost_reply_doubles_no_unnamed_order_and_no_withdrawal(local_pool, monkeypatch):
    alice = await local_pool.client("alice", {"USDT": 1000})
    lose_next_reply(monkeypatch)
    await asyncio.gather(alice.buy(DOT, 10), alice.withdraw(7, "USDT"))
    assert (len(await alice.orders()), (await alice.balances())["USDT"].pool) == (1, 993)


async def test_a_resent_cancel_all_spares_the_order_that_followed_it(local_pool, monkeypatch):
    bob = await local_pool.client("bob", {"DOT": 10})
    await bob.sell(DOT, 1)
    lose_next_reply(monkeypatch)
    cancelled, requoted = await asyncio.gather(bob.cancel_all(), bob.sell(DOT, 2))
    assert (cancelled, await bob.orders()) == (1, [requoted])


async def test_fills_made_during_an_outage_are_not_missed(local_pool):
    alice, bob = await local_pool.traders()
    await bob.sell(DOT, 100)
    fills = bob.follow_fills()
    await alice.buy(DOT, 1)
    assert (await anext(fills)).size == 1
    await local_pool.stop()
    during = asyncio.gather(*(alice.buy(DOT, size) for size in (2, 3)))
    await local_pool.start()
    await during
    await alice.buy(DOT, 4)
    assert [(await anext(fills)).size for _ in range(3)] == [2, 3, 4]


async def test_fills_that_the_worker_has_forgotten_are_reported_not_skipped(
    local_pool, monkeypatch
):
    monkeypatch.setattr(ledger, "FILL_HISTORY", 2)
    alice, bob = await local_pool.traders()
    await bob.sell(DOT, 100)
    for _ in range(3):
        await alice.buy(DOT, 1)
    late = await local_pool.client("bob")
    with pytest.raises(TarnError, match="no longer has the fills"):
        await anext(late.follow_fills(after=0))


async def test_cancel_on_disconnect_takes_only_the_orders_that_asked(local_pool):
    bob = await local_pool.client("bob", {"DOT": 10})
    lasting = await bob.sell(DOT, 1)
    async with Client("bob", cancel_on_disconnect=True) as bot:
        fleeting = await bot.sell(DOT, 2)
        async with Client("bob", cancel_on_disconnect=True) as other_bot:
            others = await other_bot.sell(DOT, 3)
        assert (await bob.wait(others)).status == "cancelled"
        assert await bob.orders() == [lasting, fleeting]
    assert (await bob.wait(fleeting)).status == "cancelled"
    assert await bob.orders() == [lasting]


async def test_a_long_outage_fails_requests_and_they_are_never_sent_later(local_pool):
    bob = await local_pool.client("bob", {"DOT": 10}, timeout=0.2)
    await local_pool.stop()
    with pytest.raises(Unavailable, match="does not answer"):
        await bob.sell(DOT, 1)
    await local_pool.start()
    assert await bob.orders(finished=True) == []


async def test_outside_development_a_simulated_enclave_and_well_known_keys_are_refused(local_pool):
    profile = local_pool.site.profile
    profile.development = False
    profile.save()
    with pytest.raises(TarnError, match="only in a development profile"):
        await Client("alice").__aenter__()
    with pytest.raises(Untrusted, match="simulated"):
        await local_pool.client("alice")
    assert (await local_pool.client("alice", accept_simulated=True)).attestation.simulated
    profile.measurement = "00" * 32
    with pytest.raises(Untrusted, match="pins"):
        await local_pool.client("alice", accept_simulated=True)
