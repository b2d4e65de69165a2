"""An operator's configuration file, and the worker as a real process."""

import json
import os
import subprocess
import time
import urllib.error
import urllib.request

from support.commands import Commands
from tarnd.localnode import free_port

CONFIG = """
chain = "{chain}"
development = true
port = {port}
epoch = "{epoch}"
state = "{name}-state"

[enclave]
secret_file = "{name}.secret"

[vault]
grace = "{grace}"
rotation_delay = "{rotation_delay}"
worker_funding = 100

[assets]
DOT = {{ decimals = 10, supply = 1000000 }}
USDT = {{ decimals = 6, supply = 1000000 }}
UNIT = {{ decimals = 12, native = true }}

[markets."DOT/USDT"]
lot = 0.0001
min_order = 0.01
match_delay = "0"

[feeds."DOT/USDT"]
min_size = 100

[feeds."DOT/USDT".venues]
{venues}
"""


def write_config(folder, chain_url, exchanges, name="first", port=None, **settings):
    venues = {venue: exchanges.venue(venue) for venue in ("binance", "okx", "bybit")}
    tables = "\n".join(
        f'{venue} = {{ rest_url = "{table.rest_url}", stream_url = "{table.stream_url}" }}'
        for venue, table in venues.items()
    )
    values = {"epoch": "300ms", "grace": "7d", "rotation_delay": "14d"} | settings
    path = folder / f"{name}.toml"
    path.write_text(
        CONFIG.format(chain=chain_url, port=port or free_port(), name=name, venues=tables, **values)
    )
    return path


def get(url):
    """The status and the body, as JSON where it is that."""
    try:
        reply = urllib.request.urlopen(url, timeout=10)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        body = reply.read().decode()
        return reply.status, json.loads(body) if "json" in reply.headers["Content-Type"] else body


class Process:
    """`tarnd run` or `tarnd dev`, which is ended on leaving the `with`. It logs to `log`."""

    def __init__(self, line, url, log):
        self.line, self.url, self.log = line, url, log

    def start(self, *, wait=True):
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(
                Commands.arguments(self.line),
                stdout=log,
                stderr=log,
                env={**os.environ, "TARN_DEBUG": "1"},
            )
        if wait:
            self.wait_for_health(200)

    def wait_for_health(self, wanted):
        deadline = time.monotonic() + 180
        while self.popen.poll() is None and time.monotonic() < deadline:
            try:
                if get(f"{self.url}/health")[0] == wanted:
                    return
            except OSError:
                pass
            time.sleep(0.05)
        self.kill()
        raise AssertionError(f"/health never gave {wanted}:\n{self.log.read_text()[-3000:]}")

    def stop(self):
        """Returns the exit status."""
        self.popen.terminate()
        return self.popen.wait(60)

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
