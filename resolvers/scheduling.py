"""Calendars, time off and date overrides."""

from db import scheduling as rows
from loaders.scheduling import CALENDARS
from resolvers.fields import by_id, by_slug, mutation
from rules.scheduling import calendars, hours
from schema.connections import Connection, connection
from schema.fields import output
from schema.scheduling import Calendar, HoursOverride, TimeOff


@output
class Queries:
    calendar: Calendar | None = by_id(rows.Calendar)
    calendar_by_slug: Calendar | None = by_slug(rows.Calendar)
    calendars: Connection[Calendar] = connection("The calendars, by name.", CALENDARS)


@output
class Mutations:
    calendar_create = mutation(calendars.create_calendar, Calendar)
    calendar_update = mutation(calendars.update_calendar, Calendar)
    calendar_archive = mutation(calendars.archive_calendar, Calendar)
    calendar_restore = mutation(calendars.restore_calendar, Calendar)
    time_off_create = mutation(hours.create_time_off, TimeOff)
    time_off_update = mutation(hours.update_time_off, TimeOff)
    time_off_delete = mutation(hours.delete_time_off, TimeOff)
    hours_override_set = mutation(hours.set_hours_override, HoursOverride)
    hours_override_delete = mutation(hours.delete_hours_override, HoursOverride)
