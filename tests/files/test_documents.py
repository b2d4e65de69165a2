from decimal import Decimal

import msgspec
import pytest

from tarn.errors import TarnError
from tarn.files import load_json, load_toml


class Market(msgspec.Struct, forbid_unknown_fields=True):
    min_size: Decimal
    quorum: int = 3


class Config(msgspec.Struct, forbid_unknown_fields=True):
    name: str = ""
    markets: list[Market] = []
    named: dict[str, Market | None] = {}


@pytest.fixture
def load(tmp_path):
    def config(text, encoding="utf-8"):
        path = tmp_path / "config"
        path.write_bytes(text.encode(encoding))
        return (load_json if text.startswith("{") else load_toml)(path, Config)

    return config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'name = "Zürich"\r\n[[markets]]\r\nmin_size = 0.100000000000000000001\r\n',
        '{"name": "Zürich",\r\n"markets": [{"min_size": 0.100000000000000000001}]}',
    ],
)
def test_values_arrive_exactly(load, text, encoding):
    assert load(text, encoding) == Config("Zürich", [Market(Decimal("0.100000000000000000001"))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nmae = 'x'", "unknown key, 'nmae'. Change it to 'name'"),
        ("[[markets]]\nminsize = 1", "'minsize', in markets number 1. Change it to 'min_size'"),
        ("[named.dot]\nmin_size = 1\nQUORUM = 1", "in named.'dot'. Change it to 'quorum'"),
        ("zzz = 1", "the keys there are name, markets, named"),
        ("[[markets]]\nquorum = 1", "markets number 1: the key 'min_size' is missing"),
        ("[[markets]]\nmin_size = 1\nquorum = 2.5", "quorum: the value is a number. Give a whole"),
        ("[[markets]]\nmin_size = inf", "'inf' is out of range"),
        ("[named.dot]\nmin_size = 'NaN'", "named.'dot'.min_size: 'NaN' is not a number"),
        ("name = ", "not valid TOML"),
        ('{"name": "a", "name": "b"}', "'name' appears twice"),
        ('{"name": NaN}', "out of range"),
        ('{"name": 1e999999999999999999999}', "out of range"),
        ('{"name": }', "line 1 column 10"),
        pytest.param('{"name": ' + "9" * 5000 + "}", "not valid JSON", id="digits"),
        pytest.param('{"a":' + "[" * 32 + "]" * 32 + "}", "nests deeper than 32", id="deep"),
        pytest.param('{"a":' + "[" * 100_000, "nests deeper than 32", id="very deep"),
        pytest.param("a = " + "[" * 100_000, "nests deeper than 32", id="deep toml"),
        pytest.param("a." * 100_000 + "a = 1", "nests deeper than 32", id="dotted"),
        pytest.param("#" * 262_145, "over the limit of 262,144 bytes", id="large"),
    ],
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(TarnError, match=message):
        load(text)
