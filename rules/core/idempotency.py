"""The same key and input return the first successful result, also when sent in parallel."""

from datetime import timedelta
from hashlib import sha256
from typing import Any
from uuid import UUID

import orjson

from db.rows import Row
from db.tables.tenants.journal import CLAIM_KEY, RESULTS_NAMING, IdempotencyRecord
from db.tables.tenants.people import owner_of
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction

KEPT_FOR = timedelta(hours=24)
# In place of a result. Deleting the record would let a retry do it all again.
ERASED = {"erased": True}


async def claim(tx: Transaction, key: str, fingerprint: str) -> IdempotencyRecord:
    """The key's record, locked. It has a result if the request has already succeeded."""
    expires_at = tx.now + KEPT_FOR
    (record,) = await tx.fetch(
        CLAIM_KEY,
        now=tx.now,
        new_organization_id=tx.organization_id,
        new_id=tx.key().id,
        new_caller_id=tx.caller.id,
        new_key=sha256(key.encode()).hexdigest(),
        new_fingerprint=fingerprint,
        new_expires_at=expires_at,
    )
    if record.expires_at <= tx.now:
        return tx.update(record, fingerprint=fingerprint, expires_at=expires_at, result=None)
    if record.fingerprint != fingerprint:
        message = "This key was used for a different request. Use a new key for each request."
        raise Refusal(Code.IDEMPOTENCY_KEY_REUSED, message, "idempotency_key")
    return record


def value_of(stored: dict[str, Any]) -> object:
    if stored == ERASED:
        message = "This request has been done, and its patient has since been erased."
        raise Refusal(Code.NOT_FOUND, message, "idempotency_key")
    return stored["value"]


async def require_still_visible(tx: Transaction, result: object) -> None:
    """Its relations are read afresh, so a replay must not outlast the right to see it."""
    for each in result if isinstance(result, list) else [result]:
        if not isinstance(each, Row):
            continue
        # Row security hides a record that is no longer theirs as if it had been deleted.
        scope = tx.scope
        reached = None, scope.patient_id, *scope.dependant_ids
        is_hidden = not scope.all_patients and owner_of(each) not in reached
        if is_hidden or await tx.find(type(each), each.id):
            await tx.read(type(each), each.id, "idempotency_key")


async def redirect(tx: Transaction, merged_id: UUID, kept_id: UUID) -> None:
    """A stored result leads to the patient's other records, so it names the one that is left."""
    for record in await tx.fetch(RESULTS_NAMING, text=str(merged_id)):
        result = orjson.dumps(record.result).decode().replace(str(merged_id), str(kept_id))
        tx.update(record, result=orjson.loads(result))


async def erase(tx: Transaction, patient_id: UUID) -> None:
    for record in await tx.fetch(RESULTS_NAMING, text=str(patient_id)):
        tx.update(record, result=ERASED)
