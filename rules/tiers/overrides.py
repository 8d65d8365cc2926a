"""Exceptions to a tier: the platform's for an organization, and an organization's for a patient."""

from typing import Annotated, Any

from db.people import Patient
from db.subscriptions import PatientOverride, TierOverride
from db.tiers import Limit
from rules.access.permissions import Permission
from rules.actions import PLATFORM_ADMIN_INSIDE, action, only
from rules.inputs import Draft, Instant, Text
from rules.references import PatientId, PatientOverrideId, TierOverrideId
from rules.refusals import Code, Refusal
from rules.tiers import platform
from rules.tiers.catalog import CapSize, require_known_entitlements
from rules.tiers.patient_limits import require_applicable
from rules.transaction import Transaction


class TierOverrideCreate(Draft):
    """An exception for one entitlement or one limit."""

    reason: Annotated[str, Text(500)]
    """Why. Shown only to staff."""
    entitlement: Annotated[str | None, Text(63, str.lower)] = None
    """The entitlement's code."""
    is_granted: bool = True
    """Whether it grants the entitlement or denies it. A denial beats any grant."""
    limit: Limit | None = None
    """The limit. Of several overrides for it, the latest counts."""
    cap: CapSize | None = None
    """The limit's cap. Without it, there is none."""
    is_hard: bool | None = None
    """Whether the limit is hard. Without it, as the tiers say."""
    starts_at: Instant | None = None
    """Without it, now."""
    expires_at: Instant | None = None
    """Without it, the override lasts until it is revoked."""


class PatientOverrideCreate(TierOverrideCreate):
    """An exception for one of a patient's entitlements or limits."""

    patient_id: PatientId
    """Who it is for."""


async def _columns(tx: Transaction, input: TierOverrideCreate) -> dict[str, Any]:
    if (input.entitlement is None) == (input.limit is None):
        raise Refusal(Code.INVALID, "Give either `entitlement` or `limit`.", "entitlement")
    if input.limit and not input.is_granted:
        message = "Only an entitlement can be denied. To allow nothing, give a cap of 0."
        raise Refusal(Code.INVALID, message, "is_granted")
    if input.entitlement and (input.cap is not None or input.is_hard is not None):
        raise Refusal(Code.INVALID, "`cap` and `isHard` are for a limit.", "cap")
    await require_known_entitlements(tx, list(filter(None, [input.entitlement])), "entitlement")
    starts_at = input.starts_at or tx.now
    if input.expires_at and input.expires_at <= starts_at:
        raise Refusal(Code.INVALID, "It would expire before it starts.", "expires_at")
    given = {name: value for name, value in input if name != "limit"}
    return given | {"limited": input.limit, "starts_at": starts_at, "revoked_at": None}


@action(PLATFORM_ADMIN_INSIDE)
async def create(tx: Transaction, input: TierOverrideCreate) -> TierOverride:
    """Grant or deny an organization an entitlement, or set one of its caps."""
    await platform.settle(tx)
    override = tx.add(TierOverride(*tx.key(), **await _columns(tx, input)))
    await platform.settle(tx)
    return override


@action(PLATFORM_ADMIN_INSIDE)
async def revoke(tx: Transaction, id: TierOverrideId) -> TierOverride:
    """End an organization's override."""
    await platform.settle(tx)
    override = await tx.read(TierOverride, id, "id")
    override = tx.update(override, revoked_at=override.revoked_at or tx.now)
    await platform.settle(tx)
    return override


@action(only(Permission.QUOTAS_MANAGE))
async def create_for_patient(tx: Transaction, input: PatientOverrideCreate) -> PatientOverride:
    """Grant or deny a patient an entitlement, or set one of their caps."""
    patient = await tx.lock(Patient, input.patient_id, "patient_id")
    require_applicable(input.limit, "limit")
    tx.update(patient, has_limits=patient.has_limits or input.limit is not None)
    return tx.add(PatientOverride(*tx.key(), **await _columns(tx, input)))


@action(only(Permission.QUOTAS_MANAGE))
async def revoke_for_patient(tx: Transaction, id: PatientOverrideId) -> PatientOverride:
    """End a patient's override."""
    override = await tx.lock(PatientOverride, id, "id")
    return tx.update(override, revoked_at=override.revoked_at or tx.now)
