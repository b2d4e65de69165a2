"""Checks an Intel TDX quote from dstack, and reduces what it ran to one measurement.

Intel's signatures vouch for the quote's registers. MRTD and RTMR0 to RTMR2 name the firmware, the
machine's shape and the operating system. RTMR3 is a hash chain over dstack's events, one of which
differs for every instance, so the log is replayed and only the lasting events are measured.
"""

from hashlib import blake2b, sha384
from importlib import import_module
from typing import Any

import msgspec

from tarn.errors import TarnError, Untrusted
from tarn.protocol.attestation import Evidence

MAX_QUOTE_BYTES = 32 * 1024
MAX_TEXT_LENGTH = 512 * 1024

_RUNTIME_EVENT_TYPE = (0x08000001).to_bytes(4, "little")
# The app's id is measured because keys are derived from it: the same compose file under another
# id has keys that someone else may be able to reach.
_MEASURED_EVENTS = ("app-id", "compose-hash", "key-provider")
_END_OF_BOOT = "system-ready"
# The others lose their keys at a restart, or keep them where the host can read them.
_SOUND_KEY_PROVIDERS = ("kms", "local-sgx")
_DO_NOT_TRADE = "do not trade; tell the operator"


class _Event(msgspec.Struct):
    """An entry of dstack's log. Its stated digest is never read."""

    imr: int
    event: str = ""
    event_payload: str = ""


class _KeyProvider(msgspec.Struct):
    name: str
    id: str


def verify_dstack(evidence: Evidence, now_s: int) -> tuple[bytes, bytes, list[str]]:
    """The measurement, the quote's report data, and what was checked, in words."""
    report = _tdx_report(evidence.quote)
    _check_platform(evidence, now_s)
    events = _boot_events(evidence.event_log, report.rt_mr3)
    keys = _key_provider(events["key-provider"])
    checks = [
        "the quote is signed by an Intel TDX platform, certified up to Intel's root",
        "Intel's collateral is in date, revokes nothing here, and rates the platform UpToDate",
        "the enclave is not in debug mode",
        "the event log replays to the quote's RTMR3",
        *(f"measured {name}: {value.hex()}" for name, value in _registers(report).items()),
        f"measured app id: {events['app-id'].hex()}",
        f"measured compose hash: {events['compose-hash'].hex()}",
        f"measured key provider: {keys.name} {_printable(keys.id)}",
    ]
    return _measurement(report, events), report.report_data, checks


def measure_own_quote(quote: bytes, event_log: str) -> bytes:
    """What `verify_dstack` would measure. No signature is checked: for the enclave's own use."""
    report = _tdx_report(quote)
    events = _boot_events(event_log, report.rt_mr3)
    _key_provider(events["key-provider"])
    return _measurement(report, events)


def import_extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise TarnError(
            f"a dstack enclave needs {module.replace('_', '-')}, which is not installed",
            "install Tarn with its extra: `pip install '.[dstack]'` in the checkout",
        ) from None


def _tdx_report(quote: bytes) -> Any:
    dcap_qvl = import_extra("dcap_qvl")
    _check_size("quote", len(quote), MAX_QUOTE_BYTES)
    try:
        parsed = dcap_qvl.parse_quote(quote)
    except ValueError:
        raise Untrusted("the worker's quote is malformed", _DO_NOT_TRADE) from None
    # The body is what gets measured, and a version 5 header need not agree with it.
    if not parsed.is_tdx() or isinstance(parsed.report, dcap_qvl.SgxEnclaveReport):
        raise Untrusted("the worker's quote is not from Intel TDX", _DO_NOT_TRADE)
    if parsed.report.td_attributes[0] & 1:
        raise Untrusted("the enclave is in debug mode, so its host can read it", _DO_NOT_TRADE)
    return parsed.report


def _check_platform(evidence: Evidence, now_s: int) -> None:
    dcap_qvl = import_extra("dcap_qvl")
    _check_size("collateral", len(evidence.collateral), MAX_TEXT_LENGTH)
    try:
        collateral = dcap_qvl.QuoteCollateralV3.from_json(evidence.collateral)
    except ValueError:
        raise Untrusted("the worker's collateral is malformed", _DO_NOT_TRADE) from None
    try:
        verdict = _verify_under_intel_root(evidence.quote, collateral, now_s)
    except ValueError as error:
        reason = _printable(str(error))
        if "expired" in reason.lower():
            raise Untrusted(
                f"the worker's collateral has expired ({reason})",
                "check this computer's clock, then ask the operator to refresh the collateral",
            ) from None
        raise Untrusted(f"the worker's quote does not verify ({reason})", _DO_NOT_TRADE) from None
    # dcap-qvl reports a degraded platform without refusing it.
    if verdict.status != "UpToDate":
        advisories = ", ".join(verdict.advisory_ids) or "no advisory named"
        raise Untrusted(
            f"Intel rates the worker's platform {verdict.status} ({advisories})",
            "do not trade until the operator has updated the machine",
        )


def _verify_under_intel_root(quote: bytes, collateral: Any, now_s: int) -> Any:
    return import_extra("dcap_qvl").verify(quote, collateral, now_s)


def _boot_events(event_log: str, rtmr3: bytes) -> dict[str, bytes]:
    """The payloads of the measured events, in the order of `_MEASURED_EVENTS`."""
    events = _replayed(event_log, rtmr3)
    names = [name for name, _ in events]
    # Once it runs, an app can append events under any name.
    for name in (_END_OF_BOOT, *_MEASURED_EVENTS):
        if names.count(name) != 1:
            raise Untrusted(
                f"the worker's event log has {names.count(name)} {name} events, not one",
                _DO_NOT_TRADE,
            )
        if names.index(name) > names.index(_END_OF_BOOT):
            raise Untrusted(f"the worker's {name} event came after its boot", _DO_NOT_TRADE)
    payloads = dict(events)
    return {name: payloads[name] for name in _MEASURED_EVENTS}


def _replayed(event_log: str, rtmr3: bytes) -> list[tuple[str, bytes]]:
    _check_size("event log", len(event_log), MAX_TEXT_LENGTH)
    try:
        entries = msgspec.json.decode(event_log, type=list[_Event])
        events = [(e.event, bytes.fromhex(e.event_payload)) for e in entries if e.imr == 3]
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise Untrusted("the worker's event log is malformed", _DO_NOT_TRADE) from None
    register = bytes(48)
    for name, payload in events:
        # A colon would let the log move the border between name and payload, and so hide an event.
        if ":" in name:
            raise Untrusted("the worker's event log has a colon in a name", _DO_NOT_TRADE)
        digest = sha384(b":".join((_RUNTIME_EVENT_TYPE, name.encode(), payload))).digest()
        register = sha384(register + digest).digest()
    if register != rtmr3:
        raise Untrusted("the worker's event log does not replay to its RTMR3", _DO_NOT_TRADE)
    return events


def _key_provider(payload: bytes) -> _KeyProvider:
    try:
        provider = msgspec.json.decode(payload, type=_KeyProvider)
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise Untrusted("the worker's key-provider event is malformed", _DO_NOT_TRADE) from None
    if provider.name not in _SOUND_KEY_PROVIDERS:
        raise Untrusted(
            f"the enclave's key provider is '{_printable(provider.name)}', "
            "which may lose its keys or show them to the host",
            "the operator must launch it with dstack's KMS or its local key provider",
        )
    return provider


def _registers(report: Any) -> dict[str, bytes]:
    return {
        "MRTD": report.mr_td,
        "RTMR0": report.rt_mr0,
        "RTMR1": report.rt_mr1,
        "RTMR2": report.rt_mr2,
    }


def _measurement(report: Any, events: dict[str, bytes]) -> bytes:
    digest = blake2b(b"tarn dstack measurement v1", digest_size=32)
    for part in (*_registers(report).values(), *events.values()):
        digest.update(len(part).to_bytes(4, "little") + part)
    return digest.digest()


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise Untrusted(f"the worker's {what} is over the limit of {limit:,} bytes", _DO_NOT_TRADE)


def _printable(text: str) -> str:
    """The worker's text, made safe for one line of a terminal."""
    return " ".join(text.split())[:300].encode("unicode_escape").decode()
