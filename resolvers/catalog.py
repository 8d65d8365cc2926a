"""Services, their folders and their files."""

from db.tables.offering import catalog as rows
from loaders.catalog import FOLDERS, SERVICES
from resolvers.fields import by_id, by_slug, mutation
from rules.catalog import attachments, folders, services
from schema.catalog import Attachment, Service, ServiceFolder
from schema.connections import Connection, connection
from schema.fields import output


@output
class Queries:
    service: Service | None = by_id(rows.Service)
    service_by_slug: Service | None = by_slug(rows.Service)
    services: Connection[Service] = connection("The services.", SERVICES)
    service_folders: Connection[ServiceFolder] = connection("The folders, in order.", FOLDERS)


@output
class Mutations:
    service_create = mutation(services.create_service, Service)
    service_update = mutation(services.update_service, Service)
    service_archive = mutation(services.archive_service, Service)
    service_restore = mutation(services.restore_service, Service)
    service_folder_create = mutation(folders.create, ServiceFolder)
    service_folder_update = mutation(folders.update, ServiceFolder)
    service_folder_delete = mutation(folders.delete, ServiceFolder)
    attachment_delete = mutation(attachments.delete, Attachment)
