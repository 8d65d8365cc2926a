"""Loads what the slot engine needs, and searches for slots."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from uuid import UUID

from db.appointments import Appointment
from db.busy_time import BUSY_TIME_OF, HOLDS_OF, LONGEST_BUSY_TIME, taken_between
from db.organizations import TimeWindow
from db.scheduling import OVERRIDES_BETWEEN, Calendar, Resource
from db.statements import EVERYTHING
from rules.access.visibility import visible
from rules.money import Money
from rules.refusals import Code, Refusal
from rules.scheduling import spans
from rules.scheduling.capacity import BoundedAgenda, Capacity, has_caps
from rules.scheduling.offers import Offer, TeamMember, load_to_book
from rules.scheduling.slots import Agenda, BookingPeriod, Hours, open_time
from rules.scheduling.spans import Span, Spans
from rules.scheduling.wall_clock import ONE_DAY, days_between, local_date, midnight
from rules.transaction import Transaction

LONGEST_SEARCH_DAYS = 92
LOOK_AHEAD_DAYS = 366
# Counting a slot once for each specialist who is free for it.
MOST_OPENINGS = 100_000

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
        self._idle: dict[UUID, Spans] = {}
        self.visits: dict[UUID, int] = defaultdict(int)
        self._open: dict[UUID, Spans] = {}
        self._pieces: dict[tuple[UUID, str], Spans] = {}
        self.capacity: Capacity | None = None

    async def load(
        self,
        tx: Transaction,
        teams: Teams,
        period: Span,
        *,
        ignoring: UUID | None = None,
        count_until: int = 0,
    ) -> None:
        """Time off and busy time are read for `period`, without the appointment `ignoring`.

        `visits` then has how many each specialist starts between its start and `count_until`.
        """
        ids = list({member.specialist.id for _, team in teams for member in team})
        dates = {"first_date": self._days[0], "last_date": self._days[-1]}
        for row in await tx.fetch(OVERRIDES_BETWEEN, specialist_ids=ids, **dates):
            self._overrides[row.specialist_id, row.location_id][row.date] = row.windows
        since, until, counted = (datetime.fromtimestamp(s, UTC) for s in (*period, count_until))
        bounds = {"since": since, "until": until, "earliest_start": since - LONGEST_BUSY_TIME}
        whose = {"specialist_ids": ids, "ignoring": ignoring}
        statement = taken_between(counting=count_until > 0)
        busy: dict[UUID, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for taken in await tx.fetch(statement, now=tx.now, count_until=counted, **whose, **bounds):
            id = taken.specialist_id
            if taken.is_time_off:
                self._time_off[id] = spans.merged(zip(taken.starts, taken.ends, strict=True))
            else:
                busy[id][0].extend(taken.starts)
                busy[id][1].extend(taken.ends)
                self.visits[id] += taken.visits
        self._idle = {id: spans.between(*edges) for id, edges in busy.items()}
        if bounded := [
            (o, member) for o, team in teams for member in team if _is_bounded(o, member)
        ]:
            self.capacity = await _capacity(tx, bounded, since, until, ignoring)

    def agenda(self, offer: Offer, member: TeamMember) -> Agenda:
        id, location = member.specialist.id, offer.location
        if location.id not in self._open:
            self._open[location.id] = open_time(location, self._days)
        hours = Hours(
            at_location=member.hours.weekly_hours if member.hours else [],
            on_calendar=member.seat.weekly_hours,
            overrides=self._overrides[id, location.id],
        )
        # Most of a team shares a few patterns.
        pattern = location.id, repr(hours)
        if pattern not in self._pieces:
            self._pieces[pattern] = hours.pieces(offer.zone, self._days, self._open[location.id])
        time = self._pieces[pattern], self._time_off.get(id, []), self._idle.get(id, spans.ALWAYS)
        if self.capacity and _is_bounded(offer, member):
            return BoundedAgenda(time, self.capacity, offer, member)
        return Agenda(*time)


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
    return Capacity([*busy, *held], pool, tx.organization.week_starts_on)


@dataclass(slots=True)
class Slot:
    starts_at: datetime
    offer: Offer
    team: list[TeamMember]
    seats_left: int | None = None

    @property
    def ends_at(self) -> datetime:
        return self.starts_at + timedelta(minutes=self.offer.duration_minutes)

    @property
    def prices(self) -> list[Money]:
        return [self.offer.price(member) for member in self.team]


@dataclass(frozen=True, slots=True)
class Search:
    first: date
    last: date
    specialist_id: UUID | None = None
    moving_id: UUID | None = None

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise Refusal(Code.INVALID, "The last date of a search is before its first.", "to")
        if (self.last - self.first).days >= LONGEST_SEARCH_DAYS:
            message = f"One search covers at most {LONGEST_SEARCH_DAYS} days."
            raise Refusal(Code.INVALID, message, "to")


async def visit_to_leave_out(tx: Transaction, search: Search) -> Appointment | None:
    # Leaving out someone else's appointment would reveal when it is.
    id = search.moving_id
    return await tx.find(Appointment, id, visible(Appointment, tx.caller)) if id else None


async def find_slots(
    tx: Transaction, calendar_ids: Sequence[UUID], search: Search
) -> list[list[Slot]]:
    """The slots of each calendar, earliest first."""
    moving = await visit_to_leave_out(tx, search)
    # A calendar that the caller cannot book has no slots, except for moving their visit.
    bookable = EVERYTHING if moving else visible(Calendar, tx.caller)
    loaded = await load_to_book(tx, calendar_ids, bookable)
    offers = [offer for offer in loaded.values() if not offer.why_inactive()]
    found = await _search(tx, offers, search, moving.id if moving else None) if offers else {}
    return [found.get(id, []) for id in calendar_ids]


async def next_slot(
    tx: Transaction, offer: Offer, first: date | None, specialist_id: UUID | None
) -> Slot | None:
    """Looks a week ahead, and then a month at a time."""
    period = BookingPeriod.of(offer.calendar, offer.zone, tx.now)
    opens = datetime.fromtimestamp(max(period.after_notice, period.after_first_date), UTC)
    day = max(local_date(offer.zone, opens), first or date.min)
    end, days = day + timedelta(days=LOOK_AHEAD_DAYS), 7
    while day < end and midnight(offer.zone, day) < period.end and not offer.why_inactive():
        search = Search(day, min(day + timedelta(days=days), end) - ONE_DAY, specialist_id)
        if slots := (await _search(tx, [offer], search, None))[offer.calendar.id]:
            return slots[0]
        day, days = search.last + ONE_DAY, 31
    return None


async def _search(
    tx: Transaction, offers: list[Offer], search: Search, moving_id: UUID | None
) -> dict[UUID, list[Slot]]:
    teams = [
        [m for m in offer.active_team if search.specialist_id in (None, m.specialist.id)]
        for offer in offers
    ]
    periods = [searched(offer, search) for offer in offers]
    longest = max(60 * (offer.duration_minutes + offer.buffer_minutes) for offer in offers)
    availability = Availability(days_between(search.first, search.last))
    await availability.load(
        tx,
        list(zip(offers, teams, strict=True)),
        (min(start for start, _ in periods), max(end for _, end in periods) + longest),
        ignoring=moving_id,
    )
    return {
        offer.calendar.id: _slots(availability, offer, team, period, tx.now)
        for offer, team, period in zip(offers, teams, periods, strict=True)
    }


def searched(offer: Offer, search: Search) -> Span:
    return midnight(offer.zone, search.first), midnight(offer.zone, search.last + ONE_DAY)


def _slots(
    availability: Availability, offer: Offer, team: list[TeamMember], period: Span, now: datetime
) -> list[Slot]:
    within = spans.common([period], BookingPeriod.of(offer.calendar, offer.zone, now).spans)
    lengths = 60 * offer.duration_minutes, 60 * offer.buffer_minutes, 60 * offer.interval_minutes
    free: dict[int, list[TeamMember]] = defaultdict(list)
    openings = 0
    agendas = {member: availability.agenda(offer, member) for member in team}
    for member, agenda in agendas.items():
        starts = agenda.free_starts(*lengths, within)
        if (openings := openings + len(starts)) > MOST_OPENINGS:
            message = "The calendar has too many slots for one search. Search fewer days."
            raise Refusal(Code.LIMIT_EXCEEDED, message, "to")
        for start in starts:
            free[start].append(member)
    slots = {s: Slot(datetime.fromtimestamp(s, UTC), offer, free[s]) for s in sorted(free)}
    if offer.calendar.seats and (capacity := availability.capacity):
        for start, slot in slots.items():
            slot.seats_left = capacity.seats_left(offer, [agendas[m] for m in slot.team], start)
    return list(slots.values())
