"""Figures on patients' subscriptions, and on revenue."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from db.billing import PaymentKind
from db.periods import PeriodUnit
from db.statistics import CHURN, SUBSCRIPTIONS_NOW, TAKINGS, UTILIZATION
from db.subscriptions import PatientSubscription, SubscriptionStatus
from rules.money import ZERO, Money, money, share_of
from rules.reporting import Dates, by_currency, instants, percent, require_whole_organization
from rules.transaction import Transaction

_IN_A_YEAR = {PeriodUnit.DAY: 365, PeriodUnit.WEEK: 52, PeriodUnit.MONTH: 12, PeriodUnit.YEAR: 1}


class StatusCount(NamedTuple):
    status: SubscriptionStatus
    total: int


class SubscriptionFigures(NamedTuple):
    by_status: list[StatusCount]
    monthly_recurring_revenue: list[Money]
    churn_rate: Decimal
    utilization_rate: Decimal


async def of_subscriptions(tx: Transaction, dates: Dates) -> SubscriptionFigures:
    require_whole_organization(tx)
    counts, monthly = Counter[str](), []
    for status, stored, count in await tx.fetch(SUBSCRIPTIONS_NOW):
        counts[status] += count
        terms = PatientSubscription.decoders["terms"](stored)
        if status == SubscriptionStatus.ACTIVE and terms.interval:
            share = _IN_A_YEAR[terms.interval.unit] * count, 12 * terms.interval.count
            monthly.append((share_of(terms.price, *share, terms.currency), terms.currency))
    ((live, ended),) = await tx.fetch(CHURN, **instants(tx, dates))
    ((used, included),) = await tx.fetch(UTILIZATION, **instants(tx, dates))
    return SubscriptionFigures(
        [StatusCount(status, counts[status]) for status in SubscriptionStatus],
        by_currency(monthly),
        percent(ended, live),
        percent(used or 0, included or 0),
    )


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
