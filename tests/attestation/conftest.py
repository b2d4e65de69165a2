import pytest

from tarn.protocol import dcap


@pytest.fixture
def dstack(monkeypatch):
    """A running stand-in, whose root takes the place of Intel's for this test."""
    from dstack_stand_in import DstackStandIn

    with DstackStandIn() as stand_in:
        monkeypatch.setattr(dcap, "_verify_under_intel_root", stand_in.verify_under_test_root)
        yield stand_in
