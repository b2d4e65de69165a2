"""The page in a real Chromium, served by a real worker."""

import asyncio
import shutil
from decimal import Decimal

import pytest

from support.darkpool import DOT, Darkpool
from tarn.chain.oracle import Oracle
from tarn.markets.accounts import SubAccount
from tarn.markets.call import CallMarket
from tarn.markets.governance import Assembly
from tarn.markets.perp import PerpExchange
from tarn.markets.spot import SpotExchange
from tarnd import markets
from tarnd.site import Site

playwright = pytest.importorskip("playwright.async_api", reason="needs the `browser` extra")
expect = playwright.expect
expect.set_options(timeout=30_000)

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")
QUIET = "gpu quic background-networking component-update sync"
MARKUP = "<img src=x>"


@pytest.fixture
async def page():
    async with playwright.async_playwright() as driver:
        flags = [f"--disable-{feature}" for feature in QUIET.split()]
        browser = await driver.chromium.launch(executable_path=BROWSER, args=flags)
        opened = await browser.new_page()
        faults = []
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda line: "net::ERR" in line.text or faults.append(line.text))
        yield opened
        await opened.unroute_all(behavior="ignoreErrors")
        await browser.close()
    assert faults == []


def card(page, title):
    return page.locator("section.card").filter(has=page.get_by_role("heading", name=title))


async def test_it_follows_verdicts_a_halt_and_an_outage(page, local_pool):
    exchanges = local_pool.exchanges
    await local_pool.client("alice", {"USDT": "1234.5"})
    await page.goto(local_pool.worker.url)
    await expect(page.locator("#banners")).to_contain_text("The enclave is simulated.")
    await expect(page.locator(".headline")).to_contain_text("5.00000 USDT")
    await expect(card(page, "Vault reserves")).to_contain_text("USDT1,234.5")
    await expect(card(page, "Attestation")).to_contain_text(local_pool.site.profile.genesis[:8])
    await expect(page.locator("#tabs a")).to_have_text(["Darkpool"])

    exchanges.lie("okx", DOT, Decimal(6))
    await expect(page.locator(".venue", has_text="okx")).to_contain_text("6.00000outlier")
    await page.locator(".plot").hover()
    await expect(page.locator("figcaption")).to_contain_text("kraken 5.00000")
    exchanges.lie("bybit", DOT, Decimal(4))
    await expect(card(page, "reference price")).to_contain_text("2 of 4 venues are fresh")
    await expect(card(page, "Halts")).to_contain_text("so far")
    exchanges.restore("okx")
    await expect(card(page, "Halts")).not_to_contain_text("so far")
    await expect(page.locator(".band")).to_have_count(1)

    await page.get_by_role("link", name="BTC/USDT").click()
    await expect(page.locator(".headline")).to_contain_text("60,000.0 USDT")
    await expect(card(page, "Halts")).to_have_count(0)

    await local_pool.stop()
    await expect(page.locator("#banners")).to_contain_text("The worker does not answer.")
    await local_pool.start()
    await expect(page.locator("#link")).to_have_text("live")


async def test_nothing_private_or_foreign_reaches_it(page, local_pool):
    alice = await local_pool.client("alice", {"USDT": 10_000})
    bob = await local_pool.client("bob", {"DOT": 1000})
    await bob.sell(DOT, "765.4321")
    await alice.buy(DOT, "123.4567", limit="5.43219", client_id="a-secret-name")
    await local_pool.settle()
    responses = []
    page.on("response", lambda response: responses.append(response))
    await page.goto(local_pool.worker.url)
    await expect(card(page, "Commits")).to_contain_text("Last commit")

    assert all(response.url.startswith(local_pool.worker.url) for response in responses)
    received = "".join([await response.text() for response in list(responses)])
    assert '"commits":[{' in received
    (fill,) = await alice.fills()
    balance = (await alice.balances())["USDT"].pool
    for secret in "765.4321", fill.size, fill.quote, balance, "5.43219", "a-secret-name":
        assert str(secret) not in received
    assert alice.wallet.address not in received


def trade_in_public(site):
    for market in map(markets.load, markets.NAMES):
        market.deploy(site, market.development(site))
    site.wallet().contract(Oracle).publish(site.admin, {0: 5 * 10**18})
    site.make_token(MARKUP, 6, 1000)
    alice, bob = site.wallet("alice"), site.wallet("bob")
    for wallet in alice, bob:
        SubAccount(wallet).deposit(10_000, "USDT")
    SubAccount(bob).deposit(1000, "DOT")
    for books in SpotExchange, PerpExchange:
        books(bob).sell(DOT, 100, "5.002")
        books(alice).buy(DOT, 30, "5.002")
        books(alice).buy(DOT, 15, "4.99")
    CallMarket(alice).buy(5, 12)
    CallMarket(bob).sell(3, 7)
    assembly = Assembly(alice)
    assembly.stake(2500)
    assembly.vote(assembly.propose(assembly.actions.allow_feed(DOT)).id, "yes")
    assembly.propose(assembly.actions.allow_quote(MARKUP), deposit=4000)


async def test_every_public_market_shows_at_both_widths_in_both_schemes(page, embedded, tmp_path):
    site = Site.for_development(embedded)
    await asyncio.to_thread(trade_in_public, site)
    shown = {
        "Spot": ["Last price5.002 USDT", "Best bid4.99", "5.00270"],
        "Perps": ["Open interest30 DOT", "No funding period has ended yet"],
        "Call": ["Orders2 of 100", "BidQuantity125"],
        "Dutch": ["ETH sold for OWL", "On offer9.95 ETH"],
        "Governance": ["yes 2,500", "4,000 of 10,000", MARKUP],
        "Darkpool": ["4 of 4 in the median"],
    }
    backgrounds = set()
    async with Darkpool(site, tmp_path) as pool:
        await page.goto(pool.worker.url)
        for width, scheme in (1280, "light"), (360, "dark"):
            await page.set_viewport_size({"width": width, "height": 800})
            await page.emulate_media(color_scheme=scheme)
            for tab, texts in shown.items():
                await page.locator("#tabs").get_by_role("link", name=tab).click()
                for text in texts:
                    await expect(page.locator("main")).to_contain_text(text)
                assert await page.locator("main img").count() == 0
                assert await page.evaluate("document.documentElement.scrollWidth") <= width
                html = await page.locator("main").inner_html()
                assert "NaN" not in html and "undefined" not in html
            backgrounds.add(await background(page))
        await page.get_by_role("button", name="light and dark").click()
        assert await background(page) == "rgb(242, 246, 246)"
    assert len(backgrounds) == 2


async def test_rare_states_are_drawn(page, local_pool):
    """The worker's replies are altered on the way, since these states take hours to reach."""
    hour_ms = 3_600_000

    async def rare_status(route):
        reply = await (await route.fetch()).json()
        reply["status"] |= {"frozen": True, "rotation_due_ms": reply["status"]["now_ms"] + hour_ms}
        reply["status"]["enclave"] |= {"simulated": False, "provider": "dstack"}
        await route.fulfill(json=reply | {"deployed": ["exchange"]})

    rates = [(9 * hour_ms, "-0.000125"), (8 * hour_ms, "0.0003")]
    market = {"id": 0, "name": "A/B-PERP", "status": "paused", "bids": [], "asks": [], "trades": []}
    market["funding"] = [{"time_ms": time_ms, "rate": rate} for time_ms, rate in rates]
    overview = {"now_ms": 10 * hour_ms, "perp": [market]}
    await page.route("**/web/darkpool*", rare_status)
    await page.route("**/web/markets/*", lambda route: route.fulfill(json=overview))
    await page.goto(f"{local_pool.worker.url}/#perp")
    await expect(card(page, "Funding periods")).to_contain_text("1 h ago−0.0125%2 h ago+0.0300%")
    await expect(card(page, "Funding rate").locator("path.line")).to_have_count(1)
    await expect(page.locator(".banner b")).to_have_text(
        ["The vault is frozen.", "A new worker has been announced."]
    )


async def background(page):
    return await page.evaluate("getComputedStyle(document.body).backgroundColor")


async def test_amounts_are_shortened_as_text(page, local_pool):
    await page.goto(local_pool.worker.url)
    cases = {
        "123456789012345678901234567": "123,456,789,012,345,678,901,234,567",
        "0.000000000000000001": "0.000000000000000001",
        "1234.56789": "1,234.567",
        "-0.50": "-0.5",
        "0": "0",
    }
    script = "texts => import('/static/format.js').then(m => texts.map(text => m.shorten(text)))"
    assert await page.evaluate(script, list(cases)) == list(cases.values())
