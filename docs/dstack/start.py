"""The image's entry point: start.py CONFIG USER_CONFIG. Never run on real hardware.

A production dstack machine has no shell, and its compose file is measured, so the operator steers
it through dstack's user config and reads the results in its log. That file is the host's to write:
each step below is one that `tarnd` checks against the chain.
"""

import base64
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec

from tarn.errors import TarnError
from tarn.files import load_json
from tarn.home import write_private
from tarn.profile import Profile
from tarnd.config import Config
from tarnd.storage.disk import Folder
from tarnd.storage.journal import has_state
from tarnd.succession import Card

MAX_USER_CONFIG_BYTES = 64 * 1024 * 1024


class UserConfig(msgspec.Struct, forbid_unknown_fields=True):
    profile: Profile | None = None
    successor: Card | None = None
    handover: bytes | None = None


def start(config_path: Path, user_config: Path) -> None:
    config = Config.load(config_path)
    given = UserConfig()
    if user_config.is_file() and user_config.stat().st_size:
        given = load_json(user_config, UserConfig, MAX_USER_CONFIG_BYTES)

    def tarnd(command: str, *files: Path) -> list[str]:
        arguments = [command, "--config", config_path, *files]
        return [sys.executable, "-m", "tarnd", *map(str, arguments)]

    if given.profile:
        write_private(Path(config.profile), given.profile.to_json())
    # With a profile this needs Intel's collateral, whose absence must not stop the commits.
    subprocess.run(tarnd("identity"), check=not given.profile)
    with tempfile.TemporaryDirectory() as scratch:
        card, handover = Path(scratch, "successor.json"), Path(scratch, "handover")
        if given.successor:
            card.write_bytes(msgspec.json.encode(given.successor))
            subprocess.run(tarnd("handover", card, handover), check=True)
            print("handover:", base64.b64encode(handover.read_bytes()).decode())
            return
        if given.handover and not has_state(Folder(Path(config.state))):
            handover.write_bytes(given.handover)
            subprocess.run(tarnd("takeover", handover), check=True)
    if given.profile:
        os.execv(sys.executable, tarnd("run"))


if __name__ == "__main__":
    try:
        start(*map(Path, sys.argv[1:]))
    except TarnError as error:
        sys.exit(f"error: {error}")
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)
