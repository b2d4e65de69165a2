"""JSON sources, and servers that are slow, endless or not who they claim to be."""

import asyncio
import json
import ssl
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from email.utils import format_datetime
from fractions import Fraction

import pytest
from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from feed_rig import DOT, replying, serving, until, watching
from yarl import URL

from tarnd.feeds import json_source, streaming
from tarnd.feeds.config import FeedConfig, SourceConfig, VenueConfig
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.follower import backoff_s
from tarnd.feeds.urls import same_site
from tarnd.feeds.venues import ADAPTERS


def source_feed(url, **paths):
    source = SourceConfig(url=url, poll_every="100ms", **(paths or {"price": "last"}))
    return {DOT: FeedConfig(min_size=Decimal(2), stale_time="1s", quorum=1, sources={"s": source})}


def venue_feed(name, address, **settings):
    venue = VenueConfig(rest_url=f"http://{address}", **settings)
    return {DOT: FeedConfig(min_size=Decimal(1), quorum=1, venues={name: venue})}


async def test_a_json_book_is_read_from_the_configured_paths():
    book = {
        "buy": [{"px": "4.9", "sz": 9}, {"px": 5, "sz": 0.5}, {"px": 5, "sz": 0.5}],
        "sell": [{"px": 5.1, "sz": "7"}],
    }
    body = json.dumps({"books": [book], "at": "2026-01-01T00:00:00.250000001Z"}).encode()
    paths = {"bids": "books.0.buy", "asks": "books.0.sell", "time": "at", "time_unit": "rfc3339"}
    async with serving(replying(body)) as address:
        feeds = source_feed(f"http://{address}/", level_price="px", level_size="sz", **paths)
        async with watching(feeds, clock=lambda: 1767225601000) as watched:
            report = await watched.price(Fraction("5.025"))
            assert report.venues[0].age_ms == 750


async def test_a_quote_is_fetched_with_a_key_that_is_never_shown(monkeypatch):
    async def quote(request):
        if request.headers.get("X-Key") != "hunter2":
            return web.Response(status=401)
        return web.json_response({"Global Quote": {"05. price": "187.44"}})

    paths = {"price": "Global Quote.05. price", "headers_from_env": {"X-Key": "QUOTE_KEY"}}
    async with (
        serving(quote) as address,
        watching(source_feed(f"http://{address}/?token=hunter2", **paths)) as watched,
    ):
        assert "QUOTE_KEY" in (await watched.verdict("s", "unreachable")).reason
        monkeypatch.setenv("QUOTE_KEY", "wrong")
        assert (await watched.verdict("s", "venue_error")).reason == "HTTP 401"
        monkeypatch.setenv("QUOTE_KEY", "hunter2")
        await watched.price(Fraction("187.44"))


@pytest.mark.parametrize(
    "value", ["0", "-1", '"NaN"', "1e400", "true", "null", "{}", '"1_0"', "9" * 5000], ids=len
)
def test_a_bad_quote_is_refused(value):
    source = SourceConfig(url="https://example.org/", price="last")
    with pytest.raises(FeedFault):
        json_source.read_quote(source, f'{{"last":{value}}}'.encode())


def pouring(chunk, pause_s):
    async def handler(request):
        response = web.StreamResponse()
        await response.prepare(request)
        while True:
            await response.write(chunk)
            await asyncio.sleep(pause_s)

    return handler


async def silent(request):
    await asyncio.sleep(60)


@pytest.mark.parametrize(
    ("handler", "verdict", "words"),
    [
        (pouring(b" " * 65_536, 0), "oversized", "512 KiB"),
        (pouring(b" ", 0.05), "unreachable", "in time"),
        (silent, "unreachable", "in time"),
        (replying(b"", 302, {"Location": "/elsewhere"}), "venue_error", "never followed"),
        (replying(b"", 403), "blocked", "HTTP 403"),
        (replying(b"", 429, {"Retry-After": "9" * 400}), "rate_limited", "pausing 604800 s"),
        (replying(b"", 429, {"Retry-After": "soon"}), "rate_limited", "too many requests"),
    ],
)
async def test_a_bad_server_loses_its_vote(handler, verdict, words):
    async with serving(handler) as address, watching(source_feed(f"http://{address}/")) as watched:
        assert words in (await watched.verdict("s", verdict)).reason


async def test_retry_after_may_be_a_date():
    asked, then = [], format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)

    async def unavailable(request):
        asked.append(request)
        return web.Response(status=503, headers={"Retry-After": then})

    async with (
        serving(unavailable) as address,
        watching(source_feed(f"http://{address}/")) as watched,
    ):
        assert "pausing 3" in (await watched.verdict("s", "venue_error")).reason
        await asyncio.sleep(0.4)
        assert len(asked) == 1


async def test_a_refused_connection_is_named_without_its_address():
    async with serving(silent) as address:
        pass
    async with watching(source_feed(f"http://{address}/?key=secret")) as watched:
        reason = (await watched.verdict("s", "unreachable")).reason
        assert reason == "cannot connect: Connection refused"


async def test_an_untrusted_certificate_is_refused(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=127.0.0.1")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
    pem = serialization.Encoding.PEM
    (tmp_path / "tls.pem").write_bytes(
        builder.sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "tls.pem")
    async with (
        serving(replying(b'{"last":5}'), ssl_context=context) as address,
        watching(source_feed(f"https://{address}/")) as watched,
    ):
        assert "certificate" in (await watched.verdict("s", "unreachable")).reason


async def test_a_silent_socket_is_pinged_and_then_given_up(monkeypatch):
    monkeypatch.setattr(streaming, "_SETUP_S", 0.6)
    monkeypatch.setattr(ADAPTERS["okx"].streams["books"], "ping_interval_s", 0.1)
    heard = []

    async def mute(request):
        if request.path != "/ws":
            return web.Response(status=500)
        socket = web.WebSocketResponse(autoping=False)
        await socket.prepare(request)
        await socket.ping(b"there?")
        async for message in socket:
            heard.append(message.data)
        return socket

    async with (
        serving(mute) as address,
        watching(venue_feed("okx", address, stream_url=f"ws://{address}/ws")) as watched,
    ):
        fault = await until(lambda: watched.board.followers[DOT]["okx"].stream_fault)
        assert fault.reason == "the stream opened but sent no book"
        assert "ping" in heard and b"there?" in heard


async def test_a_token_reply_cannot_send_us_to_another_host():
    asked = []

    async def token(request):
        asked.append(request.path)
        server = {"endpoint": f"ws://localhost:{request.url.port}/ws", "pingInterval": 18000}
        grant = {"token": "t", "instanceServers": [server]}
        return web.json_response({"code": "200000", "data": grant})

    async with serving(token) as address, watching(venue_feed("kucoin", address)) as watched:
        fault = await until(lambda: watched.board.followers[DOT]["kucoin"].stream_fault)
        assert "another site" in fault.reason and "/ws" not in asked


def test_only_a_sibling_host_is_the_same_site():
    api = URL("https://api.example.org/token")
    assert same_site(URL("wss://ws.example.org/"), api)
    assert not same_site(URL("wss://ws.notexample.org/"), api)
    assert not same_site(URL("wss://other.org/"), URL("https://example.org/"))


def test_back_off_grows_to_a_ceiling_and_is_jittered():
    first, late = ({backoff_s(failures) for _ in range(50)} for failures in (0, 10**6))
    assert len(first) > 40 and max(first) <= 0.5
    assert min(late) >= 30 and max(late) <= 60


async def test_a_firewall_that_forbids_websockets_leaves_rest_working():
    async def firewall(request):
        if request.path == "/ws":
            return web.Response(status=403)
        return web.json_response({"bids": [["4", "1"]], "asks": [["6", "1"]]})

    async with (
        serving(firewall) as address,
        watching(venue_feed("gate", address, stream_url=f"ws://{address}/ws")) as watched,
    ):
        assert "HTTP 403" in (await watched.price(5)).venues[0].reason
