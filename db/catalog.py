"""Services, and the specialists qualified for them."""

from datetime import datetime
from decimal import Decimal
from enum import auto
from typing import Any
from uuid import UUID

from db.people import Specialist
from db.statements import Predicate, Statement, among, joined, joins, memoized, select
from db.tables import Choice, Row, check, in_organization, index, refers, table, unique


class ServiceCategory(Choice):
    """The kind of work that a service is."""

    CONSULTATION = auto()
    """An assessment or advice."""
    THERAPY = auto()
    """A session of treatment."""
    EXAMINATION = auto()
    """A test or a check."""
    PROCEDURE = auto()
    """An intervention."""


@table(
    "services",
    in_organization,
    unique("slug"),
    index("sort_order", "folded_name", "id"),
    check("price", "price >= 0"),
    check("minutes", "duration_minutes > 0 AND buffer_minutes >= 0"),
    prefix="svc",
)
class Service(Row):
    name: str
    folded_name: str
    slug: str
    description: str | None
    category: ServiceCategory | None
    specialty: str | None
    duration_minutes: int | None
    buffer_minutes: int
    price: Decimal | None
    currency: str
    is_published: bool
    is_public: bool
    sort_order: int
    archived_at: datetime | None = None


@table(
    "qualifications",
    refers("service_id", "services"),
    refers("specialist_id", "specialists"),
    unique("service_id", "specialist_id"),
    index("specialist_id"),
    check("price", "price >= 0"),
)
class Qualification(Row):
    service_id: UUID
    specialist_id: UUID
    price: Decimal | None
    position: int


@memoized
def qualified(specialist_is: Predicate) -> Statement[Any]:
    """The qualifications for the services `keys`, in list order."""
    found = select(Qualification, among(Qualification.c.service_id, "keys"))
    found = found.join(*joins(Specialist, Specialist.c.id == Qualification.c.specialist_id))
    found = found.join(*joins(Service, Service.c.id == Qualification.c.service_id))
    found = found.where(specialist_is).order_by(Qualification.c.position)
    return joined(found, Qualification, Specialist, Service)
