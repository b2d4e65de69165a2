"""What one client may use, so that none can take the worker from the others."""

import time
from typing import Annotated

import msgspec

_Count = Annotated[int, msgspec.Meta(ge=1)]


class Limits(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    connections: _Count = 4_000
    sessions: _Count = 2_000
    sessions_per_account: _Count = 16
    unfunded_sessions: _Count = 64
    pending_handshakes: _Count = 64
    handshakes_per_second: _Count = 50
    """For each client address."""
    requests_per_second: _Count = 5_000
    """For each account."""
    unread_replies: _Count = 8_192


class Allowance:
    """A token bucket that holds two seconds' worth. Refused requests run it into debt."""

    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._tokens = self._capacity = 2.0 * per_second
        self._updated = time.monotonic()

    def take(self, cost: int) -> bool:
        now = time.monotonic()
        refilled = min(self._capacity, self._tokens + (now - self._updated) * self._per_second)
        self._tokens, self._updated = max(refilled - cost, -self._capacity), now
        return self._tokens >= 0

    @property
    def flooded(self) -> bool:
        """Whether the client has kept on through a whole bucket of refusals."""
        return self._tokens <= -self._capacity
