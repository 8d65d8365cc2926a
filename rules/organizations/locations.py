"""Locations."""

from typing import Annotated

from annotated_types import MaxLen

from db.statements import any_with
from db.tables.tenants.organizations import Location
from db.tables.visits.appointments import Appointment
from rules.core import text
from rules.core.actions import catalog_action
from rules.core.callers.permissions import Permission
from rules.core.inputs import Day, Draft, Edit, Name, Text, TimeZone
from rules.core.records.archiving import archive_and_restore
from rules.core.references import LocationId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.scheduling.hours import Week, stored


class LocationCreate(Draft):
    """A place where visits happen."""

    name: Name
    """What patients know it as."""
    time_zone: TimeZone
    """The IANA zone of its hours. It cannot change once the location has appointments."""
    address: Annotated[str | None, Text(1000)] = None
    """The postal address."""
    opening_hours: Week | None = None
    """When it is open. Empty means no restriction."""
    closed_dates: Annotated[list[Day], MaxLen(1000)] | None = None
    """Local dates on which it is closed from midnight to midnight."""


@catalog_action(Permission.ORGANIZATION_MANAGE)
async def create_location(tx: Transaction, input: LocationCreate) -> Location:
    """Add a location."""
    return _save_location(tx, None, input)


@catalog_action(Permission.ORGANIZATION_MANAGE)
async def update_location(tx: Transaction, id: LocationId, input: Edit[LocationCreate]) -> Location:
    """Edit a location. New hours cancel nothing: see `conflicts`."""
    location = await tx.read(Location, id, "id")
    draft = input.over(location)
    moves_zone = draft.time_zone != location.time_zone
    if moves_zone and await tx.first(any_with(Appointment, "location_id"), key=id):
        message = "Another time zone would shift this location's appointments. Add a new location."
        raise Refusal(Code.INVALID, message, "time_zone")
    return _save_location(tx, location, draft)


def _save_location(tx: Transaction, old: Location | None, draft: LocationCreate) -> Location:
    location = Location(
        *tx.key(),
        name=draft.name,
        folded_name=text.fold(draft.name),
        address=draft.address,
        time_zone=draft.time_zone,
        opening_hours=stored(draft.opening_hours or []),
        closed_dates=sorted(set(draft.closed_dates or [])),
        archived_at=old.archived_at if old else None,
    )
    return tx.save(old, location)


archive_location, restore_location = archive_and_restore(Location, Permission.ORGANIZATION_MANAGE)
