"""Creating, editing and archiving an organization."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Annotated

import asyncpg
from annotated_types import Interval

from db.row_security import Scope
from db.tables.sales.tiers import Tier, TierKind
from db.tables.tenants.access import Role
from db.tables.tenants.organizations import (
    OLDEST_SLUG,
    Channel,
    Organization,
    Reminder,
    TimeUnit,
    Weekday,
)
from rules.billing.tax_rates import TaxChanging
from rules.core import text
from rules.core.actions import PLATFORM_ADMIN, action, only
from rules.core.callers.credentials import PlatformAdmin
from rules.core.callers.permissions import BUILT_IN_ROLES, Permission
from rules.core.inputs import Draft, Edit, Fixed, Label, Locale, Name, Text, TimeZone
from rules.core.references import OrganizationId
from rules.core.refusals import Code, Refusal
from rules.core.runtime import Runtime
from rules.core.session import Session
from rules.core.transaction import Transaction
from rules.memberships import patient_tiers
from rules.platform import tier_subscriptions
from rules.platform.standing import platform_tiers

# WhatsApp and SMS cost money, so an organization turns them on itself.
_FREE_CHANNELS = [Channel.EMAIL, Channel.PUSH]


def _without_fragment(url: str) -> str:
    if "#" in url:
        raise ValueError("cannot contain #, since links put their token there")
    return text.web_address(url)


def _series(given: str) -> str:
    if not re.fullmatch("[A-Za-z0-9]+([-_.][A-Za-z0-9]+)*", given):
        raise ValueError("may hold only letters A-Z and digits, with a hyphen or a dot between")
    return given.upper()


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
    """The language tag for messages and amounts. Without one, `en`."""
    week_starts_on: Weekday = Weekday.MONDAY
    """The day from which weekly caps count."""
    allows_claims: bool = True
    """Whether someone who has proved an email address can claim a record with `patientClaim`."""
    app_url: Annotated[str | None, Text(500, _without_fragment)] = None
    """The patients' app. With it, messages carry links to confirm, move, cancel and opt out."""
    uses24_hour_time: bool = False
    """Whether messages give 24-hour times even where the language has others."""
    prices_include_tax: bool = True
    """Whether its prices have tax inside. Otherwise a bill adds it."""
    legal_name: Label = None
    """For invoices, which need it."""
    legal_address: Annotated[str | None, Text(1000)] = None
    """For invoices, which need it."""
    tax_id: Annotated[str | None, Text(100)] = None
    """Such as its VAT number."""
    registration_number: Annotated[str | None, Text(100)] = None
    """In the register of companies."""
    invoice_note: Annotated[str | None, Text(1000)] = None
    """At the foot of each invoice, such as its bank account."""
    invoice_series: Annotated[str | None, Text(20, _series)] = None
    """What stands before an invoice's number. Without it, INV. Each series counts by itself."""
    first_invoice_number: Annotated[int, Interval(ge=1, le=10**9)] | None = None
    """Where a series that has no invoice yet begins. Without it, at 1."""
    invoices_on_payment: bool = False
    """Whether a bill is invoiced once it is paid in full."""
    tier_code: Annotated[str | None, Text(63), Fixed] = None
    """The platform tier to start on. Without one, the default tier."""


@action(PLATFORM_ADMIN)
async def create_organization(tx: Transaction, input: OrganizationCreate) -> Organization:
    """Create an organization, with the built-in roles."""
    _require_able_to_invoice(input)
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
    await tier_subscriptions.start(tx, tier)
    await patient_tiers.add_default(tx, organization.currency)
    organization = await tier_subscriptions.settle(tx)
    await tx.act_as(outside)
    return organization


def _require_able_to_invoice(draft: OrganizationCreate) -> None:
    if draft.invoices_on_payment and not (draft.legal_name and draft.legal_address):
        message = "Invoicing on payment needs `legalName` and `legalAddress`."
        raise Refusal(Code.INVALID, message, "invoices_on_payment")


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
    _require_able_to_invoice(draft)
    if draft.prices_include_tax != organization.prices_include_tax:
        await tx.signal(TaxChanging())
    details = draft.model_dump(exclude={"slug", "currency", "locale", "tier_code"})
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


async def oldest_slug(runtime: Runtime) -> str | None:
    """Of the organizations that are open. It stays the same as others are added."""
    async with Session(runtime, PlatformAdmin(), "app") as session:
        slug: str | None = await (await session.reader()).first(OLDEST_SLUG)
        return slug
