"""The configuration, `tarnd mid`, `tarnd feeds check` and `tarn price`, as a user meets them."""

import asyncio
import json
import re
from decimal import Decimal
from pathlib import Path

import pytest
from aiohttp import web
from feed_rig import DOT, VENUES, exchanges, replying, serving, watching
from msgspec import Struct

from tarn._prices import fetch_price
from tarn.errors import TarnError, Unavailable
from tarn.files import load_toml
from tarn.profile import Profile
from tarnd.feeds.config import FeedConfig, check_feeds, live_feeds

HEAD = '[feeds."DOT/USDT"]\nmin_size = 100\nquorum = 1\n'


class Config(Struct):
    feeds: dict[str, FeedConfig]


def load(tmp_path, text):
    (tmp_path / "tarn.toml").write_text(text)
    return check_feeds(load_toml(tmp_path / "tarn.toml", Config).feeds)


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("venues.binanse = {}", "no adapter named 'binanse'"),
        ("venues.okx = {symbl = 'X'}", "nearest known key"),
        ("", "quorum must be from 1"),
        ("venues.okx = {}\nband = 2", "0.02 for 2%"),
        ("venues.okx = {}\nband = 0", "band must be a number"),
        ("venues.okx = {}\nstale_time = 'soon'", "not a duration"),
        ("venues.okx = {rest_url = 'http://example.org'}", "only to loopback"),
        ("venues.okx = {stream_url = 'ws://127.0.0.1.example.org'}", "only to loopback"),
        ("venues.okx = {api = 'v9'}", "one of: books"),
        ("venues.okx = {symbol = 'DOT-USDT-SWAP'}", "not a spot symbol"),
        ("venues.okx = {symbol = 'DOT-USDT&sz=1'}", "only letters"),
        ("venues.coinbase = {symbol = 'DOT-USD'}", "not quoted in USDT"),
        ("venues.binance = {symbol = 'DOTFDUSD', quote = 'USD'}", "not quoted in USD"),
        ("venues.kraken = {quote = 'USD'}", "cannot share a median"),
        ("venues.kraken = {quote = 'USD', convert_via = 'USDT/USD'}", "is not a feed"),
        ("venues.kraken = {convert_via = 'USDT/USD'}", "no other quote"),
        ("sources.s = {url = 'https://example.org', bids = 'b'}", "either bids and asks"),
        ("sources.s = {url = 'file:///x', price = 'p'}", "must look like https"),
        ("sources.s = {url = 'https://example.org', price = 'p', quote = 'USD'}", "share a median"),
    ],
)
def test_a_bad_configuration_is_explained(tmp_path, rest, words):
    with pytest.raises(TarnError, match=re.escape(words)):
        load(tmp_path, HEAD + rest)


def test_feeds_cannot_convert_through_each_other(tmp_path):
    with pytest.raises(TarnError, match="through each other"):
        load(tmp_path, HEAD + "venues.okx = {quote = 'DOT', convert_via = 'DOT/USDT'}")


def test_the_live_configuration_fits_together():
    assert check_feeds(live_feeds()) == ["USDT/USD", "DOT/USDT", "BTC/USDT", "ETH/USDT"]


def test_the_manuals_configuration_loads(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/prices.md").read_text()
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert set(load(tmp_path, "\n".join(examples))) == {"USDT/USD", "DOT/USDT", "GOLD/USDT"}


def test_mid_of_a_saved_reply(commands, tmp_path):
    saved = tmp_path / "book.json"
    book = {"bids": [["5", "5000"], ["4.9", "5000"]], "asks": [["5.1", "4000"], ["5.5", "6000"]]}
    saved.write_text(json.dumps({"lastUpdateId": 1, **book}), encoding="utf-16")
    assert commands.json(f"tarnd mid binance {saved} --min-size 10000") == {"mid": "5.145"}
    assert "smaller --min-size" in commands.error(f"tarnd mid binance {saved} --min-size 10001")
    assert "no OKX order book" in commands.error(f"tarnd mid okx {saved} --min-size 1")
    assert "Choose from binance" in commands.error(f"tarnd mid nyse {saved} --min-size 1")
    assert "--min-size is zero" in commands.error(f"tarnd mid gate {saved} --min-size 0")


def operator_file(path, simulated, min_size):
    lines = ['chain = "ignored here"', f'[feeds."{DOT}"]', f"min_size = {min_size}"]
    for name in VENUES:
        venue = simulated.venue(name)
        lines.append(f'venues.{name}.rest_url = "{venue.rest_url}"')
        if venue.stream_url:
            lines.append(f'venues.{name}.stream_url = "{venue.stream_url}"')
    path.write_text("\n".join(lines))
    return f"tarnd feeds check --config {path}"


async def test_feeds_check_says_who_answers_and_who_is_deep_enough(commands, tmp_path):
    async with exchanges() as simulated:
        simulated.serve("binance", DOT, b"{}", 451)
        line = operator_file(tmp_path / "tarn.toml", simulated, 1000)
        (feed,) = await asyncio.to_thread(commands.json, line)
        binance, *others = feed["venues"]
        assert (feed["price"], binance["verdict"]) == ("5", "blocked")
        assert "regional block" in binance["rest"]
        assert {(v["rest"], v["stream"], v["covers_min_size"]) for v in others} == {
            ("ok", "ok", True)
        }

        line = operator_file(tmp_path / "tarn.toml", simulated, 10**6)
        done = await asyncio.to_thread(commands.run, line)
        assert done.returncode == 1 and "no price for DOT/USDT" in done.stderr
        assert len(re.findall(r"ok +ok .* NO .* thin", done.stdout)) == 6


async def test_price_shows_each_venue_and_why_a_market_is_halted(commands):
    async with exchanges() as simulated, watching(simulated.feeds()) as watched:

        async def worker(request):
            try:
                return web.json_response(watched.report(request.query["market"]).to_json())
            except TarnError as error:
                return web.json_response({"error": error.cause, "remedy": error.remedy}, status=404)

        async with serving(worker) as address:
            Profile(chain="unused", genesis="00", worker=f"http://{address}").save()
            await watched.all_ok()
            simulated.lie("okx", DOT, Decimal(6))
            text = await asyncio.to_thread(commands.text, "tarn price DOT/USDT")
            assert text.startswith("DOT/USDT  5, the median of 6 of 7 venues\n")
            assert re.search(r"okx +6 +\d+m?s +stream +outlier: more than 2% from 5", text)
            assert (await asyncio.to_thread(commands.json, "tarn price dot/usdt"))["price"] == "5"

            simulated.set_price(DOT, Decimal(8))
            text = await asyncio.to_thread(commands.text, "tarn price DOT/USDT")
            assert "halted: 0 of 7 venues" in text and "last good price was 5." in text
            unknown = await asyncio.to_thread(commands.error, "tarn price DOT/EUR")
            assert "Choose from: DOT/USDT" in unknown
    assert "did not answer" in commands.error("tarn price DOT/USDT")


async def test_something_other_than_a_worker_is_named_as_such():
    async with serving(replying(b"<html>")) as address:
        with pytest.raises(Unavailable, match="not with a price"):
            await fetch_price(f"http://{address}", DOT)
