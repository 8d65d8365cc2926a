"""What a calendar shows of a visit, in mail and in feeds."""

from collections.abc import Sequence
from datetime import datetime

from db.tables.tenants.organizations import Location, Organization
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus
from formats import ical
from rules.core import ids


def event_of(
    organization: Organization,
    visit: Appointment,
    location: Location,
    items: Sequence[AppointmentItem],
    moves: int,
    now: datetime,
) -> ical.Event:
    is_cancelled = visit.status is AppointmentStatus.CANCELLED
    is_pending = visit.status is AppointmentStatus.PENDING
    return ical.Event(
        uid=f"{ids.of(visit)}@carnet",
        sequence=moves + bool(visit.confirmed_at) + is_cancelled,
        written_at=now,
        starts_at=items[0].starts_at,
        ends_at=items[-1].ends_at,
        status="CANCELLED" if is_cancelled else "TENTATIVE" if is_pending else "CONFIRMED",
        summary=", ".join(item.service_name for item in items),
        location=", ".join(filter(None, [location.name, location.address])),
        description=f"{organization.name}\n{visit.reference}",
    )
