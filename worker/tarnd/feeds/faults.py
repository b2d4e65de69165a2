"""The one exception by which a venue loses its vote."""

from tarnd.enclave.pricing import Verdict

_MAX_REASON_LENGTH = 200


class FeedFault(Exception):
    """A venue cannot be used for now.

    The reason is published to anyone who asks for the price. It may quote the venue, so it is cut
    to one short printable line; it must never hold a URL, which may hold a key.
    """

    def __init__(self, verdict: Verdict, reason: str, *, retry_after_s: float | None = None):
        self.verdict = verdict
        self.reason = "".join(c if c.isprintable() else " " for c in reason[:_MAX_REASON_LENGTH])
        self.retry_after_s = retry_after_s
        super().__init__(self.reason)


def malformed(reason: str) -> FeedFault:
    return FeedFault(Verdict.MALFORMED, reason)


def out_of_sync(reason: str) -> FeedFault:
    return FeedFault(Verdict.OUT_OF_SYNC, reason)


def oversized(what: str, limit_bytes: int) -> FeedFault:
    return FeedFault(Verdict.OVERSIZED, f"{what} is over the limit of {limit_bytes // 1024} KiB")


def refusal(code: object, message: object, *, rate_limit: bool = False) -> FeedFault:
    """An error that the venue reported in its own words."""
    verdict = Verdict.RATE_LIMITED if rate_limit else Verdict.VENUE_ERROR
    words = " ".join(str(part) for part in (code, message) if part not in (None, ""))
    return FeedFault(verdict, f"the venue answered: {words or 'an unnamed error'}")
