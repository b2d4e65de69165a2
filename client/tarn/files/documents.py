"""TOML and JSON files, checked against a msgspec type. No number passes through a float."""

import difflib
import json
import re
import tomllib
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from tarn.errors import TarnError
from tarn.files.text import MAX_BYTES, FilePath, quoted, read_text

T = TypeVar("T")

MAX_TOML_BYTES = 256 * 1024
MAX_DEPTH = 32

# tomllib takes quadratic time over the parts of a dotted key, so these never reach it.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+')[ \t]*+"""
_DEEP_DOTTED_KEY = re.compile(rf"(?:\.{_KEY_PART}){{{MAX_DEPTH}}}")
_NUMBER = re.compile(r"[-+\d._]{1,200}(?:[eE][-+]?0*\d{1,2})?")
_TYPE_NAMES = {
    "str": "text in quotes",
    "int": "a whole number",
    "decimal": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table of keys",
    "null": "nothing",
}


def load_toml(path: FilePath, type: type[T], max_bytes: int = MAX_TOML_BYTES) -> T:
    text = read_text(path, max_bytes)
    if _DEEP_DOTTED_KEY.search(text):
        raise _too_deep(path)
    tree = _parse(path, "TOML", lambda: tomllib.loads(text, parse_float=_finite))
    return convert(path, tree, type)


def load_json(path: FilePath, type: type[T], max_bytes: int = MAX_BYTES) -> T:
    return convert(path, parse_json(path, read_text(path, max_bytes)), type)


def parse_json(path: FilePath, text: str) -> object:
    decoder = json.JSONDecoder(
        parse_float=_finite, parse_constant=_finite, object_pairs_hook=_without_repeats
    )
    return _parse(path, "JSON", lambda: decoder.decode(text))


def convert(path: FilePath, tree: object, type: type[T]) -> T:
    _check(path, tree, inspect.type_info(type), "")
    try:
        return msgspec.convert(tree, type, str_keys=True)
    except msgspec.ValidationError as error:
        raise _explained(path, error) from None


def _parse(path: FilePath, language: str, parse: Callable[[], object]) -> object:
    try:
        tree = parse()
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        reason = str(error).split("; use sys.")[0][:200]
        raise TarnError(
            f"{path} is not valid {language}: {reason}", "correct it there and try again"
        ) from None
    if _is_too_deep(tree):
        raise _too_deep(path)
    return tree


def _finite(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"the number {quoted(text)} is out of range")
    return Decimal(text)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {quoted(key)} appears twice in one object")
        table[key] = value
    return table


def _is_too_deep(tree: object) -> bool:
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    return any(isinstance(node, dict | list) for node in level)


def _too_deep(path: FilePath) -> TarnError:
    return TarnError(
        f"{path} nests deeper than {MAX_DEPTH} levels", "check that it is the right file"
    )


def _check(path: FilePath, node: Any, shape: inspect.Type, place: str) -> None:
    """Finds unknown keys, to suggest the nearest, and text such as "NaN" that a Decimal takes."""
    if isinstance(shape, inspect.DecimalType):
        if isinstance(node, str) and not _NUMBER.fullmatch(node.strip()):
            cause = f"{path}, {place.lstrip('.')}: {quoted(node)} is not a number"
            raise TarnError(cause, "write digits with at most one point, such as 1250.5")
    elif isinstance(shape, inspect.Metadata):
        _check(path, node, shape.type, place)
    elif isinstance(shape, inspect.UnionType):
        for member in shape.types:
            _check(path, node, member, place)
    elif isinstance(shape, inspect.CollectionType) and isinstance(node, list):
        for number, item in enumerate(node, 1):
            _check(path, item, shape.item_type, f"{place} number {number}")
    elif isinstance(shape, inspect.DictType) and isinstance(node, dict):
        for key, value in node.items():
            _check(path, value, shape.value_type, f"{place}.{quoted(key)}")
    elif isinstance(shape, inspect.StructType) and isinstance(node, dict):
        if shape.tag_field and node.get(shape.tag_field, shape.tag) != shape.tag:
            return
        fields = {field.encode_name: field.type for field in shape.fields}
        for key, value in node.items():
            if key in fields:
                _check(path, value, fields[key], f"{place}.{key}")
            elif shape.forbid_unknown_fields and key != shape.tag_field:
                raise _unknown_key(path, key, place.lstrip("."), list(fields))


def _unknown_key(path: FilePath, key: str, place: str, known: list[str]) -> TarnError:
    nearest = difflib.get_close_matches(key.lower()[:100], known, n=1, cutoff=0.5)
    return TarnError(
        f"{path} has an unknown key, {quoted(key)}" + (f", in {place}" if place else ""),
        f"change it to {nearest[0]!r}, the nearest known key, or remove it"
        if nearest
        else f"remove it; the keys there are {', '.join(known)}",
    )


def _explained(path: FilePath, error: msgspec.ValidationError) -> TarnError:
    problem, _, place = str(error).partition(" - at `$")
    place = re.sub(r"\[(\d+)\]", lambda index: f" number {int(index[1]) + 1}", place)
    place = place.replace("[...]", "").strip(".` ")
    where = f"{path}, {place}" if place else str(path)
    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return TarnError(f"{where}: the key {missing[1]!r} is missing", "add it")
    if mismatch := re.fullmatch(r"Expected `(.*)`, got `(.*)`", problem):
        wanted = " or ".join(
            _TYPE_NAMES.get(name, name) for name in mismatch[1].split(" | ") if name != "null"
        )
        found = _TYPE_NAMES.get(mismatch[2], mismatch[2])
        return TarnError(f"{where}: the value is {found}", f"give {wanted}")
    return TarnError(f"{where}: {problem[:1].lower()}{problem[1:200]}", "correct that value")
