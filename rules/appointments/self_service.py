"""How much a patient can book for themselves without paying, and when it starts to count."""

from collections.abc import Sequence
from datetime import timedelta
from uuid import UUID

from db.tables.sales.tiers import Limit
from db.tables.tenants.people import Patient
from db.tables.visits.appointment_queries import SELF_BOOKINGS, SelfBookings
from db.tables.visits.appointments import (
    Appointment,
    AppointmentItem,
    AppointmentMove,
    AppointmentStatus,
)
from rules.billing.bills import BillChanged
from rules.core.callers.permissions import Permission
from rules.core.records.tallies import Count
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.placing.holds import require_short
from rules.platform.limits import meter


def require_reliable(tx: Transaction, patient: Patient) -> None:
    limit = tx.organization.no_show_limit
    if limit and patient.no_show_count >= limit:
        may_know = tx.caller.patient_id or tx.caller.can(Permission.STAFF_NOTES_READ)
        why = "Too many visits were missed." if may_know else "This patient cannot book online."
        raise Refusal(Code.LIMIT_EXCEEDED, f"{why} Please book through the front desk.")


async def _bookings_of(tx: Transaction, patient_id: UUID) -> SelfBookings:
    since = tx.now - timedelta(days=1)
    return (await tx.fetch(SELF_BOOKINGS, patient_id=patient_id, now=tx.now, since=since))[0]


async def require_room(tx: Transaction, patient: Patient) -> None:
    require_reliable(tx, patient)
    bounds, so_far = tx.runtime.bounds, await _bookings_of(tx, patient.id)
    if so_far.pending >= (most := bounds.max_pending_bookings):
        message = (
            f"A patient can have {most} bookings pending, and each visit of a series is one. "
            "Pay for or cancel one first, book fewer, or ask the front desk."
        )
        raise Refusal(Code.LIMIT_EXCEEDED, message)
    if so_far.booked_since >= (most := bounds.max_bookings_per_day):
        message = (
            f"A patient can make {most} bookings in 24 hours, and each visit of a series is one. "
            "Try again later, book fewer, or ask the front desk."
        )
        raise Refusal(Code.LIMIT_EXCEEDED, message)


async def require_minutes(
    tx: Transaction, visit: Appointment, items: Sequence[AppointmentItem]
) -> None:
    """Once it is added, since that decides how it is paid."""
    is_pending = visit.status is AppointmentStatus.PENDING
    if not is_pending and takes_counted_credits(items):
        return
    so_far = await _bookings_of(tx, visit.patient_id)
    taken = so_far.pending_minutes - _minutes(visit) if is_pending else 0
    most = tx.runtime.bounds.max_unpaid_minutes
    require_short(most, taken, _minutes(visit), len(items), "Unpaid visits")
    if not is_pending:
        _require_free(tx, so_far, visit, items)


async def require_free_minutes(
    tx: Transaction, visit: Appointment, items: Sequence[AppointmentItem]
) -> None:
    """For a billed visit of the patient's own that is about to cost them nothing."""
    _require_free(tx, await _bookings_of(tx, visit.patient_id), visit, items)


def _require_free(
    tx: Transaction, so_far: SelfBookings, visit: Appointment, items: Sequence[AppointmentItem]
) -> None:
    is_among_them = visit.status is AppointmentStatus.CONFIRMED
    others = so_far.free_minutes - _minutes(visit) * is_among_them
    most, what = tx.runtime.bounds.max_free_minutes, "Visits ahead that cost nothing"
    require_short(most, others, _minutes(visit), len(items), what)


def takes_counted_credits(items: Sequence[AppointmentItem]) -> bool:
    return all(item.enrollment_id and not item.credit_is_unlimited for item in items)


def _minutes(visit: Appointment) -> int:
    return (visit.ends_at - visit.starts_at) // timedelta(minutes=1)


async def count_move(tx: Transaction, visit: Appointment) -> None:
    """Under the patient's lock. Moving a series is one move."""
    if not any(isinstance(change.row, AppointmentMove) for change in tx.changes.values()):
        most = tx.runtime.bounds.max_moves_per_day
        message = f"A patient can move visits {most} times in 24 hours. Please ask the front desk."
        await Count("moves", visit.patient_id).spend(tx, most, message)


def vouch_for(tx: Transaction, visit: Appointment) -> Appointment:
    """From now on the visit, and its patient, count against the organization's tier."""
    meter(tx, Limit.APPOINTMENTS)
    assert tx.patient
    tx.update(tx.patient, is_provisional=False)
    return tx.update(visit, is_provisional=False)


async def on_bill_changed(tx: Transaction, changed: BillChanged) -> None:
    if changed.bill.paid > 0 and tx.patient:
        tx.update(tx.patient, is_provisional=False)
