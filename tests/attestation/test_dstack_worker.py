"""The image's entry point and the compose file's configuration, as an operator uses them."""

import asyncio
import json
import socket
import subprocess
import sys
import textwrap
import time
import tomllib
from contextlib import asynccontextmanager
from decimal import Decimal
from pathlib import Path

import aiohttp
import msgspec
import pytest

import tarn
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.protocol.keys import development_key, to_address
from tarnd.feeds.simulated import SimulatedExchanges

DEPLOYMENT = Path(__file__).resolve().parents[2] / "docs" / "dstack"


def dotted_keys(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted_keys(value, f'{prefix}"{key}".')
        elif value is not None:
            yield f'{prefix}"{key}" = {json.dumps(value)}\n'


class Machine:
    """What a dstack machine runs, with every address in its configuration moved to loopback."""

    def __init__(self, folder, settings):
        folder.mkdir()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self.config, self.profile = folder / "tarnd.toml", folder / "profile.json"
        self._user_config = folder / "user-config.json"
        compose = (DEPLOYMENT / "compose.yaml").read_text()
        measured = tomllib.loads(textwrap.dedent(compose.partition("content: |\n")[2]))
        here = {"host": "127.0.0.1", "port": port, "public_url": self.url}
        here |= {"state": "state", "profile": self.profile.name}
        self.config.write_text("".join(dotted_keys(measured | here | settings)))

    def _command(self, user_config):
        self._user_config.write_text(json.dumps(user_config) if user_config else "")
        return [sys.executable, DEPLOYMENT / "start.py", self.config, self._user_config]

    def boot(self, **user_config):
        """The log of a boot that ends by itself."""
        return subprocess.run(self._command(user_config), capture_output=True, text=True).stdout

    @asynccontextmanager
    async def serving(self, **user_config):
        process = await asyncio.create_subprocess_exec(*self._command(user_config))
        try:
            async with aiohttp.ClientSession(raise_for_status=True) as http:
                while process.returncode is None:
                    try:
                        await (await http.get(f"{self.url}/health")).read()
                        break
                    except aiohttp.ClientError:
                        await asyncio.sleep(0.1)
            assert process.returncode is None
            yield
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()
        assert process.returncode == 0


@pytest.fixture
async def settings(tmp_path):
    """The chain, tokens and exchanges that stand in for the compose file's."""
    holders = [(development_key(name).public, 10**15) for name in ("alice", "bob")]
    assets = {}
    with EmbeddedChain(tmp_path / "chain.db", create=True) as chain:
        for symbol, decimals in ("DOT", 10), ("USDT", 6):
            token = Token.create(chain, development_key("ferdie"), symbol, decimals, holders)
            assets[symbol] = {"decimals": decimals, "token": to_address(token.address)}
    async with SimulatedExchanges({"DOT/USDT": Decimal(5)}) as exchanges:
        yield {
            "chain": f"embedded:{tmp_path / 'chain.db'}",
            "development": True,
            "epoch": "300ms",
            "assets": assets,
            "feeds": msgspec.to_builtins(exchanges.feeds()),
        }


def deploy(machine, folder, commands):
    """From the logged identity alone, and away from the machine."""
    (folder / "identity.json").write_text(machine.boot())
    (folder / "tarnd.toml").write_text(machine.config.read_text())
    commands.json(
        f"tarnd deploy --config {folder}/tarnd.toml --identity {folder}/identity.json --as ferdie"
    )
    return json.loads((folder / "profile.json").read_text())


def client(name, folder, profile):
    (folder / "trader.json").write_text(json.dumps(profile))
    return tarn.Client(name, profile=str(folder / "trader.json"))


async def test_traders_attest_and_trade_with_a_dstack_worker(dstack, settings, tmp_path, commands):
    enclave = {"provider": "dstack", "dstack": {"endpoint": dstack.url, "pccs_url": dstack.url}}
    machine = Machine(tmp_path / "machine", settings | {"enclave": enclave})
    profile = deploy(machine, tmp_path, commands)
    profile["measurement"] = dstack.provider().measurement().hex()

    async with (
        machine.serving(profile=profile),
        client("alice", tmp_path, profile) as alice,
        client("bob", tmp_path, profile) as bob,
    ):
        assert (alice.attestation.provider, alice.attestation.simulated) == ("dstack", False)
        await alice.deposit(10, "DOT")
        await bob.deposit(100, "USDT")
        await alice.sell("DOT/USDT", 10)
        assert (await bob.wait(await bob.buy("DOT/USDT", 10))).status == "filled"
        # In another process nothing has replaced Intel's root.
        refusal = commands.error(f"tarn attest --profile {tmp_path}/trader.json")
        assert "quote does not verify" in refusal

    dstack.set_event("instance-id", b"\x02" * 20)
    dstack.platform.status = "OutOfDate"
    async with machine.serving(profile=profile):
        with pytest.raises(tarn.Untrusted, match="platform OutOfDate"):
            await client("bob", tmp_path, profile).__aenter__()


async def test_the_image_boots_and_commits_without_collateral(dstack, settings, tmp_path, commands):
    source = {"endpoint": dstack.url, "collateral_file": str(tmp_path / "missing.json")}
    enclave = {"provider": "dstack", "dstack": source}
    machine = Machine(tmp_path / "machine", settings | {"enclave": enclave})
    profile = deploy(machine, tmp_path, commands)
    async with machine.serving(profile=profile), aiohttp.ClientSession() as http:
        health = await (await http.get(f"{machine.url}/health")).json()
        assert health["ready"] and "missing.json" in health["warnings"]["attestation"]
        assert (await http.get(f"{machine.url}/attestation")).status == 503


async def test_the_state_is_handed_over_through_the_user_config(settings, tmp_path, commands):
    # Simulated enclaves: `tarnd handover` runs in its own process, which trusts only Intel's root.
    settings |= {"enclave": {}, "vault": {"grace": "1s", "rotation_delay": "2s"}}
    old, new = Machine(tmp_path / "old", settings), Machine(tmp_path / "new", settings)
    profile = deploy(old, tmp_path, commands)
    async with old.serving(profile=profile), client("alice", tmp_path, profile) as alice:
        await alice.deposit(10, "DOT")

    successor, _ = json.JSONDecoder().raw_decode(new.boot(profile=profile))
    (tmp_path / "successor.json").write_text(json.dumps(successor))
    as_admin = f"--config {tmp_path}/tarnd.toml --as ferdie"
    announced = commands.json(f"tarnd rotate announce {tmp_path}/successor.json {as_admin}")
    assert "handover:" not in old.boot(profile=profile, successor=successor)
    await asyncio.sleep(announced["due_ms"] / 1000 - time.time())
    commands.json(f"tarnd rotate activate {as_admin}")
    handover = old.boot(profile=profile, successor=successor).partition("handover:")[2].strip()

    async with (
        new.serving(profile=profile, handover=handover),
        client("alice", tmp_path, profile | {"worker": new.url}) as alice,
    ):
        assert (await alice.balances())["DOT"].available == 10
