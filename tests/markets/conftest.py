import pytest
from market_rig import Rig


@pytest.fixture
def rig(embedded):
    """On a stopped clock, just after a funding time."""
    embedded.set_time(1_800_000_001_000)
    return Rig(embedded).fund()
