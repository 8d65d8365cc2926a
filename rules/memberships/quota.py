"""What a patient's subscription has left this period, and whether they can book on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import auto
from uuid import UUID

from db.rows import Choice
from db.tables.offering.scheduling import VisitMode
from db.tables.sales.plans import Enrollment, EnrollmentAllowance, EnrollmentState
from db.tables.sales.subscriptions import PatientSubscription
from db.tables.sales.tiers import Limit
from rules.memberships import grants
from rules.plans.standing import is_before
from rules.terms import lifecycle
from rules.terms.usage import LimitStanding


class QuotaBlock(Choice):
    """Why a subscription would not pay for a visit."""

    NOT_ACTIVE = auto()
    """It is neither active nor on trial."""
    OUTSIDE_PERIOD = auto()
    """Its period is over, and the next has not been opened yet."""
    NOT_INCLUDED = auto()
    """It includes no such visits."""
    USED_UP = auto()
    """None are left."""
    LIMIT_REACHED = auto()
    """A hard cap of the patient's or the organization's refuses the booking, however it is paid."""


@dataclass(frozen=True)
class Quota:
    included: int | None
    used: int
    remaining: int | None
    actual_visits: int
    blocked_by: QuotaBlock | None
    allowances: list[EnrollmentAllowance]


def limits_on(mode: VisitMode | None) -> list[Limit]:
    """Those that booking one service meets."""
    return [
        Limit.APPOINTMENTS,
        Limit.SERVICES_PER_VISIT,
        *[Limit.VIDEO_MINUTES] * (mode is VisitMode.VIDEO_CALL),
    ]


def quota_of(
    subscription: PatientSubscription,
    credits: list[tuple[Enrollment, EnrollmentAllowance]],
    now: datetime,
    service_id: UUID | None,
    mode: VisitMode | None,
    caps: Sequence[LimitStanding],
) -> Quota:
    """Of what was carried over, only what is left counts."""
    current, carried = [], []
    for grant, allowance in credits:
        covers_service = service_id is None or allowance.service_id in (None, service_id)
        covers = covers_service and (mode is None or mode in (allowance.modes or VisitMode))
        if (
            not covers
            or grant.subscription_id != subscription.id
            or grant.state is EnrollmentState.CANCELLED
        ):
            continue
        if grant.period_starts_at is None and not is_before(now, grant.sessions_expire_at):
            continue
        if grants.is_current(grant, subscription):
            current.append(allowance)
        elif grant.state is not EnrollmentState.EXPIRED:
            carried.append(allowance)
    allowances = [*current, *carried]
    used = sum(each.used for each in current)
    is_unlimited = any(each.total is None for each in allowances)
    remaining = None if is_unlimited else sum(each.remaining or 0 for each in allowances)
    due_at = lifecycle.due_at(subscription)
    blocks = {
        QuotaBlock.NOT_ACTIVE: not grants.yields_credit(subscription),
        QuotaBlock.OUTSIDE_PERIOD: due_at is not None and due_at <= now,
        QuotaBlock.NOT_INCLUDED: not allowances,
        QuotaBlock.USED_UP: remaining == 0,
        QuotaBlock.LIMIT_REACHED: any(
            cap.refuses(1) for cap in caps if cap.effective.limit in limits_on(mode)
        ),
    }
    return Quota(
        included=None if remaining is None else remaining + used,
        used=used,
        remaining=remaining,
        actual_visits=sum(each.completed for each in current),
        blocked_by=next((block for block, applies in blocks.items() if applies), None),
        allowances=allowances,
    )
