"""Reads the worker's identity from the vault, and holds the worker's evidence against it."""

import asyncio
import time

import aiohttp
import msgspec

from tarn._http import read_body
from tarn.chain.vault import Status, Vault
from tarn.errors import Rejected, Unavailable, Untrusted
from tarn.protocol.attestation import Attested, Evidence, verify
from tarn.wallet import Wallet

CONNECT_TIMEOUT_S = 5
_MAX_EVIDENCE_BYTES = 512 * 1024


def worker_is_down(wallet: Wallet) -> Unavailable:
    return Unavailable(
        f"the worker at {wallet.profile.worker} does not answer",
        "start it or try later; if it is gone for good, `tarn exit` needs only your key",
    )


async def attest(
    wallet: Wallet, http: aiohttp.ClientSession, *, accept_simulated: bool = False
) -> tuple[Attested, Status]:
    profile, vault = wallet.profile, wallet.contract(Vault)
    status = await asyncio.to_thread(vault.status)
    if status.frozen:
        raise Rejected("Frozen", *Vault.errors["Frozen"])
    if profile.measurement and profile.measurement.lower() != status.worker.measurement.hex():
        raise Untrusted(
            "the vault names another enclave measurement than the profile pins",
            "review the new enclave before you change the pin, or use `tarn force-withdraw`",
        )
    attested = verify(
        await _fetch_evidence(wallet, http),
        wallet.chain.genesis_hash,
        vault.address,
        status.worker,
        now_s=int(time.time()),
        accept_simulated=accept_simulated or profile.accept_simulated or profile.development,
    )
    return attested, status


async def _fetch_evidence(wallet: Wallet, http: aiohttp.ClientSession) -> Evidence:
    url = f"{wallet.profile.worker.rstrip('/')}/attestation"
    try:
        async with (
            asyncio.timeout(CONNECT_TIMEOUT_S),
            http.get(url, allow_redirects=False, raise_for_status=True) as response,
        ):
            body = await read_body(response, _MAX_EVIDENCE_BYTES)
    except (aiohttp.ClientError, TimeoutError):
        raise worker_is_down(wallet) from None
    try:
        return msgspec.json.decode(body, type=Evidence)
    except (msgspec.DecodeError, RecursionError):
        cause = f"{url} did not give an attestation"
        raise Untrusted(cause, "check the profile's worker address") from None
