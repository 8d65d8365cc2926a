"""What bounds a slot besides its specialist's time: seats, rooms and caps. It is pure."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from uuid_utils.compat import uuid7

from db.tables.offering.scheduling import Calendar, Resource
from db.tables.tenants.organizations import Weekday
from db.tables.tenants.people import Specialist
from db.tables.visits.busy_time import BusyTime, Hold
from db.tables.visits.classes import ClassSession
from rules.core.pacing import pausing
from rules.core.time import spans
from rules.core.time.spans import Span, Spans
from rules.core.time.wall_clock import local_date
from rules.scheduling.offers import Offer, TeamMember
from rules.scheduling.reasons import NoSlotKind, Reason
from rules.scheduling.slots import TAKEN, Agenda, Share, Shifts

_NO_CAP = 10**9

Capped = Calendar | Specialist


def has_caps(record: Capped) -> bool:
    return bool(record.daily_cap or record.weekly_cap)


class _Use(NamedTuple):
    start: int
    end: int
    row: BusyTime | Hold

    @property
    def visit(self) -> UUID | str:
        """What a cap counts. A class counts once, however many come."""
        row = self.row
        return row.class_id or (row.secret_hash if isinstance(row, Hold) else row.appointment_id)


class Capacity:
    def __init__(
        self,
        taken: Iterable[BusyTime | Hold],
        resources: Iterable[Resource],
        sessions: Iterable[ClassSession],
        week_start: Weekday,
    ) -> None:
        self.sessions = {session.id: session for session in sessions}
        self._first_weekday = list(Weekday).index(week_start)
        self._pools: dict[tuple[UUID, str], list[UUID]] = defaultdict(list)
        for resource in resources:
            self._pools[resource.location_id, resource.kind].append(resource.id)
        # By the id of a specialist, a resource, a calendar or a class.
        self._uses: dict[UUID, list[_Use]] = defaultdict(list)
        for row in pausing(taken):
            use = _Use(int(row.starts_at.timestamp()), int(row.ends_at.timestamp()), row)
            for id in (row.specialist_id, row.calendar_id, row.class_id, *row.resource_ids):
                if id:
                    self._uses[id].append(use)
        self._idle: dict[tuple[UUID, UUID | None], Spans] = {}
        self._visits: dict[tuple[UUID, str], dict[date, set[UUID | str]]] = {}

    def classes(self, offer: Offer, specialist_id: UUID) -> dict[int, list[BusyTime | Hold]]:
        """The rows of each class that has begun to fill, by its start."""
        starts = {
            use.row.class_id: use.start
            for use in (self._uses[specialist_id] if offer.calendar.seats else [])
            if use.row.class_id and use.row.calendar_id == offer.calendar.id
        }
        return {start: [use.row for use in self._uses[id]] for id, start in starts.items()}

    def is_idle(self, id: UUID, start: int, length: int, but_for: UUID | None = None) -> bool:
        if (id, but_for) not in self._idle:
            uses = [u for u in self._uses[id] if not but_for or u.row.class_id != but_for]
            self._idle[id, but_for] = spans.between([u.start for u in uses], [u.end for u in uses])
        return spans.fits(self._idle[id, but_for], start, length)

    def free(self, offer: Offer, kind: str, start: int, length: int) -> list[UUID]:
        return [
            id for id in self._pools[offer.location.id, kind] if self.is_idle(id, start, length)
        ]

    def left_under_caps(self, record: Capped, zone: str, start: int) -> tuple[int, int]:
        """How many more visits fit that local day, and that week."""
        if not has_caps(record):
            return _NO_CAP, _NO_CAP
        if (record.id, zone) not in self._visits:
            self._visits[record.id, zone] = defaultdict(set)
            for use in pausing(self._uses[record.id]):
                self._visits[record.id, zone][local_date(zone, use.row.starts_at)].add(use.visit)
        visits, day = self._visits[record.id, zone], _date_of(zone, start)
        first = day - timedelta(days=(day.weekday() - self._first_weekday) % 7)
        week = {visit for n in range(7) for visit in visits[first + timedelta(days=n)]}
        daily, weekly = record.daily_cap or _NO_CAP, record.weekly_cap or _NO_CAP
        return daily - len(visits[day]), weekly - len(week)

    def seats_left(self, offer: Offer, agendas: Sequence[Agenda], start: int) -> int | None:
        """In the classes of the specialists who are free then, as far as rooms and caps go."""
        if not offer.calendar.seats:
            return None
        bounded = [each for each in agendas if isinstance(each, BoundedAgenda)]
        filling = [each for each in bounded if each.joins_class(start)]
        length = 60 * (offer.duration_minutes + offer.buffer_minutes)
        rooms = (self.free(offer, kind, start, length) for kind in offer.service.resource_kinds)
        caps = self.left_under_caps(offer.calendar, offer.zone, start)
        sizes = [each.seats(start) for each in bounded if not each.joins_class(start)]
        new_classes = max(min(*map(len, rooms), *caps), 0)
        left = (each.seats(start) - each.seats_taken(start) for each in filling)
        return sum(sizes[:new_classes]) + sum(left)


def _date_of(zone: str, second: int) -> date:
    return local_date(zone, datetime.fromtimestamp(second, UTC))


def _span(session: ClassSession) -> Span:
    return spans.seconds(session.starts_at, session.ends_at)


class BoundedAgenda(Agenda):
    """For a calendar with seats, resources or caps, or a specialist with caps."""

    def __init__(
        self, time: tuple[Shifts, Spans], capacity: Capacity, offer: Offer, member: TeamMember
    ) -> None:
        super().__init__(*time)
        self._capacity, self._offer, self._specialist = capacity, offer, member.specialist
        self._classes = capacity.classes(offer, member.specialist.id)
        own = [each for each in capacity.sessions.values() if each.calendar_id == offer.calendar.id]
        self._by_start: dict[int, list[ClassSession]] = defaultdict(list)
        for session in (each for each in own[::-1] if each.specialist_id == member.specialist.id):
            self._by_start[_span(session)[0]].append(session)
        self._called_off = spans.merged(_span(each) for each in own if each.cancelled_at)

    def joins_class(self, start: int) -> bool:
        return start in self._classes

    def seats_taken(self, start: int) -> int:
        return sum(row.specialist_id is not None for row in self._classes.get(start, []))

    def seats(self, start: int) -> int:
        session = self._session(start) if self.joins_class(start) else self._emptied(start)
        return (session and session.seats) or self._offer.calendar.seats or 0

    def _emptied(self, start: int, preferred: Container[UUID] = ()) -> ClassSession | None:
        """A class that everyone has left opens again, so that it keeps its id."""
        empty = self._by_start.get(start, [])
        fitting = [e for e in empty if e.id in preferred] + [e for e in empty if not e.cancelled_at]
        return fitting[0] if fitting else None

    def _class_id(self, start: int) -> UUID:
        id = self._classes[start][0].class_id
        assert id
        return id

    def _session(self, start: int) -> ClassSession | None:
        """A class in which seats are only held may have no record yet."""
        return self._capacity.sessions.get(self._class_id(start))

    def running_class(self, start: int) -> ClassSession | None:
        is_running = any(isinstance(row, BusyTime) for row in self._classes.get(start, []))
        return self._session(start) if is_running else None

    def is_called_off(self, start: int, duration: int) -> bool:
        overlap = spans.common(self._called_off, [(start, start + duration)])
        return bool(overlap) and not self.joins_class(start)

    def is_in_hours(self, start: int, duration: int) -> bool:
        if (session := self.running_class(start)) and session.overridden:
            return set(self.conflicts(start, duration, self._offer.location)) <= {
                *session.overridden
            }
        return super().is_in_hours(start, duration)

    def _class_resources(self, start: int) -> list[UUID]:
        return sorted({id for row in self._classes[start] for id in row.resource_ids})

    def why_taken(self, start: int, length: int) -> Reason | None:
        if self.joins_class(start):
            if self.seats_taken(start) >= self.seats(start):
                message = "The class is full. Pick another slot, or join the waitlist."
                return Reason(NoSlotKind.CLASS_FULL, message)
            needed, class_id = (
                (self._specialist.id, *self._class_resources(start)),
                self._class_id(start),
            )
            is_clear = all(self._capacity.is_idle(id, start, length, class_id) for id in needed)
            return None if is_clear else TAKEN
        if reason := super().why_taken(start, length):
            return reason
        for kind in self._offer.service.resource_kinds:
            if not self._capacity.free(self._offer, kind, start, length):
                message = f"No '{kind}' is free at that time. Pick another slot."
                return Reason(NoSlotKind.NO_ROOM, message)
        return None

    def why_capped(self, start: int) -> Reason | None:
        return None if self.joins_class(start) else self._reached_cap(start)

    def is_capped_on_day_of(self, start: int) -> bool:
        return self._reached_cap(start) is not None

    def _reached_cap(self, start: int) -> Reason | None:
        capped: dict[str, Capped] = {
            "calendar": self._offer.calendar,
            "specialist": self._specialist,
        }
        for noun, record in capped.items():
            left = self._capacity.left_under_caps(record, self._offer.zone, start)
            for period, count in zip(("day", "week"), left, strict=True):
                if count <= 0:
                    message = f"The {noun} takes no more visits that {period}. Pick another."
                    return Reason(NoSlotKind.CAP_REACHED, message)
        return None

    def is_off_grid(self, start: int, interval: int) -> bool:
        """Staff can open a class on any minute, and patients can then join it."""
        return not self.joins_class(start) and super().is_off_grid(start, interval)

    def _free_among(self, likely: list[int], duration: int, buffer: int) -> Iterable[int]:
        def is_free(start: int, duration: int = duration, buffer: int = buffer) -> bool:
            if session := self.running_class(start):
                duration, buffer = _span(session)[1] - start, 60 * session.buffer_minutes
            return self.is_in_hours(start, duration) and not (
                self.why_taken(start, duration + buffer)
                or self.why_capped(start)
                or self.is_called_off(start, duration)
            )

        return filter(is_free, pausing(likely))

    def _likely(self, duration: int, buffer: int, interval: int, within: Spans) -> list[int]:
        return super()._likely(duration, buffer, interval, within) + self._classes_in(within)

    def grid(self, interval: int, within: Spans) -> list[int]:
        return sorted({*super().grid(interval, within), *self._classes_in(within)})

    def _classes_in(self, within: Spans) -> list[int]:
        return [start for start in self._classes if spans.fits(within, start, 1)]

    def share(self, start: int, length: int, preferred: Sequence[UUID]) -> Share:
        if self.joins_class(start):
            numbers = {row.seat for row in self._classes[start] if isinstance(row, BusyTime)}
            seat = next(n for n in range(1, len(numbers) + 2) if n not in numbers)
            rooms, id = tuple(self._class_resources(start)), self._class_id(start)
            return Share(rooms, id, seat, self.seats(start), self._session(start), not numbers)
        kinds = self._offer.service.resource_kinds
        pools = (self._capacity.free(self._offer, kind, start, length) for kind in kinds)
        ranks = {id: rank for rank, id in reversed(list(enumerate(preferred)))}
        rooms = tuple(min(pool, key=lambda id: ranks.get(id, len(preferred))) for pool in pools)
        if not (seats := self._offer.calendar.seats):
            return Share(rooms)
        if (emptied := self._emptied(start, ranks)) is None:
            return Share(rooms, uuid7(), 1, seats, None, is_first=True)
        return Share(rooms, emptied.id, 1, emptied.seats or seats, emptied, is_first=True)
