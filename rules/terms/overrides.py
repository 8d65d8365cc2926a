"""An exception to a tier of either kind."""

from typing import Annotated, Any, TypeVar

from db.tables.sales.subscriptions import AnyOverride, AnySubscription
from db.tables.sales.tiers import Limit
from rules.core.inputs import Draft, Instant, Text
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.terms.editing import CapSize, require_known_entitlements

Override = TypeVar("Override", bound=AnyOverride)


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
    """Whether it is hard. Without it, as the tiers say, or else hard but for video minutes."""
    starts_at: Instant | None = None
    """Without it, now."""
    expires_at: Instant | None = None
    """Without it, the override ends with the subscription that is live now."""


async def columns_of(
    tx: Transaction, input: TierOverrideCreate, live: AnySubscription | None
) -> dict[str, Any]:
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
    return given | {
        "limited": input.limit,
        "starts_at": starts_at,
        "subscription_id": live.id if live else None,
        "granted_by": tx.caller.actor,
        "revoked_at": None,
        "revoked_by": None,
    }


def revoked(tx: Transaction, override: Override) -> Override:
    if override.revoked_at:
        return override
    return tx.update(override, revoked_at=tx.now, revoked_by=tx.caller.actor)
