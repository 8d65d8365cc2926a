"""What some subscriptions and overrides come to. It is pure, and the same for both kinds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from db.tables.sales.subscriptions import AnyOverride
from db.tables.sales.tiers import Limit, Terms, TierKind
from rules.terms.limit_kinds import KINDS

OVERRIDE = "override"


@dataclass(frozen=True, slots=True)
class EffectiveEntitlement:
    code: str
    is_on: bool
    # Tiers' codes, or OVERRIDE.
    sources: list[str]


@dataclass(frozen=True, slots=True)
class EffectiveLimit:
    limit: Limit
    cap: int | None
    is_hard: bool
    sources: list[str]


def in_force(
    overrides: Sequence[AnyOverride], live_id: UUID | None, now: datetime
) -> list[AnyOverride]:
    """One without an expiry lasts as long as the subscription that it was granted under."""
    return [
        each
        for each in overrides
        if not each.revoked_at
        and each.starts_at <= now
        and (now < each.expires_at if each.expires_at else each.subscription_id == live_id)
    ]


def entitlements(
    tiers: Sequence[Terms], overrides: Sequence[AnyOverride]
) -> list[EffectiveEntitlement]:
    """Those that something mentions. All others are off."""
    found = {
        code: EffectiveEntitlement(code, True, [t.code for t in tiers if code in t.entitlements])
        for tier in tiers
        for code in tier.entitlements
    }
    # Denials last, so that they win.
    for each in sorted(overrides, key=lambda override: not override.is_granted):
        if each.entitlement:
            found[each.entitlement] = EffectiveEntitlement(
                each.entitlement, each.is_granted, [OVERRIDE]
            )
    return [found[code] for code in sorted(found)]


def limit(which: Limit, tiers: Sequence[Terms], overrides: Sequence[AnyOverride]) -> EffectiveLimit:
    """A base that says nothing of a limit has no cap. An add-on that says nothing has no say."""
    stated = [(tier, cap) for tier in tiers for cap in tier.limits if cap.limit is which]
    caps = [(tier.code, cap.cap) for tier, cap in stated if tier.kind is not TierKind.USAGE_PACK]
    caps += [(t.code, None) for t in tiers if t.kind is TierKind.BASE and t.code not in dict(caps)]
    source, cap = max(caps, key=lambda each: (each[1] is None, each[1] or 0), default=("", None))
    capped = [each.is_hard for _, each in stated if each.cap is not None]
    is_hard = any(capped) if capped else KINDS[which].is_hard
    for override in overrides:
        if override.limited is which:
            source, cap = OVERRIDE, override.cap
            is_hard = is_hard if override.is_hard is None else override.is_hard
    sources = [source] if source else []
    for tier, pack in stated:
        if tier.kind is TierKind.USAGE_PACK and cap is not None:
            cap = min(cap + (pack.cap or 0), 2**31 - 1)
            sources.append(tier.code)
    return EffectiveLimit(which, cap, is_hard and cap is not None, sources)
