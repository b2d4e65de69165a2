"""A contract's enum variants, as the lower-case words that the SDK takes and gives."""

import re
from enum import Enum
from typing import TypeVar

from tarn.errors import TarnError

E = TypeVar("E", bound=Enum)


def word(variant: Enum) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "-", variant.value).lower()


def choose(variants: type[E], text: str, what: str) -> E:
    known = {word(variant): variant for variant in variants}
    if text.lower() not in known:
        raise TarnError(f"{text[:40]!r} is not a {what}", f"choose from {', '.join(known)}")
    return known[text.lower()]
