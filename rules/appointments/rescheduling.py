"""Moving a visit. It keeps its items, specialists, prices and credits."""

from datetime import datetime
from typing import Annotated

from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentMove
from rules.appointments import policy
from rules.appointments.lifecycle import (
    has_begun,
    is_open,
    lock_open,
    require_not_begun,
)
from rules.core.actions import action, patient_or
from rules.core.callers.caller import Caller
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Minute, Text
from rules.core.records.archiving import require_active
from rules.core.references import AppointmentId
from rules.core.refusals import Code, Refusal
from rules.core.time.wall_clock import local_date
from rules.core.transaction import Transaction
from rules.placing import busy_time, holds
from rules.placing.legs import locked_legs, moved
from rules.placing.placement import Visit, place
from rules.plans import credits


@action(patient_or(Permission.APPOINTMENTS_BOOK))
async def reschedule(
    tx: Transaction,
    id: AppointmentId,
    starts_at: Annotated[Minute, About("The new start.")],
    reason: Annotated[str | None, Text(500), About("Why. The patient sees this.")] = None,
    override: Annotated[bool, About("As in `appointmentBook`.")] = False,
    hold: Annotated[holds.Secret, About("As in `appointmentBook`.")] = None,
) -> Appointment:
    """Move a visit, under the same scheduling rules as booking. Its own time is no obstacle."""
    if override:
        tx.caller.require(Permission.APPOINTMENTS_OVERRIDE, "override")
    await tx.hold_catalog()
    appointment = await lock_open(tx, id)
    require_not_begun(tx, appointment, unless=Permission.APPOINTMENTS_BOOK)
    require_active(await tx.get(Patient, appointment.patient_id), "id")
    if starts_at == appointment.starts_at:
        return appointment
    on_grid = not tx.caller.can(Permission.APPOINTMENTS_BOOK)
    if on_grid and policy.is_past_cut_off(tx.organization, appointment, tx.now):
        message = "It is too close to the visit to move it. Please ask the front desk."
        raise Refusal(Code.FORBIDDEN, message, "id")

    items = await tx.having(AppointmentItem, "appointment_id", id, order="position")
    legs, problems = await locked_legs(tx, items, starts_at, [("id",)] * len(items))
    await holds.redeem(tx, hold, legs)
    visit = Visit(appointment.patient_id, legs, appointment.mode, on_grid, override, moving_id=id)
    placed = await place(tx, visit, problems)
    items = [tx.save(item, moved(item, to)) for item, to in zip(items, placed, strict=True)]
    await credits.require_still_valid(tx, items)

    await busy_time.release(tx, appointment, to_take=placed)
    tx.add(
        AppointmentMove(
            *tx.key(),
            appointment_id=id,
            patient_id=appointment.patient_id,
            from_starts_at=appointment.starts_at,
            to_starts_at=starts_at,
            reason=reason,
            moved_by=tx.caller.actor,
        )
    )
    tx.publish("appointment.rescheduled", appointment)
    return tx.update(
        appointment,
        starts_at=starts_at,
        ends_at=items[-1].ends_at,
        local_date=local_date(legs[0].offer.zone, starts_at),
        original_starts_at=appointment.original_starts_at or appointment.starts_at,
        updated_by=tx.caller.actor,
    )


def can_reschedule(appointment: Appointment, caller: Caller, now: datetime) -> bool:
    """Whether the caller may move it now, given a free time."""
    if not (is_open(appointment) and reschedule.access.allows(caller) and caller.organization):
        return False
    is_late = policy.is_past_cut_off(caller.organization, appointment, now)
    return caller.can(Permission.APPOINTMENTS_BOOK) or not (is_late or has_begun(appointment, now))
