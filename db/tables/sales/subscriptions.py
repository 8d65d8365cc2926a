"""Subscriptions and overrides of both kinds, usage, and the regulated switches."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import auto
from uuid import UUID

import sqlalchemy as sa

from db.row_security import RowSecurity
from db.rows import Choice, Row, check, in_organization, index, refers, table, unique
from db.statements import INSTANT, exists, lookup, param, rows, scalars, select
from db.tables.offering.taxes import Tax
from db.tables.sales.tiers import Limit, RegulatedFeature, Terms, TierKind, TierVersion
from db.tables.tenants.people import Patient


class SubscriptionStatus(Choice):
    """Where a subscription stands. The last two are final."""

    REQUESTED = auto()
    """Asked for, and waiting to be activated. It counts for nothing yet."""
    TRIALING = auto()
    """On trial."""
    ACTIVE = auto()
    """In force."""
    PAST_DUE = auto()
    """Not paid. It gives nothing until it is active again."""
    PAUSED = auto()
    """An organization keeps what it has. A patient's credits are suspended."""
    CANCELLED = auto()
    """Ended by someone, or replaced."""
    EXPIRED = auto()
    """Its trial or its time ran out."""


class Side(Choice):
    """A party to a subscription."""

    SUBSCRIBER = auto()
    """The patient, or for a platform tier the organization."""
    PROVIDER = auto()
    """The organization, or for a platform tier the platform."""


@dataclass(slots=True)
class AnySubscription(Row):
    # No foreign key: a platform tier is another tenant's row. Tiers are never deleted.
    tier_id: UUID
    version: int
    terms: Terms
    is_default: bool
    status: SubscriptionStatus
    started_at: datetime
    # Periods are counted from here.
    anchor: datetime
    period_starts_at: datetime | None
    period_ends_at: datetime | None
    trial_ends_at: datetime | None
    continues_after_trial: bool
    expires_at: datetime | None
    cancels_at_period_end: bool
    provider: str | None
    external_id: str | None
    ended_at: datetime | None
    is_replaced: bool
    # Who has asked for it to end with its period.
    cancelled_by: list[Side]


_LIVE = "status IN ('TRIALING', 'ACTIVE', 'PAST_DUE', 'PAUSED')"


@table(
    "tier_subscriptions",
    in_organization,
    unique("kind", where=f"kind = 'BASE' AND {_LIVE}"),
    index("created_at", "id"),
    prefix="tsu",
)
class TierSubscription(AnySubscription):
    kind: TierKind
    updated_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class Pause:
    starts_at: datetime
    ends_at: datetime | None


@table(
    "patient_subscriptions",
    refers("replaced_id", "patient_subscriptions"),
    refers("displaced_id", "patient_subscriptions"),
    refers("patient_id", "patients"),
    refers("tier_id", "patient_tiers"),
    unique("patient_id", where=_LIVE),
    index("patient_id", "created_at", "id"),
    index("tier_id", "created_at", "id"),
    index("external_id", where="external_id IS NOT NULL"),
    index("created_at", "id"),
    prefix="sub",
    security=RowSecurity.PATIENT,
)
class PatientSubscription(AnySubscription):
    patient_id: UUID
    # Its periods and days stay in the zone in which it began.
    time_zone: str = "UTC"
    # When it took the place of the one before. `started_at` can be earlier.
    began_at: datetime | None = None
    # The first instant that is billed, once there is one.
    billed_from: datetime | None = None
    pauses: list[Pause] = field(default_factory=list)
    # Whether the days after its end cost nothing.
    gives_days_back: bool = False
    # A switch that waits for the period's end, and whether nothing else stands in its way.
    waits_for_period_end: bool = False
    is_approved: bool = False
    # The rest lets a mistake be taken back.
    replaced_id: UUID | None = None
    status_when_replaced: SubscriptionStatus | None = None
    is_begun_by_bill: bool = False
    # The waiting switch that it took the place of, and whether it called a cancellation off.
    displaced_id: UUID | None = None
    lifted_cancellation: bool = False
    voided_at: datetime | None = None
    # The merge that closed the history of which it is part. Its periods and grants have it too.
    history_id: UUID | None = None
    updated_at: datetime | None = None

    @property
    def rank(self) -> UUID:
        """Whatever followed it has a later id. A request can be older than the one it replaced."""
        return max(self.id, self.replaced_id or self.id)

    @property
    def resumes_at(self) -> datetime | None:
        is_paused = self.status is SubscriptionStatus.PAUSED
        return self.pauses[-1].ends_at if is_paused and self.pauses else None


@table(
    "period_bills",
    refers("subscription_id", "patient_subscriptions"),
    refers("patient_id", "patients"),
    refers("bill_id", "bills"),
    refers("resells_id", "period_bills"),
    unique("subscription_id", "period_starts_at"),
    unique("bill_id"),
    index("patient_id"),
    security=RowSecurity.PATIENT,
)
class PeriodBill(Row):
    """One period of a billed tier, on the terms that it had then."""

    subscription_id: UUID
    patient_id: UUID
    tier_id: UUID
    # Null until it first costs something.
    bill_id: UUID | None
    # Null while its subscription is only requested.
    period_starts_at: datetime | None
    period_ends_at: datetime | None
    tier_name: str
    price: Decimal
    currency: str
    # How many counted visits a whole period includes.
    visits: int
    # Its own subscription, and those that came back to it.
    subscription_ids: list[UUID]
    # The period whose refunded days it bills again.
    resells_id: UUID | None = None
    # 0.1.0 billed it, and its facts have not changed since.
    keeps_total: bool = False
    history_id: UUID | None = None
    tax: Tax | None = None


@dataclass(slots=True)
class AnyOverride(Row):
    entitlement: str | None
    is_granted: bool
    limited: Limit | None
    cap: int | None
    is_hard: bool | None
    reason: str
    starts_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    # The live one when it was granted. Without an expiry, the override ends with it.
    subscription_id: UUID | None
    granted_by: str
    revoked_by: str | None


_ONE_SUBJECT = check("one_subject", "(entitlement IS NULL) <> (limited IS NULL)")


@table(
    "tier_overrides",
    in_organization,
    refers("subscription_id", "tier_subscriptions"),
    _ONE_SUBJECT,
    index("created_at", "id"),
    prefix="tov",
)
class TierOverride(AnyOverride):
    pass


@table(
    "patient_overrides",
    refers("subscription_id", "patient_subscriptions"),
    refers("patient_id", "patients"),
    _ONE_SUBJECT,
    index("patient_id", "created_at", "id"),
    prefix="pov",
    security=RowSecurity.PATIENT,
)
class PatientOverride(AnyOverride):
    patient_id: UUID


@table(
    "usage_events",
    in_organization,
    index("limited", "created_at", "quantity"),
    security=RowSecurity.LEDGER,
)
class UsageEvent(Row):
    limited: Limit
    quantity: int
    # For a text: something that a patient did, and has not paid for, set it off.
    is_self_service: bool = False


@table("regulated_features", in_organization, check("one_each", "id = organization_id"))
class RegulatedFeatures(Row):
    """A column for each `RegulatedFeature`."""

    locked: list[RegulatedFeature]
    treatment_plans: bool = False
    telerehab: bool = False
    video_consultations: bool = False
    pose_estimation: bool = False


_USED = select(
    UsageEvent,
    UsageEvent.c.limited == param("limited"),
    UsageEvent.c.created_at >= param("since", INSTANT),
).with_only_columns(sa.func.coalesce(sa.func.sum(UsageEvent.c.quantity), 0))
USED_SINCE = scalars(_USED)
SELF_SERVED_SINCE = scalars(_USED.where(UsageEvent.c.is_self_service))
LATEST_VERSION = rows(
    TierVersion,
    lookup(TierVersion, TierVersion.c.tier_id == param("tier_id"))
    .order_by(TierVersion.c.number.desc())
    .limit(sa.literal_column("1")),
)


VERSION_AT = rows(
    TierVersion,
    lookup(TierVersion, TierVersion.c.tier_id == param("tier_id"))
    .where(TierVersion.c.created_at < param("at", INSTANT))
    .order_by(TierVersion.c.number.desc())
    .limit(sa.literal_column("1")),
)

# Up to 1,000 patients who have or await a tier other than the default, and were due `before`.
MEMBERS_DUE = scalars(
    select(
        Patient,
        Patient.c.renews_at < param("before", INSTANT),
        exists(
            PatientSubscription,
            PatientSubscription.c.patient_id == Patient.c.id,
            PatientSubscription.c.ended_at.is_(None),
            ~PatientSubscription.c.is_default,
        ),
    )
    .with_only_columns(Patient.c.id)
    .limit(1000)
)
