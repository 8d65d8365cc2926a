"""Locking the patient that a request names."""

from uuid import UUID

from db.people import Patient
from db.statements import EVERYTHING, locking
from rules.access.permissions import Permission
from rules.access.visibility import visible
from rules.archiving import require_active
from rules.refusals import Code, Refusal, found
from rules.transaction import Transaction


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
