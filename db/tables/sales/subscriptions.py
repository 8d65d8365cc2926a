"""Subscriptions and overrides of both kinds, usage, and the regulated switches."""

from dataclasses import dataclass
from datetime import datetime
from enum import auto
from uuid import UUID

import sqlalchemy as sa

from db.row_security import RowSecurity
from db.rows import Choice, Row, check, in_organization, index, refers, table, unique
from db.statements import INSTANT, param, rows, scalars, select
from db.tables.sales.tiers import Limit, RegulatedFeature, Terms, TierKind, TierVersion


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


@table(
    "patient_subscriptions",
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


@table(
    "period_bills",
    refers("subscription_id", "patient_subscriptions"),
    refers("patient_id", "patients"),
    refers("bill_id", "bills"),
    unique("patient_id", "tier_id", "period_starts_at"),
    unique("bill_id"),
    index("subscription_id"),
    security=RowSecurity.PATIENT,
)
class PeriodBill(Row):
    subscription_id: UUID
    patient_id: UUID
    tier_id: UUID
    bill_id: UUID
    # Null while its subscription is only requested.
    period_starts_at: datetime | None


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


_ONE_SUBJECT = check("one_subject", "(entitlement IS NULL) <> (limited IS NULL)")


@table("tier_overrides", in_organization, _ONE_SUBJECT, index("created_at", "id"), prefix="tov")
class TierOverride(AnyOverride):
    pass


@table(
    "patient_overrides",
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


@table("regulated_features", in_organization, check("one_each", "id = organization_id"))
class RegulatedFeatures(Row):
    """A column for each `RegulatedFeature`."""

    locked: list[RegulatedFeature]
    treatment_plans: bool = False
    telerehab: bool = False
    video_consultations: bool = False
    pose_estimation: bool = False


USED_SINCE = scalars(
    select(
        UsageEvent,
        UsageEvent.c.limited == param("limited"),
        UsageEvent.c.created_at >= param("since", INSTANT),
    ).with_only_columns(sa.func.coalesce(sa.func.sum(UsageEvent.c.quantity), 0))
)
LATEST_VERSION = rows(
    TierVersion,
    select(TierVersion, TierVersion.c.tier_id == param("tier_id"))
    .order_by(TierVersion.c.number.desc())
    .limit(sa.literal_column("1")),
)
