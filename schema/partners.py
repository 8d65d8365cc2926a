"""Partner apps, their keys, and registered operations."""

from datetime import datetime
from typing import Any

from db.tables.tenants import partners as rows
from loaders.access import API_KEYS, REGISTERED_OPERATIONS
from loaders.rows import Referenced
from rules.core.callers.permissions import Permission, with_included
from schema import forward
from schema.common import Node, node
from schema.connections import Connection, connection
from schema.fields import field, relation


def _the_app(description: str) -> Any:
    return relation(description, Referenced(rows.PartnerApp), "partner_app_id")


@node(rows.ApiKey)
class ApiKey(Node):
    """A partner app's credential. Only its hash is stored."""

    partner_app: forward.PartnerApp = _the_app("The app that uses it.")
    hint: str = field("Its last four characters, to tell keys apart.")
    scopes: list[Permission] = field(
        "What it allows, with the reading that each change includes.",
        lambda key: sorted(with_included(key.scopes)),
    )
    expires_at: datetime | None = field("When it stops working.")
    revoked_at: datetime | None = field("When it was revoked.")


@node(rows.RegisteredOperation)
class RegisteredOperation(Node):
    """A document that callers can run by its id."""

    partner_app: forward.PartnerApp | None = _the_app("Whose list it is on. Null: everyone else's.")
    document_id: str = field("Its id in the manifest.")
    sha256: str = field("The hash of its text, which addresses it too.")
    body: str = field("Its text.")


@node(rows.PartnerApp)
class PartnerApp(Node):
    """Another company's software, which can run only its registered operations."""

    name: str = field("What it is called.")
    archived_at: datetime | None = field("Since when its keys do not work.")
    api_keys: Connection[ApiKey] = connection("Its keys, newest first.", API_KEYS)
    registered_operations: Connection[RegisteredOperation] = connection(
        "What it can run, oldest first.", REGISTERED_OPERATIONS.under("list_id")
    )
