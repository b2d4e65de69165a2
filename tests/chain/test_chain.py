"""The two chains behave alike."""

import threading

import pytest

from support.chains import HostileToken, funded_keys, rejected
from tarn.chain import Call, ExtrinsicFailed, Reverted, open_chain
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.errors import TarnError, Unavailable
from tarn.protocol.keys import Key, development_key
from tarnd.localnode import free_port

ALICE, BOB = development_key("alice"), development_key("bob")


@pytest.fixture
def token(chain):
    return Token.create(chain, ALICE, "TKN", 6, [(ALICE.public, 100)])


def test_a_call_changes_state_and_reports_its_event(chain, token):
    receipt = token.transfer(ALICE, BOB.public, 30)
    assert [token.balance_of(key.public) for key in (ALICE, BOB)] == [70, 30]
    (event,) = token.events(receipt.events)
    assert event.fields == {"from": ALICE.public, "to": BOB.public, "value": 30}
    assert token.events(chain.events(receipt.block)) == [event]
    assert chain.head().number == receipt.block


def test_a_refusal_is_named_and_costs_nothing(chain, token):
    before = chain.balance(ALICE.public), chain.head()
    with rejected("InsufficientBalance"):
        token.transfer(ALICE, BOB.public, 101)
    assert (chain.balance(ALICE.public), chain.head()) == before


def test_an_extrinsic_that_is_included_but_fails_is_treated_as_failed(chain, token):
    before = chain.head().number
    with pytest.raises(Reverted):
        chain.submit(ALICE, [token.call("transfer", BOB.public, 101, b"")], dry_run=False)
    assert chain.head().number == before + chain.dry_runs_lag
    assert token.balance_of(BOB.public) == 0


def test_a_batch_is_all_or_none(token):
    with pytest.raises(TarnError):
        token.submit(ALICE, [token.call("transfer", BOB.public, 60, b"")] * 2)
    assert token.balance_of(BOB.public) == 0
    token.submit(ALICE, [token.call("transfer", BOB.public, 50, b"")] * 2)
    assert token.balance_of(BOB.public) == 100


def test_finalized_reads_see_a_finalized_call(token):
    token.submit(ALICE, [token.call("transfer", BOB.public, 5, b"")], finalized=True)
    assert token.read("balance_of", BOB.public, finalized=True) == 5


def test_a_missing_contract_and_a_trap_are_named(chain):
    with rejected("ContractNotFound"):
        chain.read(Call(bytes(range(32)), b"\0\0\0\0"))
    hostile = HostileToken.instantiate(chain, ALICE)
    hostile.mint(ALICE, BOB.public, 2**128 - 1)
    with rejected("ContractTrapped"):
        hostile.mint(ALICE, BOB.public, 1)


def test_native_transfers_keep_the_existential_deposit(chain):
    (key,) = funded_keys(chain, 1, coins=2)
    assert chain.balance(key.public) == 2 * 10**12 - 10**9
    for amount in (1, 3 * 10**12):
        with pytest.raises(ExtrinsicFailed):
            chain.transfer(key, [(Key.generate().public, amount)])


def test_threads_can_share_one_account(token):
    threads = [
        threading.Thread(target=token.transfer, args=(ALICE, BOB.public, amount))
        for amount in (1, 2, 4, 8)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert token.balance_of(BOB.public) == 15


def test_a_node_that_is_down_is_reported():
    with pytest.raises(Unavailable, match="does not answer"):
        open_chain(f"ws://127.0.0.1:{free_port()}").head()


def test_the_embedded_chain_is_shared_through_its_file(embedded):
    token = Token.create(embedded, ALICE, "TKN", 6, [(ALICE.public, 100)])
    embedded.set_time(5000)
    embedded.advance(250)
    with open_chain(embedded.url) as other:
        assert Token(other, token.address).balance_of(ALICE.public) == 100
        assert other.now_ms() == 5250


def test_a_file_that_is_no_chain_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("not a database, but long enough to be mistaken for the start of one")
    with pytest.raises(Unavailable, match="cannot be used"):
        EmbeddedChain(path)
    assert path.read_text().startswith("not a database")


def test_a_batch_of_hundreds_of_calls_fits_one_extrinsic(token):
    token.submit(
        ALICE, [token.call("total_supply")] * 300 + [token.call("transfer", BOB.public, 1, b"")]
    )
    assert token.balance_of(BOB.public) == 1
