import asyncio
import threading
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from tarn.errors import Unavailable
from tarnd import markets
from tarnd.web import add_routes
from tarnd.web.history import SAMPLES_KEPT, Halt, PriceHistory


def status(now_ms=1, price="5"):
    report = {"price": price, "halt_reason": None if price else "no quorum", "venues": []}
    return {"now_ms": now_ms, "feeds": {"DOT/USDT": report}}


@pytest.fixture
async def served(monkeypatch):
    """A client of the routes, and the threads on which the one working overview has run."""
    threads = []

    def working(_):
        threads.append(threading.current_thread())
        return {"markets": []}

    def broken(_):
        raise Unavailable("ws://operator:secret@node did not answer")

    modules = {"call": SimpleNamespace(overview=working), "dutch": SimpleNamespace(overview=broken)}
    monkeypatch.setattr(markets, "deployed", lambda _: modules)
    app = web.Application()
    add_routes(app, status, SimpleNamespace(profile=None))
    async with TestClient(TestServer(app)) as client:
        yield client, threads


async def test_an_overview_is_read_on_demand_once_for_all_and_off_the_loop(served):
    client, threads = served
    assert (await (await client.get("/web/darkpool")).json())["deployed"] == ["call", "dutch"]
    assert threads == []
    replies = await asyncio.gather(*(client.get("/web/markets/call") for _ in range(10)))
    assert [await reply.json() for reply in replies] == [{"markets": []}] * 10
    assert len(threads) == 1 and threads[0] is not threading.current_thread()


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("/web/markets/dutch", 503),
        ("/web/markets/oracle", 404),
        ("/web/darkpool?after=soon", 400),
        ("/web/darkpool?feed=none", 200),
        ("/static/absent.js", 404),
    ],
)
async def test_bad_requests_and_failures_give_nothing_away(served, path, code):
    reply = await served[0].get(path)
    assert reply.status == code and "secret" not in await reply.text()


async def test_the_page_has_a_strict_policy_and_revalidates(served):
    client, _ = served
    headers = (await client.get("/")).headers
    policy = headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and "unsafe" not in policy
    assert (await client.get("/", headers={"If-None-Match": headers["ETag"]})).status == 304


def test_history_is_bounded_and_start_up_is_no_halt():
    history = PriceHistory()
    for now_ms, price in enumerate([None, "5", None, None, *["6"] * SAMPLES_KEPT], 1):
        history.record(status(now_ms, price))
    everything = history.since("DOT/USDT", 0)
    assert everything["halts"] == [Halt(3, "no quorum", 5)]
    assert [sample.price for sample in everything["samples"]] == ["6"] * SAMPLES_KEPT
    assert [sample.time_ms for sample in history.since("DOT/USDT", 302)["samples"]] == [303, 304]
