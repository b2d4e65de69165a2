"""The import directions of docs/architecture.md, and the promise to programs."""

import ast
import subprocess
from pathlib import Path

import pytest

import tarn

ROOT = Path(__file__).parents[2]
IO = {"asyncio", "aiohttp", "socket", "sqlite3", "subprocess", "threading", "pathlib", "logging"}


def imports_under(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


def within(name, *packages):
    return any(name == package or name.startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("client/tarn", ["tarn"]),
        ("client/tarn/protocol", ["tarn.protocol", "tarn.errors"]),
        ("client/tarn/files", ["tarn.files", "tarn.protocol", "tarn.errors"]),
        ("client/tarn/chain", ["tarn.chain", "tarn.protocol", "tarn.errors"]),
        ("worker/tarnd/enclave", ["tarnd.enclave", "tarn.protocol", "tarn.errors"]),
        ("worker/tarnd/feeds", ["tarnd.feeds", "tarnd.enclave.pricing", "tarn"]),
    ],
)
def test_imports_point_one_way(folder, allowed):
    own = [(file, name) for file, name in imports_under(folder) if within(name, "tarn", "tarnd")]
    assert [(file, name) for file, name in own if not within(name, *allowed)] == []


@pytest.mark.parametrize(
    ("folder", "banned"),
    [
        ("client/tarn/protocol", IO),
        ("worker/tarnd/enclave", IO | {"time", "datetime", "random", "os"}),
    ],
)
def test_the_protocol_does_no_io_and_the_enclave_has_no_clock_or_randomness(folder, banned):
    assert [(file, name) for file, name in imports_under(folder) if within(name, *banned)] == []


def test_every_public_name_resolves():
    assert sorted(name for names in tarn._HOMES.values() for name in names) == sorted(tarn.__all__)
    assert [getattr(tarn, name).__name__ for name in tarn.__all__] == tarn.__all__


def test_the_built_contracts_match_their_source():
    done = subprocess.run(
        [ROOT / "scripts/build-contracts", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("program", ["tarn", "tarnd"])
def test_version_and_help_for_every_command(commands, program):
    assert commands.text(f"{program} --version") == f"{program} {tarn.__version__}\n"
    listed = commands.text(f"{program} --help").partition("Commands:\n")[2].splitlines()
    for name in [line.split()[0] for line in listed if line[2] != " "]:
        assert f"Usage: {program} {name}" in commands.text(f"{program} {name} --help")
