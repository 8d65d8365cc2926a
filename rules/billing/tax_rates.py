"""An organization's tax rates, and which one a sale bears."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any
from uuid import UUID

import orjson
from annotated_types import Interval

from db.changes import to_json
from db.tables.offering.taxes import Tax, TaxRate
from db.tables.tenants.organizations import Organization
from rules.core.actions import catalog_action
from rules.core.callers.permissions import Permission
from rules.core.inputs import Draft, Edit, Text
from rules.core.records.archiving import require_active
from rules.core.references import TaxRateId
from rules.core.refusals import Code, Refusal
from rules.core.signals import Signal
from rules.core.transaction import Transaction

MOST_RATES = 50
_DEFAULT = "default"


@dataclass(frozen=True)
class TaxChanging(Signal):
    """What `tax_for` gives is about to change."""


class TaxRateCreate(Draft):
    """A rate of tax, or an exemption from it."""

    name: Annotated[str, Text(100)]
    """As invoices show it, such as VAT."""
    percent: Annotated[Decimal, Interval(ge=0, le=100)]
    """With at most four decimals. An exemption has 0."""
    exemption_note: Annotated[str | None, Text(500)] = None
    """What invoices must say about it, such as the article of the law."""
    is_default: bool = False
    """Whether it applies to all that names no rate. Only one does."""


@catalog_action(Permission.CATALOG_MANAGE)
async def create(tx: Transaction, input: TaxRateCreate) -> TaxRate:
    """Add a tax rate."""
    if len(await _all(tx)) >= MOST_RATES:
        raise Refusal(Code.LIMIT_EXCEEDED, f"An organization can have {MOST_RATES} tax rates.")
    return await _save(tx, None, input)


@catalog_action(Permission.CATALOG_MANAGE)
async def update(tx: Transaction, id: TaxRateId, input: Edit[TaxRateCreate]) -> TaxRate:
    """Edit a tax rate. What is already booked or sold keeps the rate that it had."""
    rate = await tx.read(TaxRate, id, "id")
    return await _save(tx, rate, input.over(rate))


@catalog_action(Permission.CATALOG_MANAGE)
async def archive(tx: Transaction, id: TaxRateId) -> TaxRate:
    """Archive a tax rate: nothing new can name it, and what names it keeps it."""
    rate = await tx.read(TaxRate, id, "id")
    if rate.is_default:
        raise Refusal(Code.INVALID, "This is the default. Choose another, or none, first.", "id")
    return tx.update(rate, archived_at=rate.archived_at or tx.now)


@catalog_action(Permission.CATALOG_MANAGE)
async def restore(tx: Transaction, id: TaxRateId) -> TaxRate:
    """Bring back an archived tax rate."""
    return tx.update(await tx.read(TaxRate, id, "id"), archived_at=None)


async def _all(tx: Transaction) -> list[TaxRate]:
    return await tx.having(TaxRate, "organization_id", tx.organization_id)


async def _save(tx: Transaction, old: TaxRate | None, draft: TaxRateCreate) -> TaxRate:
    if (percent := round(draft.percent, 4)) != draft.percent:
        raise Refusal(Code.INVALID, "Percent can have at most four decimals.", "percent")
    await tx.signal(TaxChanging())
    if draft.is_default:
        if old:
            require_active(old, "is_default")
        for other in (each for each in await _all(tx) if each != old):
            tx.update(other, is_default=False)
        await tx.flush()
    given: dict[str, Any] = dict(draft) | {"percent": Decimal(f"{abs(percent).normalize():f}")}
    rate = tx.update(old, **given) if old else tx.add(TaxRate(*tx.key(), **given))
    rates = {
        key: (each.name, each.percent, each.exemption_note)
        for each in await _all(tx)
        for key in (each.id.hex, *[_DEFAULT] * each.is_default)
    }
    organization = await tx.lock(Organization, tx.organization_id)
    organization = tx.update(organization, tax_rates=to_json(rates).decode())
    tx.caller = replace(tx.caller, organization=organization)
    return rate


@lru_cache(maxsize=256)
def _decoded(rates: str) -> dict[str, tuple[str, str, str | None]]:
    return dict(orjson.loads(rates))


def tax_for(tx: Transaction, rate_id: UUID | None) -> Tax | None:
    """To be frozen on what is sold now."""
    organization = tx.organization
    found = _decoded(organization.tax_rates or "{}").get(rate_id.hex if rate_id else _DEFAULT)
    if found is None:
        return None
    name, percent, note = found
    return Tax(name, Decimal(percent), note, organization.prices_include_tax)


async def require_usable(tx: Transaction, id: UUID | None, old: object) -> None:
    """For the catalog. A record may keep one that has been archived."""
    if id and id != getattr(old, "tax_rate_id", None):
        require_active(await tx.read(TaxRate, id, "tax_rate_id"), "tax_rate_id")
