"""Treatment plans, assignments, progress and access."""

from typing import Annotated, Any, NamedTuple

from annotated_types import MaxLen

from db.tables.visits.treatment import TreatmentAssignment, TreatmentAssignmentStatus, TreatmentPlan
from loaders.pages import BY_NAME, NEWEST_FIRST, AnyOf, Filter, Listing, archived, equals
from rules.core.transaction import Transaction
from rules.treatment.assignments import with_access


class TreatmentPlanFilter(Filter):
    """Which treatment plans to list."""

    is_in_library: Annotated[bool | None, equals(TreatmentPlan.c.is_in_library)] = None
    """Whether they are in the library."""
    is_archived: Annotated[bool, archived(TreatmentPlan)] = False
    """Whether to list the archived ones instead."""


class TreatmentAssignmentFilter(Filter):
    """Which assignments to list."""

    statuses: Annotated[
        list[TreatmentAssignmentStatus] | None, MaxLen(20), AnyOf(TreatmentAssignment.c.status)
    ] = None
    """Any of these statuses."""


TREATMENT_PLANS = Listing(TreatmentPlan, BY_NAME, TreatmentPlanFilter)
ASSIGNMENTS = Listing(TreatmentAssignment, NEWEST_FIRST, TreatmentAssignmentFilter)


class Access(NamedTuple):
    telerehab: bool
    library: bool


async def access(tx: Transaction, keys: list[Any]) -> list[Access]:
    live = await with_access(tx, *keys)
    telerehab = {each.patient_id for each in live if each.telerehab_access}
    library = {each.patient_id for each in live if each.library_access}
    return [Access(key in telerehab, key in library) for key in keys]


class Progress(NamedTuple):
    assignments_used: int
    exercise_sessions_completed: int


async def progress(tx: Transaction, keys: list[Any]) -> list[Progress]:
    found = dict.fromkeys(keys, Progress(0, 0))
    for each in await tx.having(TreatmentAssignment, "enrollment_id", *keys):
        used, done = found[each.enrollment_id]
        found[each.enrollment_id] = Progress(
            used + (not each.is_taken_back), done + each.sessions_completed
        )
    return [found[key] for key in keys]
