import json

import pytest
from substrateinterface import Keypair

from tarn import Key, TarnError
from tarn.keyfile import load_key, read_polkadot_js
from tarn.protocol.keys import development_key, from_address, verify
from tarn.protocol.slots import registered_key

MNEMONIC = Keypair.generate_mnemonic()


def test_keys_are_those_of_other_substrate_wallets():
    assert development_key("alice").address == "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY"
    key = Key.from_mnemonic(f"  {MNEMONIC.upper()}\n")
    theirs = Keypair.create_from_mnemonic(MNEMONIC, ss58_format=0)
    assert from_address(theirs.ss58_address) == key.public
    assert theirs.verify(b"message", key.sign(b"message"))
    assert not verify(key.public, b"other", key.sign(b"message"))
    assert key._secret.hex() not in repr(key)


@pytest.mark.parametrize("text", ["", "5Grwva", "0x12", "0xzz", "alice", "5" * 48, "é"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(TarnError, match="not an address"):
        from_address(text)


def test_a_new_key_is_stored_encrypted_and_its_mnemonic_restores_it(commands, tarn_home):
    made = commands.json("tarn keys new main", stdin="hunter2\n")
    restored = commands.json("tarn keys import again", stdin=f"{made['mnemonic']}\nother\n")
    assert restored["address"] == made["address"]
    assert [key["name"] for key in commands.json("tarn keys")] == ["again", "main"]

    path, key = tarn_home / "keys/main.json", load_key("main", "hunter2")
    assert key.address == made["address"] and path.stat().st_mode & 0o077 == 0
    assert made["mnemonic"][:15] not in path.read_text()
    stored = path.read_bytes()
    assert "exists already" in commands.error("tarn keys new main", stdin="x\n")
    assert "not a valid mnemonic" in commands.error("tarn keys import bad", stdin="one two\nx\n")
    assert "cannot be a name" in commands.error("tarn keys new ../outside", stdin="x\n")
    assert path.read_bytes() == stored
    with pytest.raises(TarnError, match="password is wrong"):
        load_key("main", "hunter3")


def test_a_polkadot_js_export_gives_the_same_account_and_slot_key(commands, tmp_path):
    exported = Keypair.create_from_mnemonic(MNEMONIC).export_to_encrypted_json("pass", "name")
    path = tmp_path / "account.json"
    path.write_text(json.dumps(exported), encoding="utf-16")
    commands.text(f"tarn keys import wallet --file {path}", stdin="pass\n")
    imported, original = load_key("wallet", "pass"), Key.from_mnemonic(MNEMONIC)
    assert (imported.public, registered_key(imported)) == (
        original.public,
        registered_key(original),
    )
    assert verify(original.public, b"m", imported.sign(b"m"))
    with pytest.raises(TarnError, match="password is wrong"):
        read_polkadot_js(path, "other")
    path.write_text(
        json.dumps(exported | {"encoding": {"content": ["pkcs8", "ed25519"], "type": ["scrypt"]}})
    )
    with pytest.raises(TarnError, match="not one sr25519"):
        read_polkadot_js(path, "pass")
