"""Roles and the members who hold them."""

from datetime import datetime
from enum import auto
from uuid import UUID

from db.organizations import Organization
from db.people import Patient
from db.statements import joined, joins, param, select
from db.tables import Choice, Row, check, in_organization, index, refers, table, unique


class RoleReach(Choice):
    """Which appointments a role's permissions apply to."""

    ORGANIZATION = auto()
    """All of them."""
    LOCATIONS = auto()
    """Those at the member's locations."""
    OWN = auto()
    """Those that the member serves as a specialist, and only those patients."""


@table(
    "roles",
    in_organization,
    unique("code"),
    check("built_in", "is_built_in = (permissions IS NULL)"),
    prefix="rol",
)
class Role(Row):
    code: str
    name: str
    reach: RoleReach
    is_built_in: bool
    # Those of a built-in role come from the code, so that a new permission needs no migration.
    permissions: list[str] | None


@table(
    "members",
    refers("role_id", "roles"),
    refers("specialist_id", "specialists"),
    index("folded_name", "id"),
    index("role_id"),
    prefix="mem",
)
class Member(Row):
    name: str
    folded_name: str
    email: str | None
    role_id: UUID
    location_ids: list[UUID]
    specialist_id: UUID | None
    removed_at: datetime | None = None


MEMBERSHIP = joined(
    select(Organization)
    .join(*joins(Member, Member.c.id == param("id"), Member.c.removed_at.is_(None)))
    .join(*joins(Role, Role.c.id == Member.c.role_id)),
    Organization,
    Member,
    Role,
)

ORGANIZATION_OF_PATIENT = joined(
    select(Organization).join(*joins(Patient, Patient.c.id == param("id"))), Organization
)
