"""The one source of the current time."""

from datetime import UTC, datetime


class Clock:
    """Follows the system, unless it has been set."""

    def __init__(self, fixed: datetime | None = None) -> None:
        self.fixed = fixed

    def now(self) -> datetime:
        return (self.fixed or datetime.now(UTC)).astimezone(UTC)
