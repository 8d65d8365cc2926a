"""Appointments."""

from db import appointments as rows
from loaders.appointments import APPOINTMENTS
from resolvers.fields import by_id, mutation
from rules.appointments import booking, lifecycle, rescheduling
from schema.appointments import Appointment
from schema.connections import Connection, connection
from schema.fields import output


@output
class Queries:
    appointment: Appointment | None = by_id(rows.Appointment)
    appointments: Connection[Appointment] = connection("The visits.", APPOINTMENTS)


@output
class Mutations:
    appointment_book = mutation(booking.book, Appointment)
    appointment_reschedule = mutation(rescheduling.reschedule, Appointment)
    appointment_cancel = mutation(lifecycle.cancel, Appointment)
    appointment_confirm = mutation(lifecycle.confirm, Appointment)
    appointment_start = mutation(lifecycle.start, Appointment)
    appointment_complete = mutation(lifecycle.complete, Appointment)
    appointment_mark_no_show = mutation(lifecycle.mark_no_show, Appointment)
