"""From the stand-in, through the real SDK and the provider, to the trader's real verifier."""

import json
import random
import time
from hashlib import blake2b

import pytest
from dstack_stand_in import log_entry
from msgspec.structs import replace
from tdx_platform import COLLATERAL_LIFE, DEBUG

from tarn.errors import Untrusted
from tarn.protocol import dcap
from tarn.protocol.attestation import report_data, verify
from tarnd.tee import WorkerKeys
from tarnd.tee.simulated import SimulatedProvider

GENESIS, VAULT, OTHER = b"g" * 32, b"v" * 32, b"o" * 32
MEASURED_EVENTS = ["app-id", "compose-hash", "key-provider"]


@pytest.fixture
def worker(dstack):
    """The identity that the vault recorded, before the test changed anything."""
    return WorkerKeys(dstack.provider()).identity


def attest(dstack, worker):
    return dstack.provider().attest(report_data(GENESIS, VAULT, worker))


def check(evidence, worker, *, genesis=GENESIS, vault=VAULT, now_s=None, accept_simulated=False):
    now_s = now_s or int(time.time())
    return verify(evidence, genesis, vault, worker, now_s=now_s, accept_simulated=accept_simulated)


def with_log(evidence, events):
    return replace(evidence, event_log=json.dumps([log_entry(*event) for event in events]))


def test_a_good_quote_is_accepted_and_shows_what_was_measured(dstack, worker):
    attested = check(attest(dstack, worker), worker)
    assert (attested.provider, attested.simulated) == ("dstack", False)
    assert attested.measurement == worker.measurement.hex()
    assert {
        f"measured MRTD: {'0a' * 48}",
        f"measured RTMR2: {'03' * 48}",
        f"measured app id: {'a1' * 20}",
        f"measured compose hash: {dict(dstack.events)['compose-hash'].hex()}",
        "measured key provider: kms 3059aa",
    } < set(attested.checks)


def test_the_measurement_follows_the_documented_formula(dstack, worker):
    parts = [*dstack.platform.registers.values(), *map(dict(dstack.events).get, MEASURED_EVENTS)]
    framed = b"".join(len(part).to_bytes(4, "little") + part for part in parts)
    expected = blake2b(b"tarn dstack measurement v1" + framed, digest_size=32)
    assert worker.measurement == expected.digest()


def test_another_instance_of_the_app_has_the_same_identity(dstack, worker):
    dstack.set_event("instance-id", b"\x02" * 20)
    dstack.events.append(("something-the-app-said", b"hello"))
    assert WorkerKeys(dstack.provider()).identity == worker
    assert not check(attest(dstack, worker), worker).simulated


@pytest.mark.parametrize("part", ["MRTD", "RTMR0", "RTMR1", "RTMR2", *MEASURED_EVENTS])
def test_a_wrong_measurement_is_refused(dstack, worker, part):
    if part in MEASURED_EVENTS:
        dstack.set_event(part, b'{"name":"kms","id":"ff"}')
    else:
        dstack.platform.registers[part] = b"\xff" * 48
    with pytest.raises(Untrusted, match="measurement is not the one"):
        check(attest(dstack, worker), worker)


@pytest.mark.parametrize("key", ["account", "channel_key", "table_key"])
def test_a_quote_for_other_keys_is_refused(dstack, worker, key):
    with pytest.raises(Untrusted, match="for other keys"):
        check(attest(dstack, worker), replace(worker, **{key: OTHER}))


@pytest.mark.parametrize("place", ["genesis", "vault"])
def test_a_quote_for_another_chain_or_vault_is_refused(dstack, worker, place):
    with pytest.raises(Untrusted, match="another chain or another vault"):
        check(attest(dstack, worker), worker, **{place: OTHER})


def test_a_debug_enclave_is_refused(dstack, worker):
    dstack.platform.attributes |= DEBUG
    with pytest.raises(Untrusted, match="is in debug mode"):
        check(attest(dstack, worker), worker)


@pytest.mark.parametrize(
    ("part", "status"),
    [
        ("status", "SWHardeningNeeded"),
        ("status", "ConfigurationNeeded"),
        ("status", "ConfigurationAndSWHardeningNeeded"),
        ("status", "OutOfDate"),
        ("status", "OutOfDateConfigurationNeeded"),
        ("quoting_enclave_status", "OutOfDate"),
        ("module_status", "OutOfDate"),
    ],
)
def test_a_degraded_platform_is_refused(dstack, worker, part, status):
    setattr(dstack.platform, part, status)
    with pytest.raises(Untrusted, match=rf"platform {status} \(TEST-SA-1\)"):
        check(attest(dstack, worker), worker)


@pytest.mark.parametrize(("part", "value"), [("revoked", True), ("status", "Revoked")])
def test_a_revoked_platform_is_refused(dstack, worker, part, value):
    setattr(dstack.platform, part, value)
    with pytest.raises(Untrusted, match="Revoked"):
        check(attest(dstack, worker), worker)


def test_expired_collateral_is_refused(dstack, worker):
    evidence = attest(dstack, worker)
    expiry_s = int((dstack.platform.issued + COLLATERAL_LIFE).timestamp())
    check(evidence, worker, now_s=expiry_s - 1)
    with pytest.raises(Untrusted, match="collateral has expired"):
        check(evidence, worker, now_s=expiry_s + 1)


def test_collateral_edited_to_look_up_to_date_is_refused(dstack, worker):
    dstack.platform.status = "OutOfDate"
    evidence = attest(dstack, worker)
    edited = replace(evidence, collateral=evidence.collateral.replace("OutOfDate", "UpToDate"))
    with pytest.raises(Untrusted, match=r"does not verify.*[Ss]ignature"):
        check(edited, worker)


def test_a_root_other_than_intels_is_refused(dstack, worker, monkeypatch):
    evidence = attest(dstack, worker)
    monkeypatch.undo()
    with pytest.raises(Untrusted, match="does not verify"):
        check(evidence, worker)


def test_no_signed_byte_of_a_quote_can_change(dstack, worker):
    evidence = attest(dstack, worker)
    seed = 5
    print("seed", seed)
    bits = random.Random(seed)
    # Between these lie only lengths and type tags.
    report, signature_and_key, quoting_enclave = range(632), range(636, 764), range(770, 1218)
    for offset in (*report, *signature_and_key, *quoting_enclave):
        quote = bytearray(evidence.quote)
        quote[offset] ^= 1 << bits.randrange(8)
        with pytest.raises(Untrusted):
            check(replace(evidence, quote=bytes(quote)), worker)


def test_a_payload_swapped_under_its_true_digest_is_refused(dstack, worker):
    expected = dict(dstack.events)["compose-hash"]
    dstack.set_event("compose-hash", OTHER)
    evidence = attest(dstack, worker)
    altered = replace(evidence, event_log=evidence.event_log.replace(OTHER.hex(), expected.hex()))
    with pytest.raises(Untrusted, match="does not replay"):
        check(altered, worker)


@pytest.mark.parametrize(
    "alter",
    [lambda log: log[1:], lambda log: log[::-1], lambda log: [*log, ("more", b"")], lambda _: []],
    ids=["shortened", "reordered", "lengthened", "empty"],
)
def test_an_altered_event_log_is_refused(dstack, worker, alter):
    with pytest.raises(Untrusted, match="does not replay"):
        check(with_log(attest(dstack, worker), alter(dstack.events)), worker)


@pytest.mark.parametrize("name", MEASURED_EVENTS)
def test_other_code_cannot_append_the_expected_event(dstack, worker, name):
    expected = dict(dstack.events)[name]
    dstack.set_event(name, b"other:code")
    dstack.events.append((name, expected))
    evidence = attest(dstack, worker)
    with pytest.raises(Untrusted, match=f"has 2 {name} events"):
        check(evidence, worker)

    hidden = [
        (f"{name}:other", b"code") if event == (name, b"other:code") else event
        for event in dstack.events
    ]
    with pytest.raises(Untrusted, match="colon in a name"):
        check(with_log(evidence, hidden), worker)


@pytest.mark.parametrize("name", MEASURED_EVENTS)
def test_a_measured_event_must_be_part_of_the_boot(dstack, worker, name):
    event = (name, dict(dstack.events)[name])
    dstack.events = [*(other for other in dstack.events if other != event), event]
    with pytest.raises(Untrusted, match="came after its boot"):
        check(attest(dstack, worker), worker)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b'{"name":"none","id":""}', "provider is 'none'"),
        (b'{"name":"tpm","id":""}', "provider is 'tpm'"),
        (b'{"name":"\\u001b[2J","id":""}', r"provider is '\\x1b\[2J'"),
        (b'{"name":"\xff","id":""}', "event is malformed"),
    ],
)
def test_an_unsound_key_provider_is_refused_by_both_sides(dstack, worker, payload, cause):
    dstack.set_event("key-provider", payload)
    with pytest.raises(Untrusted, match=cause):
        dstack.provider().measurement()
    with pytest.raises(Untrusted, match=cause):
        check(attest(dstack, worker), worker)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("quote", b"", "quote is malformed"),
        ("quote", bytes(dcap.MAX_QUOTE_BYTES + 1), "quote is over the limit"),
        ("collateral", "", "collateral is malformed"),
        ("collateral", "[" * 100_000, "collateral is malformed"),
        ("collateral", " " * (dcap.MAX_TEXT_LENGTH + 1), "collateral is over the limit"),
        ("event_log", "", "log is malformed"),
        ("event_log", '[{"imr":3,"event_payload":"xyz"}]', "log is malformed"),
        ("event_log", '[{"imr":3,"event":"\\ud800"}]', "log is malformed"),
        ("event_log", '[{"deep":' + "[" * 100_000, "log is malformed"),
        ("event_log", " " * (dcap.MAX_TEXT_LENGTH + 1), "log is over the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_malformed_evidence_is_refused(dstack, worker, field, value, cause):
    with pytest.raises(Untrusted, match=cause):
        check(replace(attest(dstack, worker), **{field: value}), worker)


def test_a_simulated_enclave_is_refused_unless_accepted(tmp_path):
    provider = SimulatedProvider(tmp_path / "secret", create=True)
    worker = WorkerKeys(provider).identity
    evidence = provider.attest(report_data(GENESIS, VAULT, worker))
    with pytest.raises(Untrusted, match="simulated enclave"):
        check(evidence, worker)
    assert check(evidence, worker, accept_simulated=True).simulated


def test_a_simulated_quote_cannot_stand_in_for_a_real_one(worker, tmp_path):
    provider = SimulatedProvider(tmp_path / "secret", create=True)
    evidence = provider.attest(report_data(GENESIS, VAULT, worker))
    with pytest.raises(Untrusted, match="measurement is not the one"):
        check(evidence, worker, accept_simulated=True)
    with pytest.raises(Untrusted, match="quote is malformed"):
        check(replace(evidence, provider="dstack"), worker, accept_simulated=True)
