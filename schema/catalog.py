"""Services."""

from datetime import datetime

from db import catalog as rows
from db.catalog import ServiceCategory
from loaders.catalog import qualified_specialists
from loaders.scheduling import CALENDARS_OF_SERVICE
from schema import forward
from schema.common import Money, Node, amount, node
from schema.connections import Connection, connection
from schema.fields import field, output, relation
from schema.people import Specialist


@output
class ServiceSpecialist:
    """A specialist who is qualified for a service."""

    specialist: Specialist = field("Who is qualified.")
    price: Money | None = field("Their own price, which replaces the service's.")


@node(rows.Service)
class Service(Node):
    """Something that the organization offers. Its calendars say when and how it is booked."""

    name: str = field("What patients see it called.")
    slug: str = field("Names it in links.")
    description: str | None = field("What patients should know about it.")
    category: ServiceCategory | None = field("The kind of work.")
    specialty: str | None = field("The field it belongs to.")
    duration_minutes: int | None = field("How long a visit takes, unless a calendar differs.")
    buffer_minutes: int = field("How long the specialist stays busy after a visit.")
    price: Money | None = amount("Its price, unless a calendar or specialist differs.", "price")
    currency: str = field("The ISO 4217 code of all its prices.")
    is_published: bool = field("Whether patients and anonymous callers can see it.")
    is_public: bool = field("Whether it is listed. Otherwise only its id or slug reaches it.")
    sort_order: int = field("Its place in lists: lower first, then by name.")
    archived_at: datetime | None = field("When it stopped taking bookings.")
    specialists: list[ServiceSpecialist] = relation("Who is qualified.", qualified_specialists)
    calendars: Connection[forward.Calendar] = connection(
        "The ways to book it, by name.", CALENDARS_OF_SERVICE
    )
