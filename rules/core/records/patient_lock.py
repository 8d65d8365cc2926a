"""Locking the patient that a request names."""

from uuid import UUID

from db.statements import EVERYTHING, locking
from db.tables.tenants.people import Patient
from rules.core.callers.permissions import Permission
from rules.core.callers.visibility import visible
from rules.core.records.archiving import require_active
from rules.core.refusals import Code, Refusal, found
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
