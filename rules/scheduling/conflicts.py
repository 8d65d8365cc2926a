"""Visits ahead that a change of hours has left outside them. Such a change cancels nothing."""

from collections.abc import Sequence
from uuid import UUID

from db.rows import Row
from db.tables.offering.scheduling import Calendar, HoursOverride, TimeOff
from db.tables.tenants.organizations import Location
from db.tables.tenants.people import Specialist
from db.tables.visits.appointment_queries import items_ahead
from db.tables.visits.appointments import LONGEST_VISIT, Appointment, AppointmentItem
from rules.core.callers.visibility import visible
from rules.core.time.wall_clock import ONE_DAY
from rules.core.transaction import Transaction
from rules.scheduling.availability import Availability
from rules.scheduling.offers import load_offers, member_of
from rules.scheduling.slots import Agenda

MOST_CONFLICTS = 100

_COLUMNS = {
    Location: Appointment.c.location_id,
    Calendar: AppointmentItem.c.calendar_id,
    Specialist: AppointmentItem.c.specialist_id,
}


async def conflicts(tx: Transaction, changed: Row) -> list[Appointment]:
    """Those that concern a location, calendar, specialist, time off or override, earliest first."""
    visits = [pair for pair in await _visits_ahead(tx, changed) if _concerns(changed, *pair)]
    if not visits:
        return []
    items = [item for _, item in visits]
    offers = await load_offers(tx, {item.calendar_id for item in items})
    availability = Availability(appointment.local_date for appointment, _ in visits)
    period = min(i.starts_at for i in items).timestamp(), max(i.ends_at for i in items).timestamp()
    serving = {item.specialist_id for item in items}
    teams = [(o, [m for m in o.active_team if m.specialist.id in serving]) for o in offers.values()]
    await availability.load(tx, teams, (int(period[0]), int(period[1])))
    agendas: dict[tuple[UUID, UUID], Agenda] = {
        (offer.calendar.id, member.specialist.id): availability.agenda(offer, member)
        for offer, team in teams
        for member in team
        if not offer.location.archived_at
    }

    def fits(item: AppointmentItem) -> bool:
        agenda = agendas.get((item.calendar_id, item.specialist_id))
        start, end = int(item.starts_at.timestamp()), int(item.ends_at.timestamp())
        return agenda is not None and agenda.is_in_hours(start, end - start)

    clashing = {appointment.id: appointment for appointment, item in visits if not fits(item)}
    return list(clashing.values())[:MOST_CONFLICTS]


async def _visits_ahead(tx: Transaction, changed: Row) -> list[tuple[Appointment, AppointmentItem]]:
    if isinstance(changed, TimeOff | HoursOverride):
        column, key = _COLUMNS[Specialist], changed.specialist_id
    else:
        column, key = _COLUMNS[type(changed)], changed.id
    statement = items_ahead(column, visible(Appointment, tx.caller))
    return await tx.fetch(statement, key=key, now=tx.now, earliest_start=tx.now - LONGEST_VISIT)


def _concerns(changed: Row, appointment: Appointment, item: AppointmentItem) -> bool:
    if isinstance(changed, TimeOff):
        return item.starts_at < changed.ends_at and item.ends_at > changed.starts_at
    if isinstance(changed, HoursOverride):
        # The date's windows may have run past midnight.
        dates = changed.date, changed.date + ONE_DAY
        return appointment.location_id == changed.location_id and appointment.local_date in dates
    return True


async def is_in_doubt(
    tx: Transaction, visit: Appointment, items: Sequence[AppointmentItem]
) -> bool:
    """Whether it has come to lie outside working time in a way that staff did not override."""
    offers = await load_offers(tx, {item.calendar_id for item in items})
    served = [(offers[item.calendar_id], item) for item in items]
    teams = [(offer, [await member_of(tx, offer, item.specialist_id)]) for offer, item in served]
    availability = Availability([visit.local_date])
    period = int(visit.starts_at.timestamp()), int(visit.ends_at.timestamp())
    await availability.load(tx, teams, period)
    for item, (offer, (member,)) in zip(items, teams, strict=True):
        start, end = int(item.starts_at.timestamp()), int(item.ends_at.timestamp())
        found = availability.agenda(offer, member).conflicts(start, end - start, offer.location)
        is_gone = offer.location.archived_at or member.specialist.archived_at
        if is_gone or not set(found) <= set(item.overridden):
            return True
    return False
