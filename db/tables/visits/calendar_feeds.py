"""Secret addresses from which a calendar app reads someone's visits."""

from uuid import UUID

from db.row_security import RowSecurity
from db.rows import Row, check, index, refers, table, unique


@table(
    "calendar_feeds",
    refers("patient_id", "patients"),
    refers("specialist_id", "specialists"),
    unique("secret_hash"),
    index("created_by"),
    index("created_at", "id"),
    check("whose", "(patient_id IS NULL) <> (specialist_id IS NULL)"),
    prefix="fed",
    security=RowSecurity.PATIENT,
)
class CalendarFeed(Row):
    patient_id: UUID | None
    specialist_id: UUID | None
    shows_patient_names: bool
    secret_hash: str
    created_by: str
