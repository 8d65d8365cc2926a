"""What someone can say about how a file is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto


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
class ReadingOptions:
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    repeated_hour: RepeatedHour | None = None
    sheet: str | None = None
    # Each is `HEADER=COLUMN`.
    renamed: Sequence[str] = ()
    ignored: Sequence[str] = ()
