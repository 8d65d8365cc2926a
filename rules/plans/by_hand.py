"""Credits that staff move themselves."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Interval

from db.appointments import Appointment, AppointmentItem
from db.billing import Bill
from db.plans import CreditEntryKind, Enrollment, EnrollmentAllowance, EnrollmentState
from rules.access.permissions import Permission
from rules.actions import action, only
from rules.appointments.lifecycle import lock_open, require_open
from rules.appointments.repricing import reprice
from rules.inputs import About, Text
from rules.plans import credits
from rules.plans.credits import PayWith
from rules.references import AppointmentId, EnrollmentId
from rules.refusals import Code, Refusal
from rules.tiers.patients import lock_caught_up
from rules.transaction import Transaction

_Reason = Annotated[str, Text(500), About("Why. Shown only to staff.")]
_Position = Annotated[
    int | None, About("The allowance's `position`. Needed if the enrollment has several.")
]
_STAFF = only(Permission.ENROLLMENTS_MANAGE)


@action(_STAFF)
async def redeem(
    tx: Transaction,
    id: EnrollmentId,
    reason: _Reason,
    sessions: Annotated[int, Interval(ge=1, le=10_000), About("How many.")] = 1,
    allowance_position: _Position = None,
) -> Enrollment:
    """Use credits outside an appointment."""
    enrollment, chosen = await _lock(tx, id, allowance_position)
    if not credits.is_spendable(enrollment, tx.now):
        raise Refusal(Code.NO_CREDIT, "The enrollment is unpaid, inactive or expired.", "id")
    _require_left(chosen, sessions)
    credits.post(tx, chosen, CreditEntryKind.REDEEMED, sessions, reason=reason)
    return enrollment


@action(_STAFF)
async def adjust(
    tx: Transaction,
    id: EnrollmentId,
    reason: _Reason,
    sessions: Annotated[int, Interval(ge=-10_000, le=10_000), About("How many to add or remove.")],
    allowance_position: _Position = None,
) -> Enrollment:
    """Add sessions to an enrollment, or take unused ones away."""
    enrollment, chosen = await _lock(tx, id, allowance_position)
    if enrollment.state is EnrollmentState.CANCELLED:
        raise Refusal(Code.INVALID_TRANSITION, "The enrollment is cancelled.", "id")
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
    enrollment = await lock_caught_up(tx, Enrollment, id)
    allowances = await tx.having(EnrollmentAllowance, "enrollment_id", id)
    named = [each for each in allowances if position in (None, each.position)]
    if len(named) != 1:
        message = f"The enrollment has {len(allowances)} allowances. Name one by its position."
        raise Refusal(Code.INVALID, message, "allowance_position")
    return enrollment, named[0]


def _require_left(allowance: EnrollmentAllowance, sessions: int) -> None:
    if allowance.remaining is not None and allowance.remaining < sessions:
        raise Refusal(Code.NO_CREDIT, f"Only {allowance.remaining} are left.", "sessions")


@action(only(Permission.APPOINTMENTS_BOOK))
async def move_onto_plan(
    tx: Transaction,
    id: AppointmentId,
    enrollment_id: Annotated[EnrollmentId | None, About("Without one, as when booking.")] = None,
) -> Appointment:
    """Pay as many of an unpaid visit's items by credit as can be, and take them off its bill."""
    visit = require_open(await lock_caught_up(tx, Appointment, id))
    bill = await tx.get(Bill, visit.bill_id) if visit.bill_id else None
    if bill and (bill.paid or not bill.balance):
        raise Refusal(Code.INVALID, "The visit's bill is settled, or has been paid in part.", "id")
    before = await tx.having(AppointmentItem, "appointment_id", id, order="position")
    billed = [item for item in before if item.price and not item.enrollment_id]
    named, paths = [enrollment_id] * len(billed), [()] * len(billed)
    covered = await credits.reserve(
        tx, billed, named, visit.mode, PayWith.CREDIT_IF_AVAILABLE, paths
    )
    if covered == billed:
        raise Refusal(Code.NO_CREDIT, "No paid, valid credit covers an item that is billed.", "id")
    after = {item.id: item for item in before}
    after |= {old.id: tx.save(old, new) for old, new in zip(billed, covered, strict=True)}
    visit = tx.update(visit, updated_by=tx.caller.actor)
    return await reprice(tx, visit, before, list(after.values()), [])


@action(only(Permission.APPOINTMENTS_BOOK))
async def move_off_plan(tx: Transaction, id: AppointmentId) -> Appointment:
    """Return a visit's credits, and bill those items instead."""
    visit = await lock_open(tx, id)
    before = await tx.having(AppointmentItem, "appointment_id", id, order="position")
    covered = [item for item in before if item.enrollment_id]
    if not covered:
        raise Refusal(Code.INVALID, "No item of the visit is paid by credit.", "id")
    await credits.settle(tx, covered, CreditEntryKind.RETURNED)
    billed = [tx.update(item, enrollment_id=None, reservation_id=None) for item in covered]
    after = [replace(item, enrollment_id=None) for item in before]
    return await reprice(tx, tx.update(visit, updated_by=tx.caller.actor), before, after, billed)
