"""Tiers and subscriptions of both kinds."""

from typing import Annotated

from db import subscriptions
from db import tiers as rows
from db.periods import PeriodUnit
from loaders import tiers as lists
from resolvers.fields import by_id, mutation
from rules.inputs import About
from rules.reporting import Range, dates_for_report
from rules.tiers import catalog, overrides, patient_tiers, patients, platform, statistics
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
    return await statistics.of_revenue(tx, dates_for_report(tx, range), by)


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
    entitlement_create = mutation(catalog.create_entitlement, Entitlement)
    entitlement_update = mutation(catalog.update_entitlement, Entitlement)
    tier_create = mutation(catalog.create_tier, Tier)
    tier_update = mutation(catalog.update_tier, Tier)
    tier_subscription_create = mutation(platform.subscribe, TierSubscription)
    tier_subscription_update = mutation(platform.update, TierSubscription)
    tier_subscription_set_status = mutation(platform.set_status, TierSubscription)
    tier_subscription_cancel = mutation(platform.cancel, TierSubscription)
    tier_subscription_resume = mutation(platform.resume, TierSubscription)
    tier_override_create = mutation(overrides.create, TierOverride)
    tier_override_revoke = mutation(overrides.revoke, TierOverride)
    feature_switch_set = mutation(platform.set_feature, Organization)
    patient_tier_create = mutation(patient_tiers.create, PatientTier)
    patient_tier_update = mutation(patient_tiers.update, PatientTier)
    patient_tier_make_default = mutation(patient_tiers.make_default, PatientTier)
    patient_tier_adopt = mutation(patient_tiers.adopt, PatientTier)
    patient_tier_template_create = mutation(patient_tiers.create_template, PatientTier)
    patient_tier_template_update = mutation(patient_tiers.update_template, PatientTier)
    patient_subscription_create = mutation(patients.subscribe, PatientSubscription)
    patient_subscription_switch = mutation(patients.switch, PatientSubscription)
    patient_subscription_update = mutation(patients.update, PatientSubscription)
    patient_subscription_set_status = mutation(patients.set_status, PatientSubscription)
    patient_subscription_cancel = mutation(patients.cancel, PatientSubscription)
    patient_subscription_resume = mutation(patients.resume, PatientSubscription)
    patient_subscription_reset_quota = mutation(patients.reset_quota, PatientSubscription)
    patient_override_create = mutation(overrides.create_for_patient, PatientOverride)
    patient_override_revoke = mutation(overrides.revoke_for_patient, PatientOverride)
