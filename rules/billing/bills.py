"""A bill's total is always the sum of its lines, and what it was paid the sum of its payments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any
from uuid import UUID

from db.tables.sales.billing import Bill, BillLine, BillLineKind, PaymentStatus
from db.tables.visits.appointments import AppointmentItem
from rules.core.jobs import JobKind, enqueue
from rules.core.money import ZERO, Money
from rules.core.signals import Signal
from rules.core.transaction import Transaction

OWING = (PaymentStatus.PENDING, PaymentStatus.PARTIALLY_PAID)


@dataclass(frozen=True)
class BillChanged(Signal):
    """Money came in, went back or was written off. What the bill is for must follow."""

    bill: Bill


def status_of(bill: Bill) -> PaymentStatus:
    if bill.balance:
        return PaymentStatus.PARTIALLY_PAID if bill.paid else PaymentStatus.PENDING
    if bill.refunded and not bill.paid:
        return PaymentStatus.REFUNDED
    return PaymentStatus.VOID if bill.voided_at and not bill.total else PaymentStatus.PAID


def change(tx: Transaction, bill: Bill, **values: Any) -> Bill:
    if bill.has_links:
        enqueue(tx, JobKind.REVIEW_PAYMENT_LINKS, bill.id)
    return tx.update(bill, status=status_of(replace(bill, **values)), **values)


def add_line(
    tx: Transaction,
    bill: Bill,
    kind: BillLineKind,
    description: str,
    amount: Decimal,
    notes: str | None = None,
) -> Bill:
    if not amount:
        return bill
    tx.add(
        BillLine(
            *tx.key(), bill.id, bill.patient_id, kind, description, amount, bill.currency, notes
        )
    )
    return change(tx, bill, total=bill.total + amount)


def charge(
    tx: Transaction,
    bill: Bill | None,
    patient_id: UUID,
    description: str,
    price: Money,
    kind: BillLineKind = BillLineKind.CHARGE,
) -> Bill | None:
    """A bill comes into being when something is first owed."""
    if not price.amount:
        return bill
    bill = bill or tx.add(
        Bill(*tx.key(), patient_id, PaymentStatus.PENDING, price.currency, ZERO, ZERO, ZERO)
    )
    return add_line(tx, bill, kind, description, price.amount)


def charge_items(
    tx: Transaction, bill: Bill | None, items: Sequence[AppointmentItem]
) -> Bill | None:
    for item in items:
        bill = charge(
            tx, bill, item.patient_id, item.service_name, Money(item.price, item.currency)
        )
    return bill


def void(tx: Transaction, bill: Bill) -> Bill:
    """Nothing is owed any more. What was paid stays on the bill, as a refund that is due."""
    bill = add_line(tx, bill, BillLineKind.CANCELLATION, "Cancelled", -bill.total)
    return change(tx, bill, voided_at=tx.now)
