"""Specialists and patients."""

from typing import Annotated, Any

from annotated_types import MaxLen

from db.organizations import Channel, Location
from db.people import CustomField, Patient, Specialist
from db.scheduling import LocationHours
from db.tiers import Limit
from rules import text
from rules.access.permissions import Permission
from rules.actions import action, catalog_action, only, patient_or
from rules.archiving import archive_and_restore
from rules.inputs import (
    Cap,
    Description,
    Draft,
    Edit,
    Email,
    Label,
    Locale,
    Name,
    Phone,
    Text,
    require_distinct,
)
from rules.references import LocationId, PatientId, SpecialistId
from rules.scheduling.hours import Week, stored
from rules.tiers.limits import require_room
from rules.tiers.patients import start_on_default
from rules.transaction import Transaction


class LocationHoursInput(Draft):
    """A specialist's weekly hours at one location."""

    location_id: LocationId
    """Where they work these hours."""
    weekly_hours: Week
    """When they work. The gaps between windows are breaks."""


class SpecialistCreate(Draft):
    """A team member who serves patients."""

    name: Name
    """Their name as patients see it."""
    title: Label = None
    """Their public title, such as Physiotherapist."""
    bio: Description = None
    """Their public profile."""
    email: Email = None
    """Shown only to staff."""
    phone: Phone = None
    """Shown only to staff."""
    hours: Annotated[list[LocationHoursInput], MaxLen(100)] | None = None
    """Their weekly hours, one entry for each location."""
    daily_cap: Cap = None
    """The most visits that they take in one local day, on all calendars. A class counts once."""
    weekly_cap: Cap = None
    """The most visits that they take in one week, on all calendars. A class counts once."""


@catalog_action(Permission.SPECIALISTS_MANAGE)
async def create_specialist(tx: Transaction, input: SpecialistCreate) -> Specialist:
    """Add a specialist."""
    await require_room(tx, Limit.SPECIALISTS)
    return await _save_specialist(tx, None, [], input)


@catalog_action(Permission.SPECIALISTS_MANAGE)
async def update_specialist(
    tx: Transaction, id: SpecialistId, input: Edit[SpecialistCreate]
) -> Specialist:
    """Edit a specialist. New hours cancel nothing: see `conflicts`."""
    specialist = await tx.read(Specialist, id, "id")
    hours = await tx.having(LocationHours, "specialist_id", id)
    return await _save_specialist(tx, specialist, hours, input.over(specialist, hours=hours))


async def _save_specialist(
    tx: Transaction, old: Specialist | None, old_hours: list[LocationHours], draft: SpecialistCreate
) -> Specialist:
    location_ids = [entry.location_id for entry in draft.hours or []]
    await tx.read_each(Location, location_ids, "hours", "location_id")
    require_distinct(location_ids, "hours", key="location_id")
    specialist = Specialist(
        *tx.key(),
        folded_name=text.fold(draft.name),
        phone=text.phone(draft.phone, tx.organization.country),
        archived_at=old.archived_at if old else None,
        **draft.model_dump(exclude={"phone", "hours"}),
    )
    specialist = tx.save(old, specialist)
    hours = [
        LocationHours(*tx.key(), specialist.id, entry.location_id, stored(entry.weekly_hours))
        for entry in draft.hours or []
    ]
    tx.sync(old_hours, hours, key=lambda row: row.location_id)
    return specialist


archive_specialist, restore_specialist = archive_and_restore(
    Specialist, Permission.SPECIALISTS_MANAGE, limit=Limit.SPECIALISTS
)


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
    Patient, Permission.PATIENTS_MANAGE, in_catalog=False, limit=Limit.PATIENTS
)
