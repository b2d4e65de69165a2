"""The processes under load: a real worker, and a bare echo server to hold it against."""

import asyncio
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import msgspec
from aiohttp import web

from tarn import Custody
from tarn.chain import Chain, open_chain
from tarn.chain.token import Token
from tarn.chain.vault import Vault
from tarn.cli.kit import run_async
from tarn.protocol.keys import Key
from tarn.protocol.slots import registered_key
from tarn.wallet import Wallet
from tarnd import logs
from tarnd.api.limits import Limits
from tarnd.cli.serving import serve, stop_signal
from tarnd.development import PRICES, deploy_darkpool, development_config
from tarnd.feeds.simulated import SimulatedExchanges
from tarnd.site import Site
from tarnd.worker import Worker

MARKET = "DOT/USDT"
CLIENTS = 16
FUNDS = 10**9


def trader(number: int) -> Key:
    return Key.from_seed(number.to_bytes(32))


@contextmanager
def started(*arguments: object) -> Iterator[str]:
    """Runs this module in a process of its own. Yields the line it prints when it is ready."""
    command = [sys.executable, "-m", __name__, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            if not (line := process.stdout.readline().strip()):
                raise RuntimeError(f"the {arguments[0]} process did not start")
            yield line
        finally:
            process.terminate()


def _fund(site: Site, chain: Chain, accounts: int) -> None:
    """Every account deposits through the vault. The first few are the ones that trade."""
    keys, vault = [trader(number) for number in range(accounts)], site.wallet().contract(Vault)
    chain.transfer(site.admin, [(key.public, 10**13) for key in keys])
    for number, key in enumerate(keys[:CLIENTS]):
        asset = site.wallet().asset("DOT" if number % 2 else "USDT")
        assert asset.token
        Token(chain, asset.token).mint(site.admin, key.public, asset.units(FUNDS))
        Custody(Wallet(site.profile, chain, key))._deposit(FUNDS, asset.symbol)
    terms = vault.status().terms
    for key in keys[CLIENTS:]:
        native, value = terms.assets.index(None), terms.slot_fee + 10**12
        vault.send(key, "deposit", native, 10**12, registered_key(key), value=value)


async def _worker(folder: Path, accounts: int, chain_url: str) -> None:
    logs.configure(structured=False)
    stop = stop_signal()
    async with SimulatedExchanges({MARKET: PRICES[MARKET]}, drift=True, scatter=True) as exchanges:
        with open_chain(chain_url, create=True) as chain:
            site = Site.for_development(chain)
            config = development_config(chain.url, folder / "worker", exchanges.feeds())
            # The checks still run; only their thresholds are out of the load's way.
            config.limits = Limits(requests_per_second=10**6)
            config.markets[MARKET] = msgspec.structs.replace(
                config.markets[MARKET], max_open_orders=10**6, min_order=Decimal(1)
            )
            keys = await asyncio.to_thread(deploy_darkpool, site, config)
            await asyncio.to_thread(_fund, site, chain, accounts)
            async with Worker(config, site.wallet(), keys) as worker:
                await worker.ready()
                core = worker.recorder.core
                await worker.wait_for(lambda: len(core.accounts) > accounts)
                epoch = core.epoch
                await worker.wait_for(lambda: core.settled_epoch > epoch)
                site.profile.worker = worker.url
                (folder / "profile.json").write_bytes(site.profile.to_json())
                (folder / "pid").write_text(str(os.getpid()))
                print(folder / "profile.json", flush=True)
                await serve(worker, stop)


async def _echo() -> None:
    async def handle(request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False)
        await socket.prepare(request)
        async for message in socket:
            await socket.send_bytes(message.data)
        return socket

    app = web.Application()
    app.router.add_get("/", handle)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(f"http://127.0.0.1:{runner.addresses[0][1]}/", flush=True)
    await stop_signal().wait()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["echo"]:
            run_async(_echo())
        case ["worker", folder, accounts, chain_url]:
            run_async(_worker(Path(folder), int(accounts), chain_url))
