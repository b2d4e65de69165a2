"""Log lines. An exception's text could quote an order, so only its type and place appear."""

import json
import logging
import traceback
from datetime import UTC, datetime
from pathlib import Path


class _Formatter(logging.Formatter):
    def __init__(self, *, structured: bool) -> None:
        super().__init__()
        self._structured = structured

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "source": record.name,
            # asyncio appends the arguments of a failed callback, on further lines.
            "message": record.getMessage().partition("\n")[0].partition("(")[0]
            if record.name == "asyncio"
            else record.getMessage(),
        }
        if record.exc_info and record.exc_info[0]:
            frames = traceback.extract_tb(record.exc_info[2])
            places = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
            line["exception"] = f"{record.exc_info[0].__name__} at {places}"
        if self._structured:
            return json.dumps(line)
        return (
            f"{line['time'][11:19]} {line['level']}: {line['message']} {line.get('exception', '')}"
        )


def configure(*, structured: bool) -> None:
    """To standard error: one JSON object a line, or text for a person."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(structured=structured))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tarnd").setLevel(logging.INFO if structured else logging.WARNING)
