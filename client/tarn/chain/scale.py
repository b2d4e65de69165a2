"""SCALE, driven by the type registry in a contract's metadata.

`scalecodec` returns a byte string as text whenever it happens to be valid UTF-8, and is slow to
start, so contract data is coded here. The tests hold the two against each other.

    integers, bool, str         themselves        struct                 dict (or any object)
    [u8; N], Vec<u8>            bytes             tuple, tuple struct    tuple
    AccountId, Hash             bytes             Option                 None, or the value
    other arrays and Vecs       list              enum                   "Name" or {"Name": fields}
"""

from collections.abc import Mapping, Sequence
from enum import Enum
from io import BytesIO
from typing import Any

Fields = Sequence[Mapping[str, Any]]


def compact(number: int) -> bytes:
    for mode, width in enumerate((1, 2, 4)):
        if number < 1 << (8 * width - 2):
            return (number << 2 | mode).to_bytes(width, "little")
    width = (number.bit_length() + 7) // 8
    return bytes([(width - 4) << 2 | 3]) + number.to_bytes(width, "little")


def with_length(data: bytes) -> bytes:
    return compact(len(data)) + data


class Reader:
    def __init__(self, data: bytes) -> None:
        self._stream = BytesIO(data)

    def take(self, count: int) -> bytes:
        data = self._stream.read(count)
        if len(data) != count:
            raise ValueError("SCALE data ends early")
        return data

    def integer(self, width: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(width), "little", signed=signed)

    def compact(self) -> int:
        first = self.integer(1)
        if first & 3 == 3:
            return self.integer((first >> 2) + 4)
        return (first | self.integer((1 << (first & 3)) - 1) << 8) >> 2

    def with_length(self) -> bytes:
        return self.take(self.compact())

    def rest(self) -> bytes:
        return self._stream.read()


class Registry:
    """Encoding raises OverflowError for a number out of range, and ValueError for a wrong shape."""

    def __init__(self, types: Sequence[Mapping[str, Any]]) -> None:
        self._types: dict[int, tuple[str, Any]] = {}
        for entry in types:
            ((kind, shape),) = entry["type"]["def"].items()
            if entry["type"].get("path") == ["Option"]:
                kind, shape = "option", shape["variants"][1]["fields"][0]["type"]
            elif kind == "tuple":
                kind, shape = "composite", {"fields": [{"type": member} for member in shape]}
            self._types[entry["id"]] = kind, shape

    def encode(self, type_id: int, value: Any) -> bytes:
        kind, shape = self._types[type_id]
        match kind:
            case "primitive" if shape == "str":
                return with_length(value.encode())
            case "primitive" if shape == "bool":
                return bytes([bool(value)])
            case "primitive":
                return int.to_bytes(value, int(shape[1:]) // 8, "little", signed=shape[0] == "i")
            case "compact":
                return compact(value)
            case "option":
                return b"\0" if value is None else b"\1" + self.encode(shape, value)
            case "composite":
                return self._encode_fields(shape.get("fields", ()), value)
            case "variant":
                return self._encode_variant(shape["variants"], value)
        if kind == "array" and len(value) != shape["len"]:
            raise ValueError(f"expected {shape['len']} items, got {len(value)}")
        length = compact(len(value)) if kind == "sequence" else b""
        if self._is_byte(shape["type"]):
            return length + bytes(value)
        return length + b"".join(self.encode(shape["type"], item) for item in value)

    def decode(self, type_id: int, reader: Reader) -> Any:
        kind, shape = self._types[type_id]
        match kind:
            case "primitive" if shape == "str":
                return reader.with_length().decode(errors="replace")
            case "primitive" if shape == "bool":
                return bool(reader.integer(1))
            case "primitive":
                return reader.integer(int(shape[1:]) // 8, signed=shape[0] == "i")
            case "compact":
                return reader.compact()
            case "option":
                return self.decode(shape, reader) if reader.integer(1) else None
            case "composite":
                return self._decode_fields(shape.get("fields", ()), reader)
            case "variant":
                return self._decode_variant(shape.get("variants", ()), reader)
        count = reader.compact() if kind == "sequence" else shape["len"]
        if self._is_byte(shape["type"]):
            return reader.take(count)
        return [self.decode(shape["type"], reader) for _ in range(count)]

    def _is_byte(self, type_id: int) -> bool:
        return self._types[type_id] == ("primitive", "u8")

    def _encode_fields(self, fields: Fields, value: Any) -> bytes:
        if not fields:
            return b""
        if "name" not in fields[0]:
            members = [value] if len(fields) == 1 else value
        elif isinstance(value, Mapping):
            members = [value[field["name"]] for field in fields]
        else:
            members = [getattr(value, field["name"]) for field in fields]
        pairs = zip(fields, members, strict=True)
        return b"".join(self.encode(field["type"], member) for field, member in pairs)

    def _decode_fields(self, fields: Fields, reader: Reader) -> Any:
        members = [self.decode(field["type"], reader) for field in fields]
        if fields and "name" in fields[0]:
            return {field["name"]: member for field, member in zip(fields, members, strict=True)}
        return members[0] if len(members) == 1 else tuple(members) or None

    def _encode_variant(self, variants: Fields, value: Any) -> bytes:
        if isinstance(value, Enum):
            value = value.value
        ((name, inner),) = [(value, None)] if isinstance(value, str) else value.items()
        for variant in variants:
            if variant["name"] == name:
                fields = variant.get("fields", ())
                return bytes([variant["index"]]) + self._encode_fields(fields, inner)
        raise ValueError(f"no variant {name!r}")

    def _decode_variant(self, variants: Fields, reader: Reader) -> Any:
        index = reader.integer(1)
        for variant in variants:
            if variant["index"] == index:
                if not variant.get("fields"):
                    return variant["name"]
                return {variant["name"]: self._decode_fields(variant["fields"], reader)}
        raise ValueError(f"no variant {index}")
