"""Quotes from real Intel machines, under Intel's own root. The samples are Phala Network's."""

import msgspec
import pytest

from tarn.errors import Untrusted
from tarn.protocol.attestation import DSTACK, Evidence
from tarn.protocol.dcap import verify_dstack

JULY_2025, MARCH_2026 = 1751328000, 1772323200
REPORT_DATA_OFFSET = 568


def sample(shared, name):
    folder = shared / "attestation"
    return Evidence(
        provider=DSTACK,
        quote=(folder / name).read_bytes(),
        collateral=(folder / f"{name}_collateral.json").read_text(),
        event_log="[]",
    )


def test_a_real_quote_passes_every_check_but_that_it_ran_dstack(shared):
    # Its RTMR3 was never extended, so the empty log replays; that is the last check but one.
    with pytest.raises(Untrusted, match="has 0 system-ready events"):
        verify_dstack(sample(shared, "tdx_quote"), JULY_2025)


@pytest.mark.parametrize(
    ("name", "now_s", "cause"),
    [
        ("tdx_quote", MARCH_2026, "collateral has expired"),
        ("tdx_quote_outdated", MARCH_2026, "does not verify.*TCB level"),
        ("sgx_quote", JULY_2025, "not from Intel TDX"),
    ],
)
def test_real_quotes_that_are_refused(shared, name, now_s, cause):
    with pytest.raises(Untrusted, match=cause):
        verify_dstack(sample(shared, name), now_s)


def test_a_real_quote_with_other_report_data_is_refused(shared):
    evidence = sample(shared, "tdx_quote")
    quote = bytearray(evidence.quote)
    quote[REPORT_DATA_OFFSET] ^= 1
    with pytest.raises(Untrusted, match=r"does not verify.*signature"):
        verify_dstack(msgspec.structs.replace(evidence, quote=bytes(quote)), JULY_2025)
