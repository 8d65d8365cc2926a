"""Lists of plans and enrollments, and where enrollments stand."""

from typing import Annotated, Any

from db.plans import STANDINGS, CreditEntry, Enrollment, ServicePlan
from loaders.pages import BY_NAME, NEWEST_FIRST, OLDEST_FIRST, Filter, Listing, archived
from rules.plans.standing import Standing
from rules.transaction import Transaction


class ServicePlanFilter(Filter):
    """Which plans to list."""

    is_archived: Annotated[bool, archived(ServicePlan)] = False
    """Whether to list the archived ones instead."""


SERVICE_PLANS = Listing(ServicePlan, BY_NAME, ServicePlanFilter)
ENROLLMENTS = Listing(Enrollment, NEWEST_FIRST)
LEDGER = Listing(CreditEntry, OLDEST_FIRST).under("enrollment_id")


async def standings(tx: Transaction, keys: list[Any]) -> list[Standing]:
    found: dict[Any, Standing] = {}
    for enrollment, allowance in await tx.fetch(STANDINGS, keys=keys):
        standing = found.setdefault(enrollment.id, Standing(enrollment, [], tx.now))
        if allowance:
            standing.allowances.append(allowance)
    return [found[key] for key in keys]
