"""A saved stream that a simulated exchange can play back."""

import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Recording:
    """Frames as they were received, and the REST snapshot that went with them, if one did."""

    frames: Sequence[str]
    rest_body: bytes | None = None

    @classmethod
    def load(cls, path: Path) -> "Recording":
        """Read JSON lines, gzipped or not, of `{"kind": "recv" | "rest" | ..., "raw": text}`."""
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as lines:
            events = [json.loads(line) for line in lines]
        frames = [event["raw"] for event in events if event["kind"] == "recv"]
        bodies = (event["raw"].encode() for event in events if event["kind"] == "rest")
        return cls(frames, next(bodies, None))
