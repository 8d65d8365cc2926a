"""What earlier imports added, and the statements that imports and exports need."""

from typing import Any
from uuid import UUID

import sqlalchemy as sa

from db.row_security import RowSecurity
from db.rows import R, Row, in_organization, table
from db.statements import Statement, joins, memoized, param, rows, scalars, select
from db.tables.visits.appointments import Appointment, AppointmentItem


@table("import_keys", in_organization, security=RowSecurity.STAFF)
class ImportKey(Row):
    """Its id is a hash of what identified the record in a file, so it holds no personal data."""

    record_id: UUID


@memoized
def page_after(row: type[R]) -> Statement[R]:
    """The next 1,000 rows after the id `after`."""
    return rows(row, select(row, row.c.id > param("after")).order_by(row.c.id).limit(1000))


STATUSES_OF_SAME_VISIT: Statement[Any] = scalars(
    select(
        Appointment,
        Appointment.c.patient_id == param("patient_id"),
        Appointment.c.starts_at == param("starts_at"),
    )
    .join(*joins(AppointmentItem, AppointmentItem.c.appointment_id == Appointment.c.id))
    .where(AppointmentItem.c.service_id == param("service_id"))
    .with_only_columns(Appointment.c.status)
)

# Statistics know nothing of rows that are not committed. A plan that was made for a small table,
# a foreign key's check among them, would read all of it for each new row.
PREFER_INDEXES = scalars(sa.text("SELECT set_config('enable_seqscan', 'off', true)"))
PLAN_AFRESH = scalars(sa.text("DISCARD PLANS"))
