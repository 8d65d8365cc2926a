"""Editing tiers of both kinds. Saving a published one with new terms appends a version."""

import re
from dataclasses import fields, replace
from typing import Annotated, Any, TypeVar
from uuid import UUID

from annotated_types import Interval, MaxLen

from db.row_security import PLATFORM
from db.tables.sales.subscriptions import LATEST_VERSION
from db.tables.sales.tiers import (
    AnyTier,
    Entitlement,
    Limit,
    Terms,
    TierLimit,
    TierVersion,
)
from rules.core.inputs import (
    Amount,
    Description,
    Draft,
    Fixed,
    Name,
    OptionalCurrency,
    SortOrder,
    Text,
    require_distinct,
)
from rules.core.money import ZERO, exact
from rules.core.refusals import Code, Refusal, not_found
from rules.core.time.periods import PeriodInput
from rules.core.transaction import Transaction
from rules.terms.limit_kinds import KINDS

T = TypeVar("T", bound=AnyTier)


def _code(code: str) -> str:
    if not re.fullmatch("[a-z0-9][a-z0-9_-]*", code.lower()):
        raise ValueError("may hold only letters a-z, digits, hyphens and underscores")
    return code.lower()


ShortCode = Annotated[str, Text(63, _code)]
CapSize = Annotated[int, Interval(ge=0, le=10**9)]


class TierLimitInput(Draft):
    """A tier's cap on one limit."""

    limit: Limit
    """Which."""
    cap: CapSize | None = None
    """How much is allowed. Without it, there is no cap."""
    is_hard: bool | None = True
    """Whether going past it is refused, not only metered. Null takes the limit's default."""

    @property
    def stored(self) -> TierLimit:
        is_hard = KINDS[self.limit].is_hard if self.is_hard is None else self.is_hard
        return TierLimit(self.limit, self.cap, is_hard)


class AnyTierCreate(Draft):
    code: Annotated[ShortCode, Fixed]
    """Names it for programs, in any letter case."""
    name: Name
    """What it is called."""
    description: Description = None
    """What it is good for."""
    price: Amount | None = None
    """What each period costs. Without it, nothing."""
    currency: OptionalCurrency = None
    """The ISO 4217 code of the price. Without one, the organization's, or else USD."""
    interval: PeriodInput | None = None
    """How long a period is. Without it, a subscription never renews."""
    trial_days: Annotated[int, Interval(ge=0, le=366)] = 0
    """How long its trial is."""
    entitlements: Annotated[list[ShortCode], MaxLen(100)] | None = None
    """The codes of what it includes."""
    limits: Annotated[list[TierLimitInput], MaxLen(len(Limit))] | None = None
    """Its caps."""
    sort_order: SortOrder = 0
    """Its place in lists: lower first, then by code."""
    is_published: bool = True
    """Whether it takes subscribers. While it is, each change of its terms is a new version."""
    is_public: bool = True
    """Whether it is listed."""
    is_deprecated: bool = False
    """Whether it is closed to new subscribers. Those that it has go on."""


async def require_known_entitlements(tx: Transaction, codes: list[str], field: str) -> None:
    known = {each.code for each in await tx.having(Entitlement, "code", *codes)}
    if unknown := [code for code in codes if code not in known]:
        raise Refusal(Code.NOT_FOUND, f"There is no entitlement '{unknown[0]}'.", field)


async def common_columns(
    tx: Transaction, row: type[T], old: T | None, draft: AnyTierCreate
) -> dict[str, Any]:
    same = await tx.having(row, "code", draft.code)
    if old is None and any(each.organization_id == tx.organization_id for each in same):
        raise Refusal(Code.ALREADY_EXISTS, f"Another tier has the code '{draft.code}'.", "code")
    if old and old.is_default and (draft.is_deprecated or not draft.is_published):
        raise Refusal(
            Code.INVALID, "The default tier must stay open to subscribers.", "is_published"
        )
    await require_known_entitlements(tx, draft.entitlements or [], "entitlements")
    require_distinct((each.limit for each in draft.limits or []), "limits", key="limit")
    organization = tx.caller.organization
    currency = draft.currency or (organization.currency if organization else "USD")
    return draft.model_dump(include=set(AnyTierCreate.model_fields)) | {
        "price": exact(draft.price or ZERO, currency, "price"),
        "currency": currency,
        "interval": draft.interval.stored if draft.interval else None,
        "entitlements": list(dict.fromkeys(draft.entitlements or [])),
        "limits": [each.stored for each in draft.limits or []],
        "is_default": bool(old and old.is_default),
        "version": old.version if old else 0,
    }


async def save(tx: Transaction, old: T | None, tier: T, **own_terms: Any) -> T:
    shared = {f.name: getattr(tier, f.name) for f in fields(Terms) if hasattr(tier, f.name)}
    terms = Terms(**shared | own_terms)
    latest = await tx.fetch_shared(LATEST_VERSION, tier_id=old.id) if old else []
    is_new = tier.is_published and not (latest and latest[0].terms == terms)
    tier = tx.save(old, replace(tier, version=tier.version + is_new))
    if is_new:
        tx.add(TierVersion(*tx.key(), tier.id, tier.version, terms))
    return tier


async def lock_platform_catalog(tx: Transaction) -> None:
    if tx.organization_id != PLATFORM:
        raise Refusal(Code.FORBIDDEN, "Edit the platform's catalog without X-Organization.")
    await tx.hold_catalog(to_edit=True)


async def read_own(tx: Transaction, row: type[T], id: UUID, field: str = "id") -> T:
    """Not one that the platform only shares."""
    tier = await tx.read(row, id, field)
    if tier.organization_id != tx.organization_id:
        raise not_found(row, field)
    return tier
