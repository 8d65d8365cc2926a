"""Moving the end of an enrollment."""

from datetime import datetime
from enum import auto
from typing import Annotated

from db.rows import Choice
from db.tables.sales.plans import BillingModel, Enrollment, EnrollmentState
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Instant, StaffReason
from rules.core.references import EnrollmentId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.plans import enrollments


class EnrollmentClock(Choice):
    """One of the two things that an enrollment gives for a time."""

    SESSIONS = auto()
    """Its `sessionsExpireAt`."""
    ACCESS = auto()
    """Its `accessExpiresAt`."""


_COLUMNS = {
    EnrollmentClock.SESSIONS: "sessions_expire_at",
    EnrollmentClock.ACCESS: "access_expires_at",
}
_CLOCKS = {
    BillingModel.SESSION_BASED: [EnrollmentClock.SESSIONS],
    BillingModel.TIME_BASED: [EnrollmentClock.ACCESS],
    BillingModel.HYBRID: list(EnrollmentClock),
}
_AHEAD = AppointmentStatus.PENDING, AppointmentStatus.CONFIRMED, AppointmentStatus.IN_PROGRESS


@action(only(Permission.ENROLLMENTS_MANAGE))
async def extend(
    tx: Transaction,
    id: EnrollmentId,
    expires_at: Annotated[Instant, About("The new end.")],
    reason: StaffReason,
    clock: Annotated[EnrollmentClock | None, About("For a hybrid plan, only this one.")] = None,
    shorten: Annotated[bool, About("Allow an earlier end, as to take an extension back.")] = False,
) -> Enrollment:
    """Let an enrollment's sessions and access last longer, also after they have expired."""
    _, enrollment = await tx.lock_with_patient(Enrollment, id, "id")
    _require_own_clocks(enrollment, clock)
    columns = [_COLUMNS[each] for each in ([clock] if clock else _CLOCKS[enrollment.billing_model])]
    if not shorten:
        if expires_at <= tx.now:
            raise Refusal(Code.IN_THE_PAST, "That end has already passed.", "expires_at")
        ends = {column: getattr(enrollment, column) for column in columns}
        columns = [column for column, end in ends.items() if end and end <= expires_at]
    if not columns:
        message = "The enrollment already lasts longer. To end it sooner, pass `shorten`."
        raise Refusal(Code.INVALID, message, "expires_at")
    if shorten and "sessions_expire_at" in columns:
        await _require_no_visit_from(tx, enrollment, expires_at)
    return enrollments.run_until(tx, enrollment, **dict.fromkeys(columns, expires_at))


def _require_own_clocks(enrollment: Enrollment, clock: EnrollmentClock | None) -> None:
    if enrollment.tier_id:
        message = (
            "A subscription's grant ends with its period. Add sessions to the current one instead."
        )
        raise Refusal(Code.INVALID, message, "id")
    if enrollment.state is not EnrollmentState.ACTIVE:
        raise Refusal(Code.INVALID_TRANSITION, f"The enrollment is {enrollment.state}.", "id")
    if clock and clock not in _CLOCKS[enrollment.billing_model]:
        raise Refusal(
            Code.INVALID, f"A {enrollment.billing_model} plan has no such clock.", "clock"
        )


async def _require_no_visit_from(tx: Transaction, enrollment: Enrollment, end: datetime) -> None:
    items = await tx.having(AppointmentItem, "enrollment_id", enrollment.id)
    later = {item.appointment_id for item in items if item.starts_at >= end}
    for visit in await tx.having(Appointment, "id", *later):
        if visit.status in _AHEAD:
            message = f"The visit {visit.reference} is booked on it after that. Move it off first."
            raise Refusal(Code.INVALID, message, "expires_at")
