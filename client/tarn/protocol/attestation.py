"""Checks that a worker's keys were made inside the enclave that the vault names."""

from hashlib import blake2b

import msgspec

from tarn.errors import Untrusted

FORMAT_VERSION = 1
SIMULATED, DSTACK = "simulated", "dstack"
SIMULATED_MEASUREMENT = blake2b(b"tarn simulated enclave v1", digest_size=32).digest()
SIMULATED_WARNING = "SIMULATED enclave: whoever runs this worker can read and forge everything"


class Identity(msgspec.Struct, frozen=True):
    """A worker, as the vault records it."""

    account: bytes
    channel_key: bytes
    table_key: bytes
    measurement: bytes


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    """What a worker serves at /attestation. None of it is trusted until `verify` passes."""

    version: int = FORMAT_VERSION
    provider: str
    quote: bytes
    collateral: str = ""
    event_log: str = ""


class Attested(msgspec.Struct, frozen=True):
    provider: str
    simulated: bool
    measurement: str
    checks: tuple[str, ...]
    """What was checked, in words."""


def report_data(genesis_hash: bytes, vault: bytes, worker: Identity) -> bytes:
    """The 64 bytes that a quote must carry."""
    keys = worker.account + worker.channel_key + worker.table_key
    return blake2b(b"tarn attestation v1" + genesis_hash + vault + keys).digest()


def verify(
    evidence: Evidence,
    genesis_hash: bytes,
    vault: bytes,
    worker: Identity,
    *,
    now_s: int,
    accept_simulated: bool,
) -> Attested:
    if evidence.version != FORMAT_VERSION or evidence.provider not in (SIMULATED, DSTACK):
        raise Untrusted("the worker's attestation is of an unknown kind", "upgrade Tarn")
    simulated = evidence.provider == SIMULATED
    if simulated and not accept_simulated:
        raise Untrusted(
            "the worker runs in a simulated enclave, so its host can read and forge everything",
            "if you trust that host, run `tarn profile accept-simulated`",
        )
    if simulated:
        measurement, bound = SIMULATED_MEASUREMENT, evidence.quote
        checks = ["no hardware signature: a simulated quote proves nothing about the code"]
    else:
        from tarn.protocol.dcap import verify_dstack

        measurement, bound, checks = verify_dstack(evidence, now_s)
    if measurement != worker.measurement:
        raise Untrusted(
            "the enclave's measurement is not the one that the vault names",
            "do not trade; tell the operator",
        )
    if bound != report_data(genesis_hash, vault, worker):
        raise Untrusted(
            "the worker's quote is for other keys, another chain or another vault",
            "check that the profile names the right worker",
        )
    checks += [
        "the measurement is the one that the vault names",
        "the quote binds the vault's worker keys, the genesis hash and the vault's address",
    ]
    return Attested(evidence.provider, simulated, measurement.hex(), tuple(checks))
