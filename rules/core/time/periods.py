"""Calendar periods, always counted from their first start so that they never drift."""

from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from annotated_types import Interval
from dateutil.relativedelta import relativedelta

from db.tables.offering.periods import Period, PeriodUnit
from rules.core.inputs import Draft

_UNITS = {
    PeriodUnit.DAY: relativedelta(days=1),
    PeriodUnit.WEEK: relativedelta(weeks=1),
    PeriodUnit.MONTH: relativedelta(months=1),
    PeriodUnit.YEAR: relativedelta(months=12),
}


class PeriodInput(Draft):
    """A length of calendar time."""

    count: Annotated[int, Interval(ge=1, le=120)] = 1
    """How many of the unit."""
    unit: PeriodUnit
    """The unit."""

    @property
    def stored(self) -> Period:
        return Period(self.count, self.unit)


def length(period: Period, times: int = 1) -> relativedelta:
    unit, count = _UNITS[period.unit], period.count * times
    return relativedelta(days=unit.days * count, months=(unit.months + 12 * unit.years) * count)


def period_at(
    anchor: datetime, period: Period, zone: str, now: datetime
) -> tuple[datetime, datetime]:
    """The start and end of the period that holds `now`, by the wall clock of the zone."""
    local = anchor.astimezone(ZoneInfo(zone))

    def start(number: int) -> datetime:
        return (local + length(period, number)).astimezone(UTC) if number else anchor

    longest = length(period).days + 31 * (length(period).months + 12 * length(period).years)
    number = max((now - anchor).days // (longest + 1), 0)
    while start(number + 1) <= now:
        number += 1
    return start(number), start(number + 1)


def period_after(
    anchor: datetime, period: Period, zone: str, start: datetime
) -> tuple[datetime, datetime]:
    """The one that begins at `start`, even if that was worked out in another zone."""
    half = (start + length(period) - start) / 2
    return start, period_at(anchor, period, zone, start + half)[1]


def days_of(start: datetime, end: datetime, zone: str) -> range:
    """As ordinals. A day belongs to whatever holds at its end, so the last date is left out."""
    first, last = (each.astimezone(ZoneInfo(zone)).toordinal() for each in (start, end))
    return range(first, last)
