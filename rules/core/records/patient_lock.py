"""Locking the patient that a request names."""

from uuid import UUID

from db.rows import R
from db.statements import EVERYTHING, locking
from db.tables.tenants.people import Patient
from rules.core.callers.permissions import Permission
from rules.core.callers.visibility import visible
from rules.core.records.archiving import require_active
from rules.core.refusals import Code, Refusal, found
from rules.core.signals import RenewalDue
from rules.core.transaction import Transaction


async def lock_named_patient(tx: Transaction, id: UUID | None) -> Patient:
    """The active patient that a booking or enrollment is for: the one named, or else the caller."""
    id = id or tx.caller.patient_id
    if id is None:
        raise Refusal(Code.INVALID, "Say which patient this is for.", "patient_id")
    names_anyone = tx.caller.can(Permission.PATIENTS_ACT_FOR)
    statement = locking(Patient, EVERYTHING if names_anyone else visible(Patient, tx.caller))
    patient = found(Patient, await tx.lock_patient(statement, key=id), "patient_id")
    require_active(patient, "patient_id")
    return patient


async def lock_caught_up(tx: Transaction, row: type[R], id: UUID) -> R:
    """A patient's record, as it is once their subscription has taken the steps that are due."""
    patient, found = await tx.lock_with_patient(row, id, "id")
    if patient.renews_at is None or tx.now < patient.renews_at:
        return found
    await tx.signal(RenewalDue(patient))
    return await tx.get(row, id)
