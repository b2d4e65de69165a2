"""An enclave in name only: its secret is a file, and its quote is signed by nobody."""

import os
from pathlib import Path

from tarn.errors import TarnError
from tarn.home import write_private
from tarn.protocol.attestation import SIMULATED, SIMULATED_MEASUREMENT, Evidence
from tarn.protocol.keys import derive

_HEADER = b"tarn simulated enclave secret 1\n"


class SimulatedProvider:
    name = SIMULATED

    def __init__(self, secret_file: Path, *, create: bool = False) -> None:
        if not secret_file.exists():
            if not create:
                raise TarnError(
                    f"the simulated enclave's secret, {secret_file}, is missing",
                    "restore it; without it traders must freeze the vault and exit",
                )
            write_private(secret_file, _HEADER + os.urandom(32))
        stored = secret_file.read_bytes()
        if not stored.startswith(_HEADER) or len(stored) != len(_HEADER) + 32:
            raise TarnError(f"{secret_file} is damaged", "restore it from a copy")
        self._root = stored[-32:]

    def secret(self, path: str) -> bytes:
        return derive(self._root, path.encode())

    def measurement(self) -> bytes:
        return SIMULATED_MEASUREMENT

    def attest(self, report_data: bytes) -> Evidence:
        return Evidence(provider=SIMULATED, quote=report_data)
