"""Faults in what a caller sent."""


class InvalidProblemError(ValueError):
    """The problem cannot be read or solved as asked. The message names the cause and the cure."""

    def __init__(
        self,
        message: str,
        *,
        field: str | None = None,
        line: int | None = None,
        column: int | None = None,
    ) -> None:
        super().__init__(message)
        self.field = field
        self.line = line
        self.column = column


class LimitExceededError(InvalidProblemError):
    """The problem is beyond one of the configured `Limits`."""


class UnsuitableMethodError(InvalidProblemError):
    """The chosen method cannot take this problem. The message names one that can."""
