"""Visits that repeat."""

from datetime import datetime

from db.tables.tenants import people
from db.tables.visits import appointments as rows
from loaders.appointments import APPOINTMENTS
from loaders.rows import Each
from rules.core.refusals import UserErrorCode
from schema import forward
from schema.common import Money, Node, node
from schema.connections import Connection, connection
from schema.fields import field, output, relation
from schema.people import Patient, Specialist, the_patient


@output
class SeriesObstacle:
    """One reason why a date of a series cannot be booked."""

    code: UserErrorCode = field("What booking it would give.", lambda o: UserErrorCode(o.code))
    message: str = field("What is wrong.")


@output
class SkippedVisit:
    """A date that a series left out."""

    starts_at: datetime = field("When it would have begun.")
    obstacles: list[SeriesObstacle] = field("What was in the way.")


@node(rows.AppointmentSeries)
class AppointmentSeries(Node):
    """Visits that were booked together from a recurrence rule."""

    patient: Patient = the_patient("Who they are for.")
    rule: str = field("The RFC 5545 rule as it was booked. Later moves do not change it.")
    skipped: list[SkippedVisit] = field("The dates that clashed, and were left out.")
    appointments: Connection[forward.Appointment] = connection(
        "Its visits.", APPOINTMENTS.under("series_id")
    )


@output
class PreviewedVisit:
    """One date of a series, as it would be booked."""

    starts_at: datetime = field("When it would begin.")
    obstacles: list[SeriesObstacle] = field("What is in the way. Empty if nothing is.", "problems")
    specialists: list[Specialist] = relation(
        "Who would serve each item. Empty if it clashes.", Each(people.Specialist), "specialist_ids"
    )
    total: Money | None = field("Its price, whether billed or paid by credit. Null if it clashes.")
    needs_payment: bool | None = field("Whether it would get a bill. Null if it clashes.")


@output
class AppointmentSeriesPreview:
    """What booking a series would do at this moment."""

    visits: list[PreviewedVisit] = field("Each date of the rule, earliest first.")
    can_book: bool = field("Whether `appointmentSeriesBook` would succeed with the same input.")
