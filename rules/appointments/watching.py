"""Following appointments as they change."""

from dataclasses import dataclass
from enum import auto
from typing import NamedTuple, Self
from uuid import UUID

from db.rows import Choice
from db.statements import NOTHING
from db.tables.tenants.journal import Event
from db.tables.tenants.organizations import Location
from db.tables.visits.appointments import Appointment
from rules.core import ids
from rules.core.callers.visibility import visible
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction
from rules.feed.households import Household, HouseholdTopic


class AppointmentChange(Choice):
    """What happened to an appointment."""

    BOOKED = auto()
    """It was booked, as pending or as confirmed."""
    CONFIRMED = auto()
    """It went from pending to confirmed."""
    RESCHEDULED = auto()
    """It was moved."""
    UPDATED = auto()
    """Something else changed, such as its payment status."""
    STARTED = auto()
    """It is under way."""
    COMPLETED = auto()
    """It was completed."""
    CANCELLED = auto()
    """It was cancelled."""
    NO_SHOW = auto()
    """The patient did not come."""


_CHANGES = {f"appointment.{change.lower()}": change for change in AppointmentChange}


class AppointmentEvent(NamedTuple):
    event: Event
    change: AppointmentChange
    appointment: Appointment


@dataclass(frozen=True)
class AppointmentTopic(HouseholdTopic):
    details: dict[str, str]
    needs_each_event = True

    @classmethod
    async def open(cls, tx: Transaction, location_id: UUID | None) -> Self:
        if visible(Appointment, tx.caller) is NOTHING:
            raise Refusal(Code.FORBIDDEN, "This is only for callers who can see appointments.")
        details = {}
        if location_id:
            details["location_id"] = ids.of(await tx.read(Location, location_id, "location_id"))
        return cls(Household.of(tx.caller), details)

    def concerns(self, event: Event) -> bool:
        is_theirs = self.household.may_hold(event.details.get("patient_id"))
        return (
            event.type in _CHANGES and is_theirs and self.details.items() <= event.details.items()
        )

    async def view(self, tx: Transaction, event: Event) -> AppointmentEvent | None:
        id = ids.decode(Appointment, event.subject_id)
        appointment = await tx.find(Appointment, id, visible(Appointment, tx.caller))
        return AppointmentEvent(event, _CHANGES[event.type], appointment) if appointment else None
