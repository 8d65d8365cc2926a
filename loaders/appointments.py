"""Lists of appointments."""

from enum import auto
from typing import Annotated

import sqlalchemy as sa
from annotated_types import MaxLen

from db.appointments import (
    Appointment,
    AppointmentItem,
    AppointmentStatus,
    AppointmentType,
    has_item,
    on_or_after,
    on_or_before,
    with_specialist,
)
from db.billing import PaymentStatus
from db.pages import Order
from db.statements import among, param
from db.tables import Choice
from loaders.pages import NEWEST_FIRST, OLDEST_FIRST, Filter, Listing, Where, equals
from rules.inputs import Day
from rules.references import LocationId, PatientId, ServiceId, SpecialistId

_c = Appointment.c


class AppointmentFilter(Filter):
    """Which appointments to list. All that is given must match."""

    from_: Annotated[Day | None, Where(on_or_after(param("from_", sa.Date)))] = None
    """The first date of the start, at the appointment's location."""
    to: Annotated[Day | None, Where(on_or_before(param("to", sa.Date)))] = None
    """The last date of the start, at the appointment's location."""
    statuses: Annotated[
        list[AppointmentStatus] | None, MaxLen(20), Where(among(_c.status, "statuses"))
    ] = None
    """Any of these statuses."""
    types: Annotated[list[AppointmentType] | None, MaxLen(20), Where(among(_c.type, "types"))] = (
        None
    )
    """Any of these types."""
    payment_statuses: Annotated[
        list[PaymentStatus] | None, MaxLen(20), Where(among(_c.payment_status, "payment_statuses"))
    ] = None
    """Any of these payment statuses."""
    patient_id: Annotated[PatientId | None, equals(_c.patient_id)] = None
    """Whose visits."""
    specialist_id: Annotated[
        SpecialistId | None, Where(with_specialist(param("specialist_id", sa.Uuid)))
    ] = None
    """Someone who serves one of the items."""
    location_id: Annotated[LocationId | None, equals(_c.location_id)] = None
    """Where."""
    service_id: Annotated[
        ServiceId | None, Where(has_item(AppointmentItem.c.service_id == param("service_id")))
    ] = None
    """The service of one of the items."""


class AppointmentSort(Choice):
    """The order of a list of appointments."""

    EARLIEST_START = auto()
    """As an agenda reads."""
    LATEST_START = auto()
    """As a history reads."""
    OLDEST_BOOKING = auto()
    """The first that was booked comes first."""
    NEWEST_BOOKING = auto()
    """The last that was booked comes first."""


APPOINTMENTS = Listing(
    Appointment,
    {
        AppointmentSort.EARLIEST_START: Order(("starts_at",)),
        AppointmentSort.LATEST_START: Order(("starts_at",), descending=True),
        AppointmentSort.OLDEST_BOOKING: OLDEST_FIRST,
        AppointmentSort.NEWEST_BOOKING: NEWEST_FIRST,
    },
    AppointmentFilter,
)
APPOINTMENTS_OF_SPECIALIST = APPOINTMENTS.under(with_specialist)
APPOINTMENTS_OF_ENROLLMENT = APPOINTMENTS.under(
    lambda id: has_item(AppointmentItem.c.enrollment_id == id)
)
