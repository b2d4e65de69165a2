"""An order's expiry, as a duration from now, Unix seconds or an ISO date."""

import re
from datetime import UTC, datetime

from tarn.errors import TarnError
from tarn.files.text import quoted
from tarn.protocol.durations import parse_duration

_FORMS = "write a duration such as 10m, Unix seconds, or an ISO date such as 2027-03-04T15:00Z"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ] *(\d\d?)(:.*))?", re.ASCII)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b.*", re.ASCII)


def parse_expiry(text: str, now_s: int) -> int:
    """In Unix seconds. A date with no zone is in UTC, and one with no time is that day's start."""
    spelled = text.strip().upper()
    if re.fullmatch(r"\d{10}(?:[.,]0+)?", spelled, re.ASCII):
        return int(spelled[:10])
    if re.fullmatch(r"\d+", spelled, re.ASCII):
        raise TarnError(f"{quoted(text)} has no unit, and Unix seconds have ten digits", _FORMS)
    if _YEAR_LAST.fullmatch(spelled):
        raise TarnError(
            f"{quoted(text)} has the year last, which leaves the day and the month ambiguous",
            "write the year first, such as 2027-03-04",
        )
    try:
        if date := _YEAR_FIRST.fullmatch(spelled):
            return _unix_seconds(date)
        return now_s + (parse_duration(spelled) + 999) // 1000
    except (TarnError, ValueError, OverflowError):
        raise TarnError(f"{quoted(text)} is not a valid expiry", _FORMS) from None


def _unix_seconds(date: re.Match[str]) -> int:
    year, month, day, hour, rest = date.groups()
    clock = (rest or ":00").replace("UTC", "Z").replace(" ", "")
    moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour or 0:0>2}{clock}")
    return int(moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).timestamp())
