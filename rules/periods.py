"""Calendar periods, always counted from their first start so that they never drift."""

from typing import Annotated

from annotated_types import Interval
from dateutil.relativedelta import relativedelta

from db.periods import Period, PeriodUnit
from rules.inputs import Draft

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
