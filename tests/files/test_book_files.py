import json
from decimal import Decimal

import pytest

from tarn.errors import TarnError
from tarn.files import Column, read_book, read_table

CLEAN = "side,price,quantity\nbuy,12.5,1500\nsell,7,3\n"
ORDERS = [("buy", Decimal("12.5"), 1500), ("sell", 7, 3)]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def read(tmp_path):
    def orders(content, name="book.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(order.side, order.price, order.quantity) for order in read_book(path).orders]

    return orders


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    titled = "Carnet d’été €\n" + CLEAN
    assert read(titled.replace("\n", line_end).encode(encoding)) == ORDERS


@pytest.mark.parametrize(
    "text",
    [
        "side;price;quantity\nbuy;12,5;1.500\nsell;7;3",
        "side\tprice\tquantity\nbuy\t12.5\t1,500\nsell\t7\t3\n",
        "sep=;\nside;price;quantity\nbuy;12,50;1\u00a0500,00\nsell;7;3\n",
        '"sep=:"\nside:price:quantity\nbuy:12.5:1\'500\nsell:7:3\n',
        'side,price,quantity\nbuy,"12,5","1.500,0"\nsell,7,3\n',
        ' SIDE , Price ,QTY\n Buy , 12.5 , "1,500.00" \nSELL,\u00a07,3\n',
        'note,quantity,side,price,\n"two\nlines",1500,buy,12.5,\n,3,ask,7,\n',
        "Orders, by side; draft\n,,\n\nside,price,quantity\n\nbuy,12.5,1500\n,,\nsell,7,3\n\n",
        "side;price;quantity\nbuy;1,25e1;1,500E+03\nsell;7;3",
        "side,price,quantity\nbuy,125E-1,+1500\n\ufeffside,price,quantity\nsell,7.,3\n\x1a",
    ],
)
def test_a_saved_form_reads_as_the_clean_file(read, text):
    assert read(text) == read(CLEAN) == ORDERS


def test_three_decimals_are_decimals_in_a_plain_file(read):
    assert read("side,price,quantity\nbuy,5.145,1") == [("buy", Decimal("5.145"), 1)]


def test_no_digit_is_lost(read):
    digits = "123456789012345678901234567890.000000000000000001"
    assert str(read(f"side,price,quantity\nbuy,1,{digits}")[0][2]) == digits


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('side,price,quantity\nbuy,12,"1,000"', "row 2, quantity: '1,000' is ambiguous"),
        ("side;price;quantity\n\nbuy;12;1.000", "row 3, quantity: '1.000' is ambiguous"),
        ("side;price;quantity\nbuy;1.5;1,000\nbuy;1,5;1", "row 2, quantity: '1,000' is ambig"),
        ("side,price,quantity\nbuy,12,1,000", "row 2 has more cells than the header"),
        ("side,price,quantity,\nbuy,12,1,000", "row 2 has more cells than the header"),
        ("side,price,quantity\nbuy,12,1.23457E+11", "may have lost digits"),
        ("side;price;quantity\nbuy;12;1,00,0", "is not a positive number"),
        ("side,price,quantity\nbuy,-12,1", "row 2, price: '-12' is not a positive number"),
        ("side,price,quantity\nbuy,NaN,1", "is not a positive number"),
        ("side,price,quantity\nbuy,0.0,1", "is zero"),
        ("side,price,quantity\nbuy,12", "row 2: quantity is empty"),
        ("side,price,quantity\n\x1b[2J,1,1", r"'\\x1b\[2J' is not understood. Write buy or sell"),
        ('side,price,quantity,note\nbuy,1,1,"open\nsell,1,1,\n', "row 2 has a quote that is never"),
        ("side,price,price,quantity\nbuy,1,2,3", "two columns for price"),
        ("side,prise,quantity\nbuy,1,1", "no column named price"),
        ("buy,1,1", "no header"),
        ("", "no header"),
        pytest.param(CLEAN + "buy,1,1\n" * 9999, "more than 10,000 rows", id="rows"),
        pytest.param(" " * (4 * 2**20 + 1), "over the limit of 4,194,304 bytes", id="bytes"),
        ("Café\n".encode() + CLEAN.encode() + b"\xe9", "line 5 is in another encoding"),
        (b"PK\x03\x04\x14", "Save the sheet as CSV"),
        (b"\x89PNG\x00\x81\x02\x03\x04", "is not text"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, text, message):
    with pytest.raises(TarnError, match=message):
        read(text)


def test_a_missing_file_or_a_folder_is_explained(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(TarnError, match="cannot read"):
            read_book(path)


@pytest.mark.parametrize("title", ["limt", "Limit (USDT)"])
def test_a_misspelt_optional_column_is_not_taken_for_an_extra_one(tmp_path, title):
    (tmp_path / "a.csv").write_text(f"size,{title}\n1,2\n")
    with pytest.raises(TarnError, match="looks like limit"):
        read_table(tmp_path / "a.csv", [Column("size"), Column("limit", required=False)])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_json_gives_the_same_orders_and_its_settings(read, tmp_path, encoding):
    text = """{"id": "é", "tick": 0.1, "Last_Price": "10", "orders": [\r
        {"side": "BUY", "price": 12.5, "quantity": 1.5e3},\r
        {"Side": "sell", "price": "7", "quantity": 3, "note": null}]}"""
    assert read(text.encode(encoding), "book.json") == ORDERS
    book = read_book(tmp_path / "book.json")
    assert (book.tick, book.last_price) == (Decimal("0.1"), 10)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, "'orders' is missing"),
        ({"orders": [3]}, "orders number 1: the value is a whole number"),
        ({"orders": [{"side": "buy", "price": True, "quantity": 1}]}, "order 1, price: 'True'"),
        ({"orders": [{"side": "buy", "price": 1}]}, "order 1: quantity is empty"),
        ({"orders": [], "tick": 0}, "tick: '0' is zero"),
    ],
)
def test_a_bad_json_book_is_refused(read, document, message):
    with pytest.raises(TarnError, match=message):
        read(json.dumps(document), "book.json")


@pytest.mark.parametrize("text", ["", "// a note\n{}"])
def test_a_json_file_is_never_taken_for_csv(read, text):
    with pytest.raises(TarnError, match="not valid JSON"):
        read(text, "book.json")
