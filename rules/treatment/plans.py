"""Treatment plans: exercises to do at home, some number of times."""

from typing import Annotated

from annotated_types import Interval, Len

from db.tables.visits.treatment import Exercise, TreatmentPlan
from rules.core import text
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import Description, Draft, Edit, Name, WebAddress
from rules.core.records.archiving import archive_and_restore
from rules.core.references import TreatmentPlanId
from rules.core.transaction import Transaction


class ExerciseInput(Draft):
    """One exercise."""

    name: Name
    """What it is called."""
    instructions: Description = None
    """How to do it, and how often."""
    video_url: WebAddress = None
    """The address of a video of it."""


class TreatmentPlanCreate(Draft):
    """Exercises to assign to patients."""

    name: Name
    """What patients see it called."""
    exercises: Annotated[list[ExerciseInput], Len(1, 100)]
    """What one session holds, in order."""
    sessions: Annotated[int, Interval(ge=1, le=1000)]
    """How many sessions complete it."""
    description: Description = None
    """What it is for."""
    is_in_library: bool = False
    """Whether patients with library access can see it and assign it to themselves."""


@action(only(Permission.TREATMENTS_MANAGE))
async def create(tx: Transaction, input: TreatmentPlanCreate) -> TreatmentPlan:
    """Add a treatment plan."""
    return _save(tx, None, input)


@action(only(Permission.TREATMENTS_MANAGE))
async def update(
    tx: Transaction, id: TreatmentPlanId, input: Edit[TreatmentPlanCreate]
) -> TreatmentPlan:
    """Edit a treatment plan. Its assignments stay as they are."""
    plan = await tx.lock(TreatmentPlan, id, "id")
    return _save(tx, plan, input.over(plan))


def _save(tx: Transaction, old: TreatmentPlan | None, draft: TreatmentPlanCreate) -> TreatmentPlan:
    plan = TreatmentPlan(
        *tx.key(),
        folded_name=text.fold(draft.name),
        exercises=[Exercise(**dict(each)) for each in draft.exercises],
        archived_at=old.archived_at if old else None,
        **draft.model_dump(exclude={"exercises"}),
    )
    return tx.save(old, plan)


archive, restore = archive_and_restore(
    TreatmentPlan, Permission.TREATMENTS_MANAGE, in_catalog=False
)
