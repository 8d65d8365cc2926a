"""The authenticated caller that every rule receives."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import auto
from uuid import UUID

from db.access import RoleReach
from db.organizations import Organization
from db.row_security import PLATFORM, Scope
from db.tables import Choice
from rules.access.permissions import Permission
from rules.refusals import Code, Refusal


class CallerKind(Choice):
    """The kind of credential behind a request."""

    ANONYMOUS = auto()
    """No credential: sees only what is published."""
    PATIENT = auto()
    """A patient of the organization."""
    STAFF = auto()
    """A member of the organization, with a role."""
    PLATFORM_ADMIN = auto()
    """Runs the platform, and may act inside any organization."""


@dataclass(frozen=True, slots=True)
class Caller:
    kind: CallerKind
    # How the audit log names them.
    actor: str
    organization: Organization | None
    permissions: frozenset[Permission] = frozenset()
    reach: RoleReach = RoleReach.ORGANIZATION
    location_ids: list[UUID] = field(default_factory=list)
    specialist_id: UUID | None = None
    patient_id: UUID | None = None

    @property
    def scope(self) -> Scope:
        platform = self.kind is CallerKind.PLATFORM_ADMIN
        return Scope(
            organization_id=self.organization.id if self.organization else PLATFORM,
            patient_id=self.patient_id,
            all_patients=self.kind not in (CallerKind.ANONYMOUS, CallerKind.PATIENT),
            platform=platform and self.organization is None,
        )

    def can(self, permission: Permission) -> bool:
        return permission in self.permissions

    def require(self, permission: Permission, *field: str | int) -> None:
        if not self.can(permission):
            raise Refusal(Code.FORBIDDEN, f"This needs the permission {permission}.", *field)

    def reaches(self, location_id: UUID, specialist_ids: Collection[UUID]) -> bool:
        """Whether such a visit would be among those that the caller's role applies to."""
        if self.reach is RoleReach.LOCATIONS:
            return location_id in self.location_ids
        return self.reach is RoleReach.ORGANIZATION or self.specialist_id in specialist_ids
