"""Helpers that work on both chains."""

import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.keys import Key, development_key

TEST_ARTIFACTS = Path(__file__).parent.parent / "artifacts"


class HostileToken(Token):
    artifact = "hostile_token"
    artifact_folder = TEST_ARTIFACTS

    def trick(self, trick):
        """A variant of the contract's `Trick`, such as "ReturnFalse" or {"TakeFee": 10}."""
        self.send(development_key("ferdie"), "set_trick", trick)


def pass_time(chain, milliseconds):
    """Makes no block, so a node's clock is left behind, as on any idle node."""
    if isinstance(chain, EmbeddedChain):
        chain.advance(milliseconds)
    else:
        time.sleep(milliseconds / 1000)


def funded_keys(chain, count, coins=100):
    keys = [Key.generate() for _ in range(count)]
    chain.transfer(development_key("ferdie"), [(key.public, coins * 10**12) for key in keys])
    return keys


@contextmanager
def rejected(name):
    with pytest.raises(Rejected) as caught:
        yield
    assert caught.value.name == name
