"""Joining and leaving a waitlist, and answering its offers."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated
from uuid import UUID

from db.tables.offering.scheduling import Calendar, VisitMode
from db.tables.tenants.organizations import Location
from db.tables.tenants.people import Specialist
from db.tables.visits.appointments import AppointmentItem
from db.tables.visits.busy_time import FreedTime
from db.tables.visits.waitlists import IS_LIVE, WaitlistEntry, WaitlistOffer, WaitlistStatus
from rules.appointments import booking, repeats, self_service
from rules.core.actions import action, only, patient_or
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Day, Draft
from rules.core.jobs import JobKind, enqueue
from rules.core.records.allowance import Bound
from rules.core.records.archiving import require_active
from rules.core.records.patient_lock import lock_named_patient
from rules.core.references import CalendarId, EnrollmentId, PatientId, SpecialistId, WaitlistEntryId
from rules.core.refusals import Code, Problem, Refusal, refuse_all
from rules.core.signals import RuleRan
from rules.core.time.wall_clock import ONE_DAY, local_date, start_of
from rules.core.transaction import Transaction
from rules.placing import holds
from rules.placing.legs import Leg, terms_of
from rules.plans.credits import PayWith
from rules.scheduling.offers import Offer, load_offers

MOST_ENTRIES = 10
LONGEST_WAIT = timedelta(days=366)

_BOOKERS = patient_or(Permission.APPOINTMENTS_BOOK)


class WaitlistJoin(Draft):
    """A wish for any time that comes free on a calendar, between two dates."""

    calendar_id: CalendarId
    """What the patient wants to book."""
    first_date: Day
    """The first local date that suits them."""
    last_date: Day
    """The last local date that suits them, at most 366 days after the first."""
    specialist_id: SpecialistId | None = None
    """The only specialist whom they want. Without one, anyone."""
    patient_id: PatientId | None = None
    """Staff and partners name the patient. A patient joins for themselves."""


@action(_BOOKERS)
async def join(tx: Transaction, input: WaitlistJoin) -> WaitlistEntry:
    """Join a calendar's waitlist. Freed time is held for the first in line whom it fits."""
    patient = await lock_named_patient(tx, input.patient_id)
    if not tx.caller.can(Permission.APPOINTMENTS_BOOK):
        self_service.require_reliable(tx, patient)
    calendar = await tx.read(Calendar, input.calendar_id, "calendar_id")
    offer = (await load_offers(tx, [calendar.id]))[calendar.id]
    await _require_bookable(tx, offer, input.specialist_id)
    _require_dates(tx, offer.location, input)
    refuse_all(await repeats.of(tx, patient.id, [(offer.service, ("calendar_id",))]))
    entry = WaitlistEntry(
        *tx.key(),
        patient_id=patient.id,
        location_id=calendar.location_id,
        expires_at=start_of(offer.zone, input.last_date + ONE_DAY),
        offers=[],
        created_by=tx.caller.actor,
        **{name: value for name, value in input if name != "patient_id"},
    )
    await _require_room(tx, entry, "first_date")
    tx.update(patient, has_waited=True)
    return tx.add(entry)


def _overlap(one: WaitlistEntry, other: WaitlistEntry) -> bool:
    shares_dates = other.first_date <= one.last_date and one.first_date <= other.last_date
    return shares_dates and other.calendar_id == one.calendar_id


async def _require_room(tx: Transaction, entry: WaitlistEntry, field: str) -> None:
    live = await tx.matching(WaitlistEntry, "patient_id", [entry.patient_id], IS_LIVE)
    if any(_overlap(entry, other) for other in live):
        message = "The patient already waits on this calendar for some of these dates."
        raise Refusal(Code.ALREADY_EXISTS, message, field)
    if len(live) >= MOST_ENTRIES:
        message = f"A patient can be on {MOST_ENTRIES} waitlists at a time. Leave one first."
        raise Refusal(Code.LIMIT_EXCEEDED, message)


@action(only(Permission.APPOINTMENTS_BOOK))
async def reopen(tx: Transaction, id: WaitlistEntryId) -> WaitlistEntry:
    """Put an entry that was booked or left back in its old place in line. Its visit stays."""
    patient, entry = await tx.lock_with_patient(WaitlistEntry, id, "id")
    require_active(patient, "id")
    if entry.state is WaitlistStatus.WAITING or entry.expires_at <= tx.now:
        message = "Only a booked or left entry whose dates have not passed can be reopened."
        raise Refusal(Code.INVALID_TRANSITION, message, "id")
    await _require_room(tx, entry, "id")
    return tx.update(entry, state=WaitlistStatus.WAITING, appointment_id=None)


async def _require_bookable(tx: Transaction, offer: Offer, specialist_id: UUID | None) -> None:
    refuse_all([Problem(Code.INVALID, why, ("calendar_id",)) for why in offer.why_inactive()])
    if not tx.caller.reaches(offer.location.id, [specialist_id] if specialist_id else []):
        message = "Your role does not reach this location or specialist."
        raise Refusal(Code.FORBIDDEN, message, "calendar_id")
    if specialist_id:
        await tx.read(Specialist, specialist_id, "specialist_id")
        if all(member.specialist.id != specialist_id for member in offer.active_team):
            message = f"This specialist does not work on the calendar '{offer.calendar.name}'."
            raise Refusal(Code.NOT_QUALIFIED, message, "specialist_id")


def _require_dates(tx: Transaction, location: Location, input: WaitlistJoin) -> None:
    if not input.first_date <= input.last_date <= input.first_date + LONGEST_WAIT:
        message = f"The last date must be the first, or up to {LONGEST_WAIT.days} days after it."
        raise Refusal(Code.INVALID, message, "last_date")
    if input.last_date < local_date(location.time_zone, tx.now):
        raise Refusal(Code.IN_THE_PAST, "The last date has already passed.", "last_date")


def hold_secret(tx: Transaction, entry: WaitlistEntry) -> str:
    """Of the hold behind its latest offer. It is derived, so nobody has to keep it."""
    return tx.runtime.keyring.derive("waitlist", f"{entry.id.hex} {len(entry.offers)}").hex()


async def _pass_on(tx: Transaction, entry: WaitlistEntry) -> None:
    await holds.redeem(tx, hold_secret(tx, entry), [], entry.patient_id)


def _open_offer(tx: Transaction, entry: WaitlistEntry) -> WaitlistOffer:
    if offer := entry.open_offer(tx.now):
        return offer
    message = f"No time is being held: the entry is {entry.status(tx.now)}."
    raise Refusal(Code.INVALID_TRANSITION, message, "id")


@action(_BOOKERS)
async def accept(
    tx: Transaction,
    id: WaitlistEntryId,
    mode: Annotated[VisitMode | None, About("As in `appointmentBook`.")] = None,
    pay_with: Annotated[PayWith | None, About("As in `appointmentBook`.")] = None,
    enrollment_id: Annotated[EnrollmentId | None, About("Whose credit must pay.")] = None,
) -> WaitlistEntry:
    """Book the time that is being held, under the usual rules. See the entry's `appointment`."""
    # Booking takes other locks before the patient's, so the entry is read again under it.
    seen = await tx.read(WaitlistEntry, id, "id")
    offer = _open_offer(tx, seen)
    item = {"calendar_id": seen.calendar_id, "specialist_id": offer.specialist_id}
    wanted = {
        "patient_id": seen.patient_id,
        "starts_at": offer.starts_at,
        "items": [{**item, "enrollment_id": enrollment_id}],
        "mode": mode,
        "pay_with": pay_with,
        "hold": hold_secret(tx, seen),
    }
    try:
        visit = await booking.book.within(tx, input=wanted)
    except Refusal as refusal:
        refuse_all([_at_own_argument(problem) for problem in refusal.problems])
    entry = await tx.get(WaitlistEntry, id)
    if _open_offer(tx, entry) != offer:
        raise Refusal(Code.INVALID_TRANSITION, "The offer changed meanwhile. Look again.", "id")
    return _close(tx, entry, visit.id)


def _close(tx: Transaction, entry: WaitlistEntry, visit_id: UUID) -> WaitlistEntry:
    tx.publish("waitlist_entry.booked", entry)
    return tx.update(
        entry, state=WaitlistStatus.BOOKED, offer_expires_at=None, appointment_id=visit_id
    )


async def on_time_wanted(tx: Transaction, wanted: holds.TimeWanted) -> None:
    assert tx.patient
    for entry in await tx.matching(WaitlistEntry, "patient_id", [tx.patient.id], IS_LIVE):
        offer = entry.open_offer(tx.now)
        if offer and any(_replaces_offer(entry, offer, leg) for leg in wanted.legs):
            legs = await holds.redeem(tx, hold_secret(tx, entry), wanted.legs)
            if any(leg.starts_at == offer.starts_at for leg in legs):
                wanted.legs[:] = legs


def _replaces_offer(entry: WaitlistEntry, offer: WaitlistOffer, leg: Leg) -> bool:
    """Whether taking that time will close the entry."""
    zone, specialist_id = leg.offer.zone, leg.wanted.specialist_id or offer.specialist_id
    is_sure = leg.wanted.specialist_id or not entry.specialist_id
    is_new = not (leg.keeps_time or _fulfils(entry, terms_of(leg.wanted), zone))
    return (
        leg.offer.calendar.id == entry.calendar_id
        and entry.suits(local_date(zone, leg.starts_at), specialist_id)
        and bool(leg.starts_at == offer.starts_at or (is_sure and is_new))
    )


async def release_for_archived(tx: Transaction, _: RuleRan) -> None:
    """What is held for a patient passes on when they are archived."""
    for patient in map(tx.latest, tx.patients.values()):
        if patient.archived_at and not all(each.archived_at for each in tx.as_before([patient])):
            await holds.release_of(tx, patient.id)
            for entry in await tx.matching(WaitlistEntry, "patient_id", [patient.id], IS_LIVE):
                await _pass_on(tx, entry)
                tx.update(entry, offer_expires_at=None)


async def close_fulfilled(tx: Transaction, _: RuleRan) -> None:
    """An entry ends when the patient books what it waits for, or moves a visit into its dates."""
    if not (waiting := [id for id, patient in tx.patients.items() if patient.has_waited]):
        return
    changes = tx.changes.values()
    former: dict[UUID, list[AppointmentItem]] = defaultdict(list)
    for old in (each.before for each in changes if isinstance(each.before, AppointmentItem)):
        former[old.appointment_id].append(old)
    # By its place and not by its id, since an item that gets other options is a new row.
    placed = [
        item
        for change in changes
        if isinstance(item := change.after, AppointmentItem)
        and item.starts_at >= tx.now
        and _place(item) not in map(_place, former[item.appointment_id])
    ]
    for entry in await tx.matching(WaitlistEntry, "patient_id", waiting, IS_LIVE) if placed else []:
        zone = (await tx.get(Location, entry.location_id)).time_zone
        for item in (each for each in placed if _fulfils(entry, each, zone)):
            had_it = any(
                _fulfils(entry, old, zone) or _time(old) == _time(item)
                for old in former[item.appointment_id]
            )
            if not had_it or _takes_offer(tx, entry, item):
                await _pass_on(tx, entry)
                _close(tx, entry, item.appointment_id)
                break


def _time(item: AppointmentItem) -> tuple[UUID, datetime]:
    return item.calendar_id, item.starts_at


def _place(item: AppointmentItem) -> tuple[UUID, datetime, UUID]:
    return *_time(item), item.specialist_id


def _fulfils(entry: WaitlistEntry, item: object, zone: str) -> bool:
    return (
        isinstance(item, AppointmentItem)
        and (item.patient_id, item.calendar_id) == (entry.patient_id, entry.calendar_id)
        and entry.suits(local_date(zone, item.starts_at), item.specialist_id)
    )


def _takes_offer(tx: Transaction, entry: WaitlistEntry, item: AppointmentItem) -> bool:
    offer = entry.open_offer(tx.now)
    return offer is not None and offer.starts_at == item.starts_at


def _at_own_argument(problem: Problem) -> Problem:
    name = problem.field[-1] if problem.field else "id"
    return replace(
        problem, field=(name if name in ("mode", "pay_with", "enrollment_id") else "id",)
    )


@action(_BOOKERS, bound=Bound.GIVES_BACK)
async def decline(tx: Transaction, id: WaitlistEntryId) -> WaitlistEntry:
    """Pass the held time on, and keep the place in line for another."""
    _, entry = await tx.lock_with_patient(WaitlistEntry, id, "id")
    _open_offer(tx, entry)
    await _pass_on(tx, entry)
    # Other times may have come free while this offer was open.
    for freed in await tx.having(FreedTime, "organization_id", tx.organization_id):
        enqueue(tx, JobKind.OFFER_FREED_TIME, freed.id)
    tx.publish("waitlist_entry.declined", entry)
    return tx.update(entry, offer_expires_at=None)


@action(_BOOKERS, bound=Bound.GIVES_BACK)
async def leave(tx: Transaction, id: WaitlistEntryId) -> WaitlistEntry:
    """Leave a waitlist. A time that is being held passes on."""
    _, entry = await tx.lock_with_patient(WaitlistEntry, id, "id")
    if (status := entry.status(tx.now)) not in (WaitlistStatus.WAITING, WaitlistStatus.OFFERED):
        raise Refusal(Code.INVALID_TRANSITION, f"The entry is already {status}.", "id")
    await _pass_on(tx, entry)
    tx.publish("waitlist_entry.left", entry)
    return tx.update(entry, state=WaitlistStatus.LEFT, offer_expires_at=None)


async def unite(tx: Transaction, patient_id: UUID) -> None:
    """After a merge. One person has one place in a line: the earlier, for the dates of both."""
    kept: list[WaitlistEntry] = []
    for entry in await tx.matching(WaitlistEntry, "patient_id", [patient_id], IS_LIVE, ("id",)):
        first = next((each for each in map(tx.latest, kept) if _overlap(each, entry)), None)
        if first is None:
            kept.append(entry)
            continue
        await leave.rule(tx, entry.id)
        tx.update(
            first,
            first_date=min(first.first_date, entry.first_date),
            last_date=max(first.last_date, entry.last_date),
            expires_at=max(first.expires_at, entry.expires_at),
            specialist_id=first.specialist_id
            if first.specialist_id == entry.specialist_id
            else None,
        )
