"""The platform's catalog of tiers and entitlements."""

from decimal import Decimal
from typing import Annotated

from annotated_types import Interval, MaxLen

from db.tables.sales.tiers import Entitlement, Tier, TierKind, TierTranslation
from rules.core import text
from rules.core.actions import PLATFORM_ADMIN, action
from rules.core.inputs import Description, Draft, Edit, Fixed, Name, Text, require_distinct
from rules.core.money import ZERO
from rules.core.references import EntitlementId, TierId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.terms.editing import (
    AnyTierCreate,
    ShortCode,
    common_columns,
    lock_platform_catalog,
    save,
)


class TierTranslationInput(Draft):
    """A tier's name and description in another language."""

    locale: Annotated[str, Text(35, text.locale)]
    """The language tag."""
    name: Name
    """The name."""
    description: Description = None
    """The description."""


class TierCreate(AnyTierCreate):
    """Something that the platform sells to organizations."""

    kind: Annotated[TierKind, Fixed] = TierKind.BASE
    """How it combines with others."""
    fee_percent: Annotated[Decimal, Interval(ge=0, le=100)] | None = None
    """A base's fee on payment links."""
    translations: Annotated[list[TierTranslationInput], MaxLen(50)] | None = None
    """Its name and description in other languages."""


@action(PLATFORM_ADMIN)
async def create_tier(tx: Transaction, input: TierCreate) -> Tier:
    """Add a platform tier."""
    await lock_platform_catalog(tx)
    return await _save_tier(tx, None, input)


@action(PLATFORM_ADMIN)
async def update_tier(tx: Transaction, id: TierId, input: Edit[TierCreate]) -> Tier:
    """Edit a platform tier. Subscribers get its new terms when they renew."""
    await lock_platform_catalog(tx)
    tier = await tx.read(Tier, id, "id")
    return await _save_tier(tx, tier, input.over(tier))


async def _save_tier(tx: Transaction, old: Tier | None, draft: TierCreate) -> Tier:
    translations = [TierTranslation(**dict(each)) for each in draft.translations or []]
    require_distinct((each.locale for each in translations), "translations", key="locale")
    if draft.fee_percent and draft.kind is not TierKind.BASE:
        raise Refusal(Code.INVALID, "Only a base tier has a fee.", "fee_percent")
    columns = await common_columns(tx, Tier, old, draft)
    columns["translations"] = translations
    columns |= {"kind": draft.kind, "fee_percent": draft.fee_percent or ZERO}
    return await save(tx, old, Tier(*tx.key(), **columns))


class EntitlementCreate(Draft):
    """An entitlement for client apps to read."""

    code: Annotated[ShortCode, Fixed]
    """Names it in tiers and overrides."""
    description: Name
    """What it allows."""


@action(PLATFORM_ADMIN)
async def create_entitlement(tx: Transaction, input: EntitlementCreate) -> Entitlement:
    """Add an entitlement to the catalog. A regulated one needs a switch, and so a migration."""
    await lock_platform_catalog(tx)
    if await tx.having(Entitlement, "code", input.code):
        raise Refusal(
            Code.ALREADY_EXISTS, f"There is already an entitlement '{input.code}'.", "code"
        )
    return tx.add(Entitlement(*tx.key(), input.code, input.description))


@action(PLATFORM_ADMIN)
async def update_entitlement(
    tx: Transaction, id: EntitlementId, input: Edit[EntitlementCreate]
) -> Entitlement:
    """Reword an entitlement. To retire one, leave it out of the tiers."""
    await lock_platform_catalog(tx)
    entitlement = await tx.read(Entitlement, id, "id")
    return tx.update(entitlement, description=input.over(entitlement).description)
