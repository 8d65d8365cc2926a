"""A limit beside its usage, and the month in which usage is counted."""

from datetime import datetime
from typing import NamedTuple

from rules.core.time.periods import period_at
from rules.core.transaction import Transaction
from rules.terms.limit_kinds import KINDS, MONTH
from rules.terms.resolving import EffectiveLimit

MONTHLY = [limit for limit, kind in KINDS.items() if kind.period]


class LimitStanding(NamedTuple):
    effective: EffectiveLimit
    usage: int
    resets_at: datetime | None

    @property
    def is_over_cap(self) -> bool:
        return self.effective.cap is not None and self.usage > self.effective.cap

    def refuses(self, more: int) -> bool:
        return self.effective.is_hard and self.usage + more > (self.effective.cap or 0)


def month_from(tx: Transaction, anchor: datetime) -> tuple[datetime, datetime]:
    """The start and end of the month that is running now."""
    return period_at(anchor, MONTH, tx.organization.time_zone, tx.now)
