"""Appointments, their items and their moves, and conditions on them."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import auto
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from db.row_security import RowSecurity
from db.rows import Choice, Row, check, index, no_overlap, refers, table, unique
from db.statements import (
    INSTANT,
    Predicate,
    exists,
    select,
)
from db.tables.offering.catalog import ChosenOption
from db.tables.offering.scheduling import Conflict, VisitMode
from db.tables.offering.taxes import Deposit, Tax
from db.tables.sales.billing import PaymentStatus

LONGEST_VISIT = timedelta(hours=24)
TAKES_TIME = "status NOT IN ('CANCELLED', 'NO_SHOW')"


class AppointmentStatus(Choice):
    """Where an appointment stands. Only `appointmentRevert` leads out of the last three."""

    PENDING = auto()
    """Booked by the patient and waiting for payment or for staff. It blocks the time."""
    CONFIRMED = auto()
    """Expected to take place."""
    IN_PROGRESS = auto()
    """Under way."""
    COMPLETED = auto()
    """Took place and is paid for."""
    CANCELLED = auto()
    """Called off. Its time is free again."""
    NO_SHOW = auto()
    """The patient did not come. Its time is free again."""


class AppointmentType(Choice):
    """How an appointment came about."""

    SCHEDULED = auto()
    """Booked ahead by staff."""
    WALK_IN = auto()
    """The patient is already there. It needs no notice and may have begun 15 minutes ago."""
    ONLINE = auto()
    """Booked by the patient or through a partner app."""


@dataclass(frozen=True, slots=True)
class Obstacle:
    code: str
    message: str


@dataclass(frozen=True, slots=True)
class SkippedVisit:
    starts_at: datetime
    obstacles: list[Obstacle]


@table(
    "appointment_series",
    refers("patient_id", "patients"),
    index("patient_id", "created_at", "id"),
    prefix="ser",
    security=RowSecurity.PATIENT,
)
class AppointmentSeries(Row):
    patient_id: UUID
    rule: str
    skipped: list[SkippedVisit]


@table(
    "appointments",
    refers("series_id", "appointment_series"),
    index("series_id", "starts_at", "id", where="series_id IS NOT NULL"),
    refers("patient_id", "patients"),
    refers("location_id", "locations"),
    refers("bill_id", "bills"),
    refers("fee_line_id", "bill_lines"),
    refers("class_session_id", "class_sessions"),
    index("class_session_id", "starts_at", "id", where="class_session_id IS NOT NULL"),
    unique("reference"),
    unique("bill_id", where="bill_id IS NOT NULL"),
    index("starts_at", "id"),
    index("created_at", "id"),
    index("patient_id", "starts_at", "id"),
    index("location_id", "starts_at", "id"),
    index("status", "starts_at"),
    index("type", "starts_at"),
    index("payment_status", "starts_at"),
    # Under row security no index can serve a search inside text. This skips visits without any.
    index("starts_at", "completed_at", where="folded_notes IS NOT NULL"),
    index("pay_by", where="pay_by IS NOT NULL"),
    no_overlap("patient_id", where=TAKES_TIME),
    check("length", "ends_at > starts_at AND ends_at - starts_at <= interval '24 hours'"),
    check("total", "total >= 0"),
    prefix="apt",
    security=RowSecurity.PATIENT,
)
class Appointment(Row):
    patient_id: UUID
    location_id: UUID
    reference: str
    status: AppointmentStatus
    type: AppointmentType
    mode: VisitMode
    starts_at: datetime
    ends_at: datetime
    local_date: date
    total: Decimal
    currency: str
    payment_status: PaymentStatus
    bill_id: UUID | None
    notes: str | None
    created_by: str
    updated_by: str
    original_starts_at: datetime | None = None
    confirmed_at: datetime | None = None
    started_at: datetime | None = None
    completed_at: datetime | None = None
    cancelled_at: datetime | None = None
    no_show_at: datetime | None = None
    completion_notes: str | None = None
    cancellation_reason: str | None = None
    no_show_reason: str | None = None
    folded_notes: str | None = None
    discount: Decimal = Decimal(0)
    pay_by: datetime | None = None
    series_id: UUID | None = None
    # Then it is pending again if what settled the bill was a mistake.
    is_confirmed_by_bill: bool = False
    # These three say what a revert takes back or brings back.
    is_confirmed_by_hand: bool = False
    lifted_pay_by: datetime | None = None
    fee_line_id: UUID | None = None
    class_session_id: UUID | None = None
    # It was cancelled with its whole class.
    is_called_off: bool = False
    # It was entered after it had begun, so the patient is told nothing.
    is_past: bool = False
    # The patient booked it, and neither a payment nor staff have vouched for it yet.
    is_provisional: bool = False
    arrived_at: datetime | None = None
    # The start that the patient knows, after a move that they were not told of.
    told_starts_at: datetime | None = None
    staff_notes: str | None = None
    # In place of the specialist's.
    join_url: str | None = None
    # Counts the changes that a calendar shows.
    sequence: int = 0
    # The start for which the patient has said that they will come.
    attends_at: datetime | None = None
    # Follows its bill, like `payment_status`.
    has_paid_deposit: bool = False
    updated_at: datetime | None = None

    @property
    def is_attendance_confirmed(self) -> bool:
        return self.attends_at == self.starts_at

    @property
    def takes_time(self) -> bool:
        return self.status not in (AppointmentStatus.CANCELLED, AppointmentStatus.NO_SHOW)


@table(
    "appointment_items",
    refers("appointment_id", "appointments"),
    refers("patient_id", "patients"),
    refers("calendar_id", "calendars"),
    refers("service_id", "services"),
    refers("specialist_id", "specialists"),
    refers("enrollment_id", "enrollments"),
    refers("reservation_id", "credit_entries"),
    unique("appointment_id", "position"),
    index("specialist_id", "starts_at"),
    index("service_id", "starts_at"),
    index("enrollment_id", where="enrollment_id IS NOT NULL"),
    index("displaced_from_id", where="displaced_from_id IS NOT NULL"),
    refers("displaced_from_id", "enrollment_allowances"),
    check("price", "price >= 0"),
    check("covered", "covered >= 0"),
    check("credit", "(enrollment_id IS NULL) = (reservation_id IS NULL)"),
    security=RowSecurity.PATIENT,
)
class AppointmentItem(Row):
    appointment_id: UUID
    patient_id: UUID
    position: int
    calendar_id: UUID
    service_id: UUID
    specialist_id: UUID
    service_name: str
    specialist_name: str
    starts_at: datetime
    ends_at: datetime
    buffer_minutes: int
    price: Decimal
    currency: str
    options: list[ChosenOption]
    resource_ids: list[UUID]
    enrollment_id: UUID | None = None
    reservation_id: UUID | None = None
    # The parts of the price that options add, and that a credit or another system has paid.
    surcharge: Decimal = Decimal(0)
    covered: Decimal = Decimal(0)
    credit_is_unlimited: bool = False
    # The allowance whose credit it lost when that ended, and would take again.
    displaced_from_id: UUID | None = None
    # What staff overrode to put it where it is.
    overridden: list[Conflict] = field(default_factory=list)
    tax: Tax | None = None
    deposit: Deposit | None = None


@table(
    "appointment_moves",
    refers("appointment_id", "appointments"),
    refers("patient_id", "patients"),
    index("appointment_id"),
    security=RowSecurity.PATIENT_LEDGER,
)
class AppointmentMove(Row):
    appointment_id: UUID
    patient_id: UUID
    from_starts_at: datetime
    to_starts_at: datetime
    reason: str | None
    moved_by: str


def _near_midnight(day: sa.ColumnElement[date], shift: str) -> sa.ColumnElement[datetime]:
    moment = sa.cast(day, sa.DateTime) + sa.literal_column(f"interval '{shift}'")
    return sa.func.timezone(sa.literal_column("'UTC'"), moment, type_=INSTANT)


# No zone is more than a day from UTC, so these also bound `starts_at`, which has the index.


def on_or_after(day: sa.ColumnElement[date]) -> Predicate:
    near = Appointment.c.starts_at > _near_midnight(day, "-1 day")
    return near & (Appointment.c.local_date >= day)


def on_or_before(day: sa.ColumnElement[date]) -> Predicate:
    near = Appointment.c.starts_at < _near_midnight(day, "2 days")
    return near & (Appointment.c.local_date <= day)


def ending_after(instant: sa.ColumnElement[datetime]) -> Predicate:
    near = Appointment.c.starts_at > instant - sa.literal_column("interval '24 hours'")
    return near & (Appointment.c.ends_at > instant)


def has_item(*where: Predicate) -> Predicate:
    return exists(AppointmentItem, AppointmentItem.c.appointment_id == Appointment.c.id, *where)


def with_specialist(specialist_id: sa.ColumnElement[Any]) -> Predicate:
    return with_item(AppointmentItem.c.specialist_id == specialist_id)


def with_item(theirs: Predicate) -> Predicate:
    """The bounds keep a newcomer's list from scanning the years before they joined."""

    def bound(extreme: Any) -> sa.ScalarSelect[Any]:
        items = select(AppointmentItem, theirs).correlate_except(AppointmentItem.table)
        return items.with_only_columns(extreme(AppointmentItem.c.starts_at)).scalar_subquery()

    earliest = bound(sa.func.min) - sa.literal_column("interval '24 hours'")
    return sa.and_(Appointment.c.starts_at.between(earliest, bound(sa.func.max)), has_item(theirs))
