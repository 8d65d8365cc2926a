"""Turns a verified credential into a caller. Roles are read afresh in every transaction."""

from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from db.access import MEMBERSHIP, ORGANIZATION_OF_PATIENT, Member, Role
from db.organizations import ORGANIZATION_BY_SLUG, Organization
from db.people import Patient
from db.row_security import Scope
from db.transaction import TenantTransaction
from rules import ids
from rules.access.callers import Caller, CallerKind
from rules.access.permissions import Permission, permissions_of
from rules.refusals import Unauthenticated


class Credential(Protocol):
    @property
    def scope(self) -> Scope:
        """Enough to look the caller up."""

    async def identify(self, tx: TenantTransaction) -> Caller: ...


async def organization_named(tx: TenantTransaction, slug: str) -> Organization:
    organization = await tx.first(ORGANIZATION_BY_SLUG, slug=slug)
    if organization is None:
        raise Unauthenticated(f"No organization has the slug '{slug}'.")
    return organization


@dataclass(frozen=True)
class Anonymous:
    slug: str

    @property
    def scope(self) -> Scope:
        return Scope(slug=self.slug)

    async def identify(self, tx: TenantTransaction) -> Caller:
        return Caller(CallerKind.ANONYMOUS, "anonymous", await organization_named(tx, self.slug))


@dataclass(frozen=True)
class PlatformAdmin:
    slug: str | None = None

    @property
    def scope(self) -> Scope:
        return Scope(slug=self.slug)

    async def identify(self, tx: TenantTransaction) -> Caller:
        organization = await organization_named(tx, self.slug) if self.slug else None
        return Caller(CallerKind.PLATFORM_ADMIN, "platform", organization, frozenset(Permission))


@dataclass(frozen=True)
class MemberCredential:
    organization_id: UUID
    member_id: UUID

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, all_patients=True)

    async def identify(self, tx: TenantTransaction) -> Caller:
        membership = await tx.first(MEMBERSHIP, id=self.member_id)
        if membership is None:
            raise Unauthenticated("This member no longer belongs to the organization.")
        return member_caller(*membership)


def member_caller(organization: Organization, member: Member, role: Role) -> Caller:
    return Caller(
        CallerKind.STAFF,
        ids.of(member),
        organization,
        permissions_of(role),
        role.reach,
        member.location_ids,
        member.specialist_id,
    )


@dataclass(frozen=True)
class PatientCredential:
    organization_id: UUID
    patient_id: UUID

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, self.patient_id)

    async def identify(self, tx: TenantTransaction) -> Caller:
        found = await tx.first(ORGANIZATION_OF_PATIENT, id=self.patient_id)
        if found is None:
            raise Unauthenticated("This patient is not known to the organization.")
        return patient_caller(found[0], self.patient_id)


def patient_caller(organization: Organization, patient_id: UUID) -> Caller:
    actor = ids.encode(Patient, patient_id)
    return Caller(CallerKind.PATIENT, actor, organization, patient_id=patient_id)
