"""From a file's bytes to text, whichever editor or spreadsheet saved it."""

import codecs
import os
from contextlib import suppress

from tarn.errors import TarnError

FilePath = str | os.PathLike[str]

MAX_BYTES = 4 * 1024 * 1024

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: FilePath, max_bytes: int = MAX_BYTES) -> str:
    """The file's text, with every line end as a line feed."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        reason = (error.strerror or "unknown error").lower()
        raise TarnError(
            f"cannot read {path}: {reason}", "give the path of a file that you may read"
        ) from None
    if len(data) > max_bytes:
        raise TarnError(
            f"{path} is over the limit of {max_bytes:,} bytes",
            "check the path, or shorten the file",
        )
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise TarnError(f"{path} is a workbook or an archive, not text", "save the sheet as CSV")
    if line := _line_of_stray_byte(data):
        raise TarnError(
            f"{path} is UTF-8, but line {line} is in another encoding",
            "type that line again, and save the file as UTF-8",
        )
    text = _decode(data)
    if text is None or "\0" in text:
        raise TarnError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252", "save it again as UTF-8"
        )
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def quoted(text: str) -> str:
    """A user's text for an error message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _line_of_stray_byte(data: bytes) -> int | None:
    """Read as Windows-1252, a file that is mostly UTF-8 would have its accents garbled."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if "utf-8" in _likely_encodings(data) and b"\0" not in data:
            sound = data.decode(errors="ignore")
            accents = len(sound) - len(sound.encode("ascii", errors="ignore"))
            if accents >= len(data) - len(sound.encode()):
                return data.count(b"\n", 0, error.start) + 1
    return None


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return None


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows by the zero half of each Latin character.
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if max(even_zeros, odd_zeros) * 4 > len(data):
        return ("utf-16-be" if even_zeros > odd_zeros else "utf-16-le",)
    return ("utf-8", "cp1252")
