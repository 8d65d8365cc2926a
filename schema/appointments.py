"""Appointments."""

from datetime import datetime

from db import appointments as rows
from db import billing, catalog, organizations, plans, scheduling
from db.appointments import AppointmentStatus, AppointmentType
from db.billing import PaymentStatus
from db.scheduling import VisitMode
from loaders.rows import Children, One, Referenced
from rules.access.visibility import sees_staff_notes
from rules.appointments.lifecycle import can_complete
from schema import forward
from schema.catalog import Service
from schema.common import Actor, Money, Node, actor, amount, node
from schema.fields import field, output, relation
from schema.organizations import Location
from schema.people import Patient, Specialist, the_patient, the_specialist
from schema.scheduling import Calendar


@output
class AppointmentItem:
    """One service in a visit. Its price, length and names were frozen at booking."""

    starts_at: datetime = field("When it begins.")
    ends_at: datetime = field("When it ends.")
    service: Service = relation("The service.", Referenced(catalog.Service), "service_id")
    service_name: str = field("The service's name at booking.")
    specialist: Specialist = the_specialist("Who serves it.")
    specialist_name: str = field("The specialist's name at booking.")
    calendar: Calendar = relation(
        "Where it was booked.", Referenced(scheduling.Calendar), "calendar_id"
    )
    price: Money = amount("Its price, whether billed or paid by credit.", "price")
    enrollment: forward.Enrollment | None = relation(
        "The enrollment whose credit pays for it.", One(plans.Enrollment), "enrollment_id"
    )


@output
class AppointmentMove:
    """One rescheduling."""

    moved_at: datetime = field("When it was moved.", "created_at")
    from_starts_at: datetime = field("The start before.")
    to_starts_at: datetime = field("The start after.")
    reason: str | None = field("Why.")
    moved_by: Actor | None = actor("Who moved it.", "moved_by")


_MOVES = Children(rows.AppointmentMove, "appointment_id")


@node(rows.Appointment)
class Appointment(Node):
    """One patient's visit at one location."""

    reference: str = field("A short code to quote, such as `BK-7K2M9QXA`.")
    status: AppointmentStatus = field("Where it stands.")
    type: AppointmentType = field("How it came about.")
    mode: VisitMode = field("Where it takes place.")
    starts_at: datetime = field("When the first item begins.")
    ends_at: datetime = field("When the last item ends.")
    patient: Patient = the_patient("Who it is for.")
    location: Location = relation(
        "Its location.", Referenced(organizations.Location), "location_id"
    )
    items: list[AppointmentItem] = relation(
        "Its services, in order.", Children(rows.AppointmentItem, "appointment_id", ("position",))
    )
    total: Money = amount(
        "The sum of the items' prices, whether billed or paid by credit.", "total"
    )
    payment_status: PaymentStatus = field("Its bill's status, or `PAID` when it needs no bill.")
    bill: forward.Bill | None = relation(
        "What is owed for it. A visit that is free or paid by credit has none.",
        One(billing.Bill),
        "bill_id",
    )
    can_complete: bool = field("Whether its status and its balance allow completing.", can_complete)
    notes: str | None = field("What was noted at booking.")
    confirmed_at: datetime | None = field("When it was confirmed.")
    started_at: datetime | None = field("When it was marked as under way.")
    completed_at: datetime | None = field("When it was completed.")
    completion_notes: str | None = field("How it went. Staff only.", guard=sees_staff_notes)
    cancelled_at: datetime | None = field("When it was cancelled.")
    cancellation_reason: str | None = field("Why it was cancelled.")
    no_show_at: datetime | None = field("When it was marked as a no-show.")
    no_show_reason: str | None = field("Why they did not come. Staff only.", guard=sees_staff_notes)
    original_starts_at: datetime | None = field("The start before its first move.")
    moves: list[AppointmentMove] = relation("Every move, oldest first.", _MOVES)
    latest_move: AppointmentMove | None = relation(
        "The last of its moves.", _MOVES, then=lambda moves: moves[-1] if moves else None
    )
    created_by: Actor | None = actor("Who booked it.", "created_by")
    updated_by: Actor | None = actor("Who last changed it.", "updated_by")
