"""What a release offered still works, and what it stored still opens."""

import tarfile
from pathlib import Path

from surface import surface

from support.installation import Process
from tarnd.localnode import free_port

HERE = Path(__file__).parent


def test_nothing_that_was_released_has_gone_or_changed():
    released = (HERE / "released.txt").read_text().splitlines()
    assert sorted(set(released) - set(surface())) == []


def test_a_home_folder_in_format_1_resumes_whole(commands, tarn_home, tmp_path, monkeypatch):
    """It has a snapshot, and a log that a kill left behind with Bob's second order in it."""
    with tarfile.open(HERE / "format-1.tar.xz") as archive:
        archive.extractall(tarn_home, filter="data")
    monkeypatch.setenv("TARN_PASSWORD", "format one")
    port = free_port()
    with Process(f"tarnd dev --port {port}", f"http://127.0.0.1:{port}", tmp_path / "dev.log"):
        orders = commands.json("tarn orders --as bob")
        assert [(o["client_id"], o["remaining"]) for o in orders] == [
            ("first", "60"),
            ("second", "7"),
        ]
        assert [fill["size"] for fill in commands.json("tarn fills --as stored")] == ["40"]
        assert commands.json("tarn claim --as stored") == {"DOT": "15"}
        assert commands.json("tarn buy 1 DOT/USDT --as stored --wait")["status"] == "filled"
        assert commands.json("tarn withdraw 26 DOT --as stored")["status"] == "settled"
        assert "500" in commands.text("tarn account balance --as alice")
