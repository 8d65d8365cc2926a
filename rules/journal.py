"""Derives a mutation's audit entry and events from the rows that it changed."""

from typing import Any

from db.changes import Change
from db.journal import AuditEntry, IdempotencyRecord
from db.tables import Row
from rules import ids
from rules.inputs import Draft
from rules.refusals import noun
from rules.transaction import Transaction

_UNREMARKABLE = {"organization_id", "id", "created_at", "folded_name"}


def record(tx: Transaction, action: str, arguments: Draft, result: object, request_id: str) -> None:
    changes = [c for c in tx.changes.values() if not isinstance(c.row, IdempotencyRecord)]
    if not changes:
        return
    _publish_the_rest(tx, changes, result)
    for event in tx.events:
        tx.add(event)
    tx.add(
        AuditEntry(
            *tx.key(),
            actor=tx.caller.actor,
            action=action,
            subject_id=ids.of(result) if isinstance(result, Row) else None,
            request_id=request_id,
            arguments=arguments.model_dump(mode="json", exclude_unset=True),
            changes=[_describe(change) for change in changes],
        )
    )


def _publish_the_rest(tx: Transaction, changes: list[Change], result: object) -> None:
    """Every changed record gets an event. Rules publish only those with a better name."""
    announced = {event.subject_id for event in tx.events}
    subjects = [(change.row, _verb(change)) for change in changes]
    if isinstance(result, Row):
        # Its own row is unchanged when only a child, such as its hours, was edited.
        subjects.append((result, "updated"))
    for row, verb in subjects:
        if row.prefix and ids.of(row) not in announced:
            announced.add(ids.of(row))
            tx.publish(f"{noun(type(row)).replace(' ', '_')}.{verb}", row)


def _verb(change: Change) -> str:
    return "created" if change.before is None else "deleted" if change.after is None else "updated"


def _describe(change: Change) -> dict[str, Any]:
    row = change.row
    columns = [name for name in change.columns() if name not in _UNREMARKABLE]

    def values(side: Row | None) -> dict[str, Any] | None:
        return {name: getattr(side, name) for name in columns} if side else None

    return {
        "type": type(row).__name__,
        "id": ids.of(row) if row.prefix else None,
        "before": values(change.before),
        "after": values(change.after),
    }
