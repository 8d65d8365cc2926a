"""Calendars, working hours, rooms and equipment."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import auto
from typing import Any
from uuid import UUID

from db.rows import Choice, Row, check, index, refers, table, unique
from db.statements import (
    INSTANT,
    Predicate,
    Statement,
    among,
    joined,
    joins,
    memoized,
    param,
    rows,
    scalars,
    select,
)
from db.tables.offering.catalog import Qualification, Service
from db.tables.tenants.organizations import Location, TimeWindow, WeeklyHours
from db.tables.tenants.people import Specialist


class VisitMode(Choice):
    """Where a visit takes place."""

    IN_PERSON = auto()
    """At the location."""
    VIDEO_CALL = auto()
    """Over video."""
    HOME_VISIT = auto()
    """At the patient's home."""


class AssignmentStrategy(Choice):
    """How a calendar picks among free specialists. Ties go by priority, then list order."""

    LEAST_BUSY = auto()
    """Whoever has the fewest appointments that local day."""
    ROUND_ROBIN = auto()
    """Whoever was booked on this calendar longest ago."""
    PRIORITY = auto()
    """Whoever has the lowest priority number."""


class Conflict(Choice):
    """Why a visit lies outside working time."""

    HOURS = auto()
    CLOSED_DATE = auto()
    TIME_OFF = auto()


@table(
    "location_hours",
    refers("specialist_id", "specialists"),
    refers("location_id", "locations"),
    unique("specialist_id", "location_id"),
    index("location_id"),
)
class LocationHours(Row):
    specialist_id: UUID
    location_id: UUID
    weekly_hours: list[WeeklyHours]


@table(
    "hours_overrides",
    refers("specialist_id", "specialists"),
    refers("location_id", "locations"),
    unique("specialist_id", "date", "location_id"),
    prefix="hov",
)
class HoursOverride(Row):
    specialist_id: UUID
    location_id: UUID
    date: date
    windows: list[TimeWindow]


@dataclass(frozen=True, slots=True)
class Covered:
    """What was done with one visit of a specialist who is away."""

    appointment_id: UUID
    # Those that went to colleagues. With none, it was cancelled.
    item_ids: list[UUID]
    # A later cancellation is someone else's, and not the cover's to take back.
    done_at: datetime


@table(
    "time_off",
    refers("specialist_id", "specialists"),
    index("specialist_id", "ends_at"),
    check("length", "ends_at > starts_at"),
    prefix="off",
)
class TimeOff(Row):
    specialist_id: UUID
    starts_at: datetime
    ends_at: datetime
    reason: str | None
    # These two let a cover be taken back.
    is_for_cover: bool = False
    covered: list[Covered] = field(default_factory=list)
    updated_at: datetime | None = None


@table(
    "calendars",
    refers("service_id", "services"),
    refers("location_id", "locations"),
    unique("slug"),
    index("service_id"),
    index("location_id"),
    check("price", "price >= 0"),
    check("minutes", "duration_minutes > 0 AND buffer_minutes >= 0 AND slot_interval_minutes > 0"),
    check("dates", "first_date <= last_date"),
    prefix="cal",
)
class Calendar(Row):
    service_id: UUID
    location_id: UUID
    name: str
    folded_name: str
    slug: str
    assignment: AssignmentStrategy
    duration_minutes: int | None
    buffer_minutes: int | None
    price: Decimal | None
    is_free: bool
    slot_interval_minutes: int | None
    minimum_notice_minutes: int
    horizon_days: int
    first_date: date | None
    last_date: date | None
    cooldown_minutes: int
    modes: list[VisitMode]
    is_published: bool
    is_public: bool
    payment_window_minutes: int | None
    form_template_ids: list[UUID]
    seats: int | None
    daily_cap: int | None
    weekly_cap: int | None
    waitlist_offer_minutes: int
    archived_at: datetime | None = None
    deposit_amount: Decimal | None = None
    deposit_percent: Decimal | None = None
    updated_at: datetime | None = None


@table(
    "calendar_specialists",
    refers("calendar_id", "calendars"),
    refers("specialist_id", "specialists"),
    unique("calendar_id", "specialist_id"),
    index("specialist_id"),
)
class CalendarSpecialist(Row):
    calendar_id: UUID
    specialist_id: UUID
    priority: int
    position: int
    weekly_hours: list[WeeklyHours] | None
    # A counter, not a time: two bookings in one instant still have an order.
    last_turn: int = 0


@table(
    "resources",
    refers("location_id", "locations"),
    index("location_id"),
    index("folded_name", "id"),
    prefix="res",
)
class Resource(Row):
    location_id: UUID
    name: str
    folded_name: str
    kind: str
    archived_at: datetime | None = None
    updated_at: datetime | None = None


_member = CalendarSpecialist.c


@memoized
def offers(where: Predicate) -> Statement[Any]:
    found = select(Calendar, among(Calendar.c.id, "keys"), where)
    found = found.join(*joins(Service, Service.c.id == Calendar.c.service_id))
    found = found.join(*joins(Location, Location.c.id == Calendar.c.location_id))
    return joined(found, Calendar, Service, Location)


# Locks the specialists `specialist_ids`, and all who work on `calendar_ids`, in id order.
LOCK_SPECIALISTS = scalars(
    select(
        Specialist,
        among(Specialist.c.id, "specialist_ids")
        | Specialist.c.id.in_(
            select(
                CalendarSpecialist, among(_member.calendar_id, "calendar_ids")
            ).with_only_columns(_member.specialist_id)
        ),
    )
    .with_only_columns(Specialist.c.id)
    .order_by(Specialist.c.id)
    .with_for_update(key_share=True, of=Specialist.table)
)

# Everyone on the calendars `whole`, and the specialists `specialist_ids` on all of `keys`.
TEAMS = joined(
    select(
        CalendarSpecialist,
        among(_member.calendar_id, "keys"),
        among(_member.calendar_id, "whole") | among(_member.specialist_id, "specialist_ids"),
    )
    .join(*joins(Calendar, Calendar.c.id == _member.calendar_id))
    .join(*joins(Specialist, Specialist.c.id == _member.specialist_id))
    .join(
        *joins(
            Qualification,
            Qualification.c.service_id == Calendar.c.service_id,
            Qualification.c.specialist_id == _member.specialist_id,
        )
    )
    .outerjoin(
        *joins(
            LocationHours,
            LocationHours.c.specialist_id == _member.specialist_id,
            LocationHours.c.location_id == Calendar.c.location_id,
        )
    )
    .order_by(_member.priority, _member.position),
    CalendarSpecialist,
    Specialist,
    Qualification,
    LocationHours,
)

TIME_OFF_BETWEEN = rows(
    TimeOff,
    select(
        TimeOff,
        among(TimeOff.c.specialist_id, "keys"),
        TimeOff.c.ends_at > param("since", INSTANT),
        TimeOff.c.starts_at < param("until", INSTANT),
    ),
)

OVERRIDES_BETWEEN = rows(
    HoursOverride,
    select(
        HoursOverride,
        among(HoursOverride.c.specialist_id, "specialist_ids"),
        HoursOverride.c.date.between(param("first_date"), param("last_date")),
    ),
)
