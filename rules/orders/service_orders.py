"""Ordering a service that takes no appointment."""

from datetime import timedelta
from typing import Annotated

from db.tables.offering.catalog import ChosenOption, Service
from db.tables.sales.billing import Bill
from db.tables.sales.service_orders import OrderCycle, ServiceOrder, ServiceOrderStatus
from db.tables.tenants.people import Patient
from db.tables.visits.appointment_queries import SERVICES_BOOKED
from rules.billing import bills
from rules.catalog.options import ChosenOptions, with_options
from rules.core.actions import action, only, patient_or
from rules.core.callers.permissions import Permission
from rules.core.inputs import Draft, Quantity, Text
from rules.core.records.archiving import require_active
from rules.core.records.patient_lock import lock_named_patient
from rules.core.references import PatientId, ServiceId, ServiceOrderId
from rules.core.refusals import Code, Refusal
from rules.core.time.wall_clock import local_date
from rules.core.transaction import Transaction
from rules.forms import filling
from rules.orders import cycles


class ServiceOrderCreate(Draft):
    """A service to order."""

    service_id: ServiceId
    """A service with a price, and either no duration or recurring pricing."""
    patient_id: PatientId | None = None
    """Staff and partners name the patient. A patient orders for themselves."""
    quantity: Quantity = 1
    """How many."""
    notes: Annotated[str | None, Text(1000)] = None
    """What staff should know. The patient sees this too."""
    options: ChosenOptions = None
    """At most one variant of each option. It adds to each charge of each unit."""


@action(patient_or(Permission.ORDERS_MANAGE))
async def create(tx: Transaction, input: ServiceOrderCreate) -> list[ServiceOrder]:
    """Order a service and bill it: one order for each unit, unless the service groups them."""
    await tx.hold_catalog()
    patient = await lock_named_patient(tx, input.patient_id)
    service = await tx.read(Service, input.service_id, "service_id")
    require_active(service, "service_id")
    if service.duration_minutes and not service.recurrence:
        raise Refusal(
            Code.INVALID, "A service with a duration is booked, not ordered.", "service_id"
        )
    service = with_options(service, input.options or [], "options")
    if service.price is None:
        raise Refusal(Code.INVALID, "The service needs a price to be ordered.", "service_id")
    quantities = [input.quantity] if service.groups_quantities else [1] * input.quantity
    await _require_allowed(tx, patient, service, len(quantities))
    orders = [
        ServiceOrder(
            *tx.key(),
            patient_id=patient.id,
            service_id=service.id,
            service_name=service.name,
            status=ServiceOrderStatus.OPEN,
            quantity=quantity,
            price=service.price,
            currency=service.currency,
            recurrence=service.recurrence,
            deadline_days=service.deadline_days,
            tax_rate_id=service.tax_rate_id,
            options=[ChosenOption(each.category, each.variant) for each in input.options or []],
            notes=input.notes,
            created_by=tx.caller.actor,
            started_on=local_date(tx.organization.time_zone, tx.now),
        )
        for quantity in quantities
    ]
    orders = [cycles.begin(tx, order) for order in orders]
    if service.applies_all_rules:
        await filling.generate_for_orders(tx, patient, orders, service.form_template_ids)
    return orders


async def _require_allowed(tx: Transaction, patient: Patient, service: Service, count: int) -> None:
    earlier = await tx.having(ServiceOrder, "patient_id", patient.id)
    # Only one that was called off within its first cycle, and not done, leaves no trace.
    taken = [o for o in earlier if not o.cancelled_at or o.completed_at or o.cycle > 1]
    standing = sum(order.service_id == service.id for order in taken)
    if not service.allows_repeat_orders and standing + count > 1:
        message = f"A patient can order '{service.name}' only once."
        raise Refusal(Code.ALREADY_EXISTS, message, "service_id" if standing else "quantity")
    await _require_parent(tx, patient, service, taken)
    most = tx.runtime.bounds.max_bookings_per_day
    placed = (o for o in earlier if o.created_by == tx.caller.actor and o.cycle == 1)
    recent = sum(order.created_at > tx.now - timedelta(days=1) for order in placed)
    if recent + count > most and not tx.caller.can(Permission.ORDERS_MANAGE):
        raise Refusal(Code.LIMIT_EXCEEDED, f"A patient can place {most} orders in 24 hours.")


async def _require_parent(
    tx: Transaction, patient: Patient, service: Service, taken: list[ServiceOrder]
) -> None:
    parents = service.parent_service_ids if service.applies_all_rules else []
    if not parents or any(order.service_id in parents for order in taken):
        return
    if not await tx.fetch(SERVICES_BOOKED, patient_id=patient.id, keys=parents):
        message = f"The add-on '{service.name}' needs an order or a visit of a parent service."
        raise Refusal(Code.INVALID, message, "service_id")


@action(only(Permission.ORDERS_MANAGE))
async def complete(tx: Transaction, id: ServiceOrderId) -> ServiceOrder:
    """Mark an order's work as done."""
    _, order = await tx.lock_with_patient(ServiceOrder, id, "id")
    if order.status is not ServiceOrderStatus.OPEN:
        raise Refusal(Code.INVALID_TRANSITION, f"The order is {order.status}, not OPEN.", "id")
    tx.publish("service_order.completed", order)
    return tx.update(order, status=ServiceOrderStatus.COMPLETED, completed_at=tx.now)


@action(only(Permission.ORDERS_MANAGE))
async def cancel(tx: Transaction, id: ServiceOrderId) -> ServiceOrder:
    """End an order and its cycles. If open, its bill is voided, unless it is for a paid period."""
    _, order = await tx.lock_with_patient(ServiceOrder, id, "id")
    is_open = order.status is ServiceOrderStatus.OPEN
    if not (is_open or order.next_cycle_at):
        raise Refusal(Code.INVALID_TRANSITION, f"The order is already {order.status}.", "id")
    *_, latest = await tx.having(OrderCycle, "order_id", id, order="number")
    bill = await tx.get(Bill, latest.bill_id) if latest.bill_id else None
    if is_open and bill and (bill.balance or not order.recurrence):
        await bills.void(tx, bill.id)
    return cycles.end(tx, order)
