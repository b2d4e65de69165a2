"""Our hand-packed bytes are the ones that `scalecodec` makes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scalecodec.base import RuntimeConfigurationObject
from scalecodec.type_registry import load_type_registry_preset

from tarn.chain.scale import Reader, compact
from tarn.chain.vault import Vault
from tarn.protocol import messages as wire
from tarn.protocol.custody import Commit, Payout

SCALE = RuntimeConfigurationObject()
SCALE.update_type_registry(load_type_registry_preset("core"))


def encoded(type_string, value):
    return bytes(SCALE.create_scale_object(type_string).encode(value).data)


def hexed(data):
    return "0x" + data.hex()


LAYOUTS = {
    "PLACE_REQUEST": "u8 u16 u8 u8 u128 u128 u128 u64 40",
    "ORDER_REQUEST": "u8 u64 40",
    "CANCEL_ALL_REQUEST": "u8 u16 16",
    "WITHDRAW_REQUEST": "u8 u8 u128 16",
    "AUTHORISE_REQUEST": "u8 32 bool",
    "QUERY_REQUEST": "u8 u64 bool",
    "DONE_REPLY": "u8 u8 u32 u64 u64 u64",
    "REFUSED_REPLY": "u8 u8 u8",
    "ORDER_REPLY": "u8 u8 u64 u16 u8 u8 u8 u128 u128 u128 u128 u64 40",
    "FILL_REPLY": "u8 u8 u64 u64 u16 u8 u128 u128 u128 u128 u64 u64",
    "BALANCE_REPLY": "u8 u8 u8 u128 u128",
    "WITHDRAWAL_REPLY": "u8 u8 u64 u8 u128 u64 bool",
    "TRADING_KEY_REPLY": "u8 u8 32",
    "MARKET_REPLY": "u8 u8 u16 bool u8 u8 u8 u8 u128 u128 u32 u32 u32 u32",
}


def test_every_layout_is_checked():
    assert LAYOUTS.keys() == {name for name in vars(wire) if name.endswith(("_REQUEST", "_REPLY"))}


@pytest.mark.parametrize("name", LAYOUTS)
@given(data=st.data())
def test_wire_messages_are_scale_padded_to_one_length(name, data):
    fields, expected = [], b""
    for kind in LAYOUTS[name].split():
        if kind.isdigit():
            value = data.draw(st.binary(min_size=int(kind), max_size=int(kind)))
            expected += encoded(f"[u8; {kind}]", hexed(value))
        else:
            value = data.draw(
                st.booleans() if kind == "bool" else st.integers(0, 2 ** int(kind[1:]) - 1)
            )
            expected += encoded(kind, value)
        fields.append(wire.u128(value) if kind == "u128" else value)
    assert getattr(wire, name).pack(*fields) == expected.ljust(wire.MESSAGE_BYTES, b"\0")


@given(st.integers(0, 2**128 - 1) | st.sampled_from([63, 64, 2**14 - 1, 2**14, 2**30 - 1, 2**30]))
def test_compact_integers(number):
    assert compact(number) == encoded("Compact<u128>", number)
    assert Reader(compact(number)).compact() == number


def test_contract_input_both_ways():
    one, two = bytes([1]) * 32, b"valid UTF-8, which stays bytes!!"
    commit = Commit(7, 2**40, one, two, [Payout(one, 3, 2**100)], [two])
    data = Vault.abi().encode("commit", [commit])
    assert data[4:] == (
        encoded("(u64, u64, H256, H256)", (7, 2**40, hexed(one), hexed(two)))
        + encoded("Vec<(H256, u8, u128)>", [(hexed(one), 3, 2**100)])
        + encoded("Vec<H256>", [hexed(two)])
    )
    assert Vault.abi().decode_input(data)[1]["commit"]["emptied"] == [two]
