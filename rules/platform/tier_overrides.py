"""The platform's exceptions to an organization's tiers."""

from db.tables.sales.subscriptions import TierOverride
from rules.core.actions import PLATFORM_ADMIN_INSIDE, action
from rules.core.references import TierOverrideId
from rules.core.transaction import Transaction
from rules.platform import tier_subscriptions
from rules.platform.standing import live_base, subscriptions_of
from rules.terms.overrides import TierOverrideCreate, columns_of, revoked


@action(PLATFORM_ADMIN_INSIDE)
async def create(tx: Transaction, input: TierOverrideCreate) -> TierOverride:
    """Grant or deny an organization an entitlement, or set one of its caps."""
    await tier_subscriptions.settle(tx)
    base = live_base(await subscriptions_of(tx))
    override = tx.add(TierOverride(*tx.key(), **await columns_of(tx, input, base)))
    await tier_subscriptions.settle(tx)
    return override


@action(PLATFORM_ADMIN_INSIDE)
async def revoke(tx: Transaction, id: TierOverrideId) -> TierOverride:
    """End an organization's override."""
    await tier_subscriptions.settle(tx)
    override = await tx.read(TierOverride, id, "id")
    override = revoked(tx, override)
    await tier_subscriptions.settle(tx)
    return override
