"""Counts and sums over appointments."""

from decimal import Decimal
from typing import NamedTuple
from uuid import UUID

import sqlalchemy as sa

from db.appointments import Appointment, AppointmentItem, on_or_after, on_or_before
from db.statements import Predicate, Statement, joins, memoized, param, select


class Tally(NamedTuple):
    of: UUID
    status: str
    currency: str
    visits: int
    amount: Decimal


AT_LOCATION = Appointment.c.location_id == param("location_id")


@memoized
def tallies(column: sa.Column[UUID], *where: Predicate) -> Statement[Tally]:
    """Grouped by a column of the appointment or of its items, between two local dates."""
    visit = Appointment.c
    dates = on_or_after(param("first", sa.Date)), on_or_before(param("last", sa.Date))
    found = select(Appointment, *dates, *where)
    measures = sa.func.count(), sa.func.sum(visit.total)
    if column.table is AppointmentItem.table:
        found = found.join(*joins(AppointmentItem, AppointmentItem.c.appointment_id == visit.id))
        measures = sa.func.count(visit.id.distinct()), sa.func.sum(AppointmentItem.c.price)
    groups = column, visit.status, visit.currency
    grouped = found.with_only_columns(*groups, *measures).group_by(*groups).order_by(*groups)
    return Statement(grouped, lambda record: Tally(*record))
