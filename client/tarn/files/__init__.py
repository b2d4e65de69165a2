"""The one reader of the files that users write, and the writer of the CSV that they take away."""

from tarn.files.book import Book, BookOrder, read_book
from tarn.files.documents import load_json, load_toml
from tarn.files.expiry import parse_expiry
from tarn.files.export import write_csv
from tarn.files.table import Column, Row, read_table
from tarn.files.text import read_text

__all__ = [
    "Book",
    "BookOrder",
    "Column",
    "Row",
    "load_json",
    "load_toml",
    "parse_expiry",
    "read_book",
    "read_table",
    "read_text",
    "write_csv",
]
