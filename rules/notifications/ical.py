"""Visits as iCalendar events, for mail and for feeds."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime

import icalendar

from db.appointments import Appointment, AppointmentItem, AppointmentStatus
from db.organizations import Location, Organization
from rules import ids


class _Text(icalendar.vText):
    def to_ical(self) -> bytes:
        """The library takes a backslash and an N for a line break, even in text to be escaped."""
        return b"\\\\".join(icalendar.vText(part).to_ical() for part in self.split("\\"))


def text(value: str) -> icalendar.vText:
    """iCalendar has no way to write a control character, apart from a tab and a line break."""
    return _Text(re.sub(r"[\0-\x08\x0b-\x1f\x7f]", " ", re.sub("\r\n?", "\n", value)))


def event(
    organization: Organization,
    visit: Appointment,
    location: Location,
    items: Sequence[AppointmentItem],
    moves: int,
    now: datetime,
) -> icalendar.Event:
    """One UID and a rising sequence update the same event."""
    is_cancelled = visit.status is AppointmentStatus.CANCELLED
    is_pending = visit.status is AppointmentStatus.PENDING
    made = icalendar.Event()
    for name, value in {
        "uid": f"{ids.of(visit)}@carnet",
        "sequence": moves + bool(visit.confirmed_at) + is_cancelled,
        "dtstamp": now,
        "dtstart": items[0].starts_at,
        "dtend": items[-1].ends_at,
        "status": "CANCELLED" if is_cancelled else "TENTATIVE" if is_pending else "CONFIRMED",
        "summary": text(", ".join(item.service_name for item in items)),
        "location": text(", ".join(filter(None, [location.name, location.address]))),
        "description": text(f"{organization.name}\n{visit.reference}"),
    }.items():
        made.add(name, value)
    return made


def document(events: Iterable[icalendar.Event], **properties: str) -> str:
    calendar = icalendar.Calendar()
    for name, value in {"prodid": "-//Carnet//EN", "version": "2.0", **properties}.items():
        calendar.add(name, text(value))
    for each in events:
        calendar.add_component(each)
    return str(calendar.to_ical().decode())
