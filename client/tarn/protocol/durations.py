"""Lengths of time as people write them: 250ms, 30s, 10m, 1h30m, 7d."""

import re

from tarn.errors import TarnError

_UNIT_MS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_PART = re.compile(r"(\d{1,9})\s*(ms|[wdhms])\s*", re.ASCII)


def parse_duration(text: str) -> int:
    """In milliseconds. Only zero may go without a unit."""
    spelled = text.strip().lower()
    if spelled != "0" and (not 0 < len(spelled) <= 40 or _PART.sub("", spelled)):
        raise TarnError(
            f"{text[:40]!r} is not a duration",
            "write a whole number and a unit, such as 250ms, 30s, 10m, 2h or 7d",
        )
    return sum(int(count) * _UNIT_MS[unit] for count, unit in _PART.findall(spelled))


def format_duration(milliseconds: int) -> str:
    """The two largest units that are not zero."""
    parts = []
    left = max(milliseconds, 0)
    for unit in ("d", "h", "m", "s") if left >= 1000 else ("ms",):
        count, left = divmod(left, _UNIT_MS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts[:2]) or "0s"
