"""What every mutation leaves behind: an audit entry, events, and its idempotency record."""

from datetime import datetime
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from db.row_security import RowSecurity
from db.statements import INSTANT, param, rows
from db.tables import Row, index, table, unique

# These tables have no foreign keys: they outlive what they describe, and also serve the platform's
# own scope, which is no organization.


@table(
    "audit_entries",
    index("created_at", "id"),
    index("subject_id", "created_at", "id"),
    prefix="aud",
    security=RowSecurity.JOURNAL,
)
class AuditEntry(Row):
    actor: str
    action: str
    subject_id: str | None
    request_id: str
    arguments: dict[str, Any]
    changes: list[dict[str, Any]]


@table("events", index("created_at", "id"), prefix="evt", security=RowSecurity.JOURNAL)
class Event(Row):
    """It names what changed and holds no personal data: receivers read the rest as themselves."""

    type: str
    subject_id: str
    details: dict[str, Any]


@table(
    "idempotency_records",
    unique("actor", "key"),
    index("expires_at"),
    security=RowSecurity.PATIENT,
)
class IdempotencyRecord(Row):
    patient_id: UUID | None
    actor: str
    key: str
    fingerprint: str
    expires_at: datetime
    result: dict[str, Any] | None = None


def _claim() -> sa.Insert:
    record = IdempotencyRecord.c
    given = ["organization_id", "id", "patient_id", "actor", "key", "fingerprint", "expires_at"]
    values = {name: param(f"new_{name}", record[name].type) for name in given}
    claim = insert(IdempotencyRecord.table).values(created_at=param("now", INSTANT), **values)
    # The update changes nothing. It makes a parallel request wait, and then return the first's row.
    return claim.on_conflict_do_update(
        index_elements=["organization_id", "actor", "key"], set_={"key": claim.excluded.key}
    ).returning(IdempotencyRecord.table)


CLAIM_KEY = rows(IdempotencyRecord, _claim())
