"""iCalendar feeds. Each shows what its maker may see at the moment when it is read."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple
from uuid import UUID

from db.tables.tenants.access import Member
from db.tables.tenants.organizations import Location
from db.tables.tenants.people import Patient, Specialist
from db.tables.visits.appointment_queries import items_since
from db.tables.visits.appointments import Appointment, AppointmentItem
from db.tables.visits.calendar_feeds import CalendarFeed
from db.tables.visits.classes import ClassSession
from formats import ical
from rules.core import ids
from rules.core.actions import Access, action
from rules.core.callers.caller import CallerKind
from rules.core.callers.credentials import Credential, MemberCredential, PatientCredential, Worker
from rules.core.callers.permissions import Permission
from rules.core.callers.secrets import Revealed, hashed
from rules.core.callers.visibility import visible
from rules.core.inputs import Draft
from rules.core.records.allowance import Bound
from rules.core.references import CalendarFeedId, PatientId, SpecialistId
from rules.core.refusals import Code, Refusal, Unauthenticated, found, not_found
from rules.core.runtime import Runtime
from rules.core.session import Session
from rules.core.time.wall_clock import ONE_DAY
from rules.core.transaction import Transaction
from rules.notifications.calendar_events import event_of, join_urls, uid_of

LOOKS_BACK = timedelta(days=30)
MOST_ITEMS = 2000


class _Context(NamedTuple):
    locations: dict[UUID, Location]
    join_urls: Mapping[UUID, str | None]
    # With their UIDs and sequences, in a specialist's feed.
    classes: dict[UUID | None, tuple[str, int]]
    names: dict[UUID, str]


class CalendarFeedCreate(Draft):
    """Whose visits a calendar app should show. A patient needs to give neither id."""

    patient_id: PatientId | None = None
    """A patient's visits."""
    specialist_id: SpecialistId | None = None
    """Or a specialist's."""
    shows_patient_names: bool = False
    """Whether a specialist's feed names the patients. The calendar app's vendor sees them too."""


@action(Access((Permission.APPOINTMENTS_READ,), (CallerKind.PATIENT,)))
async def create(tx: Transaction, input: CalendarFeedCreate) -> Revealed[CalendarFeed]:
    """Make an iCalendar feed, in place of the caller's last for that person. Its `secret` is the
    path on this server from which anyone can read it."""
    caller = tx.caller
    if not (caller.member_id or (caller.patient_id and not input.specialist_id)):
        message = "Members make feeds, and a patient makes their own."
        raise Refusal(Code.FORBIDDEN, message, "specialist_id")
    patient_id = input.patient_id or caller.patient_id
    await tx.lock_name(f"feeds of {caller.actor}")
    if patient_id:
        await tx.lock(Patient, patient_id, "patient_id")
    if input.specialist_id:
        await tx.read(Specialist, input.specialist_id, "specialist_id")
    if bool(patient_id) == bool(input.specialist_id):
        raise Refusal(Code.INVALID, "Give either a patient or a specialist.", "patient_id")
    if patient_id and input.shows_patient_names:
        message = "Only a specialist's feed can name patients."
        raise Refusal(Code.INVALID, message, "shows_patient_names")
    for earlier in await tx.having(CalendarFeed, "created_by", caller.actor):
        if (earlier.patient_id, earlier.specialist_id) == (patient_id, input.specialist_id):
            tx.delete(earlier)
    secret = secrets.token_urlsafe(32)
    whose = patient_id, input.specialist_id
    feed = CalendarFeed(*tx.key(), *whose, input.shows_patient_names, hashed(secret), caller.actor)
    return Revealed(tx.add(feed), f"/feeds/{ids.of(tx.organization)}/{secret}.ics")


@action(
    Access((Permission.APPOINTMENTS_READ, Permission.MEMBERS_MANAGE), (CallerKind.PATIENT,)),
    bound=Bound.GIVES_BACK,
)
async def revoke(tx: Transaction, id: CalendarFeedId) -> CalendarFeed:
    """End a feed at once."""
    return tx.delete(await tx.lock(CalendarFeed, id, "id"))


async def read(runtime: Runtime, organization_id: UUID, secret: str) -> str:
    async with Session(runtime, Worker(organization_id), "feed") as session:
        known = await (await session.reader()).having(CalendarFeed, "secret_hash", hashed(secret))
    feed = found(CalendarFeed, known[0] if known else None)
    try:
        async with Session(runtime, _maker(feed), "feed") as session:
            return await _document(await session.reader(), feed)
    except Unauthenticated:
        raise not_found(CalendarFeed) from None


def _maker(feed: CalendarFeed) -> Credential:
    if (id := ids.decode(Member, feed.created_by)) != ids.UNKNOWN:
        return MemberCredential(feed.organization_id, id)
    return PatientCredential(feed.organization_id, ids.decode(Patient, feed.created_by))


async def _document(tx: Transaction, feed: CalendarFeed) -> str:
    column = Appointment.c.patient_id if feed.patient_id else AppointmentItem.c.specialist_id
    statement = items_since(column, visible(Appointment, tx.caller))
    key, since = feed.patient_id or feed.specialist_id, tx.now - LOOKS_BACK
    visits: dict[Appointment, list[AppointmentItem]] = defaultdict(list)
    found = await tx.fetch(
        statement, key=key, since=since, today=tx.now - ONE_DAY, limit=MOST_ITEMS
    )
    for visit, item in sorted(found, key=lambda pair: (pair[1].starts_at, pair[0].id)):
        visits[visit].append(item)
    events = _events(tx, visits, await _context(tx, feed, list(visits)))
    return ical.document(events, **{"x-wr-calname": tx.organization.name})


async def _context(tx: Transaction, feed: CalendarFeed, visits: list[Appointment]) -> _Context:
    locations = await tx.having(Location, "id", *{visit.location_id for visit in visits})
    named = {v.patient_id for v in visits if feed.specialist_id and feed.shows_patient_names}
    return _Context(
        {location.id: location for location in locations},
        await join_urls(tx, visits),
        await _classes(tx, visits if feed.specialist_id else []),
        {patient.id: patient.name for patient in await tx.having(Patient, "id", *named)},
    )


async def _classes(
    tx: Transaction, visits: list[Appointment]
) -> dict[UUID | None, tuple[str, int]]:
    """A class's sequence rises with that of each seat that it has ever had."""
    wanted = {visit.class_session_id for visit in visits} - {None}
    sequences: Counter[UUID | None] = Counter()
    for seat in await tx.having(Appointment, "class_session_id", *wanted):
        sequences[seat.class_session_id] += seat.sequence + 1
    return {
        each.id: (
            uid_of(each.published_as_id) if each.published_as_id else f"{ids.of(each)}@carnet",
            each.sequence + sequences[each.id] + tx.organization.sequence,
        )
        for each in await tx.having(ClassSession, "id", *wanted)
    }


def _events(
    tx: Transaction, visits: dict[Appointment, list[AppointmentItem]], context: _Context
) -> Iterator[ical.Event]:
    together: dict[UUID | None, list[Appointment]] = defaultdict(list)
    for visit in visits:
        is_seat = visit.class_session_id in context.classes
        together[visit.class_session_id if is_seat else visit.id].append(visit)
    taken = {uid for uid, _ in context.classes.values()}
    for id, group in together.items():
        visit = min(group, key=lambda each: each.confirmed_at is None)
        about = context.locations[visit.location_id], visits[visit], context.join_urls[visit.id]
        event = event_of(tx.organization, visit, *about, tx.now)
        if id in context.classes:
            uid, sequence = context.classes[id]
            event = replace(event, uid=uid, sequence=sequence)
        elif event.uid in taken:
            # It has left a class that goes on under its UID.
            event = replace(event, uid=f"own-{event.uid}")
        summary = f"{event.summary} ({len(group)})" if group[1:] else event.summary
        names = ", ".join(filter(None, (context.names.get(each.patient_id) for each in group)))
        yield replace(event, summary=f"{summary}: {names}" if names else summary)
