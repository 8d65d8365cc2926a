"""Patients."""

from functools import partial
from typing import Annotated, Any

from annotated_types import MaxLen

from db.tables.sales.tiers import Limit
from db.tables.tenants.organizations import Channel
from db.tables.tenants.people import CustomField, Patient
from rules.core import text
from rules.core.actions import action, only, patient_or
from rules.core.callers.permissions import Permission
from rules.core.inputs import (
    Draft,
    Edit,
    Email,
    Locale,
    Name,
    Phone,
    Text,
    require_distinct,
)
from rules.core.records.archiving import archive_and_restore
from rules.core.references import PatientId
from rules.core.transaction import Transaction
from rules.memberships.progress import start_on_default
from rules.platform.limits import require_room


class CustomFieldInput(Draft):
    """Something that the organization records about a patient."""

    key: Annotated[str, Text(100)]
    """What it is, such as `insurer`."""
    value: Annotated[str, Text(1000)]
    """Its value."""


class PatientCreate(Draft):
    """Someone who books visits."""

    name: Name
    """Their full name."""
    email: Email = None
    """Their email address. Family members may share one."""
    phone: Phone = None
    """Their phone number, read in the organization's country unless it begins with +."""
    locale: Locale = None
    """Their language tag, if it differs from the organization's."""
    custom_fields: Annotated[list[CustomFieldInput], MaxLen(100)] | None = None
    """Further details, which the patient can see and edit too."""
    muted_channels: Annotated[list[Channel], MaxLen(len(Channel))] | None = None
    """The channels through which they want no messages."""


@action(only(Permission.PATIENTS_MANAGE))
async def create_patient(tx: Transaction, input: PatientCreate) -> Patient:
    """Add a patient."""
    return await add_patient(tx, input)


async def add_patient(tx: Transaction, draft: PatientCreate) -> Patient:
    await require_room(tx, Limit.PATIENTS)
    return await start_on_default(tx, _save_patient(tx, None, draft))


@action(patient_or(Permission.PATIENTS_MANAGE))
async def update_patient(tx: Transaction, id: PatientId, input: Edit[PatientCreate]) -> Patient:
    """Edit a patient's profile."""
    patient = await tx.lock(Patient, id, "id")
    return _save_patient(tx, patient, input.over(patient))


def _save_patient(tx: Transaction, old: Patient | None, draft: PatientCreate) -> Patient:
    profile = profile_of(tx, draft)
    return tx.update(old, **profile) if old else tx.add(Patient(*tx.key(), **profile))


def profile_of(tx: Transaction, draft: PatientCreate) -> dict[str, Any]:
    custom_fields = [CustomField(field.key, field.value) for field in draft.custom_fields or []]
    require_distinct((field.key for field in custom_fields), "custom_fields", key="key")
    return {
        "name": draft.name,
        "folded_name": text.fold(draft.name),
        "folded_last_word": text.fold(draft.name.split()[-1]),
        "email": draft.email,
        "phone": text.phone(draft.phone, tx.organization.country),
        "locale": draft.locale,
        "custom_fields": custom_fields,
        "muted_channels": [each for each in Channel if each in (draft.muted_channels or ())],
    }


@action(only(Permission.PATIENTS_MANAGE))
async def reset_no_shows(tx: Transaction, id: PatientId) -> Patient:
    """Set a patient's count of no-shows to zero, so that they can book for themselves again."""
    return tx.update(await tx.lock(Patient, id, "id"), no_show_count=0)


archive_patient, restore_patient = archive_and_restore(
    Patient,
    Permission.PATIENTS_MANAGE,
    in_catalog=False,
    before_restoring=partial(require_room, limit=Limit.PATIENTS),
)
