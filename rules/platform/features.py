"""The regulated switches. Clinical code asks here, and never looks at a tier's entitlements."""

from db.tables.sales.subscriptions import RegulatedFeatures
from db.tables.sales.tiers import RegulatedFeature
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction


async def is_on(tx: Transaction, feature: RegulatedFeature) -> bool:
    return bool(getattr(await tx.get(RegulatedFeatures, tx.organization_id), feature.lower()))


async def require_feature(tx: Transaction, feature: RegulatedFeature, *field: str) -> None:
    if not await is_on(tx, feature):
        message = f"The feature {feature} is switched off for this organization."
        raise Refusal(Code.FEATURE_DISABLED, message, *field)
