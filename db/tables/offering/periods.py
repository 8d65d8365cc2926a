"""Lengths of calendar time."""

from dataclasses import dataclass
from enum import auto

from db.rows import Choice


class PeriodUnit(Choice):
    """A unit of calendar time."""

    DAY = auto()
    """A local day."""
    WEEK = auto()
    """Seven local days."""
    MONTH = auto()
    """To the same day of the next month, or to its last day."""
    YEAR = auto()
    """Twelve months."""


@dataclass(frozen=True, slots=True)
class Period:
    count: int
    unit: PeriodUnit
