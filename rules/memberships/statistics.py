"""Figures on patients' subscriptions."""

from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from db.reports.statistics import CHURN, SUBSCRIPTIONS_NOW, UTILIZATION
from db.tables.offering.periods import PeriodUnit
from db.tables.sales.subscriptions import PatientSubscription, SubscriptionStatus
from rules.core.money import Money, share_of
from rules.core.records.reporting import (
    Dates,
    by_currency,
    instants,
    percent,
    require_whole_organization,
)
from rules.core.transaction import Transaction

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
