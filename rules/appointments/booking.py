"""Booking a visit: its time, its price and its credit commit together."""

import secrets
from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated
from uuid import UUID

from annotated_types import Len

from db.access import RoleReach
from db.appointments import (
    LONGEST_VISIT,
    SELF_BOOKINGS,
    Appointment,
    AppointmentItem,
    AppointmentStatus,
    AppointmentType,
)
from db.billing import PaymentStatus
from db.people import Patient, Specialist
from db.scheduling import LOCK_SPECIALISTS, AssignmentStrategy, Calendar, VisitMode
from rules.access.permissions import Permission
from rules.access.visibility import visible
from rules.actions import action, patient_or
from rules.appointments import busy_time
from rules.appointments.placement import Leg, Visit, place
from rules.archiving import archived
from rules.billing import bills
from rules.inputs import Draft, Minute, Text
from rules.money import ZERO
from rules.people import lock_named_patient
from rules.plans import credits
from rules.plans.credits import PayWith
from rules.references import CalendarId, EnrollmentId, PatientId, SpecialistId
from rules.refusals import Code, Problem, Refusal, not_found
from rules.scheduling.offers import Offer, TeamMember, load_offers
from rules.scheduling.wall_clock import local_date
from rules.transaction import Transaction

# Without 0, 1, I, L, O and U, which are misread or misheard.
_REFERENCE_LETTERS = "23456789ABCDEFGHJKMNPQRSTVWXYZ"


class AppointmentItemInput(Draft):
    """One service in a visit."""

    calendar_id: CalendarId
    """The calendar that gives its service, price and duration."""
    specialist_id: SpecialistId | None = None
    """Who should serve it. Without one, the calendar assigns someone who is free."""
    enrollment_id: EnrollmentId | None = None
    """The enrollment whose credit must pay for it."""


class AppointmentBook(Draft):
    """A visit to book."""

    patient_id: PatientId | None = None
    """Staff and partners name the patient. A patient books for themselves."""
    starts_at: Minute
    """When the first item starts: one of the calendar's slots, or for staff any minute."""
    items: Annotated[list[AppointmentItemInput], Len(1, 50)]
    """The services, which follow each other without gaps."""
    type: AppointmentType | None = None
    """`SCHEDULED` for staff and `ONLINE` for others, unless given."""
    mode: VisitMode | None = None
    """The first calendar's first mode, unless given."""
    pay_with: PayWith | None = None
    """Without it, a purchased plan pays only for an item that names its enrollment."""
    notes: Annotated[str | None, Text(1000)] = None
    """What the specialist should know. The patient sees this too."""
    override: bool = False
    """Skip notice, horizon, cooldown, hours and time off. Needs `APPOINTMENTS_OVERRIDE`."""


@action(patient_or(Permission.APPOINTMENTS_BOOK))
async def book(tx: Transaction, input: AppointmentBook) -> Appointment:
    """Book a visit. A refusal lists every scheduling rule that fails."""
    by_staff = tx.caller.can(Permission.APPOINTMENTS_BOOK)
    if input.override:
        tx.caller.require(Permission.APPOINTMENTS_OVERRIDE, "override")
    if input.type not in (None, AppointmentType.ONLINE):
        tx.caller.require(Permission.APPOINTMENTS_BOOK, "type")
    await tx.hold_catalog()
    patient = await lock_named_patient(tx, input.patient_id)
    if not by_staff:
        await _require_under_caps(tx, patient)

    legs, problems = await _legs(tx, input)
    mode = input.mode or legs[0].offer.calendar.modes[0]
    walk_in = input.type is AppointmentType.WALK_IN
    visit = Visit(
        patient.id, legs, mode, on_grid=not by_staff, override=input.override, walk_in=walk_in
    )
    team = await place(tx, visit, [*problems, *_mismatches(legs)])

    key = tx.key()
    items = [
        _item(tx, key.id, patient, n, *pair) for n, pair in enumerate(zip(legs, team, strict=True))
    ]
    named = [item.enrollment_id for item in input.items]
    items = await credits.reserve(tx, items, named, mode, input.pay_with)
    bill = bills.charge_items(tx, None, [item for item in items if not item.enrollment_id])
    is_confirmed = by_staff or bill is None
    appointment = Appointment(
        *key,
        patient_id=patient.id,
        location_id=legs[0].offer.location.id,
        reference="BK-" + "".join(secrets.choice(_REFERENCE_LETTERS) for _ in range(8)),
        status=AppointmentStatus.CONFIRMED if is_confirmed else AppointmentStatus.PENDING,
        type=input.type or (AppointmentType.SCHEDULED if by_staff else AppointmentType.ONLINE),
        mode=mode,
        starts_at=input.starts_at,
        ends_at=legs[-1].ends_at,
        local_date=local_date(legs[0].offer.zone, input.starts_at),
        total=sum((item.price for item in items), ZERO),
        currency=items[0].currency,
        payment_status=bill.status if bill else PaymentStatus.PAID,
        bill_id=bill.id if bill else None,
        notes=input.notes,
        created_by=tx.caller.actor,
        updated_by=tx.caller.actor,
        confirmed_at=tx.now if is_confirmed else None,
    )
    for row in (appointment, *items):
        tx.add(row)
    busy_time.take(tx, items)
    _take_turns(tx, legs, team)
    tx.publish("appointment.booked", appointment)
    return appointment


async def _require_under_caps(tx: Transaction, patient: Patient) -> None:
    caps, since = tx.runtime.self_booking, tx.now - timedelta(days=1)
    ((pending, recent),) = await tx.fetch(
        SELF_BOOKINGS, patient_id=patient.id, now=tx.now, since=since
    )
    if pending >= caps.pending:
        message = f"{pending} bookings are still pending. Pay for or cancel one before the next."
        raise Refusal(Code.LIMIT_EXCEEDED, message)
    if recent >= caps.per_day:
        message = f"A patient can make {caps.per_day} bookings in 24 hours. Try again later."
        raise Refusal(Code.LIMIT_EXCEEDED, message)


async def _legs(tx: Transaction, input: AppointmentBook) -> tuple[list[Leg], list[Problem]]:
    """Locks everyone who might serve the visit, before reading whose turn it is."""
    locked = await tx.fetch(
        LOCK_SPECIALISTS,
        specialist_ids=[item.specialist_id for item in input.items if item.specialist_id],
        calendar_ids=[item.calendar_id for item in input.items if not item.specialist_id],
    )
    calendar_ids = {item.calendar_id for item in input.items}
    named = locked if all(item.specialist_id for item in input.items) else None
    offers = await load_offers(tx, calendar_ids, visible(Calendar, tx.caller), only=named)
    legs, problems, starts_at = [], [], input.starts_at
    for position, item in enumerate(input.items):
        if item.calendar_id not in offers:
            raise not_found(Calendar, "items", position, "calendar_id")
        if item.specialist_id and item.specialist_id not in locked:
            raise not_found(Specialist, "items", position, "specialist_id")
        offer, wanted = offers[item.calendar_id], _within_reach(tx, offers, item)
        candidates = [
            member for member in offer.active_team if wanted in (None, member.specialist.id)
        ]
        if not candidates:
            problems.append(nobody_to_serve(offer, wanted, "items", position, "specialist_id"))
        ends_at = starts_at + timedelta(minutes=offer.duration_minutes)
        field = "items", position, "calendar_id"
        legs.append(Leg(offer, starts_at, ends_at, offer.buffer_minutes, candidates, field))
        starts_at = ends_at
    return legs, problems


def _within_reach(
    tx: Transaction, offers: dict[UUID, Offer], item: AppointmentItemInput
) -> UUID | None:
    """The specialist that the item must get, if any. A specialist books only their own time."""
    caller = tx.caller
    wanted = item.specialist_id or (caller.specialist_id if caller.reach is RoleReach.OWN else None)
    if not caller.reaches(offers[item.calendar_id].location.id, [wanted] if wanted else []):
        raise Refusal(
            Code.FORBIDDEN, "Your role does not reach this location or specialist.", "items"
        )
    return wanted


def nobody_to_serve(offer: Offer, wanted: UUID | None, *field: str | int) -> Problem:
    members = [member for member in offer.team if wanted in (None, member.specialist.id)]
    if reasons := archived(*(member.specialist for member in members)):
        return Problem(Code.INVALID, reasons[0], field)
    message = f"This specialist does not work on the calendar '{offer.calendar.name}'."
    return Problem(Code.NOT_QUALIFIED, message, field)


def _mismatches(legs: list[Leg]) -> Iterator[Problem]:
    first = legs[0].offer
    for leg in legs:
        if leg.offer.location.id != first.location.id:
            yield Problem(Code.INVALID, "All items of a visit must be at one location.", leg.field)
        if leg.offer.service.currency != first.service.currency:
            yield Problem(Code.INVALID, "All items of a visit must share a currency.", leg.field)
    if legs[-1].ends_at - legs[0].starts_at > LONGEST_VISIT:
        yield Problem(Code.INVALID, "A visit can last at most 24 hours.", ("items",))


def _item(
    tx: Transaction, visit_id: UUID, patient: Patient, position: int, leg: Leg, member: TeamMember
) -> AppointmentItem:
    price = leg.offer.price(member)
    return AppointmentItem(
        *tx.key(),
        appointment_id=visit_id,
        patient_id=patient.id,
        position=position,
        calendar_id=leg.offer.calendar.id,
        service_id=leg.offer.service.id,
        specialist_id=member.specialist.id,
        service_name=leg.offer.service.name,
        specialist_name=member.specialist.name,
        starts_at=leg.starts_at,
        ends_at=leg.ends_at,
        buffer_minutes=leg.buffer_minutes,
        price=price.amount,
        currency=price.currency,
    )


def _take_turns(tx: Transaction, legs: list[Leg], team: list[TeamMember]) -> None:
    for leg, member in zip(legs, team, strict=True):
        if leg.offer.calendar.assignment is AssignmentStrategy.ROUND_ROBIN:
            turn = 1 + max(other.seat.last_turn for other in leg.offer.team)
            member.seat = tx.update(member.seat, last_turn=turn)
