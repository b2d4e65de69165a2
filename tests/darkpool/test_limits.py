"""Bad frames end a session, and no client can take the worker from the others."""

import asyncio
from contextlib import AsyncExitStack, suppress

import aiohttp
import pytest

from support.darkpool import DOT, Darkpool
from support.raw import query, raw_session
from tarn import Key, Unavailable
from tarn.protocol import messages as wire
from tarn.protocol.channel import MAX_PACKET_BYTES
from tarnd.api import sessions
from tarnd.api.limits import Limits
from tarnd.site import Site


@pytest.fixture
def limited(embedded, tmp_path):
    return lambda **limits: Darkpool(
        Site.for_development(embedded), tmp_path, limits=Limits(**limits)
    )


def refusals(pool, reason):
    return pool.worker.monitor._registry.get_sample_value("tarn_refusals_total", {"reason": reason})


async def test_a_replayed_reordered_altered_or_oversized_frame_ends_the_session(local_pool):
    bob = await local_pool.client("bob", {"DOT": 10})
    nothing = wire.u128(0)
    order = wire.PLACE_REQUEST.pack(
        wire.PLACE, 0, wire.SELL, 0, wire.u128(10**10), nothing, nothing, 2**33, b""
    )
    for tamper in (
        lambda first, second: [first, first],
        lambda first, second: [second, first],
        lambda first, second: [first[:-1] + bytes([first[-1] ^ 1])],
        lambda first, second: [bytes(MAX_PACKET_BYTES * 2)],
    ):
        async with raw_session(local_pool, "bob") as session:
            for packet in tamper(session.channel.seal([order]), session.channel.seal([order])):
                await session.socket.send_bytes(packet)
            assert await session.is_cut_off()
    assert len(await bob.orders()) == 1


async def test_a_request_that_makes_no_sense_is_refused_and_the_session_goes_on(local_pool):
    await local_pool.client("bob", {"DOT": 10})
    async with raw_session(local_pool, "bob") as session:
        await session.send(bytes([9]) * 128, bytes([255]) * 128, query(wire.STATUS))
        assert [reply[1] for reply in await session.receive()] == [
            wire.REFUSED,
            wire.REFUSED,
            wire.DONE,
        ]


async def test_a_client_that_floods_is_refused_and_then_cut_off(limited):
    async with limited(requests_per_second=100) as pool:
        alice, _ = await pool.traders()
        async with raw_session(pool, "bob") as flooder:
            while (await flooder.send(*[query(wire.STATUS)] * 64), await flooder.receive())[1][0][
                1
            ] == wire.DONE:
                pass
            with suppress(ConnectionError):
                for _ in range(50):
                    await flooder.send(*[query(wire.STATUS)] * 64)
            assert await flooder.is_cut_off()
        assert refusals(pool, "flooding") == 1
        assert (await alice.buy(DOT, 1)).status == "open"


async def test_a_client_that_never_reads_is_cut_off_with_its_backlog_bounded(limited, monkeypatch):
    largest, deliver = [0], sessions.Session.deliver

    def measured(session, messages):
        deliver(session, messages)
        largest[0] = max(largest[0], len(session._outbox))

    monkeypatch.setattr(sessions.Session, "deliver", measured)
    async with limited(requests_per_second=10**8, unread_replies=1000) as pool:
        alice, bob = await pool.traders()
        await asyncio.gather(*(bob.sell(DOT, 1) for _ in range(200)))
        async with raw_session(pool, "bob") as deaf:
            with suppress(ConnectionError):
                for _ in range(2000):
                    if refusals(pool, "unread replies"):
                        break
                    await deaf.send(*[query(wire.LIST_ORDERS)] * 10)
                    await alice.balances()
        assert refusals(pool, "unread replies") == 1
        assert largest[0] <= 1000 + 20 * 201
        assert (await alice.wait(await alice.buy(DOT, 1))).status == "filled"


async def test_sessions_are_limited_by_account_for_the_unfunded_and_in_all(limited):
    async with (
        limited(sessions=6, sessions_per_account=2, unfunded_sessions=2) as pool,
        AsyncExitStack() as stack,
    ):
        for name in "alice", "bob":
            await asyncio.to_thread(pool.custody(name)._deposit, 1, "USDT")
        await pool.until(lambda: pool.core.inbox_consumed == 3)
        for keys in ["alice"] * 3, [Key.generate() for _ in range(3)]:
            oldest, _, newest = [
                await stack.enter_async_context(raw_session(pool, key)) for key in keys
            ]
            assert await oldest.is_cut_off()
            await newest.send(query(wire.STATUS))
            assert (await newest.receive())[0][1] == wire.DONE
        for _ in range(2):
            await pool.client("bob")
        with pytest.raises(Unavailable, match="too many connections"):
            await pool.client("dave")


async def test_handshakes_are_limited_in_number_time_and_rate(limited, monkeypatch):
    monkeypatch.setattr(sessions, "_HANDSHAKE_TIMEOUT_S", 1)
    async with (
        limited(pending_handshakes=2, handshakes_per_second=5) as pool,
        aiohttp.ClientSession() as http,
    ):
        url = f"{pool.worker.url}/session"
        silent = [await http.ws_connect(url) for _ in range(2)]
        await pool.client("alice")
        for socket in silent:  # One gave way to Alice, and the other ran out of time.
            while (await socket.receive(timeout=30)).type is aiohttp.WSMsgType.BINARY:
                pass
        statuses = [(await http.get(url)).status for _ in range(100)]
        assert statuses[0] == 400 and 429 in statuses


async def test_connections_past_the_limit_are_closed_at_once(limited):
    async with limited(connections=3) as pool:
        host, port = pool.config.host, pool.config.port
        streams = [await asyncio.open_connection(host, port) for _ in range(3)]
        await asyncio.sleep(0.1)
        streams.append(await asyncio.open_connection(host, port))
        assert await asyncio.wait_for(streams[3][0].read(), 10) == b""
        assert not streams[0][0].at_eof()
        for _, writer in streams:
            writer.close()


async def test_pings_count_as_requests(local_pool):
    async with raw_session(local_pool, Key.generate()) as session:
        with suppress(ConnectionError):
            for _ in range(5000):
                await session.socket.ping()
        assert await session.is_cut_off()
    assert refusals(local_pool, "flooding") == 1


async def test_a_busy_trading_key_cannot_keep_its_owner_from_revoking_it(limited):
    async with limited(requests_per_second=100, sessions_per_account=1) as pool:
        alice = await pool.client("alice", {"USDT": 10})
        await alice.authorise("eve")
        bot = await pool.client("eve", account="alice")
        results = await asyncio.gather(*(bot.orders() for _ in range(6)), return_exceptions=True)
        assert results[-1].name == "RateLimited"
        await alice.revoke("eve")
        assert not refusals(pool, "sessions per account")


async def test_a_withdrawal_is_not_reported_refused_once_it_is_debited(limited):
    async with limited(requests_per_second=100) as pool:
        alice = await pool.client("alice", {"USDT": 10})
        withdrawal = asyncio.create_task(alice.withdraw(4, "USDT"))
        await pool.until(lambda: pool.core.accounts[1].withdrawals)
        await asyncio.gather(*(alice.orders() for _ in range(4)), return_exceptions=True)
        assert (await withdrawal).status == "settled"
        assert alice.wallet.holdings()["USDT"] == 999_994
