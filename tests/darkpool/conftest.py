import asyncio
import threading
from decimal import Decimal
from types import SimpleNamespace

import pytest

from support.installation import Process, write_config
from tarnd.feeds.simulated import SimulatedExchanges
from tarnd.localnode import free_port


@pytest.fixture(scope="session")
def exchanges():
    """On a thread of their own, for workers that run in other processes."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    simulated = SimulatedExchanges({"DOT/USDT": Decimal(5)})
    asyncio.run_coroutine_threadsafe(simulated.__aenter__(), loop).result()
    yield simulated
    asyncio.run_coroutine_threadsafe(simulated.__aexit__(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


@pytest.fixture
def install(tmp_path, exchanges, commands):
    """Deploys as an operator would. Alice gets 100,000 USDT and Bob 100,000 DOT."""

    def deploy(chain_url, **settings):
        port = free_port()
        config = write_config(tmp_path, chain_url, exchanges, port=port, **settings)
        commands.text(f"tarnd deploy --config {config} --as ferdie --fees dave")
        commands.text(f"tarn profile add {tmp_path / 'profile.json'} --development")
        commands.text("tarn send 100000 USDT alice --as ferdie")
        commands.text("tarn send 100000 DOT bob --as ferdie")
        url = f"http://127.0.0.1:{port}"
        worker = Process(f"tarnd run --config {config}", url, tmp_path / "worker.log")
        return SimpleNamespace(
            config=config, port=port, worker=worker, state=tmp_path / "first-state"
        )

    return deploy
