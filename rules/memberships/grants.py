"""The enrollments and bills that a patient's subscription brings. All under the patient's lock.

A grant belongs to a patient, a tier and a period rather than to a subscription. So coming back
within a period finds the same grant, as it was left.
"""

from dataclasses import replace
from datetime import datetime

from db.tables.sales.plans import BillingModel, Enrollment, EnrollmentState
from db.tables.sales.subscriptions import PatientSubscription, PeriodBill
from db.tables.sales.tiers import FrozenInclusion
from rules.billing import bills
from rules.core.money import ZERO, Money, share_of
from rules.core.time.wall_clock import local_date
from rules.core.transaction import Transaction
from rules.orders import product_orders
from rules.plans import enrollments
from rules.terms import lifecycle
from rules.terms.lifecycle import Status

# Days left, and the period's days.
Share = tuple[int, int]
WHOLE: Share = (1, 1)

_STATES = {
    Status.TRIALING: EnrollmentState.ACTIVE,
    Status.ACTIVE: EnrollmentState.ACTIVE,
    Status.PAUSED: EnrollmentState.SUSPENDED,
}


def yields_credit(subscription: PatientSubscription) -> bool:
    return _STATES.get(subscription.status) is EnrollmentState.ACTIVE


async def grants_of(tx: Transaction, subscription: PatientSubscription) -> list[Enrollment]:
    """The patient's, from any subscription."""
    return [
        e for e in await tx.having(Enrollment, "patient_id", subscription.patient_id) if e.tier_id
    ]


def is_current(grant: Enrollment, subscription: PatientSubscription) -> bool:
    is_in_period = grant.period_starts_at in (None, subscription.period_starts_at)
    return grant.tier_id == subscription.tier_id and is_in_period and not grant.is_superseded


async def align(tx: Transaction, subscription: PatientSubscription, share: Share = WHOLE) -> None:
    """Makes the patient's grants what their live subscription calls for now."""
    state, current = _STATES.get(subscription.status, EnrollmentState.EXPIRED), set()
    was_reset = False
    for grant in await grants_of(tx, subscription):
        # What was lapsed when its period closed is not carried.
        is_carried = (
            grant.carries_over
            and grant.subscription_id == subscription.id
            and grant.state is not EnrollmentState.EXPIRED
            and not grant.is_superseded
        )
        if is_current(grant, subscription):
            current.add((grant.plan_id, grant.period_starts_at is None))
        was_reset |= (
            is_current(replace(grant, is_superseded=False), subscription) and grant.is_superseded
        )
        if grant.state is EnrollmentState.CANCELLED:
            continue
        if is_current(grant, subscription) or is_carried:
            # One that is carried into a period waits out a lapse in it, like that period's own.
            is_waiting = not is_current(grant, subscription) and state is EnrollmentState.EXPIRED
            tx.update(
                grant,
                state=EnrollmentState.SUSPENDED if is_waiting else state,
                subscription_id=subscription.id,
                covers_visits_until=None,
                **_expiries(tx, grant, subscription),
            )
        else:
            tx.update(grant, state=EnrollmentState.EXPIRED)
    if yields_credit(subscription):
        for included in subscription.terms.inclusions:
            if (included.inclusion.plan_id, included.inclusion.is_once) not in current:
                # A reset renews the sessions. The period's products were ordered already.
                _grant(
                    tx,
                    subscription,
                    replace(included, products=[]) if was_reset else included,
                    share,
                )
    if subscription.status is Status.ACTIVE:
        await _bill_period(tx, subscription, share)


def give_first(tx: Transaction, subscription: PatientSubscription) -> None:
    """What `align` comes to for an active subscription of a patient who has nothing yet."""
    for included in subscription.terms.inclusions:
        _grant(tx, subscription, included, WHOLE)
    if subscription.terms.is_billed:
        add_bill(tx, subscription, subscription.period_starts_at)


def _expiries(
    tx: Transaction, grant: Enrollment, subscription: PatientSubscription
) -> dict[str, datetime | None]:
    """No later than the subscription's known end, so that it lapses then even without a worker."""
    own = enrollments.own_expiries(grant, grant.created_at, tx.organization.time_zone)
    if ends_at := grant.period_ends_at:
        own = {
            "sessions_expire_at": None if grant.carries_over else ends_at,
            "access_expires_at": ends_at,
        }
    end = lifecycle.known_end(subscription)
    return {name: min(filter(None, [each, end]), default=None) for name, each in own.items()}


def _grant(
    tx: Transaction, subscription: PatientSubscription, included: FrozenInclusion, share: Share
) -> None:
    inclusion = included.inclusion
    left, days = share if inclusion.prorates and not inclusion.is_once else WHOLE

    def scaled(count: int | None) -> int | None:
        return None if count is None else count * inclusion.quantity * left // days

    ends_at = None if inclusion.is_once else subscription.period_ends_at
    enrollment = Enrollment(
        *tx.key(),
        plan_id=inclusion.plan_id,
        patient_id=subscription.patient_id,
        bill_id=None,
        state=EnrollmentState.ACTIVE,
        is_paid=True,
        plan_name=included.plan_name,
        billing_model=_model(included),
        price=ZERO,
        currency=subscription.terms.currency,
        validity_days=included.validity_days if inclusion.is_once else None,
        access_months=included.access_months if inclusion.is_once else None,
        telerehab_access=included.telerehab_access,
        library_access=included.library_access,
        assignment_limit=scaled(included.assignment_limit),
        products=included.products,
        created_by="platform",
        activated_at=tx.now,
        subscription_id=subscription.id,
        tier_id=subscription.tier_id,
        period_starts_at=None if inclusion.is_once else subscription.period_starts_at,
        period_ends_at=ends_at,
        carries_over=inclusion.carries_over,
    )
    enrollment = tx.update(tx.add(enrollment), **_expiries(tx, enrollment, subscription))
    product_orders.add_bundled(tx, enrollment)
    for position, allowance in enumerate(included.allowances):
        enrollments.grant(tx, enrollment, position, allowance, scaled(allowance.sessions))


def _model(included: FrozenInclusion) -> BillingModel:
    if not included.allowances:
        return BillingModel.TIME_BASED
    has_access = included.telerehab_access or included.library_access
    return BillingModel.HYBRID if has_access else BillingModel.SESSION_BASED


async def _bill_period(tx: Transaction, subscription: PatientSubscription, share: Share) -> None:
    if not (subscription.terms.is_billed and subscription.terms.price):
        return
    if await is_billed(tx, subscription):
        return
    start = subscription.period_starts_at
    for each in await tx.having(PeriodBill, "subscription_id", subscription.id):
        if each.period_starts_at is None:
            tx.update(each, period_starts_at=start)
            return
    add_bill(tx, subscription, start, share)


async def is_billed(tx: Transaction, subscription: PatientSubscription) -> bool:
    """Whether the patient has a bill for its tier and period."""
    period = subscription.tier_id, subscription.period_starts_at
    found = await tx.having(PeriodBill, "patient_id", subscription.patient_id)
    return any((each.tier_id, each.period_starts_at) == period for each in found)


def add_bill(
    tx: Transaction, subscription: PatientSubscription, start: datetime | None, share: Share = WHOLE
) -> None:
    terms, patient_id = subscription.terms, subscription.patient_id
    what = terms.name + (f", from {local_date(tx.organization.time_zone, start)}" if start else "")
    price = Money(share_of(terms.price, *share, terms.currency), terms.currency)
    if bill := bills.charge(tx, None, patient_id, what, price):
        tx.add(
            PeriodBill(*tx.key(), subscription.id, patient_id, subscription.tier_id, bill.id, start)
        )
