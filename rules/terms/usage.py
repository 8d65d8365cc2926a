"""A limit beside its usage, and the month in which usage is counted."""

from datetime import datetime
from typing import NamedTuple

from db.tables.offering.periods import Period, PeriodUnit
from db.tables.sales.tiers import Limit
from rules.core.time.periods import period_at
from rules.core.transaction import Transaction
from rules.terms.resolving import EffectiveLimit

MONTHLY = (Limit.APPOINTMENTS, Limit.VIDEO_MINUTES)


class LimitStanding(NamedTuple):
    effective: EffectiveLimit
    usage: int
    resets_at: datetime | None

    @property
    def is_over_cap(self) -> bool:
        return self.effective.cap is not None and self.usage > self.effective.cap


def month_from(tx: Transaction, anchor: datetime) -> tuple[datetime, datetime]:
    """The start and end of the month that is running now."""
    return period_at(anchor, Period(1, PeriodUnit.MONTH), tx.organization.time_zone, tx.now)
