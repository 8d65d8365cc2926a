"""Payments, refunds and write-offs that staff record, and what follows from them."""

from decimal import Decimal
from typing import Annotated

from db.tables.sales.billing import (
    Bill,
    BillLineKind,
    OfflinePaymentMethod,
    Payment,
    PaymentKind,
    PaymentMethod,
    PaymentStatus,
)
from rules.billing import bills
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Amount, Draft, Text
from rules.core.money import ZERO, exact, money
from rules.core.references import BillId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction


class PaymentRecord(Draft):
    """Money that changed hands outside Carnet."""

    bill_id: BillId
    """The bill that it belongs to."""
    amount: Amount
    """How much, above zero, in the bill's currency."""
    method: OfflinePaymentMethod
    """How it changed hands."""
    receipt_number: Annotated[str | None, Text(100)] = None
    """The number on the receipt."""
    notes: Annotated[str | None, Text(500)] = None
    """Shown only to staff."""


class PaymentRefund(PaymentRecord):
    """Money that was given back outside Carnet."""


@action(only(Permission.PAYMENTS_RECORD))
async def record(tx: Transaction, input: PaymentRecord) -> Bill:
    """Record a payment of at most the balance. Payment in full confirms a pending visit."""
    _, bill = await tx.lock_with_patient(Bill, input.bill_id, "bill_id")
    amount = _enter(tx, bill, input, PaymentKind.PAYMENT, at_most=bill.balance)
    return await receive(tx, bill, amount)


async def receive(tx: Transaction, bill: Bill, amount: Decimal) -> Bill:
    """For a payment that has just been entered."""
    totals = {"received": bill.received + amount, "payment_count": bill.payment_count + 1}
    return await _follow_up(tx, bills.change(tx, bill, last_paid_at=tx.now, **totals))


@action(only(Permission.PAYMENTS_REFUND))
async def refund(tx: Transaction, input: PaymentRefund) -> Bill:
    """Record a refund. Beyond `refundDue` it lowers the total, so it never reopens a balance."""
    _, bill = await tx.lock_with_patient(Bill, input.bill_id, "bill_id")
    amount = _enter(tx, bill, input, PaymentKind.REFUND, at_most=bill.paid)
    if amount <= bill.refund_due and bill.status is PaymentStatus.PAID:
        # Only a surplus goes back, so what the bill is for stays paid even if nothing is left.
        return tx.update(bill, refunded=bill.refunded + amount)
    bill = bills.add_line(
        tx, bill, BillLineKind.REFUND, "Refund", min(bill.refund_due - amount, ZERO)
    )
    return await _follow_up(tx, bills.change(tx, bill, refunded=bill.refunded + amount))


@action(only(Permission.PAYMENTS_REFUND))
async def write_off(
    tx: Transaction,
    id: BillId,
    reason: Annotated[str, Text(500), About("Why. Shown only to staff.")],
) -> Bill:
    """Give up a bill's balance. What it was for then counts as paid."""
    _, bill = await tx.lock_with_patient(Bill, id, "id")
    if not bill.balance:
        raise Refusal(Code.INVALID, "The bill has no balance to write off.", "id")
    bill = bills.add_line(tx, bill, BillLineKind.WRITE_OFF, "Written off", -bill.balance, reason)
    # Settled, even if earlier refunds have left nothing paid.
    return await _follow_up(tx, tx.update(bill, status=PaymentStatus.PAID))


def _enter(
    tx: Transaction, bill: Bill, input: PaymentRecord, kind: PaymentKind, *, at_most: Decimal
) -> Decimal:
    amount = exact(input.amount, bill.currency, "amount")
    if not amount:
        raise Refusal(Code.INVALID, "Amount must be above zero.", "amount")
    if amount > at_most:
        limit = "is owed" if kind is PaymentKind.PAYMENT else "has been paid"
        raise Refusal(Code.OVERPAYMENT, f"Only {money(at_most, bill.currency)} {limit}.", "amount")
    payment = Payment(
        *tx.key(),
        bill_id=bill.id,
        patient_id=bill.patient_id,
        kind=kind,
        method=PaymentMethod(input.method),
        amount=amount,
        currency=bill.currency,
        receipt_number=input.receipt_number,
        notes=input.notes,
        recorded_by=tx.caller.actor,
    )
    return tx.add(payment).amount


async def _follow_up(tx: Transaction, bill: Bill) -> Bill:
    await tx.signal(bills.BillChanged(bill))
    return bill
