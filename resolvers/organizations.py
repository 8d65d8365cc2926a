"""Organizations and locations."""

from db import organizations as rows
from loaders.organizations import LOCATIONS, ORGANIZATIONS
from resolvers.fields import by_id, mutation
from rules import organizations as rules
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
    organization_create = mutation(rules.create_organization, Organization)
    organization_update = mutation(rules.update_organization, Organization)
    organization_archive = mutation(rules.archive_organization, Organization)
    organization_restore = mutation(rules.restore_organization, Organization)
    location_create = mutation(rules.create_location, Location)
    location_update = mutation(rules.update_location, Location)
    location_archive = mutation(rules.archive_location, Location)
    location_restore = mutation(rules.restore_location, Location)
