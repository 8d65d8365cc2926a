"""The money taken."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from db.reports.statistics import TAKINGS
from db.tables.offering.periods import PeriodUnit
from db.tables.sales.billing import PaymentKind
from rules.core.money import ZERO, Money, money, share_of
from rules.core.records.reporting import Dates, instants, require_whole_organization
from rules.core.transaction import Transaction


class TrendPoint(NamedTuple):
    starts_on: date
    total: Money


@dataclass
class Revenue:
    """Payments less refunds, in one currency."""

    currency: str
    subscriptions: Decimal = ZERO
    one_time: Decimal = ZERO
    payments: int = 0
    received: Decimal = ZERO
    by_start: dict[date, Decimal] = field(default_factory=lambda: defaultdict(Decimal))

    @property
    def total(self) -> Decimal:
        return self.subscriptions + self.one_time

    @property
    def average_payment(self) -> Decimal:
        return share_of(self.received, 1, self.payments or 1, self.currency)

    @property
    def trend(self) -> list[TrendPoint]:
        return [
            TrendPoint(day, money(self.by_start[day], self.currency))
            for day in sorted(self.by_start)
        ]


async def of_revenue(tx: Transaction, dates: Dates, unit: PeriodUnit) -> list[Revenue]:
    require_whole_organization(tx)
    found: dict[str, Revenue] = {}
    takings = await tx.fetch(TAKINGS, zone=tx.organization.time_zone, **instants(tx, dates))
    for currency, day, is_subscription, kind, amount, count in takings:
        revenue = found.setdefault(currency, Revenue(currency))
        net = amount if kind == PaymentKind.PAYMENT else -amount
        if kind == PaymentKind.PAYMENT:
            revenue.payments += count
            revenue.received += amount
        if is_subscription:
            revenue.subscriptions += net
        else:
            revenue.one_time += net
        revenue.by_start[_start_of(unit, day)] += net
    return [found[currency] for currency in sorted(found)]


def _start_of(unit: PeriodUnit, day: date) -> date:
    return {
        PeriodUnit.DAY: day,
        PeriodUnit.WEEK: day - timedelta(days=day.weekday()),
        PeriodUnit.MONTH: day.replace(day=1),
        PeriodUnit.YEAR: day.replace(month=1, day=1),
    }[unit]
