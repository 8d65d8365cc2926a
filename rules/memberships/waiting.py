"""A request or a switch that has not begun. Withdrawing it puts back what it pushed aside."""

from dataclasses import replace
from datetime import datetime

from db.tables.sales.subscriptions import PatientSubscription
from rules.core.transaction import Transaction
from rules.memberships import period_bills
from rules.terms import lifecycle
from rules.terms.lifecycle import Status


def schedule(tx: Transaction, switch: PatientSubscription, current: PatientSubscription) -> None:
    """For the end of the current period. It is a later wish than a cancellation for then."""
    current = tx.latest(current)
    tx.update(switch, is_approved=True, lifted_cancellation=current.cancels_at_period_end)
    tx.update(current, cancels_at_period_end=False)


def unschedule(tx: Transaction, switch: PatientSubscription, current: PatientSubscription) -> None:
    if tx.latest(switch).lifted_cancellation:
        tx.update(current, cancels_at_period_end=True)
    tx.update(switch, is_approved=False, lifted_cancellation=False)


def withdraw(tx: Transaction, request: PatientSubscription, at: datetime) -> PatientSubscription:
    request = tx.latest(request)
    return tx.save(request, lifecycle.with_status(request, Status.CANCELLED, at))


async def bring_back_displaced(
    tx: Transaction, mistake: PatientSubscription, current: PatientSubscription
) -> None:
    """One that had a bill of its own stays withdrawn, since that bill has been voided."""
    if mistake.displaced_id is None:
        return
    switch = await tx.get(PatientSubscription, mistake.displaced_id)
    periods = await period_bills.periods_of(tx, switch.patient_id)
    if not (switch.voided_at or period_bills.current(periods, switch)):
        switch = tx.save(switch, replace(switch, status=Status.REQUESTED, ended_at=None))
        schedule(tx, switch, current)
