import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.commands import Commands
from support.darkpool import Darkpool
from tarn.chain import open_chain
from tarn.chain.embedded import EmbeddedChain
from tarnd.localnode import LocalNode, find_node
from tarnd.site import Site

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_NODE = "no substrate-contracts-node is installed; scripts/install-node builds one"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--chain",
        choices=["embedded", "node", "both"],
        help="where the integration tests run (default: both if a node is installed)",
    )
    parser.addoption("--seeds", type=int, default=25, help="histories for the crash simulation")
    parser.addoption("--kills", type=int, default=4, help="times to SIGKILL the loaded worker")
    parser.addoption("--node-url", help="a development node of yours, to save starting one")


def pytest_collection_modifyitems(config, items):
    def on_node(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        return parameters.get("chain") == "node" or "node_url" in item.fixturenames

    wanted = config.getoption("--chain")
    if wanted in ("node", "both") and not find_node():
        raise pytest.UsageError(NO_NODE)
    if wanted in ("node", "embedded"):
        items[:] = [item for item in items if on_node(item) == (wanted == "node")]


def pytest_terminal_summary(terminalreporter):
    if not find_node():
        terminalreporter.write_line(f"Only the embedded chain was tested: {NO_NODE}.")


@pytest.fixture(autouse=True)
def tarn_home(tmp_path, monkeypatch):
    """No test sees the user's own keys, profiles or settings."""
    for name in [name for name in os.environ if name.startswith("TARN_") and name != "TARN_CACHE"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("TARN_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def node_url(request, tmp_path_factory):
    if url := request.config.getoption("--node-url"):
        yield url
        return
    if not find_node():
        pytest.skip(NO_NODE)
    with LocalNode(tmp_path_factory.mktemp("node")) as node:
        yield node.url


@pytest.fixture
def embedded(tmp_path):
    with EmbeddedChain(tmp_path / "chain.db", create=True) as chain:
        yield chain


@pytest.fixture(params=["embedded", "node"])
def chain(request):
    """Runs the test on both. The node is shared, so deploy contracts of your own on it."""
    if request.param == "embedded":
        yield request.getfixturevalue("embedded")
    else:
        with open_chain(request.getfixturevalue("node_url")) as opened:
            yield opened


@pytest.fixture
def site(chain):
    return Site.for_development(chain)


@pytest.fixture
async def pool(site, tmp_path):
    """A running darkpool, on both chains."""
    async with Darkpool(site, tmp_path) as running:
        yield running


@pytest.fixture
async def local_pool(embedded, tmp_path):
    """A running darkpool, for what does not depend on the chain."""
    async with Darkpool(Site.for_development(embedded), tmp_path) as running:
        yield running


@pytest.fixture
def commands():
    return Commands()


@pytest.fixture(scope="session")
def shared():
    """Recorded data that is kept beside the checkout, under other licences."""
    if not (SHARED / "feeds").is_dir():
        pytest.skip("the recorded data is not beside this checkout")
    return SHARED
