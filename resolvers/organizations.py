"""Organizations and locations."""

from db.tables.tenants import organizations as rows
from loaders.organizations import LOCATIONS, ORGANIZATIONS
from resolvers.fields import by_id, mutation
from rules.organizations import locations, tenants
from schema.connections import Connection, connection
from schema.context import Context
from schema.fields import output, resolved_by
from schema.organizations import Location, Organization


def _organization(_: None, context: Context) -> rows.Organization | None:
    """The caller's organization. Null for a platform admin who names none."""
    return context.session.caller.organization


@output
class Queries:
    organization: Organization | None = resolved_by(_organization)
    organizations: Connection[Organization] = connection(
        "By slug: all for a platform admin who names none, else the caller's own.", ORGANIZATIONS
    )
    location: Location | None = by_id(rows.Location)
    locations: Connection[Location] = connection("The locations, by name.", LOCATIONS)


@output
class Mutations:
    organization_create = mutation(tenants.create_organization, Organization)
    organization_update = mutation(tenants.update_organization, Organization)
    organization_archive = mutation(tenants.archive_organization, Organization)
    organization_restore = mutation(tenants.restore_organization, Organization)
    location_create = mutation(locations.create_location, Location)
    location_update = mutation(locations.update_location, Location)
    location_archive = mutation(locations.archive_location, Location)
    location_restore = mutation(locations.restore_location, Location)
