"""Tiers and subscriptions of both kinds."""

from typing import Annotated

from db.tables.offering.periods import PeriodUnit
from db.tables.sales import subscriptions
from db.tables.sales import tiers as rows
from loaders import tiers as lists
from resolvers.fields import by_id, mutation
from rules.billing import revenue
from rules.core.inputs import About
from rules.core.records.reporting import Range, dates_for_report
from rules.memberships import (
    patient_overrides,
    patient_subscriptions,
    patient_tiers,
    statistics,
    subscribing,
    voiding,
)
from rules.platform import tier_overrides, tier_subscriptions, tiers
from schema.connections import Connection, connection
from schema.context import Context
from schema.entitlements import Entitlement
from schema.fields import output, resolved_by
from schema.organizations import Organization
from schema.patient_tiers import (
    PatientOverride,
    PatientSubscription,
    PatientTier,
    RevenueStatistics,
    SubscriptionStatistics,
)
from schema.tiers import Tier, TierOverride, TierSubscription


async def _subscriptions(_: None, context: Context, range: Range = None) -> object:
    """Counts, recurring revenue, churn and utilization. Needs `STATISTICS_READ`."""
    tx = await context.session.reader()
    return await statistics.of_subscriptions(tx, dates_for_report(tx, range))


async def _revenue(
    _: None,
    context: Context,
    range: Range = None,
    by: Annotated[PeriodUnit, About("The unit of the trend.")] = PeriodUnit.DAY,
) -> object:
    """The money taken, for each currency. Needs `STATISTICS_READ`."""
    tx = await context.session.reader()
    return await revenue.of_revenue(tx, dates_for_report(tx, range), by)


@output
class Queries:
    entitlements: Connection[Entitlement] = connection("The catalog, by code.", lists.ENTITLEMENTS)
    tiers: Connection[Tier] = connection(
        "The platform's tiers: those on sale, or for a platform admin all.", lists.TIERS
    )
    patient_tier: PatientTier | None = by_id(rows.PatientTier)
    patient_tiers: Connection[PatientTier] = connection(
        "The tiers for patients, by sort order.", lists.PATIENT_TIERS
    )
    patient_tier_templates: Connection[PatientTier] = connection(
        "The platform's templates for patient tiers. Staff only.", lists.TEMPLATES
    )
    patient_subscription: PatientSubscription | None = by_id(subscriptions.PatientSubscription)
    patient_subscriptions: Connection[PatientSubscription] = connection(
        "Patients' subscriptions, newest first.", lists.PATIENT_SUBSCRIPTIONS
    )
    subscription_statistics: SubscriptionStatistics | None = resolved_by(_subscriptions)
    revenue_statistics: list[RevenueStatistics] | None = resolved_by(_revenue)


@output
class Mutations:
    entitlement_create = mutation(tiers.create_entitlement, Entitlement)
    entitlement_update = mutation(tiers.update_entitlement, Entitlement)
    tier_create = mutation(tiers.create_tier, Tier)
    tier_update = mutation(tiers.update_tier, Tier)
    tier_subscription_create = mutation(tier_subscriptions.subscribe, TierSubscription)
    tier_subscription_update = mutation(tier_subscriptions.update, TierSubscription)
    tier_subscription_set_status = mutation(tier_subscriptions.set_status, TierSubscription)
    tier_subscription_cancel = mutation(tier_subscriptions.cancel, TierSubscription)
    tier_subscription_resume = mutation(tier_subscriptions.resume, TierSubscription)
    tier_override_create = mutation(tier_overrides.create, TierOverride)
    tier_override_revoke = mutation(tier_overrides.revoke, TierOverride)
    feature_switch_set = mutation(tier_subscriptions.set_feature, Organization)
    patient_tier_create = mutation(patient_tiers.create, PatientTier)
    patient_tier_update = mutation(patient_tiers.update, PatientTier)
    patient_tier_make_default = mutation(patient_tiers.make_default, PatientTier)
    patient_tier_adopt = mutation(patient_tiers.adopt, PatientTier)
    patient_tier_template_create = mutation(patient_tiers.create_template, PatientTier)
    patient_tier_template_update = mutation(patient_tiers.update_template, PatientTier)
    patient_subscription_create = mutation(subscribing.subscribe, PatientSubscription)
    patient_subscription_switch = mutation(subscribing.switch, PatientSubscription)
    patient_subscription_update = mutation(patient_subscriptions.update, PatientSubscription)
    patient_subscription_set_status = mutation(
        patient_subscriptions.set_status, PatientSubscription
    )
    patient_subscription_cancel = mutation(patient_subscriptions.cancel, PatientSubscription)
    patient_subscription_void = mutation(voiding.void, PatientSubscription)
    patient_subscription_resume = mutation(patient_subscriptions.resume, PatientSubscription)
    patient_subscription_reset_quota = mutation(
        patient_subscriptions.reset_quota, PatientSubscription
    )
    patient_override_create = mutation(patient_overrides.create, PatientOverride)
    patient_override_revoke = mutation(patient_overrides.revoke, PatientOverride)
