"""What a process shares between its requests."""

from collections.abc import Callable
from dataclasses import dataclass, field

from db.database import Database
from rules.clock import Clock


@dataclass(frozen=True)
class SelfBookingCaps:
    pending: int = 3
    per_day: int = 10


@dataclass(frozen=True)
class Runtime:
    database: Database
    # Says what is wrong with a GraphQL document, which rules cannot judge themselves.
    document_fault: Callable[[str], str | None]
    clock: Clock = field(default_factory=Clock)
    self_booking: SelfBookingCaps = field(default_factory=SelfBookingCaps)
