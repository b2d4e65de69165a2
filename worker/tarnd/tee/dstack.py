"""Keys and TDX quotes from dstack's guest agent. Never run on real hardware."""

import asyncio
import logging
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import msgspec

from tarn.errors import TarnError, Unavailable, Untrusted
from tarn.files import read_text
from tarn.protocol.attestation import DSTACK, Evidence
from tarn.protocol.dcap import MAX_TEXT_LENGTH, import_extra, measure_own_quote, verify_dstack

_TIMEOUT_S = 20
_HTTP = ("http://", "https://")

_log = logging.getLogger(__name__)


class DstackSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    endpoint: str
    """The guest agent's socket, or its URL."""
    pccs_url: str | None = None
    """Where to fetch Intel's collateral. It is signed, so the server need not be trusted."""
    collateral_file: str | None = None
    """The same as JSON, in dcap-qvl's format, which the operator keeps fresh."""

    def __post_init__(self) -> None:
        # Given an empty value, either library would pick a default of its own.
        if not self.endpoint.startswith(("/", *_HTTP)):
            raise ValueError("endpoint must be a socket's absolute path or an HTTP URL")
        if (self.pccs_url is None) == (self.collateral_file is None):
            raise ValueError("exactly one of pccs_url and collateral_file must be set")
        if self.pccs_url is not None and not self.pccs_url.startswith(_HTTP):
            raise ValueError("pccs_url must be an HTTP URL")


class DstackProvider:
    name = DSTACK

    def __init__(self, settings: DstackSettings) -> None:
        self._sdk = import_extra("dstack_sdk")
        self._dcap_qvl = import_extra("dcap_qvl")
        self._settings = settings
        self._last_collateral: str | None = None

    def secret(self, path: str) -> bytes:
        with self._agent() as agent:
            secret: bytes = agent.get_key(path).decode_key()
            if len(secret) != 32:
                raise ValueError("not a key")
        return secret

    def measurement(self) -> bytes:
        return measure_own_quote(*self._quote(bytes(64)))

    def attest(self, report_data: bytes) -> Evidence:
        """Collateral lasts about a month, so call this again from time to time."""
        quote, event_log = self._quote(report_data)
        evidence = Evidence(
            provider=DSTACK, quote=quote, collateral=self._collateral(quote), event_log=event_log
        )
        try:
            verify_dstack(evidence, int(time.time()))
        except Untrusted as refusal:
            # Not fatal: the worker must go on committing, so that traders can withdraw.
            _log.warning("traders will refuse this worker: %s", refusal.cause)
        return evidence

    @cached_property
    def _client(self) -> Any:
        return self._sdk.DstackClient(self._settings.endpoint, timeout=_TIMEOUT_S)

    @contextmanager
    def _agent(self) -> Iterator[Any]:
        endpoint = self._settings.endpoint
        httpx = import_extra("httpx")
        try:
            # No `as`: entering returns the SDK's asynchronous client, not this one.
            with self._client:
                yield self._client
        except httpx.HTTPStatusError as error:
            raise Unavailable(
                f"dstack's guest agent at {endpoint} answered {error.response.status_code}",
                "check that this is a TDX machine running dstack 0.5 or later",
            ) from None
        except (OSError, httpx.HTTPError, httpx.InvalidURL):
            raise Unavailable(
                f"dstack's guest agent does not answer at {endpoint}",
                "run the worker in a dstack machine, with that socket mounted in its container",
            ) from None
        except (ValueError, TypeError):
            # The error's own text may quote a key.
            raise TarnError(
                f"the answer from {endpoint} is not that of dstack's guest agent",
                "correct the endpoint",
            ) from None

    def _quote(self, report_data: bytes) -> tuple[bytes, str]:
        with self._agent() as agent:
            answer = agent.get_quote(report_data)
            return answer.decode_quote(), answer.event_log

    def _collateral(self, quote: bytes) -> str:
        try:
            if self._settings.collateral_file is not None:
                self._last_collateral = self._read_collateral(self._settings.collateral_file)
            else:
                self._last_collateral = self._fetch_collateral(quote)
        except TarnError as error:
            if self._last_collateral is None:
                raise
            _log.warning("serving the earlier collateral: %s", error.cause)
        return self._last_collateral

    def _read_collateral(self, path: str) -> str:
        text = read_text(path, MAX_TEXT_LENGTH)
        try:
            self._dcap_qvl.QuoteCollateralV3.from_json(text)
        except ValueError:
            raise TarnError(
                f"{path} is not a quote's collateral", "save it with dcap-qvl's `to_json`"
            ) from None
        return text

    def _fetch_collateral(self, quote: bytes) -> str:
        url = self._settings.pccs_url

        async def fetch() -> str:
            async with asyncio.timeout(_TIMEOUT_S):
                return str((await self._dcap_qvl.get_collateral(url, quote)).to_json())

        try:
            # dcap-qvl needs an event loop, and the caller's thread may be running one already.
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(asyncio.run, fetch()).result()
        except (ValueError, RuntimeError, TimeoutError):
            raise Unavailable(
                f"no collateral could be fetched from {url}",
                "check pccs_url, or set collateral_file instead",
            ) from None
