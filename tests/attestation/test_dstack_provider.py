"""What an operator meets: settings, keys, collateral and failures."""

import json
import sys
import time

import pytest

from tarn.errors import TarnError, Unavailable
from tarn.files import load_toml
from tarn.protocol.dcap import verify_dstack
from tarnd.tee.dstack import DstackProvider, DstackSettings

BOUND = bytes(range(64))


def bound_by(evidence):
    return verify_dstack(evidence, int(time.time()))[1]


def test_secrets_last_and_differ_by_path(dstack):
    secret = dstack.provider().secret("one")
    assert len(secret) == 32
    assert dstack.provider().secret("one") == secret != dstack.provider().secret("two")


async def test_attesting_works_inside_an_event_loop(dstack):
    assert bound_by(dstack.provider().attest(BOUND)) == BOUND


def test_a_collateral_file_is_read_again_for_each_quote(dstack, tmp_path):
    file = tmp_path / "collateral.json"
    provider = DstackProvider(DstackSettings(dstack.url, collateral_file=str(file)))
    with pytest.raises(TarnError, match="cannot read"):
        provider.attest(BOUND)
    file.write_text("{}")
    with pytest.raises(TarnError, match="is not a quote's collateral"):
        provider.attest(BOUND)
    for _ in range(2):
        file.write_text(json.dumps(dstack.platform.collateral()))
        evidence = provider.attest(BOUND)
        assert (evidence.collateral, bound_by(evidence)) == (file.read_text(), BOUND)


def test_earlier_collateral_outlasts_an_outage(dstack, caplog):
    provider = dstack.provider()
    provider.attest(BOUND)
    dstack.overrides["tcb"] = (503, b"")
    assert bound_by(provider.attest(BOUND)) == BOUND
    assert "serving the earlier collateral" in caplog.text
    with pytest.raises(Unavailable, match="no collateral could be fetched"):
        dstack.provider().attest(BOUND)


def test_the_operator_is_warned_of_what_traders_will_refuse(dstack, caplog):
    dstack.provider().attest(BOUND)
    assert not caplog.text
    dstack.platform.status = "OutOfDate"
    dstack.provider().attest(BOUND)
    assert "traders will refuse this worker: Intel rates" in caplog.text


def test_a_missing_socket_is_explained(dstack, tmp_path):
    provider = DstackProvider(DstackSettings(str(tmp_path / "absent"), pccs_url=dstack.url))
    with pytest.raises(Unavailable, match="does not answer at"):
        provider.secret("one")


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (400, b'{"error":"no"}', "answered 400"),
        (200, b"<html>", "is not that of dstack"),
        (200, b"[]", "is not that of dstack"),
        (200, b'{"key":"5ec2e7"}', "is not that of dstack"),
        (200, b'{"key":"5ec2e7","signature_chain":[]}', "is not that of dstack"),
    ],
)
def test_a_bad_answer_is_explained_without_quoting_it(dstack, status, body, cause):
    dstack.overrides["GetKey"] = (status, body)
    with pytest.raises(TarnError, match=cause) as raised:
        dstack.provider().secret("one")
    assert "5ec2e7" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('collateral_file = "c"', "'endpoint' is missing"),
        ('endpoint = ""\ncollateral_file = "c"', "absolute path or an HTTP URL"),
        ('endpoint = "/s"', "exactly one of"),
        ('endpoint = "/s"\ncollateral_file = "c"\npccs_url = "http://p"', "exactly one of"),
        ('endpoint = "/s"\npccs_url = ""', "pccs_url must be an HTTP URL"),
        ('endpoint = "/s"\ncollateral_file = "c"\nroot_ca = "r"', "unknown key, 'root_ca'"),
    ],
)
def test_bad_settings_are_refused_on_reading(tmp_path, text, cause):
    (tmp_path / "dstack.toml").write_text(text)
    with pytest.raises(TarnError, match=cause):
        load_toml(tmp_path / "dstack.toml", DstackSettings)


def test_a_missing_extra_is_named(dstack, monkeypatch):
    evidence = dstack.provider().attest(BOUND)
    monkeypatch.setitem(sys.modules, "dcap_qvl", None)
    with pytest.raises(TarnError, match=r"needs dcap-qvl.*\[dstack\]"):
        bound_by(evidence)
    monkeypatch.setitem(sys.modules, "dstack_sdk", None)
    with pytest.raises(TarnError, match="needs dstack-sdk"):
        dstack.provider()
