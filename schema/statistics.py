"""Statistics of appointments."""

from datetime import date
from decimal import Decimal

from db.tables.offering import catalog
from db.tables.tenants import organizations, people
from db.tables.visits.appointments import AppointmentStatus
from loaders.appointments import FiguresBy
from loaders.rows import Referenced
from schema.catalog import Service
from schema.common import Money
from schema.fields import field, output, relation
from schema.organizations import Location
from schema.people import Specialist


@output
class AppointmentStatusCount:
    """How many visits have a status."""

    status: AppointmentStatus = field("The status.")
    total: int = field("How many.")


@output
class _Figures:
    total: int = field("How many visits, in any status.", lambda figures: figures.count())
    by_status: list[AppointmentStatusCount] = field("The count for every status.")
    revenue: list[Money] = field("What the completed visits were worth, for each currency.")
    cancellation_rate: Decimal = field(
        "Cancelled visits, in percent of all.", lambda f: f.rate(AppointmentStatus.CANCELLED)
    )
    no_show_rate: Decimal = field(
        "No-shows, in percent of all.", lambda f: f.rate(AppointmentStatus.NO_SHOW)
    )


@output
class LocationStatistics(_Figures):
    """The visits at one location."""

    location: Location = relation("Where.", Referenced(organizations.Location), "of")


@output
class ServiceStatistics(_Figures):
    """The visits that hold one service. Revenue is that of its items, before discounts."""

    service: Service = relation("The service.", Referenced(catalog.Service), "of")


@output
class SpecialistStatistics(_Figures):
    """The visits of one specialist. Revenue is that of their items, before discounts."""

    specialist: Specialist = relation("Who.", Referenced(people.Specialist), "of")


@output
class AppointmentStatistics(_Figures):
    """The visits that start within some local dates."""

    first_date: date = field("The first date.", "question.dates.first")
    last_date: date = field("The last date.", "question.dates.last")
    by_location: list[LocationStatistics] = field("The busiest first.", "parts")
    by_service: list[ServiceStatistics] = relation(
        "The busiest first.", FiguresBy("service_id"), "question"
    )
    by_specialist: list[SpecialistStatistics] = relation(
        "The busiest first.", FiguresBy("specialist_id"), "question"
    )
