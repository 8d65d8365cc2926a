"""Metering usage, and holding it to hard caps.

Usage is counted from its rows whenever it is needed, so no counter can drift. Only under a hard cap
do writers take turns.
"""

from datetime import datetime
from math import ceil

from db.row_security import Scope
from db.statements import INSTANT, Statement, count_where, param
from db.tables.offering.attachments import STORED_BYTES
from db.tables.sales.subscriptions import SELF_SERVED_SINCE, USED_SINCE, UsageEvent
from db.tables.sales.tiers import Limit, Tier, TierKind
from db.tables.tenants.people import Patient, Specialist
from db.tables.visits.appointment_queries import PROVISIONAL_VISITS
from db.tables.visits.treatment import TreatmentAssignment, TreatmentAssignmentStatus
from rules.core.callers.permissions import Permission
from rules.core.refusals import Code, OverLimit, Problem, refuse_all
from rules.core.transaction import Transaction
from rules.platform.standing import Standing, platform_tiers, standing_of
from rules.terms.usage import MONTHLY, LimitStanding, month_from

MEGABYTE = 2**20

_COUNTS = {
    Limit.PATIENTS: count_where(
        Patient, Patient.c.archived_at.is_(None) & ~Patient.c.is_provisional
    ),
    Limit.SPECIALISTS: count_where(Specialist, Specialist.c.archived_at.is_(None)),
    Limit.ACTIVE_TREATMENT_PLANS: count_where(
        TreatmentAssignment, TreatmentAssignment.c.status == TreatmentAssignmentStatus.ACTIVE
    ),
}
# What strangers can add for nothing. It stops only other self-service, so never the desk.
_PROVISIONAL = {
    Limit.APPOINTMENTS: PROVISIONAL_VISITS,
    Limit.PATIENTS: count_where(
        Patient,
        Patient.c.is_provisional
        & Patient.c.archived_at.is_(None)
        & (Patient.c.created_at >= param("since", INSTANT)),
    ),
}


async def limits_with_usage(tx: Transaction) -> list[LimitStanding]:
    standing = await standing_of(tx)
    _, end = month_from(tx, standing.months_from)
    return [
        LimitStanding(
            standing.limit(each), await usage(tx, standing, each), end if each in MONTHLY else None
        )
        for each in Limit
    ]


async def hard_caps(tx: Transaction, *limits: Limit) -> list[LimitStanding]:
    """Those of these limits that can refuse."""
    standing = await standing_of(tx)
    hard = [standing.limit(each) for each in limits if standing.limit(each).is_hard]
    return [LimitStanding(cap, await usage(tx, standing, cap.limit), None) for cap in hard]


async def usage(tx: Transaction, standing: Standing, limit: Limit, more_bytes: int = 0) -> int:
    if limit in MONTHLY:
        since, _ = month_from(tx, standing.months_from)
        return int((await tx.fetch(USED_SINCE, limited=limit, since=since))[0])
    if limit is Limit.STORAGE_MEGABYTES:
        return ceil((int((await tx.fetch(STORED_BYTES))[0]) + more_bytes) / MEGABYTE)
    return await _of_everyone(tx, _COUNTS[limit]) if limit in _COUNTS else 0


async def _of_everyone(tx: Transaction, counting: Statement[int], **values: datetime) -> int:
    if (scope := tx.scope).all_patients:
        return int((await tx.fetch(counting, **values))[0])
    await tx.enter(Scope(tx.organization_id, all_patients=True))
    (count,) = await tx.fetch(counting, **values)
    await tx.enter(scope)
    return int(count)


async def require_room(tx: Transaction, limit: Limit, more: int = 1) -> None:
    """`more` is in bytes for storage. Call it before locking a patient."""
    standing = await standing_of(tx)
    effective = standing.limit(limit)
    if effective.cap is None or not effective.is_hard:
        return
    # Booking adds nothing to these two: video minutes are metered when a call is completed.
    if limit not in (Limit.SERVICES_PER_VISIT, Limit.VIDEO_MINUTES):
        await tx.lock_name(f"limit on {limit}")
    used = await usage(tx, standing, limit)
    if tx.is_self_service and limit in _PROVISIONAL:
        since, _ = month_from(tx, standing.months_from)
        used += await _of_everyone(tx, _PROVISIONAL[limit], since=since)
    is_storage = limit is Limit.STORAGE_MEGABYTES
    if (await usage(tx, standing, limit, more) if is_storage else used + more) <= effective.cap:
        return
    what = limit.replace("_", " ").lower()
    problem = Problem(Code.LIMIT_EXCEEDED, f"The organization has reached its limit on {what}.")
    if tx.caller.can(Permission.CATALOG_READ):
        tiers = await platform_tiers(tx)
        has_upgrade = any(_allows_more(tier, limit, effective.cap) for tier in tiers)
        tier = f"The tier '{standing.tier_code}'"
        source = tier if effective.sources == [standing.tier_code] else f"{tier}, as amended,"
        message = f"{source} allows {effective.cap:,} {what}; {used:,} are used."
        figures = OverLimit(limit, used, effective.cap, standing.tier_code, has_upgrade)
        problem = Problem(Code.LIMIT_EXCEEDED, message, over_limit=figures)
    refuse_all([problem])


def _allows_more(tier: Tier, limit: Limit, cap: int) -> bool:
    stated = [each.cap for each in tier.limits if each.limit is limit]
    if not tier.is_published or not tier.is_public or tier.is_deprecated:
        return False
    if not stated:
        return tier.kind is TierKind.BASE
    return tier.kind is TierKind.USAGE_PACK or stated[0] is None or stated[0] > cap


def meter(tx: Transaction, limit: Limit, quantity: int = 1, *, at: datetime | None = None) -> None:
    tx.add(UsageEvent(*tx.key()._replace(created_at=at or tx.now), limit, quantity))


async def why_no_text(tx: Transaction, *, is_self_service: bool) -> str | None:
    """Unpaid self-service gets half of a hard cap, so that the other half is always the desk's."""
    standing, limit = await standing_of(tx), Limit.TEXT_MESSAGES
    effective = standing.limit(limit)
    if effective.cap is None or not effective.is_hard:
        return None
    await tx.lock_name(f"limit on {limit}")
    if await usage(tx, standing, limit) >= effective.cap:
        return f"The organization has reached its limit of {effective.cap:,} text messages a month."
    since, _ = month_from(tx, standing.months_from)
    if is_self_service:
        (used,) = await tx.fetch(SELF_SERVED_SINCE, limited=limit, since=since)
        if 2 * used >= effective.cap:
            return "Unpaid self-service has used its half of the month's limit on text messages."
    return None


def meter_text(tx: Transaction, *, is_self_service: bool) -> None:
    tx.add(UsageEvent(*tx.key(), Limit.TEXT_MESSAGES, 1, is_self_service))
