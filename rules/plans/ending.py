"""Ending an enrollment, and what that does to the visits that are booked on it."""

from dataclasses import dataclass
from datetime import datetime

from db.tables.sales.plans import (
    CreditEntryKind,
    Enrollment,
    EnrollmentAllowance,
    EnrollmentState,
)
from db.tables.visits.treatment import TreatmentAssignment, TreatmentAssignmentStatus
from rules.billing import bills
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.references import EnrollmentId
from rules.core.refusals import Code, Refusal
from rules.core.signals import Signal
from rules.core.transaction import Transaction
from rules.orders import product_orders
from rules.plans import credits


@action(only(Permission.ENROLLMENTS_MANAGE))
async def cancel(tx: Transaction, id: EnrollmentId) -> Enrollment:
    """End an enrollment. An unpaid bill is voided; what was paid in full stays until refunded."""
    _, enrollment = await tx.lock_with_patient(Enrollment, id, "id")
    if enrollment.state is EnrollmentState.CANCELLED:
        raise Refusal(Code.INVALID_TRANSITION, "The enrollment is already cancelled.", "id")
    if not enrollment.is_paid:
        await void_bill_unless_used(tx, enrollment)
    return await end(tx, enrollment)


async def void_bill_unless_used(tx: Transaction, enrollment: Enrollment) -> None:
    """Sessions can have been used on a payment that was then voided. They are not for free."""
    allowances = await tx.having(EnrollmentAllowance, "enrollment_id", enrollment.id)
    if enrollment.bill_id and not any(each.completed or each.forfeited for each in allowances):
        await bills.void(tx, enrollment.bill_id)


async def end(tx: Transaction, enrollment: Enrollment) -> Enrollment:
    """Its credits, access and pending products end. Visits still booked on it are billed."""
    await withdraw(tx, [enrollment])
    for allowance in await tx.having(EnrollmentAllowance, "enrollment_id", enrollment.id):
        if allowance.remaining:
            credits.post(tx, allowance, CreditEntryKind.REVOKED, allowance.remaining)
    for assignment in await tx.having(TreatmentAssignment, "enrollment_id", enrollment.id):
        if assignment.status is TreatmentAssignmentStatus.ACTIVE:
            tx.update(assignment, status=TreatmentAssignmentStatus.CANCELLED)
    await product_orders.cancel_bundled(tx, enrollment)
    tx.publish("enrollment.cancelled", enrollment)
    return tx.update(
        enrollment, state=EnrollmentState.CANCELLED, cancelled_at=tx.now, next_expiry_at=None
    )


@dataclass(frozen=True)
class CreditsWithdrawn(Signal):
    """These enrollments pay for no open visit any more, or for none that starts from `after`."""

    enrollments: list[Enrollment]
    after: datetime | None = None
    # They should never have existed: completed visits too are paid as they would have been.
    were_a_mistake: bool = False


@dataclass(frozen=True)
class CreditsRestored(Signal):
    """These enrollments are back, and so are the visits that were billed when they ended."""

    enrollments: list[Enrollment]


async def withdraw(tx: Transaction, ended: list[Enrollment], after: datetime | None = None) -> None:
    for enrollment in ended:
        if after and enrollment.covers_visits_until is None:
            tx.update(enrollment, covers_visits_until=after)
    await tx.signal(CreditsWithdrawn(ended, after))
