"""Organizations and their locations."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import auto
from typing import NewType
from uuid import UUID

import sqlalchemy as sa

from db.citus.slugs import OWNER_OF_SLUG, OWNERS_OF_SLUGS
from db.row_security import RowSecurity
from db.rows import Choice, Row, check, in_organization, index, table
from db.statements import lookup, param, rows, scalars
from db.transaction import TenantTransaction

# Minutes after midnight on the wall clock, 0 to 1440.
LocalTime = NewType("LocalTime", int)


class Weekday(Choice):
    """A day of the week."""

    MONDAY = auto()
    """Monday."""
    TUESDAY = auto()
    """Tuesday."""
    WEDNESDAY = auto()
    """Wednesday."""
    THURSDAY = auto()
    """Thursday."""
    FRIDAY = auto()
    """Friday."""
    SATURDAY = auto()
    """Saturday."""
    SUNDAY = auto()
    """Sunday."""


class Channel(Choice):
    """A way to reach a patient."""

    EMAIL = auto()
    """Email, with an iCalendar part for a visit."""
    WHATSAPP = auto()
    """WhatsApp, to their phone number."""
    SMS = auto()
    """A text message, to their phone number."""
    PUSH = auto()
    """Web Push, to each browser that they have subscribed."""


class TimeUnit(Choice):
    """A unit of elapsed time."""

    MINUTES = auto()
    """Minutes."""
    HOURS = auto()
    """Hours."""
    DAYS = auto()
    """Days of 24 hours."""


@dataclass(frozen=True, slots=True)
class Reminder:
    amount: int
    unit: TimeUnit
    channels: list[Channel]

    @property
    def lead(self) -> timedelta:
        return timedelta(**{self.unit.lower(): self.amount})


@dataclass(frozen=True, slots=True)
class TimeWindow:
    start: LocalTime
    end: LocalTime


@dataclass(frozen=True, slots=True)
class WeeklyHours:
    days: list[Weekday]
    start: LocalTime
    end: LocalTime


@table(
    "organizations",
    check("is_its_own_tenant", "id = organization_id"),
    lambda _: sa.UniqueConstraint("organization_id", name="organizations_organization_id_key"),
    # The one index that spans tenants: a slug is how an anonymous caller names one.
    lambda _: sa.UniqueConstraint("slug", name="organizations_slug_key"),
    prefix="org",
    security=RowSecurity.ORGANIZATION,
)
class Organization(Row):
    name: str
    slug: str
    currency: str
    country: str
    locale: str
    time_zone: str
    week_starts_on: Weekday
    tier_id: UUID
    channels: list[Channel]
    reminders: list[Reminder]
    has_webhooks: bool = False
    # What its subscriptions and overrides come to, until `standing_until`. JSON as text, so that
    # the many requests that never look at it need not decode it.
    standing: str | None = None
    standing_until: datetime | None = None
    cut_off_minutes: int = 0
    late_cancellation_forfeits_credit: bool = False
    late_cancellation_fee: Decimal = Decimal(0)
    no_show_forfeits_credit: bool = True
    no_show_fee: Decimal = Decimal(0)
    no_show_limit: int | None = None
    # Counts the changes of names, addresses and video links, which calendars show.
    sequence: int = 0
    archived_at: datetime | None = None
    allows_claims: bool = False
    app_url: str | None = None
    uses24_hour_time: bool = False
    prices_include_tax: bool = True
    # Its tax rates, so that a sale need not read them. JSON as text, like `standing`.
    tax_rates: str | None = None
    legal_name: str | None = None
    legal_address: str | None = None
    tax_id: str | None = None
    registration_number: str | None = None
    invoice_note: str | None = None
    invoice_series: str | None = None
    first_invoice_number: int | None = None
    invoices_on_payment: bool = False
    updated_at: datetime | None = None


@table(
    "locations",
    in_organization,
    index("folded_name", "id"),
    prefix="loc",
)
class Location(Row):
    name: str
    folded_name: str
    address: str | None
    time_zone: str
    opening_hours: list[WeeklyHours]
    closed_dates: list[date]
    archived_at: datetime | None = None
    updated_at: datetime | None = None


_BY_SLUG = rows(Organization, lookup(Organization, Organization.c.slug == param("slug")))


async def with_slug(tx: TenantTransaction, slug: str) -> Organization | None:
    if not tx.is_distributed:
        return await tx.first(_BY_SLUG, slug=slug)
    id = await tx.first(OWNER_OF_SLUG, slug=slug)
    return await tx.find(Organization, id) if id else None


_IDS = scalars(sa.select(Organization.c.id))


async def organization_ids(tx: TenantTransaction) -> list[UUID]:
    """All of them, in the platform's scope. Under Citus it holds while a worker is down."""
    return await tx.fetch(OWNERS_OF_SLUGS if tx.is_distributed else _IDS)


OLDEST_SLUG = scalars(
    sa.select(Organization.c.slug)
    .where(Organization.c.archived_at.is_(None))
    .order_by(Organization.c.id)
    .limit(sa.literal_column("1"))
)
