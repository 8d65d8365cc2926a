"""Tiers and subscriptions of both kinds, and what they come to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple
from uuid import UUID

from annotated_types import MaxLen

from db.pages import Order
from db.row_security import PLATFORM
from db.rows import Row
from db.statements import exists
from db.tables.offering.scheduling import VisitMode
from db.tables.sales.plans import Enrollment, EnrollmentAllowance
from db.tables.sales.subscriptions import (
    PatientOverride,
    PatientSubscription,
    PeriodBill,
    RegulatedFeatures,
    SubscriptionStatus,
    TierOverride,
    TierSubscription,
)
from db.tables.sales.tiers import Entitlement, PatientTier, RegulatedFeature, Tier
from loaders.billing import BILLS
from loaders.pages import NEWEST_FIRST, AnyOf, Filter, Listing, equals
from loaders.rows import Referenced
from rules.core.callers.visibility import IS_OWN_TIER, visible
from rules.core.inputs import Label
from rules.core.references import PatientTierId
from rules.core.transaction import Transaction
from rules.memberships import patient_limits
from rules.memberships.quota import Quota, limits_on, quota_of
from rules.platform import limits
from rules.platform.standing import standing_of
from rules.terms import resolving


class PatientSubscriptionFilter(Filter):
    """Which subscriptions to list."""

    statuses: Annotated[
        list[SubscriptionStatus] | None, MaxLen(20), AnyOf(PatientSubscription.c.status)
    ] = None
    """Any of these statuses."""
    tier_id: Annotated[PatientTierId | None, equals(PatientSubscription.c.tier_id)] = None
    """To what."""
    external_id: Annotated[Label, equals(PatientSubscription.c.external_id)] = None
    """Its id in the system that collects its payments."""


_AS_ARRANGED = Order(("sort_order", "code"))
_IS_ENTITLEMENT, _IS_TIER, _IS_TEMPLATE = (
    row.c.organization_id == PLATFORM for row in (Entitlement, Tier, PatientTier)
)

ENTITLEMENTS = Listing(Entitlement, Order(("code",)), narrowed=lambda _: _IS_ENTITLEMENT)
TIERS = Listing(Tier, _AS_ARRANGED, narrowed=lambda _: _IS_TIER)
PATIENT_TIERS = Listing(PatientTier, _AS_ARRANGED, narrowed=lambda _: IS_OWN_TIER)
TEMPLATES = Listing(PatientTier, _AS_ARRANGED, narrowed=lambda _: _IS_TEMPLATE)
TIER_SUBSCRIPTIONS = Listing(TierSubscription, NEWEST_FIRST).under("organization_id")
TIER_OVERRIDES = Listing(TierOverride, NEWEST_FIRST).under("organization_id")
PATIENT_SUBSCRIPTIONS = Listing(PatientSubscription, NEWEST_FIRST, PatientSubscriptionFilter)
PATIENT_OVERRIDES = Listing(PatientOverride, NEWEST_FIRST).under("patient_id")
PERIOD_BILLS = BILLS.under(
    lambda id: exists(
        PeriodBill, PeriodBill.c.subscription_id == id, PeriodBill.c.bill_id == BILLS.row.c.id
    )
)


async def _all_entitlements(
    tx: Transaction, mentioned: list[resolving.EffectiveEntitlement]
) -> list[resolving.EffectiveEntitlement]:
    found = {each.code: each for each in mentioned}
    catalog = await tx.having(Entitlement, "organization_id", PLATFORM, order="code")
    return [found.get(e.code) or resolving.EffectiveEntitlement(e.code, False, []) for e in catalog]


async def counting_tiers(tx: Transaction, keys: list[Any]) -> list[Row]:
    """Of (organization, stored tier). Only the caller's own can be brought up to the clock."""
    own = (await standing_of(tx)).tier_id if tx.caller.organization else None
    ids = [own if id == tx.organization_id else stored for id, stored in keys]
    return await Referenced(Tier)(tx, ids)


# These four are for the caller's own organization, so there is one key.


async def entitlements(tx: Transaction, _: list[Any]) -> list[object]:
    return [await _all_entitlements(tx, (await standing_of(tx)).entitlements)]


async def fee_percents(tx: Transaction, _: list[Any]) -> list[object]:
    return [(await standing_of(tx)).fee_percent]


async def limit_standings(tx: Transaction, _: list[Any]) -> list[object]:
    return [await limits.limits_with_usage(tx)]


class Switch(NamedTuple):
    feature: RegulatedFeature
    is_on: bool
    is_locked: bool


async def switches(tx: Transaction, _: list[Any]) -> list[object]:
    row = await tx.get(RegulatedFeatures, tx.organization_id)
    return [
        [Switch(each, getattr(row, each.lower()), each in row.locked) for each in RegulatedFeature]
    ]


async def patient_standings(tx: Transaction, keys: list[Any]) -> Sequence[object]:
    return await patient_limits.standings(tx, keys, visible(PatientSubscription, tx.caller))


async def patients_limits(tx: Transaction, keys: list[Any]) -> Sequence[object]:
    return await patient_limits.limits_with_usage(tx, keys, visible(PatientSubscription, tx.caller))


@dataclass(frozen=True, slots=True)
class Quotas:
    service_id: UUID | None
    mode: VisitMode | None

    async def __call__(self, tx: Transaction, keys: list[Any]) -> list[Quota]:
        found = {each.id: each for each in await tx.having(PatientSubscription, "id", *keys)}
        granted = {each.id: each for each in await tx.having(Enrollment, "subscription_id", *keys)}
        credits = defaultdict(list)
        for allowance in await tx.having(EnrollmentAllowance, "enrollment_id", *granted):
            grant = granted[allowance.enrollment_id]
            credits[grant.subscription_id].append((grant, allowance))
        patient_ids = list({each.patient_id for each in found.values()})
        own = dict(
            zip(patient_ids, await patient_limits.limits_with_usage(tx, patient_ids), strict=True)
        )
        shared = await limits.hard_caps(tx, *limits_on(self.mode))
        return [
            quota_of(
                each,
                credits[each.id],
                tx.now,
                self.service_id,
                self.mode,
                [*own[each.patient_id], *shared],
            )
            for each in map(found.__getitem__, keys)
        ]
