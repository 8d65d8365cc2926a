"""What every mutation leaves behind: an audit entry, events, and its idempotency record."""

from dataclasses import field
from datetime import datetime
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from db.row_security import SIGN_IN_ACTIONS, RowSecurity
from db.rows import Row, index, table, unique
from db.statements import INSTANT, Predicate, param, rows, select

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
    # Whose records it shows, so that erasing a patient need not read every entry.
    patient_ids: list[UUID] = field(default_factory=list)


def _transaction_id(_: str) -> sa.Column[int]:
    """Not part of the row. A reader compares it with its snapshots, to see each event once."""
    current = sa.text("pg_current_xact_id()::text::bigint")
    return sa.Column("transaction_id", sa.BigInteger, nullable=False, server_default=current)


@table(
    "events",
    _transaction_id,
    index("transaction_id"),
    index("created_at"),
    prefix="evt",
    security=RowSecurity.EXPIRING_JOURNAL,
)
class Event(Row):
    """It names what changed and holds no personal data: receivers read the rest as themselves."""

    type: str
    subject_id: str
    details: dict[str, Any]


@table(
    "idempotency_records",
    unique("caller_id", "key"),
    index("expires_at"),
    security=RowSecurity.CALLER,
)
class IdempotencyRecord(Row):
    caller_id: UUID
    # Hashed, since a client may make it from a name or an address.
    key: str
    fingerprint: str
    expires_at: datetime
    result: dict[str, Any] | None = None


def _claim() -> sa.Insert:
    record = IdempotencyRecord.c
    given = ["organization_id", "id", "caller_id", "key", "fingerprint", "expires_at"]
    values = {name: param(f"new_{name}", record[name].type) for name in given}
    claim = insert(IdempotencyRecord.table).values(created_at=param("now", INSTANT), **values)
    # The update changes nothing. It makes a parallel request wait, and then return the first's row.
    return claim.on_conflict_do_update(
        index_elements=["organization_id", "caller_id", "key"], set_={"key": claim.excluded.key}
    ).returning(IdempotencyRecord.table)


CLAIM_KEY = rows(IdempotencyRecord, _claim())


def _holds_text(column: sa.Column[Any]) -> Predicate:
    return sa.func.strpos(sa.cast(column, sa.Text), param("text", sa.Text)) > sa.literal_column("0")


RESULTS_NAMING = rows(
    IdempotencyRecord, select(IdempotencyRecord, _holds_text(IdempotencyRecord.c.result))
)
ENTRIES_ABOUT = rows(
    AuditEntry,
    select(
        AuditEntry, AuditEntry.c.patient_ids.bool_op("&&")(param("ids", ARRAY(sa.Uuid)))
    ).order_by(AuditEntry.c.created_at, AuditEntry.c.id),
)
SIGN_INS_NAMING = rows(
    AuditEntry,
    select(
        AuditEntry,
        # A case, so that only these entries are read in full.
        sa.case(
            (AuditEntry.c.action.regexp_match(SIGN_IN_ACTIONS), _holds_text(AuditEntry.c.changes)),
            else_=sa.false(),
        ),
    ),
)
ENTRIES_NAMING = rows(AuditEntry, select(AuditEntry, _holds_text(AuditEntry.c.changes)))
