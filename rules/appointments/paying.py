"""Moving a visit's items between credits and its bill."""

from dataclasses import replace
from typing import Annotated

from db.tables.sales.billing import Bill
from db.tables.sales.plans import CreditEntryKind
from db.tables.visits.appointments import Appointment, AppointmentItem
from rules.appointments.lifecycle import is_open, lock_open, require_open
from rules.appointments.repricing import reprice
from rules.billing import bills
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About
from rules.core.records.patient_lock import lock_caught_up
from rules.core.references import AppointmentId, EnrollmentId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.plans import credits
from rules.plans.credits import PayWith
from rules.plans.enrollments import CreditsWithdrawn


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


async def bill_visits(tx: Transaction, withdrawn: CreditsWithdrawn) -> None:
    """The open visits that are booked on these return their credits, and are billed instead."""
    ended, after = withdrawn.enrollments, withdrawn.after
    items = await tx.having(
        AppointmentItem, "enrollment_id", *(e.id for e in ended), order="position"
    )
    visits = await tx.having(Appointment, "id", *{item.appointment_id for item in items})
    open_visits = {
        visit.id: visit
        for visit in visits
        if is_open(visit) and (after is None or visit.starts_at >= after)
    }
    booked = [item for item in items if item.appointment_id in open_visits]
    await credits.settle(tx, booked, CreditEntryKind.RETURNED)
    found = await tx.having(Bill, "id", *(visit.bill_id for visit in open_visits.values()))
    existing = {bill.id: bill for bill in found}
    for visit in open_visits.values():
        uncovered = [
            tx.update(item, enrollment_id=None, reservation_id=None)
            for item in booked
            if item.appointment_id == visit.id
        ]
        if bill := bills.charge_items(
            tx, existing[visit.bill_id] if visit.bill_id else None, uncovered
        ):
            tx.update(visit, bill_id=bill.id, payment_status=bill.status)
