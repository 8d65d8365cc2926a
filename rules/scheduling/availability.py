"""Loads what the slot engine needs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from uuid import UUID

from db.tables.offering.scheduling import OVERRIDES_BETWEEN, Resource, TimeOff
from db.tables.tenants.organizations import Location, TimeWindow, WeeklyHours
from db.tables.visits.busy_time import (
    BUSY_TIME_OF,
    HOLDS_OF,
    LONGEST_BUSY_TIME,
    UNOFFERED,
    taken_between,
)
from db.tables.visits.classes import CLASSES_BETWEEN
from rules.core.pacing import paced, pause
from rules.core.time import spans
from rules.core.time.spans import Span, Spans
from rules.core.time.wall_clock import ONE_DAY
from rules.core.transaction import Transaction
from rules.scheduling.capacity import BoundedAgenda, Capacity, has_caps
from rules.scheduling.offers import Offer, TeamMember
from rules.scheduling.slots import Agenda, Hours, Shifts, open_time

# Covers the week around a date, in any zone.
_CAP_REACH = timedelta(days=8)

# Each offer with those of its specialists who are in question.
Teams = Sequence[tuple[Offer, Sequence[TeamMember]]]


def _is_bounded(offer: Offer, member: TeamMember) -> bool:
    return shares_capacity(offer) or has_caps(member.specialist)


def shares_capacity(offer: Offer) -> bool:
    """Whether a visit with one specialist can take a slot from another."""
    return bool(offer.calendar.seats or offer.service.resource_kinds) or has_caps(offer.calendar)


class Availability:
    """The overrides, time off and busy time of some specialists, around some local dates."""

    def __init__(self, days: Iterable[date]) -> None:
        # A window of the day before may run into a date, and a visit may run out of it.
        self._days = sorted({day + shift * ONE_DAY for day in days for shift in (-1, 0, 1, 2)})
        self._overrides: dict[tuple[UUID, UUID], dict[date, list[TimeWindow]]] = defaultdict(dict)
        self._time_off: dict[UUID, Spans] = {}
        self._busy: dict[UUID, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        self._idle: dict[UUID, Spans] = {}
        self.visits: dict[UUID, int] = defaultdict(int)
        self._open: dict[UUID, Spans] = {}
        self._pieces: dict[tuple[UUID, str], Spans] = {}
        self._shifts: dict[tuple[object, ...], Shifts] = {}
        self.capacity: Capacity | None = None
        # By their ids, the freed times and expired holds that the waitlist has yet to be offered.
        self.unoffered: dict[UUID, Span] = {}

    async def load(
        self,
        tx: Transaction,
        teams: Teams,
        period: Span,
        *,
        ignoring: UUID | None = None,
        count_until: int = 0,
        also: Iterable[UUID] = (),
    ) -> None:
        """Time off and busy time are read for `period`, without the appointment `ignoring`.

        `visits` then has how many each specialist starts between its start and `count_until`.
        `also` names specialists who may be on none of the teams.
        """
        ids = list({member.specialist.id for _, team in teams for member in team}.union(also))
        dates = {"first_date": self._days[0], "last_date": self._days[-1]}
        for row in await tx.fetch(OVERRIDES_BETWEEN, specialist_ids=ids, **dates):
            self._overrides[row.specialist_id, row.location_id][row.date] = row.windows
        since, until, counted = (datetime.fromtimestamp(s, UTC) for s in (*period, count_until))
        bounds = {"since": since, "until": until, "earliest_start": since - LONGEST_BUSY_TIME}
        whose = {"specialist_ids": ids, "ignoring": ignoring}
        statement = taken_between(to_book=count_until > 0)
        for taken in await tx.fetch(statement, now=tx.now, count_until=counted, **whose, **bounds):
            id = taken.id
            if taken.table == UNOFFERED:
                self.unoffered[id] = taken.starts[0], taken.ends[0]
            elif taken.table == TimeOff.table.name:
                self._time_off[id] = spans.merged(zip(taken.starts, taken.ends, strict=True))
            else:
                self._busy[id][0].extend(taken.starts)
                self._busy[id][1].extend(taken.ends)
                self.visits[id] += taken.visits
        if bounded := [
            (o, member) for o, team in teams for member in team if _is_bounded(o, member)
        ]:
            self.capacity = await _capacity(tx, bounded, since, until, ignoring)

    def agenda(self, offer: Offer, member: TeamMember) -> Agenda:
        weekly = member.hours.weekly_hours if member.hours else []
        time = self._time(offer.location, member.specialist.id, weekly, member.seat.weekly_hours)
        if self.capacity and _is_bounded(offer, member):
            return BoundedAgenda(time, self.capacity, offer, member)
        return Agenda(*time)

    def at_location(self, location: Location, id: UUID, weekly: Sequence[WeeklyHours]) -> Agenda:
        """What the specialist's time would be on a calendar without hours or bounds of its own."""
        return Agenda(*self._time(location, id, weekly, None))

    def _time(
        self,
        location: Location,
        id: UUID,
        weekly: Sequence[WeeklyHours],
        on_calendar: Sequence[WeeklyHours] | None,
    ) -> tuple[Shifts, Spans]:
        pause()
        if location.id not in self._open:
            self._open[location.id] = open_time(location, self._days)
        hours = Hours(weekly, on_calendar, self._overrides[id, location.id])
        # Most of a team shares a few patterns.
        pattern = location.id, repr(hours)
        if pattern not in self._pieces:
            open = self._open[location.id]
            self._pieces[pattern] = hours.pieces(location.time_zone, self._days, open)
        time_off = self._time_off.get(id, [])
        if (key := (pattern, *time_off)) not in self._shifts:
            self._shifts[key] = Shifts(self._pieces[pattern], time_off)
        if id not in self._idle:
            self._idle[id] = spans.between(*self._busy.pop(id, ([], [])))
        return self._shifts[key], self._idle[id]


async def _capacity(
    tx: Transaction,
    bounded: list[tuple[Offer, TeamMember]],
    since: datetime,
    until: datetime,
    ignoring: UUID | None,
) -> Capacity:
    needs = {(o.location.id, kind) for o, _ in bounded for kind in o.service.resource_kinds}
    # A class keeps its rooms, even those that have left the pool since it opened.
    with_classes = {o.location.id for o, _ in bounded if o.calendar.seats}
    there = await tx.having(Resource, "location_id", *with_classes.union(id for id, _ in needs))
    pool = [
        each for each in there if (each.location_id, each.kind) in needs and not each.archived_at
    ]
    whose = {
        "resource_ids": [r.id for r in there if r in pool or r.location_id in with_classes],
        "calendar_ids": list({o.calendar.id for o, _ in bounded if has_caps(o.calendar)}),
        "specialist_ids": list(
            {m.specialist.id for o, m in bounded if o.calendar.seats or has_caps(m.specialist)}
        ),
    }
    is_capped = any(has_caps(o.calendar) or has_caps(m.specialist) for o, m in bounded)
    reach = _CAP_REACH if is_capped else LONGEST_BUSY_TIME
    bounds = {"earliest_start": since - reach, "until": until + reach}
    busy = await tx.fetch(BUSY_TIME_OF, ignoring=ignoring, **whose, **bounds)
    held = await tx.fetch(HOLDS_OF, now=tx.now, **whose)
    classes = list({o.calendar.id for o, _ in bounded if o.calendar.seats})
    sessions = await tx.fetch(CLASSES_BETWEEN, calendar_ids=classes, **bounds) if classes else []
    return await paced(Capacity, [*busy, *held], pool, sessions, tx.organization.week_starts_on)
