"""Services."""

from db import catalog as rows
from loaders.catalog import SERVICES
from resolvers.fields import by_id, by_slug, mutation
from rules import catalog as rules
from schema.catalog import Service
from schema.connections import Connection, connection
from schema.fields import output


@output
class Queries:
    service: Service | None = by_id(rows.Service)
    service_by_slug: Service | None = by_slug(rows.Service)
    services: Connection[Service] = connection("The services, by sort order and name.", SERVICES)


@output
class Mutations:
    service_create = mutation(rules.create_service, Service)
    service_update = mutation(rules.update_service, Service)
    service_archive = mutation(rules.archive_service, Service)
    service_restore = mutation(rules.restore_service, Service)
