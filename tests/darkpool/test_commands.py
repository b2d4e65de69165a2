"""`tarnd dev` and the trader's commands, as a user types them."""

import subprocess
import sys
from decimal import Decimal

import pytest

from support.installation import Process
from tarnd.localnode import free_port


@pytest.fixture
def dev(tmp_path):
    port = free_port()
    with Process(
        f"tarnd dev --port {port}", f"http://127.0.0.1:{port}", tmp_path / "dev.log"
    ) as process:
        yield process


def test_dev_trades_stops_and_resumes(dev, commands):
    commands.text("tarn deposit 1000 USDT --as alice")
    commands.text("tarn --as bob deposit 100 dot")
    order = commands.json(
        "tarn sell 60 DOT/USDT --as bob --limit 4.5 --expires 10m --client-id first"
    )
    assert (order["limit"], order["client_id"]) == ("4.5", "first")
    held = commands.json("tarn balance --as bob")["DOT"]
    assert (held["pool"], held["available"], held["wallet"]) == ("100", "40", "999900")
    assert "filled" in commands.text("tarn buy 25 dot/usdt --as alice --min-fill 25 --wait")
    assert "another worker" in commands.error(dev.line)

    assert dev.stop() == 0
    assert "does not answer" in commands.error("tarn deposit 1 USDT --as alice")
    assert commands.json("tarn wallet --as alice")["USDT"] == "999000"
    dev.start()
    (fill,) = commands.json("tarn fills --as alice")
    assert (fill["side"], fill["size"]) == ("buy", "25") and abs(Decimal(fill["price"]) - 5) < 1
    assert commands.text("tarn fills --csv --as bob").splitlines()[1].split(",")[4] == "sell"
    assert commands.json("tarn cancel --client-id first --as bob")["filled"] == "25"
    assert commands.json("tarn cancel --all --as bob") == {"cancelled": 0}
    assert commands.json("tarn withdraw 25 DOT --as alice")["status"] == "settled"
    assert commands.json("tarn claim --as alice") == {}
    assert commands.json("tarn wallet --as alice")["DOT"] == "1000025"
    assert "SIMULATED" in commands.text("tarn attest") and "SIMULATED" in dev.log.read_text()
    assert "SIMULATED" in commands.run("tarn orders --as bob").stderr


def test_one_smallest_unit_and_bad_input(dev, commands):
    unit = "0.0000000001"
    assert commands.json(f"tarn deposit {unit} DOT --as alice")["pool"] == unit
    assert unit in commands.text("tarn balance --as alice")
    commands.text("tarn keys new mine", stdin="right\n")
    before = commands.json("tarn balance --as alice")
    for line, explanation in {
        "buy 1 DOGE/USDT": "Choose from DOT/USDT, BTC/USDT",
        "buy ten DOT/USDT": "not a plain positive number",
        "deposit 1.0000001 USDT": "7 decimals",
        "deposit 2000000 USDT": "the wallet holds 1000000 USDT",
        "sell 1 DOT/USDT": "balance is too low",
        "buy 1 DOT/USDT --expires 03/04/2027": "03/04/2027",
        "withdraw 1 DOGE": "no asset 'DOGE'",
        "cancel 99": "no such order",
    }.items():
        done = commands.run(f"tarn {line} --as alice")
        assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1), (
            done.stderr
        )
        assert explanation in done.stderr
    assert "password is wrong" in commands.error("tarn balance --as mine", stdin="wrong\n")
    assert commands.json("tarn balance --as alice") == before
    assert commands.json(f"tarn withdraw {unit} DOT --as alice")["amount"] == unit
    assert commands.json("tarn wallet --as alice")["DOT"] == "1000000"


def test_without_a_profile_the_remedy_is_named(commands):
    assert "tarnd dev" in commands.error("tarn balance --as alice")


def test_a_mistyped_command_is_one_line_too(commands):
    for line, explanation in {
        "buy -5 DOT/USDT": "negative",
        "buy 5": "Missing argument 'market'. See `tarn buy --help`.",
        "byu 5": "No such command",
    }.items():
        done = commands.run(f"tarn {line}")
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
        assert explanation in done.stderr
    assert "Commands:" in commands.run("tarn").stderr


def test_help_imports_no_chain_library():
    program = (
        "import atexit, sys; from tarn.cli import main; sys.argv[1:] = ['--help'];"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "force-withdraw" in done.stdout and "typer" in done.stderr.split()
    heavy = {"substrateinterface", "scalecodec", "wasmtime", "aiohttp", "cryptography", "rich"}
    assert not heavy & set(done.stderr.split())


def chain_option(chain):
    return f"--chain {chain.url}" if chain.url.startswith("ws") else ""


def test_the_darkpool_demo_reports_its_own_run(chain, commands):
    told = commands.json(f"tarnd demo {chain_option(chain)}")
    verdicts = {venue["name"]: venue["verdict"] for venue in told["price"]["venues"]}
    assert (verdicts["kraken"], verdicts["gate"]) == ("stale", "outlier")
    assert (
        told["fills"]["Alice"]["price"] == told["fills"]["Bob"]["price"] == told["price"]["price"]
    )
    assert told["commit"]["epoch"] == told["fills"]["Alice"]["epoch"]
    assert (told["commit"]["weight_us"] is not None) == chain.url.startswith("ws")
    assert told["withdrawal"]["status"] == "settled"


def test_the_exit_demo_empties_the_vault(chain, commands):
    told = commands.json(f"tarnd demo exit {chain_option(chain)}")
    assert told["paid"]["charlie"] == {"USDT": "250"} and told["second_exit"] == {}
    assert set(told["vault"].values()) == {"0"}
