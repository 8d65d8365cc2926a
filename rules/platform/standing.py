"""What an organization has now. It is kept on the organization's row, which every request reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from uuid import UUID

from pydantic import TypeAdapter

from db.row_security import PLATFORM
from db.tables.sales.subscriptions import AnyOverride, TierOverride, TierSubscription
from db.tables.sales.tiers import Limit, Tier, TierKind
from db.tables.tenants.organizations import Organization
from rules.core.refusals import Code, Refusal
from rules.core.signals import PartnerActing
from rules.core.transaction import Transaction
from rules.terms import lifecycle, resolving
from rules.terms.lifecycle import LIVE, Status


@dataclass(frozen=True)
class Standing:
    tier_id: UUID
    tier_code: str
    fee_percent: Decimal
    months_from: datetime
    entitlements: list[resolving.EffectiveEntitlement]
    # Only those with a cap, or with another source than the base.
    limits: list[resolving.EffectiveLimit]

    def has(self, entitlement: str) -> bool:
        return any(each.code == entitlement and each.is_on for each in self.entitlements)

    def limit(self, which: Limit) -> resolving.EffectiveLimit:
        uncapped = resolving.EffectiveLimit(which, None, False, [self.tier_code])
        return next((each for each in self.limits if each.limit is which), uncapped)


AS_JSON = TypeAdapter(Standing)
_parsed = lru_cache(maxsize=1024)(AS_JSON.validate_json)


async def standing_of(tx: Transaction) -> Standing:
    """Right from the instant of an expiry, whether or not a worker has come by."""
    organization = tx.organization
    if organization.standing and not (
        organization.standing_until and organization.standing_until <= tx.now
    ):
        return _parsed(organization.standing)
    subscriptions = await brought_up_to_date(tx, organization, await subscriptions_of(tx))
    return await resolve(tx, subscriptions, await overrides_of(tx))


async def subscriptions_of(tx: Transaction) -> list[TierSubscription]:
    return await tx.having(TierSubscription, "organization_id", tx.organization_id)


async def overrides_of(tx: Transaction) -> list[TierOverride]:
    return await tx.having(TierOverride, "organization_id", tx.organization_id)


async def platform_tiers(tx: Transaction) -> list[Tier]:
    return await tx.having(Tier, "organization_id", PLATFORM, order="sort_order")


async def default_tier(tx: Transaction) -> Tier:
    return next(tier for tier in await platform_tiers(tx) if tier.is_default)


def live_base(subscriptions: Sequence[TierSubscription]) -> TierSubscription | None:
    return next((s for s in subscriptions if s.kind is TierKind.BASE and s.status in LIVE), None)


async def brought_up_to_date(
    tx: Transaction, organization: Organization, subscriptions: Sequence[TierSubscription]
) -> list[TierSubscription]:
    """It writes nothing."""
    current = []
    for each in subscriptions:
        while (at := lifecycle.due_at(each)) and at <= tx.now:
            each = await lifecycle.stepped(tx, each, organization.time_zone, at)
        current.append(each)
    return current if live_base(current) else without_add_ons(current, tx.now)


def without_add_ons(
    subscriptions: Sequence[TierSubscription], now: datetime
) -> list[TierSubscription]:
    return [
        lifecycle.with_status(each, Status.CANCELLED, now)
        if each.kind is TierKind.ADD_ON and each.status in LIVE
        else each
        for each in subscriptions
    ]


async def resolve(
    tx: Transaction, subscriptions: Sequence[TierSubscription], overrides: Sequence[AnyOverride]
) -> Standing:
    counting = [s for s in subscriptions if s.status in LIVE and s.status is not Status.PAST_DUE]
    others = [each.terms for each in counting if each.kind is not TierKind.BASE]
    if base := live_base(counting):
        tier_id, terms = base.tier_id, base.terms
    else:
        tier_id = (await default_tier(tx)).id
        terms = (await lifecycle.latest_version(tx, tier_id)).terms
    tiers, live = [terms, *others], live_base(subscriptions)
    in_force = resolving.in_force(overrides, live.id if live else None, tx.now)
    limits = (resolving.limit(each, tiers, in_force) for each in Limit)
    return Standing(
        tier_id,
        terms.code,
        terms.fee_percent,
        months_from=live.started_at if live else tx.now,
        entitlements=resolving.entitlements(tiers, in_force),
        limits=[each for each in limits if each.cap is not None or each.sources != [terms.code]],
    )


async def require_entitlement(tx: Transaction, code: str) -> None:
    standing = await standing_of(tx)
    if not standing.has(code):
        message = f"The tier '{standing.tier_code}' does not include {code}. Choose one that does."
        raise Refusal(Code.TIER_REQUIRED, message)


async def require_api_access(tx: Transaction, _: PartnerActing) -> None:
    await require_entitlement(tx, "api_access")
