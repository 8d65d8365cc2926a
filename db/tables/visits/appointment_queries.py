"""Statements that read appointments and their items."""

from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import sqlalchemy as sa

from db.statements import (
    INSTANT,
    Predicate,
    Statement,
    among,
    count_where,
    joined,
    joins,
    memoized,
    param,
    rows,
    select,
)
from db.tables.visits.appointments import (
    TAKES_TIME,
    Appointment,
    AppointmentItem,
    AppointmentStatus,
    AppointmentType,
    ending_after,
    has_item,
)

_ITEMS = joins(AppointmentItem, AppointmentItem.c.appointment_id == Appointment.c.id)


@memoized
def items_ahead(column: sa.Column[Any], where: Predicate) -> Statement[Any]:
    """Open appointments that have not ended, each with the items whose `column` is `key`."""
    found = select(
        Appointment,
        where,
        column == param("key"),
        Appointment.c.starts_at > param("earliest_start", INSTANT),
        Appointment.c.ends_at > param("now", INSTANT),
        Appointment.c.status == sa.any_(sa.literal_column("'{PENDING,CONFIRMED,IN_PROGRESS}'")),
    )
    found = found.join(*_ITEMS).order_by(Appointment.c.starts_at, Appointment.c.id)
    return joined(found, Appointment, AppointmentItem)


@memoized
def items_since(column: sa.Column[Any], where: Predicate) -> Statement[Any]:
    """Up to `limit` items whose `column` is `key`, with their appointments: those after `today`
    first, and the nearest to it before others."""
    starts_at = AppointmentItem.c.starts_at
    found = select(Appointment, where, column == param("key"), sa.literal_column(TAKES_TIME))
    found = found.join(*_ITEMS).where(starts_at >= param("since", INSTANT))
    distance = sa.func.abs(sa.extract("epoch", starts_at - param("today", INSTANT)))
    found = found.order_by(starts_at < param("today", INSTANT), distance).limit(
        param("limit", sa.Integer)
    )
    return joined(found, Appointment, AppointmentItem)


# The open visits in which a specialist has an item between two times.
SERVED_BETWEEN = rows(
    Appointment,
    select(
        Appointment,
        ending_after(param("since", INSTANT)),
        Appointment.c.starts_at < param("until", INSTANT),
        Appointment.c.status == sa.any_(sa.literal_column("'{PENDING,CONFIRMED,IN_PROGRESS}'")),
        has_item(
            AppointmentItem.c.specialist_id == param("specialist_id"),
            AppointmentItem.c.starts_at < param("until", INSTANT),
            AppointmentItem.c.ends_at > param("since", INSTANT),
        ),
    ).order_by(Appointment.c.starts_at, Appointment.c.id),
)


class PatientTime(NamedTuple):
    """One item of a visit that occupies the patient."""

    appointment_id: UUID
    calendar_id: UUID
    service_id: UUID
    specialist_id: UUID
    starts_at: datetime
    ends_at: datetime
    created_by: str


PATIENT_TIME_BETWEEN = Statement(
    select(
        Appointment,
        Appointment.c.patient_id == param("patient_id"),
        Appointment.c.starts_at.between(param("since", INSTANT), param("until", INSTANT)),
        sa.literal_column(TAKES_TIME),
    )
    .join(*_ITEMS)
    .with_only_columns(
        *(AppointmentItem.c[name] for name in PatientTime._fields[:-1]), Appointment.c.created_by
    ),
    lambda record: PatientTime(*record),
)

# Those of the patients `keys` that were booked or completed since `since`.
RECENT_VISITS = rows(
    Appointment,
    select(
        Appointment,
        among(Appointment.c.patient_id, "keys"),
        sa.func.greatest(Appointment.c.created_at, Appointment.c.completed_at)
        >= param("since", INSTANT),
    ),
)


class SelfBookings(NamedTuple):
    """One patient's."""

    pending: int
    booked_since: int
    pending_minutes: int
    # Of their own visits ahead that cost them neither money nor a counted credit.
    free_minutes: int


def _self_bookings() -> sa.Select[*tuple[Any, ...]]:
    c, item = Appointment.c, AppointmentItem.c
    is_ahead = c.ends_at > param("now", INSTANT)
    is_pending = is_ahead & (c.status == AppointmentStatus.PENDING)
    is_free = is_ahead & c.is_provisional & (c.status == AppointmentStatus.CONFIRMED)
    is_free &= has_item(item.reservation_id.is_(None) | item.credit_is_unlimited)
    seconds = sa.func.sum(sa.extract("epoch", c.ends_at - c.starts_at))
    since = param("since", INSTANT)
    return select(
        Appointment, c.patient_id == param("patient_id"), c.starts_at > since
    ).with_only_columns(
        sa.func.count().filter(is_pending),
        sa.func.count().filter(c.type == AppointmentType.ONLINE, c.created_at > since),
        *(
            sa.cast(sa.func.coalesce(seconds.filter(each), 0), sa.Integer) // 60
            for each in (is_pending, is_free)
        ),
    )


SELF_BOOKINGS = Statement(_self_bookings(), lambda record: SelfBookings(*record))
# Which of the services `keys` a patient has had or has ahead, each with its visit.
SERVICES_BOOKED: Statement[tuple[UUID, UUID]] = Statement(
    select(Appointment, Appointment.c.patient_id == param("patient_id"))
    .join(*_ITEMS)
    .where(among(AppointmentItem.c.service_id, "keys"), sa.literal_column(TAKES_TIME))
    .with_only_columns(AppointmentItem.c.service_id, Appointment.c.id),
    tuple,
)
PROVISIONAL_VISITS = count_where(
    Appointment,
    Appointment.c.is_provisional
    & (Appointment.c.created_at >= param("since", INSTANT))
    & sa.literal_column(TAKES_TIME),
)
