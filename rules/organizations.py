"""Organizations and their locations."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated

import asyncpg
from annotated_types import MaxLen

from db.access import Role
from db.appointments import Appointment
from db.organizations import Channel, Location, Organization, Reminder, TimeUnit, Weekday
from db.row_security import Scope
from db.statements import any_with
from db.tiers import Tier, TierKind
from rules import text
from rules.access.permissions import BUILT_IN_ROLES, Permission
from rules.actions import PLATFORM_ADMIN, action, catalog_action, only
from rules.archiving import archive_and_restore
from rules.inputs import Day, Draft, Edit, Fixed, Locale, Name, Text, TimeZone
from rules.references import LocationId, OrganizationId
from rules.refusals import Code, Refusal
from rules.scheduling.hours import Week, stored
from rules.tiers import patient_tiers, platform
from rules.tiers.standing import platform_tiers
from rules.transaction import Transaction

# WhatsApp and SMS cost money, so an organization turns them on itself.
_FREE_CHANNELS = [Channel.EMAIL, Channel.PUSH]


class OrganizationCreate(Draft):
    """A clinic, salon or other business."""

    name: Name
    """What patients know it as."""
    slug: Annotated[str, Text(63, text.slug), Fixed]
    """Names it in the `X-Organization` header: letters, digits and hyphens."""
    currency: Annotated[str, Text(3, text.currency), Fixed]
    """The ISO 4217 code that its prices default to."""
    country: Annotated[str, Text(2, text.country)]
    """The ISO 3166 code. Phone numbers without a country code are read in this country."""
    time_zone: TimeZone
    """The IANA zone in which plans count their days and months."""
    locale: Locale = None
    """The language tag for formatted amounts. Without one, `en`."""
    week_starts_on: Weekday = Weekday.MONDAY
    """The day from which weekly caps count."""
    tier_code: Annotated[str | None, Text(63), Fixed] = None
    """The platform tier to start on. Without one, the default tier."""


@action(PLATFORM_ADMIN)
async def create_organization(tx: Transaction, input: OrganizationCreate) -> Organization:
    """Create an organization, with the built-in roles."""
    tier = await _tier(tx, input.tier_code)
    id = tx.key().id
    details = input.model_dump(exclude={"locale", "tier_code"})
    organization = Organization(
        id,
        id,
        tx.now,
        locale=input.locale or "en",
        tier_id=tier.id,
        channels=_FREE_CHANNELS,
        reminders=[Reminder(24, TimeUnit.HOURS, _FREE_CHANNELS)],
        **details,
    )
    await tx.enter(Scope(id, all_patients=True))
    tx.add(organization)
    for code, role in BUILT_IN_ROLES.items():
        tx.add(Role(*tx.key(), code, role.name, role.reach, is_built_in=True, permissions=None))
    try:
        await tx.flush()
    except asyncpg.UniqueViolationError:
        message = f"Another organization has the slug '{input.slug}'."
        raise Refusal(Code.ALREADY_EXISTS, message, "slug") from None
    outside, tx.caller = tx.caller, replace(tx.caller, organization=organization)
    await platform.start(tx, tier)
    await patient_tiers.add_default(tx, organization.currency)
    organization = await platform.settle(tx)
    await tx.act_as(outside)
    return organization


async def _tier(tx: Transaction, code: str | None) -> Tier:
    bases = [t for t in await platform_tiers(tx) if t.kind is TierKind.BASE]
    tiers = [tier for tier in bases if tier.is_published and not tier.is_deprecated]
    for tier in tiers:
        if (tier.code == code.lower()) if code else tier.is_default:
            return tier
    codes = ", ".join(tier.code for tier in tiers)
    raise Refusal(Code.NOT_FOUND, f"There is no such tier. Choose one of {codes}.", "tier_code")


@action(only(Permission.ORGANIZATION_MANAGE))
async def update_organization(tx: Transaction, input: Edit[OrganizationCreate]) -> Organization:
    """Edit the caller's organization."""
    organization = await tx.lock(Organization, tx.organization_id)
    draft = input.over(organization)
    details = draft.model_dump(include={"name", "country", "time_zone", "week_starts_on"})
    changed = tx.update(organization, locale=draft.locale or "en", **details)
    tx.caller = replace(tx.caller, organization=changed)
    return changed


@action(PLATFORM_ADMIN)
async def archive_organization(tx: Transaction, id: OrganizationId) -> Organization:
    """Close an organization to everyone but platform admins. Its data stays."""
    organization = await tx.read(Organization, id, "id")
    return await _set_archived(tx, organization, organization.archived_at or tx.now)


@action(PLATFORM_ADMIN)
async def restore_organization(tx: Transaction, id: OrganizationId) -> Organization:
    """Open an archived organization again."""
    return await _set_archived(tx, await tx.read(Organization, id, "id"), None)


async def _set_archived(
    tx: Transaction, organization: Organization, since: datetime | None
) -> Organization:
    await tx.enter(Scope(organization.id))
    organization = tx.update(organization, archived_at=since)
    await tx.enter(tx.caller.scope)
    return organization


class LocationCreate(Draft):
    """A place where visits happen."""

    name: Name
    """What patients know it as."""
    time_zone: TimeZone
    """The IANA zone of its hours. It cannot change once the location has appointments."""
    address: Annotated[str | None, Text(1000)] = None
    """The postal address."""
    opening_hours: Week | None = None
    """When it is open. Empty means no restriction."""
    closed_dates: Annotated[list[Day], MaxLen(1000)] | None = None
    """Local dates on which it is closed from midnight to midnight."""


@catalog_action(Permission.ORGANIZATION_MANAGE)
async def create_location(tx: Transaction, input: LocationCreate) -> Location:
    """Add a location."""
    return _save_location(tx, None, input)


@catalog_action(Permission.ORGANIZATION_MANAGE)
async def update_location(tx: Transaction, id: LocationId, input: Edit[LocationCreate]) -> Location:
    """Edit a location. New hours cancel nothing: see `conflicts`."""
    location = await tx.read(Location, id, "id")
    draft = input.over(location)
    moves_zone = draft.time_zone != location.time_zone
    if moves_zone and await tx.first(any_with(Appointment, "location_id"), key=id):
        message = "Another time zone would shift this location's appointments. Add a new location."
        raise Refusal(Code.INVALID, message, "time_zone")
    return _save_location(tx, location, draft)


def _save_location(tx: Transaction, old: Location | None, draft: LocationCreate) -> Location:
    location = Location(
        *tx.key(),
        name=draft.name,
        folded_name=text.fold(draft.name),
        address=draft.address,
        time_zone=draft.time_zone,
        opening_hours=stored(draft.opening_hours or []),
        closed_dates=sorted(set(draft.closed_dates or [])),
        archived_at=old.archived_at if old else None,
    )
    return tx.save(old, location)


archive_location, restore_location = archive_and_restore(Location, Permission.ORGANIZATION_MANAGE)
