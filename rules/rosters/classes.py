"""A class moves, changes teacher and is called off as a whole, or not at all."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Annotated, NamedTuple
from uuid import UUID

from annotated_types import Interval

from db.tables.tenants.access import RoleReach
from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus
from db.tables.visits.busy_time import BusyTime, Hold
from db.tables.visits.classes import ClassSession
from rules.appointments import lifecycle, rescheduling, reverting
from rules.appointments.booking import require_past
from rules.appointments.rescheduling import MoveReason, Override
from rules.core.actions import action, catalog_action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Draft, Edit, Minute, StaffReason, Text
from rules.core.references import ClassSessionId, SpecialistId
from rules.core.refusals import Code, Problem, Refusal, refuse_all
from rules.core.transaction import Transaction
from rules.notifications.visit_news import Notify, tell_or_not
from rules.placing import busy_time
from rules.placing.legs import Placed, Reassigned, Wanted, locked_legs, minutes_of
from rules.placing.placement import Visit, clashes_of
from rules.placing.rooms import Rooms, place_in
from rules.plans.credits import PayWith
from rules.waitlists import openings

Status = AppointmentStatus
MOST_SEATS = 1000
_Teacher = About("A colleague who works on its calendar.")


class Change(NamedTuple):
    """The rest of what staff can say about a move."""

    room_ids: Sequence[UUID] | None = None
    reason: str | None = None
    override: bool = False
    is_past: bool = False
    notify: bool = True
    # The only colleagues who may take it.
    among: Sequence[UUID] | None = None


@action(only(Permission.APPOINTMENTS_BOOK))
async def reschedule(
    tx: Transaction,
    id: ClassSessionId,
    starts_at: Annotated[Minute, About("The new start.")],
    specialist_id: Annotated[SpecialistId | None, _Teacher] = None,
    resource_ids: Rooms = None,
    reason: MoveReason = None,
    override: Override = False,
    is_past: Annotated[bool, About("As in `appointmentBook`.")] = False,
    notify: Notify = True,
) -> ClassSession:
    """Move a class with all who are in it, or with none. It can change teacher and room too."""
    session = await _to_change(tx, id, override)
    if is_past:
        require_past(tx, starts_at)
    change = Change(resource_ids, reason, override, is_past, notify and not is_past)
    return await move(tx, session, starts_at, specialist_id or session.specialist_id, change)


@action(only(Permission.APPOINTMENTS_BOOK))
async def reassign(
    tx: Transaction,
    id: ClassSessionId,
    specialist_id: Annotated[SpecialistId, _Teacher],
    override: Override = False,
    notify: Notify = True,
) -> ClassSession:
    """Give a class a stand-in. Its time, room, prices and credits stay."""
    session = await _to_change(tx, id, override)
    return await move(
        tx, session, session.starts_at, specialist_id, Change(override=override, notify=notify)
    )


async def _to_change(tx: Transaction, id: UUID, override: bool = False) -> ClassSession:
    if override:
        tx.caller.require(Permission.APPOINTMENTS_OVERRIDE, "override")
    await tx.hold_catalog(to_edit=True)
    session = await tx.read(ClassSession, id, "id")
    if session.cancelled_at:
        raise Refusal(Code.INVALID_TRANSITION, "The class has been called off.", "id")
    return session


async def _locked_seats(tx: Transaction, session: ClassSession) -> list[Appointment]:
    """Nobody can join meanwhile, but anyone can leave until their lock is taken."""
    seen = await tx.having(Appointment, "class_session_id", session.id)
    taken = [each for each in seen if each.takes_time]
    seats = [(await tx.lock_with_patient(Appointment, each.id, "id"))[1] for each in taken]
    if any(seat.status is Status.COMPLETED for seat in seats):
        message = "The class has taken place. Revert its completed visits first."
        raise Refusal(Code.INVALID_TRANSITION, message, "id")
    return [seat for seat in seats if seat.takes_time]


async def move(
    tx: Transaction,
    session: ClassSession,
    starts_at: datetime,
    teacher_id: UUID | None,
    change: Change,
) -> ClassSession:
    """Without a teacher, to any colleague. If its start stays, a refusal writes nothing."""
    if not (seats := await _locked_seats(tx, session)):
        raise Refusal(Code.INVALID_TRANSITION, "Nobody has a seat in the class.", "id")
    if (starts_at, teacher_id) == (
        session.starts_at,
        session.specialist_id,
    ) and not change.room_ids:
        return session
    if tx.caller.reach is RoleReach.OWN and teacher_id != session.specialist_id:
        message = "Your role does not reach your colleagues' time."
        raise Refusal(Code.FORBIDDEN, message, "specialist_id")
    found = await tx.having(AppointmentItem, "appointment_id", *(seat.id for seat in seats))
    items = {item.appointment_id: item for item in found}
    longest = max(found, key=minutes_of)
    is_same = teacher_id == session.specialist_id
    wanted: Wanted = longest if is_same else Reassigned(longest, teacher_id)
    legs, problems = await locked_legs(tx, [wanted], starts_at, [("id",)], change.among)
    calendar = legs[0].offer.calendar
    # It stays a class, even if its calendar no longer is one.
    legs[0].offer.calendar = replace(calendar, seats=calendar.seats or len(seats))
    cause = ("specialist_id" if starts_at == session.starts_at else "starts_at",)
    whole = Visit(
        None, legs, seats[0].mode, False, change.override, is_whole_class=True, cause=cause
    )
    whole = whole.as_past() if change.is_past else whole
    taken = await _vacate(tx, session, seats)
    try:
        (place,) = await place_in(tx, whole, problems, change.room_ids)
    except Refusal:
        for row in taken:
            tx.add(row)
        raise
    session = _put(tx, session, place)
    most = max(session.seats or calendar.seats or 0, len(seats))
    share = place.share._replace(class_id=session.id, seats=most, session=session, is_first=False)
    problems = []
    for number, seat in enumerate(seats, start=1):
        item = items[seat.id]
        leg = replace(place.leg, minutes=minutes_of(item))
        own = replace(place, leg=leg, share=share._replace(seat=number))
        problems += await _move_seat(tx, seat, item, own, change.reason)
        tell_or_not(tx, seat.id, change.notify)
    refuse_all(problems)
    await openings.withdraw_stale_offers(tx, [row for row in taken if isinstance(row, Hold)])
    busy_time.tell_waitlist(tx, await tx.having(BusyTime, "appointment_id", seats[0].id))
    return session


async def _vacate(
    tx: Transaction, session: ClassSession, seats: list[Appointment]
) -> list[BusyTime | Hold]:
    """Its own time is no obstacle, and is not for the waitlist."""
    rows: list[BusyTime | Hold] = [
        *await tx.having(BusyTime, "appointment_id", *(seat.id for seat in seats)),
        *await tx.having(Hold, "class_id", session.id),
    ]
    return list(map(tx.delete, rows))


def _put(tx: Transaction, session: ClassSession, place: Placed) -> ClassSession:
    starts_at = place.leg.starts_at
    return tx.update(
        session,
        starts_at=starts_at,
        ends_at=starts_at + (session.ends_at - session.starts_at),
        specialist_id=place.member.specialist.id,
        resource_ids=list(place.share.resource_ids),
        overridden=session.overridden if place.leg.stays_put else list(place.overridden),
    )


async def _move_seat(
    tx: Transaction, seat: Appointment, item: AppointmentItem, to: Placed, reason: str | None
) -> list[Problem]:
    """What stands in its way, with whose seat it is."""
    own = Visit(seat.patient_id, [to.leg], seat.mode, on_grid=False, moving_id=seat.id)
    try:
        refuse_all(await clashes_of(tx, own))
        await rescheduling.put(tx, seat, [item], [to], reason)
    except Refusal as refusal:
        return named(tx, seat, refusal)
    return []


def named(tx: Transaction, seat: Appointment, refusal: Refusal) -> list[Problem]:
    whose = seat.reference
    if tx.caller.can(Permission.PATIENTS_READ):
        whose = f"{tx.patients[seat.patient_id].name} ({whose})"
    return [replace(each, message=f"{whose}: {each.message}") for each in refusal.problems]


@action(only(Permission.APPOINTMENTS_CANCEL))
async def cancel(
    tx: Transaction,
    id: ClassSessionId,
    reason: Annotated[str, Text(500), About("Why. The patients see this.")],
    notify: Notify = True,
) -> ClassSession:
    """Call a class off. Nobody pays a fee or loses a credit, and patients cannot open it again."""
    session = await _to_change(tx, id)
    seats = await _locked_seats(tx, session)
    if await has_begun(tx, id):
        message = "The class has visits that are started or missed. Revert those first."
        raise Refusal(Code.INVALID_TRANSITION, message, "id")
    held = [row for row in await _vacate(tx, session, seats) if isinstance(row, Hold)]
    for seat in seats:
        await lifecycle.cancel.within(tx, id=seat.id, reason=reason, waive=True, notify=notify)
        tx.update(seat, is_called_off=True)
    tx.publish("class_session.cancelled", session)
    session = tx.update(session, cancelled_at=tx.now, cancellation_reason=reason)
    await openings.withdraw_stale_offers(tx, held)
    # No patient could open a new class at that time either.
    await openings.withdraw_stale_offers(tx, beside=session)
    return session


async def has_begun(tx: Transaction, id: UUID) -> bool:
    before = Status.PENDING, Status.CONFIRMED, Status.CANCELLED
    return any(e.status not in before for e in await tx.having(Appointment, "class_session_id", id))


@action(only(Permission.APPOINTMENTS_CANCEL))
async def restore(
    tx: Transaction,
    id: ClassSessionId,
    reason: StaffReason,
    pay_with: Annotated[PayWith | None, About("As in `appointmentRevert`.")] = None,
    notify: Notify = True,
) -> ClassSession:
    """Bring back a class that was called off, with all who were in it then, or with none."""
    await tx.hold_catalog(to_edit=True)
    session = await tx.read(ClassSession, id, "id")
    seats = [e for e in await tx.having(Appointment, "class_session_id", id) if e.is_called_off]
    if not (seats or session.cancelled_at):
        raise Refusal(Code.INVALID_TRANSITION, "The class has not been called off.", "id")
    # They had their seats, even if it has fewer by now.
    tx.update(session, seats=MOST_SEATS)
    patients = await tx.having(Patient, "id", *(seat.patient_id for seat in seats))
    erased_ids = {each.id for each in patients if each.erased_at}
    returned_ids: set[UUID] = set()
    for seat in (each for each in seats if each.patient_id not in erased_ids):
        # Two records of one person have been merged since. Their first seat is enough.
        if seat.patient_id in returned_ids:
            tx.update(seat, is_called_off=False)
            continue
        returned_ids.add(seat.patient_id)
        try:
            await reverting.revert.within(
                tx, id=seat.id, reason=reason, pay_with=pay_with, notify=notify
            )
        except Refusal as refusal:
            refuse_all(named(tx, seat, refusal))
    return tx.update(session, seats=session.seats, cancelled_at=None, cancellation_reason=None)


class ClassSessionCreate(Draft):
    seats: Annotated[int, Interval(ge=1, le=MOST_SEATS)] | None = None
    """How many it takes, in place of its calendar's number. Lowering it cancels nothing."""


@catalog_action(Permission.APPOINTMENTS_OVERRIDE)
async def update(
    tx: Transaction, id: ClassSessionId, input: Edit[ClassSessionCreate]
) -> ClassSession:
    """Edit one class. New seats go to its waitlist first."""
    session = await tx.read(ClassSession, id, "id")
    return tx.update(session, **dict(input.over(session)))
