"""What staff and patients do with a subscription. Each change and its grants commit together."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated
from uuid import UUID

from db.tables.sales.billing import PaymentStatus
from db.tables.sales.subscriptions import PatientSubscription, Pause, PeriodBill
from db.tables.sales.tiers import PatientTier, RegulatedFeature
from rules.billing.bills import BillChanged
from rules.core.actions import Access, action, only
from rules.core.callers.caller import CallerKind
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Edit, Instant
from rules.core.records.patient_lock import lock_named_patient
from rules.core.references import PatientId, PatientSubscriptionId, PatientTierId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.memberships import first_period, grants, period_bills, progress
from rules.memberships.progress import all_of, live_of, waiting_of
from rules.platform.features import require_feature
from rules.terms import lifecycle
from rules.terms.editing import read_own
from rules.terms.lifecycle import LIVE, Status, Subscribing, SubscriptionCreate

_CALLERS = Access((Permission.SUBSCRIPTIONS_MANAGE,), (CallerKind.PATIENT,))


class PatientSubscriptionCreate(Subscribing):
    """A patient tier to subscribe to."""

    patient_id: PatientId | None = None
    """Who subscribes. A patient can leave it out."""
    tier_id: PatientTierId
    """To what."""
    started_at: Instant | None = None
    """For an existing member, when they began. Past periods grant nothing. Staff only."""


@action(_CALLERS)
async def subscribe(tx: Transaction, input: PatientSubscriptionCreate) -> PatientSubscription:
    """Subscribe a patient who is on the default tier. A patient's own is a request."""
    return await _subscribe(tx, input, switching=False)


@action(_CALLERS)
async def switch(
    tx: Transaction,
    input: PatientSubscriptionCreate,
    at_period_end: Annotated[
        bool,
        About("Wait as `REQUESTED` until the current period ends. Cancelling it takes that back."),
    ] = False,
) -> PatientSubscription:
    """Subscribe a patient in place of whatever tier they have, or of an older version of it."""
    return await _subscribe(tx, input, switching=True, waits=at_period_end)


async def _subscribe(
    tx: Transaction, input: PatientSubscriptionCreate, *, switching: bool, waits: bool = False
) -> PatientSubscription:
    by_staff = tx.caller.can(Permission.SUBSCRIPTIONS_MANAGE)
    await tx.hold_catalog()
    patient = await lock_named_patient(tx, input.patient_id)
    tier = await read_own(tx, PatientTier, input.tier_id, "tier_id")
    earlier = await all_of(tx, patient.id)
    live, waiting = live_of(earlier), waiting_of(earlier)
    if live and not _may_replace(live, tier, switching=switching):
        message = f"The patient already has '{live.terms.name}'. Switch tiers, or cancel it first."
        raise Refusal(Code.ALREADY_EXISTS, message, "tier_id")
    _require_possible_start(tx, input, live, waits=waits)
    if waiting and not by_staff:
        raise Refusal(
            Code.ALREADY_EXISTS, "A request is already waiting. Cancel it first.", "tier_id"
        )
    columns = await lifecycle.first_columns(tx, tier, input, earlier, can_activate=by_staff)
    subscription = tx.add(
        PatientSubscription(
            *tx.key(),
            **columns,
            patient_id=patient.id,
            time_zone=tx.organization.time_zone,
            waits_for_period_end=waits,
        )
    )
    if any(each.telerehab_access for each in subscription.terms.inclusions):
        await require_feature(tx, RegulatedFeature.TELEREHAB, "tier_id")
    tx.publish("patient_subscription.created", subscription)
    tx.publish("billing.subscription.created", subscription)
    if by_staff:
        if waiting:
            progress.withdraw_request(tx, waiting, tx.now)
        return await _approve(tx, subscription, input.started_at)
    if period_bills.is_billed(subscription) and not input.is_trial:
        await _bill_request(tx, subscription, earlier)
    return subscription


def _require_possible_start(
    tx: Transaction,
    input: PatientSubscriptionCreate,
    live: PatientSubscription | None,
    *,
    waits: bool,
) -> None:
    if input.started_at:
        tx.caller.require(Permission.SUBSCRIPTIONS_MANAGE, "started_at")
        if input.started_at > tx.now:
            raise Refusal(Code.INVALID, "A subscription cannot start in the future.", "started_at")
    if not waits:
        return
    if input.started_at:
        raise Refusal(Code.INVALID, "Give either `startedAt` or `atPeriodEnd`.", "started_at")
    if live is None or live.period_ends_at is None:
        message = "The patient's tier has no period that ends. Switch at once instead."
        raise Refusal(Code.INVALID, message, "at_period_end")
    if input.expires_at and input.expires_at <= live.period_ends_at:
        raise Refusal(Code.INVALID, "It would expire before it begins.", "expires_at")


async def _bill_request(
    tx: Transaction, request: PatientSubscription, earlier: list[PatientSubscription]
) -> None:
    """Unless it would come back to a period that has its bill already."""
    same = first_period.unfinished(earlier, request, tx.now)
    periods = await period_bills.periods_of(tx, request.patient_id)
    if request.waits_for_period_end or not (same and period_bills.current(periods, same)):
        tx.add(period_bills.new_period(tx, request))


async def _approve(
    tx: Transaction, request: PatientSubscription, started_at: datetime | None = None
) -> PatientSubscription:
    """It begins now, unless it is to wait for the end of a period that is running."""
    live = live_of(await all_of(tx, request.patient_id))
    if request.waits_for_period_end and not request.is_approved and live and live.period_ends_at:
        # The switch is the later wish.
        await progress.follow(tx, tx.update(live, cancels_at_period_end=False), tx.now)
        return tx.update(request, is_approved=True)
    return await progress.begin(tx, request, tx.now, started_at)


def _may_replace(live: PatientSubscription, tier: PatientTier, *, switching: bool) -> bool:
    if live.tier_id != tier.id:
        return live.is_default or switching
    return live.status is Status.TRIALING or (switching and live.version < tier.version)


async def lock(tx: Transaction, id: UUID) -> PatientSubscription:
    return (await tx.lock_with_patient(PatientSubscription, id, "id"))[1]


async def _change(
    tx: Transaction, old: PatientSubscription, new: PatientSubscription
) -> PatientSubscription:
    new = tx.save(old, new)
    if old.status in LIVE:
        await progress.follow(tx, new, tx.now)
    return new


@action(only(Permission.SUBSCRIPTIONS_MANAGE))
async def set_status(
    tx: Transaction,
    id: PatientSubscriptionId,
    status: Annotated[Status, About("The new status.")],
    resumes_at: Annotated[Instant | None, About("For a pause, when it ends by itself.")] = None,
) -> PatientSubscription:
    """Grant a request or its trial, or pause, lapse or end a subscription. Its grants follow."""
    old = await lock(tx, id)
    if resumes_at and status is not Status.PAUSED:
        raise Refusal(Code.INVALID, "Only a pause has an end.", "resumes_at")
    if resumes_at and resumes_at <= tx.now:
        raise Refusal(Code.IN_THE_PAST, "That end has already passed.", "resumes_at")
    if status is old.status and not (status is Status.PAUSED and resumes_at != old.resumes_at):
        return old
    if status is not old.status:
        lifecycle.require_transition(old, status)
    if old.status is Status.REQUESTED and status in LIVE:
        return await _approve(tx, tx.save(old, _granted(old, status, tx.now)))
    pauses = _pauses(old, status, tx.now, resumes_at)
    return await _change(
        tx, old, replace(lifecycle.with_status(old, status, tx.now), pauses=pauses)
    )


def _granted(request: PatientSubscription, status: Status, now: datetime) -> PatientSubscription:
    """`started_at` moves too, so that a trial keeps its length if the request goes on waiting."""
    return replace(lifecycle.granted(request, status, now), started_at=now)


def _pauses(
    old: PatientSubscription, to: Status, now: datetime, resumes_at: datetime | None
) -> list[Pause]:
    """A pause stays open if the subscription is cancelled, since that must not raise its bill."""
    if old.status is not Status.PAUSED:
        return [*old.pauses, Pause(now, resumes_at)] if to is Status.PAUSED else old.pauses
    if to not in LIVE:
        return old.pauses
    *earlier, last = old.pauses
    return [*earlier, replace(last, ends_at=resumes_at if to is Status.PAUSED else now)]


@action(only(Permission.SUBSCRIPTIONS_MANAGE))
async def update(
    tx: Transaction, id: PatientSubscriptionId, input: Edit[SubscriptionCreate]
) -> PatientSubscription:
    """Change a live subscription's hard expiry, provider or external id."""
    old = await lock(tx, id)
    return await _change(tx, old, lifecycle.edited(old, input, tx.now))


@action(_CALLERS)
async def cancel(
    tx: Transaction,
    id: PatientSubscriptionId,
    at_period_end: Annotated[bool, About("Only staff can cancel before the period's end.")] = True,
    prorate: Annotated[
        bool, About("With `atPeriodEnd: false`, give back the days that are left, also afterwards.")
    ] = False,
) -> PatientSubscription:
    """Cancel a subscription or a request. The patient then returns to the default tier."""
    if prorate or not at_period_end:
        tx.caller.require(
            Permission.SUBSCRIPTIONS_MANAGE, "prorate" if prorate else "at_period_end"
        )
    if prorate and at_period_end:
        message = "No days are left at the period's end. To end it now, pass `atPeriodEnd: false`."
        raise Refusal(Code.INVALID, message, "prorate")
    old = await lock(tx, id)
    has_kept_its_days = old.began_at and old.ended_at and not (old.gives_days_back or old.voided_at)
    if prorate and has_kept_its_days:
        return tx.update(old, gives_days_back=True)
    new = lifecycle.cancelled(old, tx.now, at_period_end=at_period_end)
    return await _change(tx, old, replace(new, gives_days_back=prorate))


@action(_CALLERS)
async def resume(tx: Transaction, id: PatientSubscriptionId) -> PatientSubscription:
    """Take back a cancellation that was for the period's end."""
    old = await lock(tx, id)
    return await _change(tx, old, lifecycle.resumed(old))


async def activate_if_requested(tx: Transaction, changed: BillChanged) -> None:
    if changed.bill.status is not PaymentStatus.PAID:
        return
    for each in await tx.having(PeriodBill, "bill_id", changed.bill.id):
        request = await tx.get(PatientSubscription, each.subscription_id)
        if request.status is Status.REQUESTED and not request.is_approved:
            await _approve(tx, tx.update(request, is_begun_by_bill=True))


@action(only(Permission.QUOTAS_MANAGE))
async def reset_quota(tx: Transaction, id: PatientSubscriptionId) -> PatientSubscription:
    """Grant this period's sessions afresh, in place of what is left. Booked visits stay."""
    subscription = await lock(tx, id)
    if not grants.yields_credit(subscription):
        raise Refusal(Code.INVALID_TRANSITION, f"The subscription is {subscription.status}.", "id")
    for grant in await grants.grants_of(tx, subscription.patient_id):
        if grant.period_starts_at and grants.is_current(grant, subscription):
            tx.update(grant, is_superseded=True)
    await progress.follow(tx, subscription, tx.now, is_reset=True)
    tx.publish("billing.subscription.quota_reset", subscription)
    return subscription
