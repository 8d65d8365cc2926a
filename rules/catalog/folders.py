"""Folders of services: flat, and ordered."""

from db.tables.offering.catalog import Service, ServiceFolder
from rules.core import text
from rules.core.actions import catalog_action
from rules.core.callers.permissions import Permission
from rules.core.inputs import Draft, Edit, Name, SortOrder
from rules.core.references import ServiceFolderId
from rules.core.transaction import Transaction


class ServiceFolderCreate(Draft):
    """A heading for services."""

    name: Name
    """What it is called."""
    sort_order: SortOrder = 0
    """Its place in the list: lower first, then by name."""


@catalog_action(Permission.CATALOG_MANAGE)
async def create(tx: Transaction, input: ServiceFolderCreate) -> ServiceFolder:
    """Add a folder."""
    return _save(tx, None, input)


@catalog_action(Permission.CATALOG_MANAGE)
async def update(
    tx: Transaction, id: ServiceFolderId, input: Edit[ServiceFolderCreate]
) -> ServiceFolder:
    """Rename or reorder a folder."""
    folder = await tx.read(ServiceFolder, id, "id")
    return _save(tx, folder, input.over(folder))


def _save(tx: Transaction, old: ServiceFolder | None, draft: ServiceFolderCreate) -> ServiceFolder:
    folder = ServiceFolder(*tx.key(), draft.name, text.fold(draft.name), draft.sort_order)
    return tx.save(old, folder)


@catalog_action(Permission.CATALOG_MANAGE)
async def delete(tx: Transaction, id: ServiceFolderId) -> ServiceFolder:
    """Delete a folder. Its services stay, unfiled."""
    folder = await tx.read(ServiceFolder, id, "id")
    for service in await tx.having(Service, "folder_id", id):
        tx.update(service, folder_id=None)
    await tx.flush()
    return tx.delete(folder)
