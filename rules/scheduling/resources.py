"""Rooms and equipment. A service names the kinds that it needs, and booking assigns one of each."""

from typing import Annotated

from db.tables.offering.scheduling import Resource
from db.tables.tenants.organizations import Location
from rules.core import text
from rules.core.actions import catalog_action
from rules.core.callers.permissions import Permission
from rules.core.inputs import Draft, Edit, Fixed, Name, ResourceKind
from rules.core.records.archiving import archive_and_restore, require_active
from rules.core.references import LocationId, ResourceId
from rules.core.transaction import Transaction


class ResourceCreate(Draft):
    """A room or a piece of equipment, which serves one visit or class at a time."""

    location_id: Annotated[LocationId, Fixed]
    """Where it is."""
    name: Name
    """What it is called, such as Room 2."""
    kind: ResourceKind
    """The pool that it joins, such as `treatment room`, in any letter case."""


@catalog_action(Permission.CATALOG_MANAGE)
async def create(tx: Transaction, input: ResourceCreate) -> Resource:
    """Add a room or a piece of equipment."""
    require_active(await tx.read(Location, input.location_id, "location_id"), "location_id")
    return tx.add(Resource(*tx.key(), folded_name=text.fold(input.name), **dict(input)))


@catalog_action(Permission.CATALOG_MANAGE)
async def update(tx: Transaction, id: ResourceId, input: Edit[ResourceCreate]) -> Resource:
    """Edit a room or a piece of equipment. Visits that have it keep it."""
    resource = await tx.read(Resource, id, "id")
    draft = input.over(resource)
    return tx.update(resource, folded_name=text.fold(draft.name), **dict(draft))


archive, restore = archive_and_restore(Resource, Permission.CATALOG_MANAGE)
