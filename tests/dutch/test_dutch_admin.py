"""The admin's powers, and the notice that the dangerous ones need."""

import json

import pytest
from dutch_world import ALICE, BOB, DAY, USD, HostileOracle, World

from support.chains import rejected
from tarn.chain.dutch import Durations, Dutch, OracleSource, Thresholds
from tarn.chain.token import Token
from tarn.errors import Rejected
from tarn.protocol.amounts import Asset


def test_every_error_is_explained():
    metadata = json.loads((Dutch.artifact_folder / "dutch.json").read_text())
    (error,) = (t["type"] for t in metadata["types"] if t["type"].get("path", [])[1:2] == ["error"])
    assert {variant["name"] for variant in error["def"]["variant"]["variants"]} == set(Dutch.errors)


def test_the_defaults(embedded):
    dutch = World(embedded).dutch
    assert dutch.settings().durations == Durations(DAY, DAY // 4, 600, DAY, DAY, 30 * DAY)
    assert dutch.settings().thresholds == Thresholds(10_000 * USD, 1_000 * USD)
    assert dutch.read("version") == 1


@pytest.mark.parametrize(("curve", "decimals"), [(0, 18), (30 * DAY + 1, 18), (DAY, 19)])
def test_settings_that_would_overflow_are_refused(embedded, curve, decimals):
    token = Asset("T", decimals, bytes(32))
    durations = Durations(curve, 0, 0, 0, 0, 0)
    with rejected("InvalidSettings"):
        Dutch.create(embedded, ALICE, token, token, OracleSource(bytes(32), 0, 1), durations)


def test_only_the_admin_may_change_anything(embedded):
    dutch = World(embedded).dutch
    dutch.send(ALICE, "set_admin", BOB.public)
    for label, *arguments in [
        ("set_admin", ALICE.public),
        ("set_thresholds", Thresholds(1, 1)),
        ("set_approved", ["Native"], True),
        ("announce_oracle", None),
        ("announce_code", None),
        ("apply_oracle",),
        ("apply_code",),
    ]:
        with rejected("NotAdmin"):
            dutch.send(ALICE, label, *arguments)
    dutch.send(BOB, "set_thresholds", Thresholds(5, 6))
    assert dutch.settings().thresholds == Thresholds(5, 6)


def test_a_new_oracle_waits_thirty_days_from_its_last_announcement(embedded):
    world = World(embedded)
    dutch = world.dutch
    source = OracleSource(HostileOracle.instantiate(embedded, ALICE, 7 * USD).address, 0, 1)
    dutch.send(ALICE, "announce_oracle", source)
    world.wait(30 * DAY)
    dutch.send(ALICE, "announce_oracle", None)
    with rejected("NoChangeAnnounced"):
        dutch.send(ALICE, "apply_oracle")
    dutch.send(ALICE, "announce_oracle", source)
    world.wait(30 * DAY - 1)
    with rejected("ChangeNotDue"):
        dutch.send(ALICE, "apply_oracle")
    assert dutch.eth_usd() == USD
    world.wait(1)
    dutch.send(ALICE, "apply_oracle")
    assert (dutch.eth_usd(), dutch.settings().next_oracle) == (7 * USD, None)


def test_new_code_needs_notice_and_an_upload(chain):
    world = World(chain)
    dutch = world.dutch
    dutch.send(ALICE, "announce_code", b"\7" * 32)
    world.wait(world.durations.change_notice)
    with rejected("UnknownCode"):
        dutch.send(ALICE, "apply_code")

    dutch.send(ALICE, "announce_code", chain.upload(ALICE, Token.abi().code))
    if not world.on_node:
        world.wait(world.durations.change_notice - 1)
        with rejected("ChangeNotDue"):
            dutch.send(ALICE, "apply_code")
    world.wait(world.durations.change_notice)
    assert dutch.read("version") == 1
    dutch.send(ALICE, "apply_code")
    with pytest.raises(Rejected):
        dutch.read("version")  # The token's code has no such message.
