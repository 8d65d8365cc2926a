"""A subscription's states and periods, the same for organizations and patients."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any, TypeVar
from uuid import UUID

from db.tables.sales.subscriptions import (
    LATEST_VERSION,
    VERSION_AT,
    AnySubscription,
    Side,
    SubscriptionStatus,
)
from db.tables.sales.tiers import AnyTier, TierVersion
from rules.core.inputs import Draft, Edit, Instant, Label, Text
from rules.core.refusals import Code, Refusal
from rules.core.time.periods import period_after, period_at
from rules.core.transaction import Transaction

S = TypeVar("S", bound=AnySubscription)
Status = SubscriptionStatus

LIVE = (Status.TRIALING, Status.ACTIVE, Status.PAST_DUE, Status.PAUSED)
_NEXT = {
    Status.REQUESTED: {Status.ACTIVE, Status.CANCELLED},
    Status.TRIALING: {Status.ACTIVE, Status.EXPIRED, Status.CANCELLED},
    Status.ACTIVE: {Status.PAST_DUE, Status.PAUSED, Status.CANCELLED},
    Status.PAST_DUE: {Status.ACTIVE, Status.CANCELLED},
    Status.PAUSED: {Status.ACTIVE, Status.CANCELLED},
}


class SubscriptionCreate(Draft):
    """What can be changed about a subscription of either kind."""

    expires_at: Instant | None = None
    """When it ends whatever happens. Only for those who can activate it."""
    provider: Annotated[str | None, Text(100)] = None
    """The system that collects its payments. Only for those who can activate it."""
    external_id: Label = None
    """Its id in that system."""


class Subscribing(SubscriptionCreate):
    is_trial: bool = False
    """Whether to begin with the tier's trial, which is given once."""


async def latest_version(tx: Transaction, tier_id: UUID) -> TierVersion:
    (version,) = await tx.fetch_shared(LATEST_VERSION, tier_id=tier_id)
    return version


async def first_columns(
    tx: Transaction,
    tier: AnyTier,
    input: Subscribing,
    earlier: Sequence[AnySubscription],
    *,
    can_activate: bool,
) -> dict[str, Any]:
    """Of a subscription that has not begun."""
    if not tier.is_published or tier.is_deprecated:
        raise Refusal(Code.INVALID, f"'{tier.name}' takes no new subscribers.", "tier_id")
    same = [each for each in earlier if each.tier_id == tier.id and each.period_starts_at]
    if input.is_trial and (not tier.trial_days or any(each.trial_ends_at for each in same)):
        raise Refusal(Code.INVALID, f"'{tier.name}' has no trial, or it has been used.", "is_trial")
    if not can_activate and (input.expires_at or input.provider or input.external_id):
        raise Refusal(Code.FORBIDDEN, "An expiry and a provider are for whoever activates it.")
    _require_ahead(input.expires_at, tx.now)
    version = await latest_version(tx, tier.id)
    return {
        "tier_id": tier.id,
        "version": version.number,
        "terms": version.terms,
        "is_default": tier.is_default,
        "status": Status.REQUESTED,
        "started_at": tx.now,
        "anchor": tx.now,
        "trial_ends_at": tx.now + timedelta(days=tier.trial_days) if input.is_trial else None,
        "continues_after_trial": can_activate,
        "cancels_at_period_end": False,
        "is_replaced": False,
        "cancelled_by": [],
        **dict.fromkeys(("period_starts_at", "period_ends_at", "ended_at")),
        **input.model_dump(include={"expires_at", "provider", "external_id"}),
    }


def _require_ahead(expires_at: datetime | None, now: datetime) -> None:
    if expires_at and expires_at <= now:
        raise Refusal(Code.IN_THE_PAST, "That expiry has already passed.", "expires_at")


def edited(subscription: S, input: Edit[SubscriptionCreate], now: datetime) -> S:
    _require_live(subscription)
    values = input.over(subscription)
    _require_ahead(values.expires_at, now)
    return replace(subscription, **dict(values))


def _require_live(subscription: AnySubscription) -> None:
    if subscription.status not in LIVE:
        message = f"A subscription that is {subscription.status} cannot be changed."
        raise Refusal(Code.INVALID_TRANSITION, message, "id")


def granted(request: S, status: Status, now: datetime) -> S:
    """A request about to begin. Its trial, if that is what is granted, runs from now."""
    trial = request.trial_ends_at if status is Status.TRIALING else None
    return replace(request, trial_ends_at=trial and trial + (now - request.started_at))


def begun(subscription: S, zone: str, now: datetime, started_at: datetime, anchor: datetime) -> S:
    status = Status.TRIALING if subscription.trial_ends_at else Status.ACTIVE
    return _in_period(
        replace(subscription, status=status, started_at=started_at, anchor=anchor), zone, now
    )


def _in_period(subscription: S, zone: str, now: datetime) -> S:
    interval, anchor = subscription.terms.interval, subscription.anchor
    start, end = period_at(anchor, interval, zone, now) if interval else (anchor, None)
    return replace(subscription, period_starts_at=start, period_ends_at=end)


def require_transition(subscription: AnySubscription, to: Status) -> None:
    asks_for_trial = subscription.status is Status.REQUESTED and subscription.trial_ends_at
    if to not in _NEXT.get(subscription.status, ()) and not (
        asks_for_trial and to is Status.TRIALING
    ):
        message = f"A subscription that is {subscription.status} cannot become {to}."
        raise Refusal(Code.INVALID_TRANSITION, message, "id")


def with_status(subscription: S, to: Status, now: datetime, *, is_replaced: bool = False) -> S:
    ended_at = now if to in (Status.CANCELLED, Status.EXPIRED) else None
    if subscription.status is Status.TRIALING and to is Status.ACTIVE:
        subscription = replace(subscription, trial_ends_at=now)
    return replace(subscription, status=to, ended_at=ended_at, is_replaced=is_replaced)


def cancelled(subscription: S, now: datetime, by: Side, *, at_period_end: bool) -> S:
    require_transition(subscription, Status.CANCELLED)
    if subscription.is_default and subscription.status in LIVE:
        raise Refusal(Code.INVALID, "The default tier ends only by choosing another.", "id")
    if at_period_end and subscription.status in LIVE and due_at(subscription):
        sides = [each for each in Side if each in (by, *subscription.cancelled_by)]
        return replace(subscription, cancels_at_period_end=True, cancelled_by=sides)
    return with_status(subscription, Status.CANCELLED, now)


def resumed(subscription: S, by: Side) -> S:
    """If both sides have cancelled, it ends unless both take that back."""
    _require_live(subscription)
    others = [each for each in subscription.cancelled_by if each is not by]
    if others and by not in subscription.cancelled_by:
        message = f"The {others[0].lower()} cancelled it, and only they can take that back."
        raise Refusal(Code.FORBIDDEN, message, "id")
    stays = bool(others) and subscription.cancels_at_period_end
    return replace(subscription, cancels_at_period_end=stays, cancelled_by=others)


def known_end(subscription: AnySubscription) -> datetime | None:
    """When it will end if nobody acts."""
    lapses = subscription.status is Status.TRIALING and not subscription.continues_after_trial
    ends = [
        subscription.expires_at,
        subscription.trial_ends_at if lapses else None,
        due_at(subscription) if subscription.cancels_at_period_end else None,
    ]
    return min(filter(None, ends), default=None)


def due_at(subscription: AnySubscription) -> datetime | None:
    """When the clock next changes it."""
    trial = subscription.trial_ends_at if subscription.status is Status.TRIALING else None
    times = filter(None, [trial, subscription.period_ends_at, subscription.expires_at])
    return min(times, default=None) if subscription.status in LIVE else None


async def stepped(tx: Transaction, subscription: S, zone: str, at: datetime) -> S:
    """As it is after `at`, which is when it was due."""
    ends_trial = subscription.status is Status.TRIALING and at == subscription.trial_ends_at
    if at == subscription.expires_at or (ends_trial and not subscription.continues_after_trial):
        return with_status(subscription, Status.EXPIRED, at)
    if subscription.cancels_at_period_end:
        return with_status(subscription, Status.CANCELLED, at)
    if ends_trial:
        return replace(subscription, status=Status.ACTIVE)
    # Not one that was published while the renewal waited for a worker.
    versions = await tx.fetch_shared(VERSION_AT, tier_id=subscription.tier_id, at=at)
    version = versions[0] if versions else None
    if version and version.number > subscription.version:
        anchor = (
            subscription.anchor if version.terms.interval == subscription.terms.interval else at
        )
        subscription = replace(
            subscription, version=version.number, terms=version.terms, anchor=anchor
        )
    interval = subscription.terms.interval
    end = period_after(subscription.anchor, interval, zone, at)[1] if interval else None
    return replace(subscription, period_starts_at=at, period_ends_at=end)
