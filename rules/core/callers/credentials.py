"""Turns a verified credential into a caller. Roles are read afresh in every transaction."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol
from uuid import UUID

from db.row_security import PLATFORM, Scope
from db.tables.tenants.access import (
    CLAIMABLE,
    MEMBERSHIP,
    ORGANIZATION_OF_PATIENT,
    PROFILE_WITH_ROLE,
    SESSION_IN_ORGANIZATION,
    Member,
    Profile,
    Role,
)
from db.tables.tenants.organizations import Organization, with_slug
from db.tables.tenants.partners import KEY_WITH_HASH
from db.tables.tenants.people import Guardianship, MergedRecord, Patient
from db.transaction import TenantTransaction
from rules.core import ids
from rules.core.callers.caller import Caller, CallerKind, Person
from rules.core.callers.permissions import Permission, permissions_of, with_included
from rules.core.refusals import Unauthenticated

# Anonymous callers cannot be told apart, so they share their idempotency keys.
_ANYONE = UUID(int=2)
_EVERYTHING = frozenset(Permission)


class Credential(Protocol):
    @property
    def scope(self) -> Scope:
        """Enough to look the caller up."""

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller: ...


async def organization_named(tx: TenantTransaction, slug: str) -> Organization:
    organization = await with_slug(tx, slug)
    if organization is None:
        raise Unauthenticated(f"No organization has the slug '{slug}'.")
    return organization


@dataclass(frozen=True)
class Anonymous:
    slug: str

    @property
    def scope(self) -> Scope:
        return Scope(slug=self.slug)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        return Caller(
            CallerKind.ANONYMOUS, _ANYONE, "anonymous", await organization_named(tx, self.slug)
        )


@dataclass(frozen=True)
class PlatformAdmin:
    slug: str | None = None
    name: str | None = None

    @property
    def scope(self) -> Scope:
        return Scope(slug=self.slug)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        organization = await organization_named(tx, self.slug) if self.slug else None
        actor = f"platform:{self.name}" if self.name else "platform"
        return Caller(CallerKind.PLATFORM_ADMIN, PLATFORM, actor, organization, _EVERYTHING)


@dataclass(frozen=True)
class Worker:
    """Acts as the platform, inside one organization or in the platform's own scope."""

    organization_id: UUID

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, all_patients=True)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        organization = await tx.find(Organization, self.organization_id)
        return Caller(CallerKind.PLATFORM_ADMIN, PLATFORM, "platform", organization, _EVERYTHING)


@dataclass(frozen=True)
class MemberCredential:
    organization_id: UUID
    member_id: UUID

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, all_patients=True)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        membership = await tx.first(MEMBERSHIP, id=self.member_id)
        if membership is None:
            raise Unauthenticated("This member no longer belongs to the organization.")
        return member_caller(*membership)


def member_caller(organization: Organization, member: Member, role: Role) -> Caller:
    return Caller(
        CallerKind.STAFF,
        member.id,
        ids.of(member),
        organization,
        permissions_of(role),
        role.reach,
        member.location_ids,
        member.specialist_id,
        member_id=member.id,
    )


@dataclass(frozen=True)
class PatientCredential:
    organization_id: UUID
    patient_id: UUID

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, self.patient_id, caller_id=self.patient_id)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        if not (found := await tx.fetch(ORGANIZATION_OF_PATIENT, id=self.patient_id)):
            await tx.enter(Scope(self.organization_id, all_patients=True))
            merged = await tx.find(MergedRecord, self.patient_id)
            found = await tx.fetch(ORGANIZATION_OF_PATIENT, id=merged.patient_id) if merged else []
        if not found or found[0][1].erased_at:
            raise Unauthenticated("This patient is not known to the organization.")
        organization, patient, _ = found[0]
        return patient_caller(organization, patient, [each for *_, each in found])


def patient_caller(
    organization: Organization, patient: Patient, guardianships: list[Guardianship | None]
) -> Caller:
    is_archived = patient.archived_at is not None
    dependant_ids = [each.patient_id for each in guardianships if each and not is_archived]
    return Caller(
        CallerKind.PATIENT,
        patient.id,
        ids.of(patient),
        organization,
        patient_id=patient.id,
        dependant_ids=tuple(sorted(dependant_ids)),
        is_archived=is_archived,
        books_further_ahead=bool(patient.extra_horizon_days),
    )


@dataclass(frozen=True)
class SignedIn:
    person: Person
    slug: str
    # Someone who is both acts as a member unless they say otherwise.
    as_patient: bool = False

    @property
    def scope(self) -> Scope:
        return Scope(slug=self.slug)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        organization = await organization_named(tx, self.slug)
        await tx.enter(Scope(organization.id, all_patients=True))
        return await person_caller(tx, organization, self.person, as_patient=self.as_patient)


@dataclass(frozen=True)
class SignedInByEmail:
    organization_id: UUID
    session_id: UUID
    as_patient: bool = False

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, all_patients=True)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        found = await tx.first(SESSION_IN_ORGANIZATION, id=self.session_id)
        if found is None:
            raise Unauthenticated("This session has ended. Sign in again.")
        organization, session = found
        person = Person("email", session.email, session.email)
        return await person_caller(tx, organization, person, as_patient=self.as_patient)


async def person_caller(
    tx: TenantTransaction, organization: Organization, person: Person, *, as_patient: bool
) -> Caller:
    found = await tx.fetch(PROFILE_WITH_ROLE, id=person.id)
    member, role, patient, _ = found[0] if found else (None,) * 4
    if member and role and not as_patient:
        return replace(member_caller(organization, member, role), id=person.id, person=person)
    if patient:
        caller = patient_caller(organization, patient, [each for *_, each in found])
    else:
        caller = Caller(CallerKind.VISITOR, person.id, ids.encode(Profile, person.id), organization)
    # Only here can the records be seen that are not yet theirs.
    is_new = not member and (patient is None or patient.is_provisional)
    if is_new and organization.allows_claims and person.email:
        caller.can_claim = bool(await tx.fetch(CLAIMABLE, email=person.email))
    return replace(caller, id=person.id, person=person)


@dataclass(frozen=True)
class PartnerKey:
    organization_id: UUID
    secret_hash: str

    @property
    def scope(self) -> Scope:
        return Scope(self.organization_id, all_patients=True)

    async def identify(self, tx: TenantTransaction, now: datetime) -> Caller:
        found = await tx.first(KEY_WITH_HASH, secret_hash=self.secret_hash)
        if found is None:
            raise Unauthenticated("The API key is not valid.")
        organization, app, key = found
        if key.revoked_at or app.archived_at:
            raise Unauthenticated("The API key has been revoked.")
        if key.expires_at and key.expires_at <= now:
            raise Unauthenticated("The API key has expired.")
        scopes = with_included(key.scopes)
        return Caller(
            CallerKind.PARTNER, app.id, ids.of(app), organization, scopes, partner_app_id=app.id
        )
