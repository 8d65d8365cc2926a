"""Bills and payments."""

from datetime import datetime

from db.tables.sales import billing as rows
from db.tables.sales import plans, products
from db.tables.sales.billing import BillLineKind, PaymentKind, PaymentMethod, PaymentStatus
from db.tables.sales.payment_links import PaymentLink
from db.tables.sales.service_orders import OrderCycle, ServiceOrder
from db.tables.sales.subscriptions import PatientSubscription, PeriodBill
from db.tables.visits import appointments
from loaders.billing import BillEntryStatus, histories, open_links
from loaders.rows import Children, One, OwnerOfBill, Referenced
from rules.core.callers.visibility import sees_staff_notes
from rules.core.money import money
from rules.payment_links.links import fee_estimates
from schema import forward
from schema.appointments import Appointment
from schema.common import Actor, Money, Node, actor, amount, node
from schema.fields import field, output, relation
from schema.people import Patient, the_patient
from schema.plans import Enrollment


@output
class BillLine:
    """One part of a bill's total."""

    kind: BillLineKind = field("Why it is there.")
    description: str = field("What it is for.")
    amount: Money = amount(
        "What it adds to the total. Only charges and fees are positive.", "amount"
    )
    notes: str | None = field("The reason that was given. Staff only.", guard=sees_staff_notes)


@node(rows.Payment)
class Payment(Node):
    """Money that was paid or given back. It is never edited."""

    bill: forward.Bill = relation("The bill that it is on.", Referenced(rows.Bill), "bill_id")
    kind: PaymentKind = field("Which way it moved.")
    method: PaymentMethod = field("How it changed hands.")
    amount: Money = amount("How much. It is always above zero.", "amount")
    receipt_number: str | None = field("The number on the receipt.")
    notes: str | None = field("What was noted. Staff only.", guard=sees_staff_notes)
    recorded_by: Actor | None = actor("Who recorded it.", "recorded_by")


@output
class BillEntry:
    """A payment, a refund, or a link that was not paid."""

    created_at: datetime = field("When it was made.")
    status: BillEntryStatus = field("How it went.")
    kind: PaymentKind = field("Which way the money moves.")
    amount: Money = amount("How much, without any fee.", "amount")


@node(rows.Bill)
class Bill(Node):
    """What a patient owes for a visit, a plan or an order."""

    patient: Patient = the_patient("Who owes it.")
    appointment: Appointment | None = relation(
        "The visit that it is for.", One(appointments.Appointment, "bill_id")
    )
    enrollment: Enrollment | None = relation(
        "The enrollment that it is for.", One(plans.Enrollment, "bill_id")
    )
    service_order: forward.ServiceOrder | None = relation(
        "The order that it is for.", OwnerOfBill(ServiceOrder, OrderCycle, "order_id")
    )
    subscription: forward.PatientSubscription | None = relation(
        "The subscription that it is for.",
        OwnerOfBill(PatientSubscription, PeriodBill, "subscription_id"),
    )
    status: PaymentStatus = field("How far it has been paid.")
    lines: list[BillLine] = relation("What makes up the total.", Children(rows.BillLine, "bill_id"))
    total: Money = amount("The sum of the lines.", "total")
    paid: Money = amount("Payments less refunds.", "paid")
    balance: Money = amount("What is still owed.", "balance")
    refund_due: Money = amount("What was paid above the total.", "refund_due")
    payment_count: int = field("How many payments were made, not counting refunds.")
    last_paid_at: datetime | None = field("When the last payment was made.")
    payments: list[Payment] = relation(
        "Its payments and refunds, oldest first.", Children(rows.Payment, "bill_id")
    )
    history: list[BillEntry] = relation(
        "Its payments, refunds and unpaid links, oldest first.", histories
    )
    product_order: forward.ProductOrder | None = relation(
        "The sale that it is for.", One(products.ProductOrder, "bill_id")
    )
    payment_links: list[forward.PaymentLink] = relation(
        "Its links, oldest first.", Children(PaymentLink, "bill_id")
    )
    open_link: forward.PaymentLink | None = relation(
        "The link that pays its balance now.", open_links, lambda bill: (bill.id, bill.balance)
    )
    fee_estimate: Money = relation(
        "What a link would add to the balance, before its provider's rounding.",
        fee_estimates,
        lambda bill: money(bill.balance, bill.currency),
    )
