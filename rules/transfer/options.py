"""What whoever runs an import can say about its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto


class KindName(StrEnum):
    PATIENTS = auto()
    SERVICES = auto()
    APPOINTMENTS = auto()
    BALANCES = auto()


class DateOrder(StrEnum):
    DMY = auto()
    MDY = auto()


class DecimalMark(StrEnum):
    POINT = auto()
    COMMA = auto()


class RepeatedHour(StrEnum):
    FIRST = auto()
    SECOND = auto()


@dataclass(frozen=True)
class Options:
    dry_run: bool = False
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    repeated_hour: RepeatedHour | None = None
    sheet: str | None = None
    location: str | None = None
    # Each is `HEADER=COLUMN`.
    renamed: Sequence[str] = ()
    ignored: Sequence[str] = ()
    reminders: bool = False
