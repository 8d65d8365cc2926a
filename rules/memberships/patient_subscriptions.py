"""A patient's subscription. Each change and its grants commit together."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from db.statements import locking
from db.tables.sales.billing import Bill, PaymentStatus
from db.tables.sales.subscriptions import PatientSubscription, PeriodBill
from db.tables.sales.tiers import PatientTier, RegulatedFeature
from db.tables.tenants.people import Patient
from rules.billing import bills
from rules.billing.bills import BillChanged
from rules.core.actions import WORKER, Access, action, only
from rules.core.callers.caller import CallerKind
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Edit, Instant
from rules.core.jobs import JobKind, enqueue_if_sooner
from rules.core.records.patient_lock import lock_caught_up, lock_named_patient
from rules.core.references import PatientId, PatientSubscriptionId, PatientTierId
from rules.core.refusals import Code, Refusal
from rules.core.signals import RenewalDue
from rules.core.transaction import Transaction
from rules.memberships import first_period, grants
from rules.memberships.patient_tiers import default_of
from rules.plans import enrollments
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
async def switch(tx: Transaction, input: PatientSubscriptionCreate) -> PatientSubscription:
    """Subscribe a patient in place of whatever tier they have, or of an older version of it."""
    return await _subscribe(tx, input, switching=True)


async def _subscribe(
    tx: Transaction, input: PatientSubscriptionCreate, *, switching: bool
) -> PatientSubscription:
    by_staff = tx.caller.can(Permission.SUBSCRIPTIONS_MANAGE)
    await tx.hold_catalog()
    patient = await catch_up(tx, await lock_named_patient(tx, input.patient_id))
    tier = await read_own(tx, PatientTier, input.tier_id, "tier_id")
    earlier = await _all_of(tx, patient.id)
    live = _live(earlier)
    if live and not _may_replace(live, tier, switching=switching):
        message = f"The patient already has '{live.terms.name}'. Switch tiers, or cancel it first."
        raise Refusal(Code.ALREADY_EXISTS, message, "tier_id")
    if input.started_at:
        tx.caller.require(Permission.SUBSCRIPTIONS_MANAGE, "started_at")
        if input.started_at > tx.now:
            raise Refusal(Code.INVALID, "A subscription cannot start in the future.", "started_at")
    if not by_staff and any(each.status is Status.REQUESTED for each in earlier):
        raise Refusal(
            Code.ALREADY_EXISTS, "A request is already waiting. Cancel it first.", "tier_id"
        )
    columns = await lifecycle.first_columns(tx, tier, input, earlier, can_activate=by_staff)
    subscription = tx.add(PatientSubscription(*tx.key(), **columns, patient_id=patient.id))
    if any(each.telerehab_access for each in subscription.terms.inclusions):
        await require_feature(tx, RegulatedFeature.TELEREHAB, "tier_id")
    tx.publish("patient_subscription.created", subscription)
    tx.publish("billing.subscription.created", subscription)
    if by_staff:
        for request in (each for each in earlier if each.status is Status.REQUESTED):
            await _change(tx, request, lifecycle.with_status(request, Status.CANCELLED, tx.now))
        return await _begin(tx, subscription, input.started_at)
    same = first_period.unfinished(earlier, subscription, tx.now)
    is_owed = subscription.terms.is_billed and not input.is_trial
    if is_owed and not (same and await grants.is_billed(tx, same)):
        grants.add_bill(tx, subscription, None)
    return subscription


def _may_replace(live: PatientSubscription, tier: PatientTier, *, switching: bool) -> bool:
    if live.tier_id != tier.id:
        return live.is_default or switching
    return live.status is Status.TRIALING or (switching and live.version < tier.version)


async def _all_of(tx: Transaction, patient_id: UUID) -> list[PatientSubscription]:
    return await tx.having(PatientSubscription, "patient_id", patient_id)


def _live(subscriptions: list[PatientSubscription]) -> PatientSubscription | None:
    return next((each for each in subscriptions if each.status in LIVE), None)


async def _begin(
    tx: Transaction,
    subscription: PatientSubscription,
    started_at: datetime | None = None,
    *,
    at: datetime | None = None,
) -> PatientSubscription:
    earlier, now = await _all_of(tx, subscription.patient_id), at or tx.now
    live = _live(earlier)
    is_prepaid = bool(await tx.having(PeriodBill, "subscription_id", subscription.id))
    replacing = None if is_prepaid or started_at else live
    begun, share = first_period.begin(
        subscription, earlier, replacing, tx.organization.time_zone, started_at or now, now
    )
    if live and begun.is_default and not live.is_default:
        await enrollments.withdraw(tx, await grants.grants_of(tx, live), after=now)
    if live:
        tx.save(live, lifecycle.with_status(live, Status.CANCELLED, now, is_replaced=True))
        await tx.flush()
    begun = tx.save(subscription, begun)
    await _follow(tx, begun, share)
    return begun


async def start_on_default(
    tx: Transaction, patient: Patient, at: datetime | None = None
) -> Patient:
    """For a patient who is new, or whose subscription has ended."""
    tx.patient = patient
    columns = await default_start(tx)
    await _begin(
        tx, tx.add(PatientSubscription(*tx.key(), **columns, patient_id=patient.id)), at=at
    )
    return tx.patient


async def default_start(tx: Transaction) -> dict[str, Any]:
    tier = await default_of(tx)
    return await lifecycle.first_columns(tx, tier, Subscribing(), [], can_activate=True)


def start_new(tx: Transaction, patient: Patient, columns: dict[str, Any]) -> Patient:
    """`start_on_default` for many new patients: they have no past, so nothing need be read."""
    requested = PatientSubscription(*tx.key(), **columns, patient_id=patient.id)
    subscription = lifecycle.begun(requested, tx.organization.time_zone, tx.now, tx.now, tx.now)
    grants.give_first(tx, tx.add(subscription))
    return _mirror(tx, patient, subscription)


async def _follow(
    tx: Transaction, subscription: PatientSubscription, share: grants.Share = grants.WHOLE
) -> None:
    """Brings the patient in line with what is, or until now was, their live subscription."""
    patient = tx.patient
    assert patient and patient.id == subscription.patient_id
    if subscription.ended_at:
        ended = await grants.grants_of(tx, subscription)
        await enrollments.withdraw(tx, ended, after=subscription.ended_at)
        await start_on_default(tx, patient, subscription.ended_at)
        return
    await grants.align(tx, subscription, share)
    tx.patient = _mirror(tx, patient, subscription)


def _mirror(tx: Transaction, patient: Patient, subscription: PatientSubscription) -> Patient:
    is_in_force, due_at = grants.yields_credit(subscription), lifecycle.due_at(subscription)
    enqueue_if_sooner(tx, JobKind.RENEW_PATIENT, patient.id, patient.renews_at, due_at)
    return tx.update(
        patient,
        has_grants=is_in_force and bool(subscription.terms.inclusions or patient.has_grants),
        has_limits=patient.has_limits or bool(subscription.terms.limits),
        extra_horizon_days=subscription.terms.extra_horizon_days * is_in_force,
        renews_at=due_at,
    )


async def catch_up(tx: Transaction, patient: Patient) -> Patient:
    """Takes each step that is due. Booking does too, so that no credit waits for a worker."""
    while patient.renews_at and patient.renews_at <= tx.now:
        live = _live(await _all_of(tx, patient.id))
        assert live, "a patient whose subscription ends starts on the default tier"
        is_gone = patient.archived_at is not None and not live.is_default
        ending = replace(live, cancels_at_period_end=True) if is_gone else live
        stepped = await lifecycle.stepped(tx, ending, tx.organization.time_zone, patient.renews_at)
        await _follow(tx, tx.save(live, stepped))
        patient = tx.patient or patient
    return patient


@action(WORKER)
async def renew(tx: Transaction, id: UUID) -> Patient | None:
    patient = await tx.lock_patient(locking(Patient), key=id)
    return await catch_up(tx, patient) if patient else None


async def on_renewal_due(tx: Transaction, due: RenewalDue) -> None:
    await catch_up(tx, due.patient)


async def _change(
    tx: Transaction, old: PatientSubscription, new: PatientSubscription
) -> PatientSubscription:
    new = tx.save(old, new)
    if old.status in LIVE:
        await _follow(tx, new)
    else:
        for each in await tx.having(PeriodBill, "subscription_id", old.id):
            bills.void(tx, await tx.get(Bill, each.bill_id))
    return new


@action(only(Permission.SUBSCRIPTIONS_MANAGE))
async def set_status(
    tx: Transaction, id: PatientSubscriptionId, status: Annotated[Status, About("The new status.")]
) -> PatientSubscription:
    """Grant a request or its trial, or pause, lapse or end a subscription. Its grants follow."""
    subscription = await lock_caught_up(tx, PatientSubscription, id)
    if status is subscription.status:
        return subscription
    lifecycle.require_transition(subscription, status)
    if subscription.status is Status.REQUESTED and status in LIVE:
        granted = lifecycle.granted(subscription, status, tx.now)
        return await _begin(tx, tx.save(subscription, granted))
    return await _change(tx, subscription, lifecycle.with_status(subscription, status, tx.now))


@action(only(Permission.SUBSCRIPTIONS_MANAGE))
async def update(
    tx: Transaction, id: PatientSubscriptionId, input: Edit[SubscriptionCreate]
) -> PatientSubscription:
    """Change a live subscription's hard expiry, provider or external id."""
    old = await lock_caught_up(tx, PatientSubscription, id)
    return await _change(tx, old, lifecycle.edited(old, input, tx.now))


@action(_CALLERS)
async def cancel(
    tx: Transaction,
    id: PatientSubscriptionId,
    at_period_end: Annotated[bool, About("Only staff can cancel before the period's end.")] = True,
) -> PatientSubscription:
    """Cancel a subscription or a request. The patient then returns to the default tier."""
    if not at_period_end:
        tx.caller.require(Permission.SUBSCRIPTIONS_MANAGE, "at_period_end")
    old = await lock_caught_up(tx, PatientSubscription, id)
    return await _change(tx, old, lifecycle.cancelled(old, tx.now, at_period_end=at_period_end))


@action(_CALLERS)
async def resume(tx: Transaction, id: PatientSubscriptionId) -> PatientSubscription:
    """Take back a cancellation that was for the period's end."""
    old = await lock_caught_up(tx, PatientSubscription, id)
    return await _change(tx, old, lifecycle.resumed(old))


async def activate_if_requested(tx: Transaction, changed: BillChanged) -> None:
    if changed.bill.status is not PaymentStatus.PAID:
        return
    for each in await tx.having(PeriodBill, "bill_id", changed.bill.id):
        if each.period_starts_at is None and tx.patient:
            await catch_up(tx, tx.patient)
            subscription = await tx.get(PatientSubscription, each.subscription_id)
            if subscription.status is Status.REQUESTED:
                await _begin(tx, subscription)


@action(only(Permission.QUOTAS_MANAGE))
async def reset_quota(tx: Transaction, id: PatientSubscriptionId) -> PatientSubscription:
    """Grant this period's sessions afresh, in place of what is left. Booked visits stay."""
    subscription = await lock_caught_up(tx, PatientSubscription, id)
    if not grants.yields_credit(subscription):
        raise Refusal(Code.INVALID_TRANSITION, f"The subscription is {subscription.status}.", "id")
    for grant in await grants.grants_of(tx, subscription):
        if grant.period_starts_at and grants.is_current(grant, subscription):
            tx.update(grant, is_superseded=True)
    await grants.align(tx, subscription)
    tx.publish("billing.subscription.quota_reset", subscription)
    return subscription
