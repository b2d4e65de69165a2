"""Starts a development node that talks to nothing but loopback, for tests and benchmarks."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

from tarn.chain import open_chain
from tarn.errors import Unavailable

_NAME = "substrate-contracts-node"
_START_TIMEOUT_S = 180
_QUIET_FLAGS = (
    "--dev --listen-addr /ip4/127.0.0.1/tcp/0 --reserved-only --no-mdns --no-telemetry "
    "--no-prometheus --no-hardware-benchmarks --rpc-max-connections 1000"
)


def find_node() -> str | None:
    """On PATH, or where scripts/install-node keeps it."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    cache = Path(os.environ.get("TARN_CACHE") or caches / "tarn")
    return shutil.which(_NAME) or shutil.which(_NAME, path=cache / "bin")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class LocalNode:
    def __init__(self, folder: Path) -> None:
        """The chain is kept in `folder`, so it survives `stop` and `start`."""
        self._folder = folder
        self._port = free_port()
        self.url = f"ws://127.0.0.1:{self._port}"

    def start(self) -> None:
        program = find_node()
        if program is None:
            raise Unavailable(f"no {_NAME} is installed", "run scripts/install-node")
        self._folder.mkdir(parents=True, exist_ok=True)
        place = ["--base-path", str(self._folder), "--rpc-port", str(self._port)]
        log_path = self._folder / "node.log"
        with log_path.open("ab") as log:
            self._process = subprocess.Popen(
                [program, *_QUIET_FLAGS.split(), *place], stdout=log, stderr=log
            )
        deadline = time.monotonic() + _START_TIMEOUT_S
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                with open_chain(self.url) as chain:
                    chain.head()
                    return
            except Unavailable:
                time.sleep(0.2)
        self.stop()
        raise Unavailable("the node did not start", f"read {log_path}")

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
