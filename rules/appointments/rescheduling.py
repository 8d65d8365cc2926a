"""Moving a visit. It keeps its items, specialists, prices and credits."""

from typing import Annotated

from db.appointments import Appointment, AppointmentItem, AppointmentMove
from db.people import Patient
from db.scheduling import LOCK_SPECIALISTS
from rules.access.permissions import Permission
from rules.actions import action, patient_or
from rules.appointments import busy_time
from rules.appointments.booking import nobody_to_serve
from rules.appointments.lifecycle import lock_open, require_not_begun
from rules.appointments.placement import Leg, Visit, place
from rules.archiving import require_active
from rules.inputs import About, Minute, Text
from rules.plans import credits
from rules.references import AppointmentId
from rules.refusals import Problem
from rules.scheduling.offers import load_offers
from rules.scheduling.wall_clock import local_date
from rules.transaction import Transaction


@action(patient_or(Permission.APPOINTMENTS_BOOK))
async def reschedule(
    tx: Transaction,
    id: AppointmentId,
    starts_at: Annotated[Minute, About("The new start.")],
    reason: Annotated[str | None, Text(500), About("Why. The patient sees this.")] = None,
    override: Annotated[bool, About("As in `appointmentBook`.")] = False,
) -> Appointment:
    """Move a visit, under the same scheduling rules as booking. Its own time is no obstacle."""
    if override:
        tx.caller.require(Permission.APPOINTMENTS_OVERRIDE, "override")
    await tx.hold_catalog()
    appointment = await lock_open(tx, id)
    require_not_begun(tx, appointment, unless=Permission.APPOINTMENTS_BOOK)
    require_active(await tx.get(Patient, appointment.patient_id), "id")
    shift = starts_at - appointment.starts_at
    if not shift:
        return appointment

    items = [
        tx.update(item, starts_at=item.starts_at + shift, ends_at=item.ends_at + shift)
        for item in await tx.having(AppointmentItem, "appointment_id", id, order="position")
    ]
    legs, problems = await _legs(tx, items)
    on_grid = not tx.caller.can(Permission.APPOINTMENTS_BOOK)
    visit = Visit(appointment.patient_id, legs, appointment.mode, on_grid, override, moving_id=id)
    await place(tx, visit, problems)
    await credits.require_still_valid(tx, items)

    await busy_time.release(tx, appointment)
    busy_time.take(tx, items)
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


async def _legs(tx: Transaction, items: list[AppointmentItem]) -> tuple[list[Leg], list[Problem]]:
    specialist_ids = [item.specialist_id for item in items]
    await tx.fetch(LOCK_SPECIALISTS, specialist_ids=specialist_ids, calendar_ids=[])
    offers = await load_offers(tx, {item.calendar_id for item in items}, only=specialist_ids)
    legs, problems = [], []
    for item in items:
        offer = offers[item.calendar_id]
        same = [m for m in offer.active_team if m.specialist.id == item.specialist_id]
        if not same:
            problems.append(nobody_to_serve(offer, item.specialist_id, "id"))
        legs.append(Leg(offer, item.starts_at, item.ends_at, item.buffer_minutes, same, ("id",)))
    return legs, problems
