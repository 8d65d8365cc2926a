"""Keeps a visit's bill in step with its items, and gives discounts."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated

from annotated_types import Interval

from db.tables.sales.billing import Bill, BillLineKind
from db.tables.visits.appointments import Appointment, AppointmentItem
from rules.appointments.lifecycle import follow_bill, lock_open
from rules.billing import bills
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Amount, Text
from rules.core.money import ZERO, exact, money, percent_of
from rules.core.references import AppointmentId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction


def _billed(items: Sequence[AppointmentItem]) -> Decimal:
    return sum((item.price for item in items if not item.enrollment_id), ZERO)


async def reprice(
    tx: Transaction,
    visit: Appointment,
    before: Sequence[AppointmentItem],
    after: Sequence[AppointmentItem],
    added: Sequence[AppointmentItem],
) -> Appointment:
    """Charges for `added`, and takes off what is no longer billed. A discount shrinks to fit."""
    bill = await tx.get(Bill, visit.bill_id) if visit.bill_id else None
    # What refunds and write-offs have taken off already must not come off again.
    taken_off = _billed(before) - visit.discount - (bill.total if bill else ZERO)
    bill = bills.charge_items(tx, bill, [item for item in added if not item.enrollment_id])
    discount = min(visit.discount, _billed(after))
    removed = _billed([*before, *added]) - _billed(after) - (visit.discount - discount)
    total = sum((item.price for item in after), -discount)
    visit = tx.update(visit, total=total, discount=discount)
    if bill is None:
        return visit
    amount = min(taken_off - removed, ZERO)
    return follow_bill(
        tx, visit, bills.add_line(tx, bill, BillLineKind.CANCELLATION, "Removed", amount)
    )


@action(only(Permission.APPOINTMENTS_DISCOUNT))
async def give_discount(
    tx: Transaction,
    id: AppointmentId,
    reason: Annotated[str, Text(500), About("Why. Shown only to staff.")],
    amount: Annotated[Amount | None, About("How much to take off.")] = None,
    percent: Annotated[
        Annotated[Decimal, Interval(ge=0, le=100)] | None,
        About("Or what part of the bill's total."),
    ] = None,
) -> Appointment:
    """Take an amount off a visit's bill. What was paid above the new total becomes `refundDue`."""
    visit = await lock_open(tx, id)
    if (amount is None) == (percent is None):
        raise Refusal(Code.INVALID, "Give either `amount` or `percent`.", "amount")
    if visit.bill_id is None:
        raise Refusal(Code.INVALID, "The visit has no bill to take anything off.", "id")
    bill = await tx.get(Bill, visit.bill_id)
    if amount is None:
        amount = percent_of(bill.total, percent or ZERO, bill.currency)
    if not ZERO < (amount := exact(amount, bill.currency, "amount")) <= bill.total:
        message = f"A discount must be above zero and at most {money(bill.total, bill.currency)}."
        raise Refusal(Code.INVALID, message, "amount" if percent is None else "percent")
    bill = bills.add_line(tx, bill, BillLineKind.DISCOUNT, "Discount", -amount, reason)
    amounts = {"total": visit.total - amount, "discount": visit.discount + amount}
    return follow_bill(tx, tx.update(visit, updated_by=tx.caller.actor, **amounts), bill)
