"""The vault contract, with the test standing in for the worker."""

import os
from types import SimpleNamespace

import msgspec
import pytest

from support.chains import HostileToken, pass_time, rejected
from tarn import Custody, Rejected, Wallet
from tarn.chain.token import Token
from tarn.chain.vault import Terms, Vault
from tarn.profile import Profile
from tarn.protocol.amounts import Asset
from tarn.protocol.custody import InboxRequest, Payout
from tarn.protocol.keys import Key, development_key
from tarn.protocol.slots import slots_per_page
from tarnd.enclave.core import Core
from tarnd.site import NATIVE, Site
from tarnd.table import TableSealer
from tarnd.tee import WorkerKeys
from tarnd.tee.simulated import SimulatedProvider

ALICE, BOB, EVE, FEES, ADMIN = map(development_key, ("alice", "bob", "eve", "dave", "ferdie"))
GOOD, HOSTILE, COIN = range(3)
SLOT_FEE = 10**12
replace = msgspec.structs.replace


class Bench:
    def __init__(self, chain, folder, grace_ms=3_600_000, max_slots=1000, idle_assets=0):
        self.chain, self.folder = chain, folder
        self.good = Token.create(
            chain, ADMIN, "GOOD", 0, [(ALICE.public, 1000), (BOB.public, 1000)]
        )
        self.hostile = HostileToken.instantiate(chain, ADMIN)
        self.hostile.submit(
            ADMIN, [self.hostile.call("mint", k.public, 1000) for k in (ALICE, BOB)]
        )
        self.keys = self.new_worker("first")
        profile = Profile(chain=chain.url, genesis=chain.genesis_hash.hex(), development=True)
        self.site = Site(chain, ADMIN, ADMIN.public, [], profile)
        assets = [
            Asset("GOOD", 0, self.good.address),
            Asset("BAD", 0, self.hostile.address),
            NATIVE,
        ]
        assets += [Asset(f"X{n}", 0, os.urandom(32)) for n in range(idle_assets)]
        listed = [self.site.list_asset(asset).token for asset in assets]
        self.terms = Terms(ADMIN.public, listed, grace_ms, grace_ms + 1, SLOT_FEE, max_slots)
        self.vault = Vault.create(chain, ADMIN, self.terms, self.keys.identity, FEES)
        self.site.add(self.vault)
        self.core = Core(len(assets))

    def new_worker(self, name):
        keys = WorkerKeys(SimulatedProvider(self.folder / name, create=True))
        self.chain.transfer(ADMIN, [(keys.account.public, 50 * 10**12)])
        return keys

    def custody(self, name):
        return Custody(self.site.wallet(name))

    def end_epoch(self, *, read_inbox=True, to_free=()):
        core = self.core
        while read_inbox and (requests := self.vault.read("requests", core.inbox_consumed)):
            for request in msgspec.convert(requests, list[InboxRequest]):
                core.consume(core.inbox_consumed, request)
        core.end_epoch(os.urandom(32), to_free)
        pages = TableSealer(self.keys.table, core.assets).pages(core.ended)
        return SimpleNamespace(commit=core.ended.commit, pages=pages)

    def send(self, commit, pages):
        """Call by call, so that a node names the one that fails."""
        for calls in self.vault.commit_extrinsics(commit, pages):
            for call in calls:
                self.vault.submit(self.keys.account, [call])

    def commit(self, **options):
        ended = self.end_epoch(**options)
        self.send(ended.commit, ended.pages)
        self.core.settle()

    def withdraw(self, key, asset, amount):
        self.core.withdraw(self.core.by_owner[key.public], asset, amount, os.urandom(16))

    def freeze_when_due(self):
        pass_time(self.chain, max(0, self.vault.status().deadline_ms - self.chain.now_ms()) + 20)
        self.vault.freeze(EVE)


@pytest.fixture
def bench(chain, tmp_path):
    return Bench(chain, tmp_path)


@pytest.fixture
def short(chain, tmp_path):
    """With a grace period that a test can wait out. Commits still land until it is frozen."""
    return Bench(chain, tmp_path, grace_ms=1500)


def test_a_first_deposit_pays_for_its_slot_and_a_full_table_takes_no_more(chain, tmp_path):
    bench = Bench(chain, tmp_path, max_slots=2)
    vault, worker = bench.vault, bench.keys.account.public
    for wrong in 5, SLOT_FEE + 4, SLOT_FEE + 6:
        with rejected("WrongValue"):
            vault.send(ALICE, "deposit", COIN, 5, bytes(32), value=wrong)
    before = chain.balance(worker)
    assert [vault.deposit(ALICE, COIN, 5), vault.deposit(ALICE, GOOD, 7)] == [1, 2]
    assert (chain.balance(worker) - before, chain.balance(vault.address)) == (SLOT_FEE, 5)
    with rejected("TableFull"):
        vault.deposit(BOB, GOOD, 7)
    for name, arguments in ("ZeroAmount", (GOOD, 0)), ("UnknownAsset", (3, 1)):
        with rejected(name):
            vault.send(ALICE, "deposit", *arguments, bytes(32))


def test_terms_that_would_trap_traders_are_refused(bench):
    terms = bench.terms
    for bad in {"rotation_delay_ms": terms.grace_ms}, {"assets": [None] * 2}, {"assets": []}:
        with rejected("BadTerms"):
            Vault.create(bench.chain, ADMIN, replace(terms, **bad), bench.keys.identity, FEES)


def test_every_message_refuses_a_caller_who_may_not_use_it(bench):
    vault = bench.vault
    vault.deposit(ALICE, GOOD, 100)
    ended = bench.end_epoch()
    stage, commit = vault.commit_extrinsics(ended.commit, ended.pages)[0]
    attempts = {
        "stage": ("NotWorker", stage),
        "commit": ("NotWorker", commit),
        "announce_worker": ("NotAdmin", vault.call("announce_worker", None)),
        "activate_worker": ("NotAdmin", vault.call("activate_worker")),
        "force_withdraw": ("NoAccount", vault.call("force_withdraw", GOOD, 1)),
        "claim": ("NothingOwed", vault.call("claim", ALICE.public, GOOD)),
        "freeze": ("NotOverdue", vault.call("freeze")),
        "exit": ("NotFrozen", vault.call("exit", bytes(16), [100, 0, 0])),
        "refund": ("NotFrozen", vault.call("refund", ALICE.public, 1)),
    }
    messages = vault.abi()._by_selector.values()
    assert {m["label"] for m in messages if m["mutates"]} == {*attempts, "deposit"}
    for name, call in attempts.values():
        with rejected(name):
            vault.submit(EVE, [call])
    with rejected("NotWorker"):
        vault.submit(ADMIN, [stage])


def test_a_commit_out_of_sequence_is_refused(bench):
    bench.vault.deposit(ALICE, GOOD, 100)
    bench.commit()
    ended = bench.end_epoch()
    commit, pages = ended.commit, ended.pages
    first = InboxRequest(**bench.vault.read("requests", 0)[0]).extend(bytes(32))
    for name, wrong, wrong_pages in [
        ("WrongEpoch", replace(commit, epoch=1), pages),
        ("WrongEpoch", replace(commit, epoch=3), pages),
        ("WrongInbox", replace(commit, consumed=3), pages),
        ("WrongInbox", replace(commit, consumed=1, inbox_hash=first), pages),
        ("WrongInbox", replace(commit, inbox_hash=bytes(32)), pages),
        ("TableIncomplete", replace(commit, state_hash=bytes(32)), []),
        ("TableIncomplete", commit, [pages[0][:112]]),
        ("WrongPage", commit, [pages[0][:113]]),
        ("WrongPage", commit, [pages[0][:112], pages[0][112:]]),
    ]:
        with rejected(name):
            bench.send(wrong, wrong_pages)
    bench.send(commit, pages)
    with rejected("WrongEpoch"):
        bench.send(commit, pages)


def test_no_more_is_released_than_the_deposits_consumed(bench):
    bench.vault.deposit(ALICE, GOOD, 100)
    ended = bench.end_epoch()
    bench.vault.deposit(BOB, GOOD, 500)
    for payouts in [(GOOD, 101)], [(GOOD, 60), (GOOD, 41)], [(COIN, 1)]:
        greedy = replace(ended.commit, withdrawals=[Payout(ALICE.public, *p) for p in payouts])
        with rejected("ExceedsDeposits"):
            bench.send(greedy, ended.pages)
    bench.send(replace(ended.commit, withdrawals=[Payout(ALICE.public, GOOD, 100)]), ended.pages)
    assert bench.vault.claim(EVE, ALICE.public, GOOD) == 100
    assert (bench.good.balance_of(ALICE.public), bench.good.balance_of(EVE.public)) == (1000, 0)


@pytest.mark.parametrize("trick", ["ReturnFalse", {"Block": ALICE.public}])
def test_a_payout_that_fails_stays_claimable_and_blocks_nobody(bench, trick):
    for key, asset in (ALICE, HOSTILE), (ALICE, GOOD), (BOB, GOOD):
        bench.vault.deposit(key, asset, 100)
    bench.commit()
    for key, asset in (ALICE, HOSTILE), (ALICE, GOOD), (BOB, GOOD):
        bench.withdraw(key, asset, 40)
    bench.hostile.trick(trick)
    bench.commit()
    with pytest.raises(Rejected, match="40 BAD could not be paid, though 40 GOOD was"):
        bench.custody("alice").claim()
    assert bench.custody("bob").claim() == {"GOOD": 40}
    bench.hostile.trick("Honest")
    assert bench.custody("alice").claim() == {"BAD": 40}


def test_a_token_that_lies_or_takes_a_fee_is_credited_only_what_arrived(bench):
    bench.hostile.trick("ReturnFalse")
    with rejected("TransferFailed"):
        bench.vault.deposit(ALICE, HOSTILE, 100)
    bench.hostile.trick({"TakeFee": 10})
    bench.vault.deposit(ALICE, HOSTILE, 100)
    bench.commit()
    assert bench.custody("alice").settled_balances() == {"BAD": 90}
    assert bench.hostile.balance_of(bench.vault.address) == 90


def test_a_token_that_calls_back_steals_nothing(bench):
    vault = bench.vault
    vault.deposit(ALICE, HOSTILE, 100)
    vault.deposit(BOB, HOSTILE, 100)
    bench.commit()
    bench.withdraw(ALICE, HOSTILE, 100)
    bench.commit()
    # Even a harmless view is refused, so it is the re-entry that fails.
    for call in vault.call("claim", ALICE.public, HOSTILE), vault.call("version"):
        bench.hostile.trick({"CallBack": call.data})
        with rejected("TransferFailed"):
            vault.claim(ALICE, ALICE.public, HOSTILE)
        with rejected("TransferFailed"):
            vault.deposit(ALICE, HOSTILE, 1)
    assert bench.hostile.balance_of(vault.address) == 200
    assert bench.custody("alice").claimable() == {"BAD": 100}


def test_a_frozen_vault_pays_each_owner_once_and_nothing_else_moves(short):
    vault = short.vault
    vault.deposit(ALICE, GOOD, 100)
    vault.deposit(BOB, GOOD, 100)
    short.commit()
    short.withdraw(ALICE, GOOD, 30)
    short.commit()
    vault.deposit(ALICE, GOOD, 5)
    vault.force_withdraw(ALICE, GOOD, 999)
    vault.deposit(ALICE, GOOD, 6)
    short.freeze_when_due()

    ended = short.end_epoch()
    for frozen_out in (
        lambda: short.send(ended.commit, ended.pages),
        lambda: vault.deposit(BOB, COIN, 1),
        lambda: vault.force_withdraw(BOB, GOOD, 1),
        lambda: vault.announce_worker(ADMIN, short.keys.identity),
    ):
        with rejected("Frozen"):
            frozen_out()
    alice = short.custody("alice")
    salt, balances = alice._open_slot(vault.status(), vault.account(ALICE.public))
    for key, claimed in (ALICE, [71, 0, 0]), (ALICE, [70, 0]), (BOB, balances):
        with rejected("WrongOpening"):
            vault.exit(key, salt, claimed)
    vault.refund(EVE, ALICE.public, 1)  # As if an earlier attempt had been interrupted.
    assert alice.exit() == {"GOOD": 111}
    assert alice.exit() == {}
    with rejected("AlreadyExited"):
        vault.exit(ALICE, salt, balances)
    with rejected("NothingOwed"):
        vault.refund(ALICE, ALICE.public)
    assert short.custody("bob").exit() == {"GOOD": 100}
    assert short.good.balance_of(vault.address) == 0


def test_a_forced_withdrawal_that_the_worker_ignores_allows_a_freeze(short):
    short.vault.deposit(ALICE, GOOD, 100)
    short.commit()
    short.custody("alice").force_withdraw(None, "GOOD")
    demanded_ms = short.chain.head().time_ms
    pass_time(short.chain, 1500)
    short.commit(read_inbox=False)
    assert (
        short.vault.status().deadline_ms <= demanded_ms + 1500 < short.vault.status().head.time_ms
    )
    assert short.custody("alice").exit() == {"GOOD": 100}


def test_a_worker_that_dies_halfway_through_a_paged_commit_leaves_the_earlier_table(
    chain, tmp_path
):
    bench = Bench(chain, tmp_path, grace_ms=1500, idle_assets=13)
    vault = bench.vault
    others = [Key.generate() for _ in range(slots_per_page(16) - 1)]
    chain.transfer(ADMIN, [(key.public, 3 * 10**12) for key in others])
    vault.deposit(ALICE, GOOD, 100)
    for key in others:
        vault.send(key, "deposit", COIN, 1, bytes(32), value=SLOT_FEE + 1)  # An unusable key, too.
    vault.deposit(BOB, GOOD, 100)
    bench.commit()
    bench.commit()
    bench.core.by_owner[ALICE.public].credit(GOOD, -60)
    bench.core.by_owner[BOB.public].credit(GOOD, 60)
    ended = bench.end_epoch()
    first_page, second_page, commit = vault.commit_extrinsics(ended.commit, ended.pages)[0]
    vault.submit(bench.keys.account, [first_page])
    with rejected("TableIncomplete"):
        vault.submit(bench.keys.account, [commit])
    with rejected("WrongPage"):
        vault.send(bench.keys.account, "stage", 3, bytes(32), 1, ended.pages[1])
    vault.submit(bench.keys.account, [second_page])
    bench.freeze_when_due()
    assert [bench.custody(name).exit() for name in ("alice", "bob")] == [{"GOOD": 100}] * 2


def test_a_new_worker_takes_office_only_after_the_public_delay(chain, tmp_path):
    bench = Bench(chain, tmp_path, grace_ms=6000)
    vault, old, new = bench.vault, bench.keys, bench.new_worker("second")
    vault.deposit(ALICE, GOOD, 100)
    bench.commit()
    with rejected("NoRotation"):
        vault.activate_worker(ADMIN)
    vault.announce_worker(ADMIN, new.identity)
    with rejected("RotationNotDue"):
        vault.activate_worker(ADMIN)
    pass_time(chain, 6050)
    vault.activate_worker(ADMIN)
    assert (vault.status().worker, vault.status().head.worker) == (new.identity, old.identity)
    assert bench.custody("alice").settled_balances() == {"GOOD": 100}
    ended = bench.end_epoch()
    with rejected("NotWorker"):
        bench.send(ended.commit, ended.pages)
    bench.keys = new
    bench.send(ended.commit, TableSealer(new.table, 3).pages(bench.core.ended))
    assert bench.custody("alice").settled_balances() == {"GOOD": 100}


def test_a_slot_is_kept_while_its_owner_is_owed_or_has_deposited_again(bench):
    vault = bench.vault
    for key in ALICE, BOB:
        vault.deposit(key, GOOD, 10)
    bench.commit()
    for key in ALICE, BOB:
        bench.withdraw(key, GOOD, 10)
    bench.commit()
    bench.custody("bob").claim()
    vault.deposit(BOB, GOOD, 3)
    bench.commit(read_inbox=False, to_free=[ALICE.public, BOB.public])
    bench.commit()
    assert bench.custody("alice").claim() == {"GOOD": 10}
    assert bench.custody("bob").settled_balances() == {"GOOD": 3}


def test_a_trader_with_a_fifth_of_a_coin_can_still_exit(short):
    trader = Key.generate()
    short.chain.transfer(ADMIN, [(trader.public, 5 * 10**12)])
    short.vault.deposit(trader, COIN, 10**12)
    short.commit()
    short.chain.transfer(trader, [(ADMIN.public, short.chain.balance(trader.public) - 2 * 10**11)])
    short.freeze_when_due()
    assert Custody(Wallet(short.site.profile, short.chain, trader)).exit() == {"UNIT": 1}


def test_idle_commits_do_not_grow_the_embedded_chain(embedded, tmp_path):
    bench = Bench(embedded, tmp_path)
    bench.vault.deposit(ALICE, GOOD, 1)
    sizes = []
    for _ in range(3):
        for _ in range(150):
            bench.commit()
        sizes.append(sum(path.stat().st_size for path in tmp_path.glob("chain.db*")))
    assert sizes[2] <= sizes[0]
