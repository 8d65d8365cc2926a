"""Credits that staff move themselves."""

from typing import Annotated

from annotated_types import Interval

from db.tables.sales.plans import (
    CreditEntry,
    CreditEntryKind,
    Enrollment,
    EnrollmentAllowance,
    EnrollmentState,
)
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, StaffReason
from rules.core.references import EnrollmentId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.plans import credits
from rules.plans.standing import is_spendable

_Position = Annotated[
    int | None, About("The allowance's `position`. Needed if the enrollment has several.")
]
_STAFF = only(Permission.ENROLLMENTS_MANAGE)


@action(_STAFF)
async def redeem(
    tx: Transaction,
    id: EnrollmentId,
    reason: StaffReason,
    sessions: Annotated[int, Interval(ge=1, le=10_000), About("How many.")] = 1,
    allowance_position: _Position = None,
) -> Enrollment:
    """Use credits outside an appointment."""
    enrollment, chosen = await _lock(tx, id, allowance_position)
    if not is_spendable(enrollment, tx.now):
        raise Refusal(Code.NO_CREDIT, "The enrollment is unpaid, inactive or expired.", "id")
    _require_left(chosen, sessions)
    credits.post(tx, chosen, CreditEntryKind.REDEEMED, sessions, reason=reason)
    return enrollment


@action(_STAFF)
async def unredeem(
    tx: Transaction,
    id: EnrollmentId,
    reason: StaffReason,
    sessions: Annotated[int, Interval(ge=1, le=10_000), About("How many.")] = 1,
    allowance_position: _Position = None,
) -> Enrollment:
    """Take back credits that were redeemed by mistake. They no longer count as used."""
    enrollment, chosen = await _lock(tx, id, allowance_position)
    _require_not_cancelled(enrollment)
    signs = {CreditEntryKind.REDEEMED: 1, CreditEntryKind.UNREDEEMED: -1}
    entries = await tx.having(CreditEntry, "enrollment_id", id)
    redeemed = sum(
        signs.get(e.kind, 0) * e.sessions for e in entries if e.allowance_id == chosen.id
    )
    if sessions > redeemed:
        raise Refusal(Code.INVALID, f"Only {redeemed} have been redeemed.", "sessions")
    credits.post(tx, chosen, CreditEntryKind.UNREDEEMED, sessions, reason=reason)
    return enrollment


def _require_not_cancelled(enrollment: Enrollment) -> None:
    if enrollment.state is EnrollmentState.CANCELLED:
        raise Refusal(Code.INVALID_TRANSITION, "The enrollment is cancelled.", "id")


@action(_STAFF)
async def adjust(
    tx: Transaction,
    id: EnrollmentId,
    reason: StaffReason,
    sessions: Annotated[int, Interval(ge=-10_000, le=10_000), About("How many to add or remove.")],
    allowance_position: _Position = None,
) -> Enrollment:
    """Add sessions to an enrollment, or take unused ones away."""
    enrollment, chosen = await _lock(tx, id, allowance_position)
    _require_not_cancelled(enrollment)
    if chosen.total is None or not sessions:
        message = "Only a counted allowance can be adjusted, and not by zero."
        raise Refusal(Code.INVALID, message, "sessions")
    _require_left(chosen, -sessions)
    kind = CreditEntryKind.ADDED if sessions > 0 else CreditEntryKind.REMOVED
    credits.post(tx, chosen, kind, abs(sessions), reason=reason)
    return enrollment


async def _lock(
    tx: Transaction, id: EnrollmentId, position: int | None
) -> tuple[Enrollment, EnrollmentAllowance]:
    _, enrollment = await tx.lock_with_patient(Enrollment, id, "id")
    allowances = await tx.having(EnrollmentAllowance, "enrollment_id", id)
    named = [each for each in allowances if position in (None, each.position)]
    if len(named) != 1:
        message = f"The enrollment has {len(allowances)} allowances. Name one by its position."
        raise Refusal(Code.INVALID, message, "allowance_position")
    return enrollment, named[0]


def _require_left(allowance: EnrollmentAllowance, sessions: int) -> None:
    if allowance.remaining is not None and allowance.remaining < sessions:
        raise Refusal(Code.NO_CREDIT, f"Only {allowance.remaining} are left.", "sessions")
