"""What a visit should cost before staff's decisions: whatever of its items no credit pays."""

from collections.abc import Sequence

from db.tables.sales.billing import Bill
from db.tables.visits.appointments import AppointmentItem
from rules.billing import bills
from rules.billing.pricing import Charge
from rules.core.transaction import Transaction


def charges_for(items: Sequence[AppointmentItem]) -> list[Charge]:
    return [
        Charge(item.id, _description(item), item.price - item.covered)
        for item in items
        if item.price > item.covered
    ]


def _description(item: AppointmentItem) -> str:
    if item.enrollment_id and item.options:
        return f"{item.service_name}: {', '.join(option.variant for option in item.options)}"
    return item.service_name


def first_bill(tx: Transaction, items: Sequence[AppointmentItem]) -> Bill | None:
    return bills.open_for(tx, items[0].patient_id, items[0].currency, charges_for(items))
