"""`scripts/test tests/storage/test_simulation.py --seeds 1000` runs the long form."""

from collections import Counter

import pytest
from simulation import World

from tarn.chain import vault
from tarnd.enclave.core import Core
from tarnd.storage.recorder import Recorder


@pytest.fixture(autouse=True)
def commits_take_two_extrinsics(monkeypatch):
    """As they do with a large table, so that a fault can fall between the pages and the switch."""
    monkeypatch.setattr(vault, "_PAGES_BESIDE_COMMIT", 0)


async def run_seeds(seeds):
    faults = Counter()
    for seed in seeds:
        world = World(seed)
        try:
            await world.run()
        except Exception as error:
            error.add_note(f"seed {seed}: replay it with `await World({seed}).run()`")
            raise
        faults += world.faults
    return faults


@pytest.mark.timeout(0)
async def test_no_crash_loses_or_doubles_anything(request):
    faults = await run_seeds(range(request.config.getoption("--seeds")))
    print(f"{faults.total()} faults:", dict(sorted(faults.items())))
    for kind in (
        "append: torn",
        "append: full",
        "submit: late",
        "submit: lost",
        "submit: crash after",
    ):
        assert faults[kind], f"no history had the fault {kind}"


async def test_it_catches_an_acknowledgement_sent_before_the_log_is_synced(monkeypatch):
    monkeypatch.setattr(Recorder, "send", lambda _, outlet, messages: outlet.deliver(messages))
    with pytest.raises(AssertionError, match=r"was lost|withdrawal changed"):
        await run_seeds(range(40))


async def test_it_catches_a_commit_sent_before_its_epoch_is_on_disk(monkeypatch):
    end_epoch = Recorder.end_epoch

    def and_skip_the_next_flush(recorder, *arguments):
        end_epoch(recorder, *arguments)

        async def skipped():
            del recorder.flush

        recorder.flush = skipped

    monkeypatch.setattr(Recorder, "end_epoch", and_skip_the_next_flush)
    with pytest.raises(AssertionError, match="refused its own state"):
        await run_seeds(range(40))


async def test_it_catches_a_resent_withdrawal_that_is_paid_again(monkeypatch):
    withdraw = Core.withdraw

    def forgetful(core, account, asset, amount, token):
        known, account.withdrawals = account.withdrawals, []
        try:
            return withdraw(core, account, asset, amount, token)
        finally:
            account.withdrawals[:0] = known

    monkeypatch.setattr(Core, "withdraw", forgetful)
    with pytest.raises(AssertionError, match=r"withdrawal|the vault is off"):
        await run_seeds(range(40))
