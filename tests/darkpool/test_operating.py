"""The worker as a real process, driven by the commands that operators and traders type."""

import json
import shutil
import time

from support.chains import pass_time
from support.installation import Process, get, write_config
from tarn import Wallet
from tarn.chain.token import holding
from tarn.chain.vault import Vault
from tarnd.localnode import LocalNode
from tarnd.status import fees_last_ms


def trade(commands):
    commands.text("tarn deposit 1000 USDT --as alice")
    commands.text("tarn deposit 300 DOT --as bob")
    commands.text("tarn sell 300 DOT/USDT --as bob")
    assert commands.json("tarn buy 100 DOT/USDT --as alice --wait")["status"] == "filled"


def wait_until_settled(commands):
    while commands.json("tarn fills --as alice")[-1]["status"] != "settled":
        time.sleep(0.1)


def test_everyone_leaves_with_their_key_alone_after_the_worker_and_its_disk_are_gone(
    chain, install, commands
):
    site = install(chain.url, grace="12s")
    with site.worker:
        trade(commands)
        wait_until_settled(commands)
        assert "NotOverdue" in commands.error("tarn freeze --as alice")
        assert "NotFrozen" in commands.error("tarn exit --as alice")
    shutil.rmtree(site.state)
    (site.config.parent / "first.secret").unlink()
    assert "does not answer" in commands.error("tarn withdraw 1 DOT --as alice")

    pass_time(chain, 12_100)  # A node is idle all this while, so its clock stands still.
    assert commands.json("tarn freeze --as charlie") == {"frozen": True}
    assert commands.json("tarn exit --as alice") == {"DOT": "100", "USDT": "499.9"}
    assert commands.json("tarn exit --as alice") == {}
    assert commands.json("tarn claim --as bob") == {"DOT": "200", "USDT": "499.9"}
    assert commands.json("tarn exit --as dave") == {"USDT": "0.2"}
    assert commands.json("tarn wallet --as alice")["USDT"] == "99499.9"
    assert "tarn exit" in commands.error("tarn deposit 1 USDT --as alice")
    with Wallet.open() as reader:
        vault = reader.contract(Vault).address
        assert [holding(chain, asset, vault) for asset in reader.assets.values()] == [0, 0, 0]


def test_stop_restart_backup_and_the_states_that_are_refused(embedded, install, commands, tmp_path):
    site = install(embedded.url)
    run = site.worker.line
    with site.worker as worker:
        trade(commands)
        assert "another worker is using" in commands.error(run)
        commands.text(f"tarnd backup {tmp_path / 'old'} --config {site.config}")
        _, metrics = get(f"{worker.url}/metrics")
        assert "tarn_ready 1.0" in metrics and "tarn_enclave_simulated 1.0" in metrics
        epoch = get(f"{worker.url}/health")[1]["epoch"]
        while get(f"{worker.url}/health")[1]["epoch"] < epoch + 2:
            time.sleep(0.1)
        assert worker.stop() == 0
    lines = [json.loads(line) for line in worker.log.read_text().splitlines()]
    assert {"time", "level", "source", "message"} == lines[0].keys()
    assert any("SIMULATED" in line["message"] for line in lines)
    commands.text(f"tarnd backup {tmp_path / 'new'} --config {site.config}")

    shutil.rmtree(site.state)
    assert "no sealed state" in commands.error(run)
    shutil.copytree(tmp_path / "old", site.state, dirs_exist_ok=True)
    assert "older than the chain's" in commands.error(run)
    shutil.rmtree(site.state)
    shutil.copytree(tmp_path / "new", site.state)
    whole = (site.state / "snapshot").read_bytes()
    (site.state / "snapshot").write_bytes(whole[:300] + bytes([whole[300] ^ 1]) + whole[301:])
    assert "snapshot is damaged at byte" in commands.error(run)
    (site.state / "snapshot").write_bytes(whole)
    with worker:
        (order,) = commands.json("tarn orders --as bob")
        assert (order["filled"], order["status"]) == ("100", "open")


def test_a_new_worker_takes_over_the_state_after_the_public_delay(
    chain, install, commands, exchanges, tmp_path
):
    site = install(chain.url, grace="20s", rotation_delay="21s")
    second = write_config(tmp_path, chain.url, exchanges, "second", site.port, grace="20s")
    card, sealed = tmp_path / "second.json", tmp_path / "handover"
    card.write_text(commands.text(f"tarnd identity --config {second}"))
    admin = f"--config {site.config} --as ferdie"
    with site.worker as worker:
        due_ms = commands.json(f"tarnd rotate announce {card} {admin}")["due_ms"]
        assert "RotationNotDue" in commands.error(f"tarnd rotate activate {admin}")
        assert commands.json("tarn attest")["rotation"]["due_ms"] == due_ms
        trade(commands)
        commands.text(f"tarn send 100 UNIT {json.loads(card.read_text())['address']} --as ferdie")
        assert worker.stop() == 0
    hand_over = f"tarnd handover {card} {sealed} --config {site.config}"
    assert "does not name that worker" in commands.error(hand_over)
    pass_time(chain, max(0, due_ms - chain.now_ms()) + 50)
    commands.text(f"tarnd rotate activate {admin}")
    assert "names another worker" in commands.error(worker.line)
    commands.text(hand_over)
    assert "not a hand-over" in commands.error(f"tarnd takeover {card} --config {second}")
    commands.text(f"tarnd takeover {sealed} --config {second}")
    with Process(f"tarnd run --config {second}", worker.url, worker.log):
        assert commands.json("tarn buy 50 DOT/USDT --as alice --wait")["filled"] == "50"
        commands.text("tarn withdraw 150 DOT --as alice")
    assert commands.json("tarn wallet --as alice")["DOT"] == "150"


def test_a_node_that_goes_away_and_returns_is_caught_up_with(node_url, install, commands, tmp_path):
    with LocalNode(tmp_path / "node") as node:  # One of its own, since it is stopped.
        site = install(node.url)
        with site.worker as worker:
            trade(commands)
            commands.text("tarn withdraw 40 DOT --as alice --no-wait")
            node.stop()
            worker.wait_for_health(503)
            assert "does not answer" in commands.error("tarn balance --as alice")
            node.start()
            worker.wait_for_health(200)
            commands.text("tarn deposit 5 USDT --as alice")
            commands.text("tarn withdraw 60 DOT --as alice")
            assert commands.json("tarn wallet --as alice")["DOT"] == "100"
            # The worker's 100 coins will not last a week at three commits a second.
            assert "can pay for less than 7d" in get(f"{worker.url}/health")[1]["warnings"]["fees"]
    assert "can pay for less than 7d" in worker.log.read_text()


def test_the_fee_forecast_ignores_storage_deposits_and_top_ups():
    assert fees_last_ms([1000, 800, 798], 30_000) is None
    assert fees_last_ms([1000, 800, 798, 796, 900, 898], 30_000) == 449 * 30_000


def test_a_bad_configuration_is_explained_and_deploys_nothing(
    embedded, exchanges, commands, tmp_path
):
    config = write_config(tmp_path, embedded.url, exchanges)
    good = config.read_text()
    for old, new, explanation in [
        ("min_order", "min_ordr", "min_order"),
        ("lot = 0.0001", "lot = 0.00000000001", "11 decimals"),
        ('[markets."DOT/USDT"]', '[markets."DOT/BTC"]', "no price feed"),
        ('epoch = "300ms"', 'epoch = "soon"', "not a duration"),
        ('rotation_delay = "14d"', 'rotation_delay = "7d"', "longer than the grace"),
        ("development = true", "development = false", "development profile"),
    ]:
        config.write_text(good.replace(old, new))
        assert explanation in commands.error(f"tarnd deploy --config {config} --as ferdie")
    assert embedded.head().number == 0
