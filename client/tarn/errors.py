"""Every failure that Tarn expects, each with its cause and what to do about it."""


class TarnError(Exception):
    """The base of them all. `cause` has no full stop, and `remedy` is an instruction."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        if not self.remedy:
            return self.cause
        return f"{self.cause}. {self.remedy[0].upper()}{self.remedy[1:].rstrip('.')}."


class Unavailable(TarnError):
    """The node or the worker did not answer. What was already sent may still take effect."""


class Rejected(TarnError):
    """The worker or a contract refused, and nothing changed. `name` is stable; the text is not."""

    def __init__(self, name: str, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} ({name})", remedy)
        self.name = name


class Untrusted(TarnError):
    """An attestation, handshake or frame failed its check."""
