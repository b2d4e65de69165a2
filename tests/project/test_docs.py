"""The manual's commands run, its links lead somewhere, and the tests it names exist."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from support.installation import Process
from tarn.chain.embedded import EmbeddedChain
from tarnd.config import Config
from tarnd.localnode import free_port

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def tarn_lines(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [
        shlex.join(shlex.split(line, comments=True)) for line in lines if line.startswith("tarn ")
    ]


def dev(tmp_path):
    port = free_port()
    return Process(f"tarnd dev --port {port}", f"http://127.0.0.1:{port}", tmp_path / "dev.log")


def test_the_readme_and_the_sdk_page_run(commands, tmp_path):
    with dev(tmp_path):
        for line in tarn_lines("README.md"):
            commands.text(line)
        assert commands.json("tarn wallet --as alice")["DOT"] == "1000100"
        (program,) = blocks("docs/sdk.md", "python")
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert done.stdout.startswith("2 open"), done.stderr


def test_the_trading_page_runs(commands, tmp_path, tarn_home, monkeypatch):
    monkeypatch.setenv("TARN_PASSWORD", "correct horse")
    with dev(tmp_path) as worker:
        for line in tarn_lines("docs/trading.md"):
            if line.startswith("tarn freeze"):
                worker.kill()
                with EmbeddedChain(tarn_home / "chain.db") as chain:
                    chain.advance(8 * 86_400_000)
            commands.text(line)
    assert commands.json("tarn wallet --as alice")["DOT"] == "1000100"
    assert commands.json("tarn wallet --as bob")["DOT"] in ("999900", "999899")


def test_the_example_configuration_deploys(commands, tmp_path):
    """On an embedded chain. It is never run, since it names the real exchanges."""
    text = (ROOT / "docs/examples/operator.toml").read_text()
    config = tmp_path / "operator.toml"
    config.write_text(text.replace("ws://127.0.0.1:9944", "embedded:chain.db"))
    assert (
        "vault"
        in commands.json(f"tarnd deploy --config {config} --as ferdie --fees dave")["contracts"]
    )
    page = (ROOT / "docs/operating.md").read_text()
    settings = Config.load(config)
    for table in settings.vault, settings.limits, settings.markets["DOT/USDT"]:
        assert [key for key in table.__struct_fields__ if f"{key}`" not in page] == []


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert (
        links
        and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    )


def test_the_tests_that_the_docs_name_exist():
    source = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = {name for page in PAGES for name in re.findall(r"`(test_\w+)`", page.read_text())}
    assert len(named) > 20 and [name for name in named if f"def {name}(" not in source] == []
