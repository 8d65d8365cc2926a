"""Lists of plans and enrollments, and where enrollments stand."""

from typing import Annotated, Any

import sqlalchemy as sa
from annotated_types import Interval

from db.statements import NOW, Predicate, param
from db.tables.sales.plans import (
    STANDINGS,
    CreditEntry,
    Enrollment,
    EnrollmentAllowance,
    EnrollmentState,
    ServicePlan,
    has_sessions,
)
from loaders.pages import BY_NAME, NEWEST_FIRST, OLDEST_FIRST, Filter, Listing, Where, archived
from rules.core.transaction import Transaction
from rules.plans.standing import EnrollmentStanding


class ServicePlanFilter(Filter):
    """Which plans to list."""

    is_archived: Annotated[bool, archived(ServicePlan)] = False
    """Whether to list the archived ones instead."""


_e, _a = Enrollment.c, EnrollmentAllowance.c


def _is_within_days(expiry: sa.Column[Any]) -> Predicate:
    until = NOW + sa.func.make_interval(
        *[sa.literal_column("0")] * 3, param("within_days", sa.Integer)
    )
    return (expiry > NOW) & (expiry <= until)


_IS_EXPIRING = (_e.state == EnrollmentState.ACTIVE) & (
    _is_within_days(_e.access_expires_at)
    | (
        _is_within_days(_e.sessions_expire_at)
        & has_sessions(_a.booked + _a.completed + _a.forfeited)
    )
)


class ExpiringEnrollmentFilter(Filter):
    """Which enrollments count as expiring."""

    within_days: Annotated[int, Interval(ge=1, le=366), Where(_IS_EXPIRING)] = 30
    """How soon their access, or sessions that are not yet booked, run out."""


EXPIRING = Listing(Enrollment, OLDEST_FIRST, ExpiringEnrollmentFilter)
SERVICE_PLANS = Listing(ServicePlan, BY_NAME, ServicePlanFilter)
ENROLLMENTS = Listing(Enrollment, NEWEST_FIRST)
LEDGER = Listing(CreditEntry, OLDEST_FIRST).under("enrollment_id")


async def standings(tx: Transaction, keys: list[Any]) -> list[EnrollmentStanding]:
    found: dict[Any, EnrollmentStanding] = {}
    for enrollment, allowance in await tx.fetch(STANDINGS, keys=keys):
        standing = found.setdefault(enrollment.id, EnrollmentStanding(enrollment, [], tx.now))
        if allowance:
            standing.allowances.append(allowance)
    return [found[key] for key in keys]
