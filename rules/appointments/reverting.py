"""Taking back a visit's last change of status, with all that it set off."""

from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Any

from db.tables.offering.scheduling import VisitMode
from db.tables.sales.tiers import Limit
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus
from db.tables.visits.busy_time import BusyTime
from db.tables.visits.classes import ClassSession
from rules.appointments import booking, paying, repricing, rescheduling
from rules.appointments.lifecycle import is_unsecured, require_whole
from rules.billing import corrections
from rules.core.actions import Access, action
from rules.core.callers.caller import Caller
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, StaffReason
from rules.core.references import AppointmentId
from rules.core.refusals import Code, Refusal, refuse_all
from rules.core.transaction import Transaction
from rules.notifications.visit_news import Notify, tell_or_not
from rules.people.patients import require_unerased
from rules.placing import busy_time
from rules.placing.legs import locked_as_they_are
from rules.placing.placement import TimeTaken, Visit, place
from rules.plans import credits, retaking
from rules.plans.credits import PayWith
from rules.platform.limits import meter

Status = AppointmentStatus

_GONE = "Another visit, a hold or a waitlist's offer has its time now. Move or end that first."
# What each step had written.
_CLEARED: dict[Status, dict[str, Any]] = {
    Status.CONFIRMED: {"confirmed_at": None, "is_confirmed_by_hand": False},
    Status.IN_PROGRESS: {"started_at": None},
    Status.COMPLETED: dict.fromkeys(["completed_at", "completion_notes", "folded_notes"]),
    Status.CANCELLED: {
        **dict.fromkeys(["cancelled_at", "cancellation_reason", "fee_line_id"]),
        "is_called_off": False,
    },
    Status.NO_SHOW: dict.fromkeys(["no_show_at", "no_show_reason", "fee_line_id"]),
}


def status_before(visit: Appointment) -> Status | None:
    """None if it was booked as it is, or if its payment is what confirms it."""
    match visit.status:
        case Status.PENDING:
            return None
        case Status.CONFIRMED:
            return Status.PENDING if visit.is_confirmed_by_hand and is_unsecured(visit) else None
        case Status.COMPLETED if visit.started_at:
            return Status.IN_PROGRESS
        case _:
            return Status.CONFIRMED if visit.confirmed_at else Status.PENDING


def _needed(visit: Appointment) -> Permission:
    is_cancelled = visit.status is Status.CANCELLED
    return Permission.APPOINTMENTS_CANCEL if is_cancelled else Permission.APPOINTMENTS_PROGRESS


def reverts_to(visit: Appointment, caller: Caller) -> Status | None:
    return status_before(visit) if caller.can(_needed(visit)) else None


@action(Access((Permission.APPOINTMENTS_PROGRESS, Permission.APPOINTMENTS_CANCEL)))
async def revert(
    tx: Transaction,
    id: AppointmentId,
    reason: StaffReason,
    pay_with: Annotated[
        PayWith | None, About("For an item whose own credit has gone since.")
    ] = None,
    notify: Notify = True,
) -> Appointment:
    """Take back the last change of status, with its credits, fee, no-show count, time and
    reminders. It needs the permission that made the change. Repeating it goes further back."""
    await tx.hold_catalog()
    patient, ended = await tx.lock_with_patient(Appointment, id, "id")
    tx.caller.require(_needed(ended), "id")
    require_unerased(patient, "id")
    if (status := status_before(ended)) is None:
        raise Refusal(Code.INVALID_TRANSITION, _why_not(ended), "id")
    tell_or_not(tx, id, notify)
    visit = ended if ended.takes_time else await _take_time_again(tx, ended)
    visit = tx.update(visit, status=status, updated_by=tx.caller.actor, **_CLEARED[ended.status])
    if ended.status is Status.COMPLETED:
        _unmeter(tx, ended)
    elif ended.status is Status.NO_SHOW:
        await _uncount_no_show(tx, ended)
    elif ended.status is Status.CANCELLED:
        tx.publish("billing.appointment.booked", visit)
    if status is Status.PENDING:
        visit = booking.await_payment(tx, visit, ended.lifted_pay_by)
    if ended.status in (Status.CONFIRMED, Status.IN_PROGRESS):
        return visit
    if ended.bill_id and not ended.takes_time:
        await corrections.reopen(tx, ended.bill_id, ended.fee_line_id, reason)
    items, has_changed = await _with_credits_again(tx, visit, reason, pay_with)
    return (
        await repricing.reprice(tx, visit, items) if has_changed or not ended.takes_time else visit
    )


def _why_not(visit: Appointment) -> str:
    if visit.status is Status.CONFIRMED and (
        visit.is_confirmed_by_bill or visit.is_confirmed_by_hand
    ):
        return (
            "The visit is confirmed because it, or its deposit, is paid. Void its payment instead."
        )
    return f"The visit has been {visit.status} since it was booked. Cancel it instead."


async def _take_time_again(tx: Transaction, visit: Appointment) -> Appointment:
    """Hours and notice do not apply, as they would not have had it stayed."""
    await require_whole(tx, visit)
    items = await repricing.items_of(tx, visit)
    session = await tx.get(ClassSession, visit.class_session_id) if visit.class_session_id else None
    if session and session.cancelled_at and not visit.is_called_off:
        raise Refusal(Code.SLOT_TAKEN, "The class has been called off since.", "id")
    legs = await locked_as_they_are(tx, [_in(session, items[0])] if session else items)
    if session:
        legs = [replace(legs[0], preferred_place_ids=(session.id,))]
    back = Visit(visit.patient_id, legs, visit.mode, on_grid=False, comes_back=True, cause=("id",))
    try:
        placed = await place(tx, back)
    except Refusal as refusal:
        refuse_all(
            [replace(p, message=_GONE) if isinstance(p, TimeTaken) else p for p in refusal.problems]
        )
    visit = await rescheduling.put(tx, visit, items, placed, "It went with its class.")
    if session and session.cancelled_at:
        # Its other seats are free again.
        busy_time.tell_waitlist(tx, await tx.having(BusyTime, "appointment_id", visit.id))
    return visit


def _in(session: ClassSession, seat: AppointmentItem) -> AppointmentItem:
    """The class may have moved, or got another teacher, without it."""
    if (seat.starts_at, seat.specialist_id) == (session.starts_at, session.specialist_id):
        return seat
    return replace(
        seat,
        starts_at=session.starts_at,
        ends_at=session.starts_at + (seat.ends_at - seat.starts_at),
        specialist_id=session.specialist_id,
    )


async def _with_credits_again(
    tx: Transaction, visit: Appointment, reason: str, pay_with: PayWith | None
) -> tuple[list[AppointmentItem], bool]:
    """Also says whether any item is now paid in another way."""
    old = await repricing.items_of(tx, visit)
    items, lost = await retaking.retake(tx, old, reason)
    if lost and pay_with is None:
        message = (
            f"The credit for '{items[lost[0]].service_name}' has been spent or has ended since. "
            "Say in `payWith` how to pay for it."
        )
        raise Refusal(Code.NO_CREDIT, message, "pay_with")
    unpaid, unnamed = [items[n] for n in lost], [None] * len(lost)
    paid = await credits.reserve(tx, unpaid, unnamed, visit.mode, pay_with, [()] * len(lost))
    for n, item in zip(lost, paid, strict=True):
        items[n] = item
    if lost:
        await paying.announce_membership(tx, visit, old, items)
    return [tx.save(*pair) for pair in zip(old, items, strict=True)], bool(lost)


def _unmeter(tx: Transaction, visit: Appointment) -> None:
    """In the month that counted it. Imported history was never counted."""
    at = visit.completed_at
    if visit.mode is VisitMode.VIDEO_CALL and at and at >= visit.created_at:
        minutes = (visit.ends_at - visit.starts_at) // timedelta(minutes=1)
        meter(tx, Limit.VIDEO_MINUTES, -minutes, at=at)


async def _uncount_no_show(tx: Transaction, visit: Appointment) -> None:
    """The count may have been reset since. It holds only the latest no-shows."""
    assert tx.patient and visit.no_show_at
    theirs = await tx.having(Appointment, "patient_id", visit.patient_id)
    marked = visit.no_show_at, visit.starts_at
    later = sum((v.no_show_at, v.starts_at) > marked for v in theirs if v.no_show_at)
    if later < tx.patient.no_show_count:
        tx.update(tx.patient, no_show_count=tx.patient.no_show_count - 1)
