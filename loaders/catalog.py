"""Lists of services, and who is qualified for them."""

from typing import Annotated, Any, NamedTuple

from db.catalog import Qualification, Service, ServiceCategory, qualified
from db.pages import Order
from db.people import Specialist
from db.statements import exists
from loaders.pages import Filter, Listing, NamePrefix, archived, equals, name_prefix
from rules.access.visibility import visible
from rules.money import Money, money
from rules.transaction import Transaction


class ServiceFilter(Filter):
    """Which services to list."""

    name_starts_with: Annotated[NamePrefix, name_prefix(Service)] = None
    """The start of the name, whatever its case and accents."""
    category: Annotated[ServiceCategory | None, equals(Service.c.category)] = None
    """The kind of work."""
    is_archived: Annotated[bool, archived(Service)] = False
    """Whether to list the archived ones instead."""


SERVICES = Listing(Service, Order(("sort_order", "folded_name")), ServiceFilter)
SERVICES_OF_SPECIALIST = SERVICES.under(
    lambda id: exists(
        Qualification,
        Qualification.c.service_id == Service.c.id,
        Qualification.c.specialist_id == id,
    )
)


class Qualified(NamedTuple):
    specialist: Specialist
    price: Money | None


async def qualified_specialists(tx: Transaction, keys: list[Any]) -> list[list[Qualified]]:
    found = await tx.fetch(qualified(visible(Specialist, tx.caller)), keys=keys)
    groups: dict[Any, list[Qualified]] = {key: [] for key in keys}
    for qualification, specialist, service in found:
        price = qualification.price
        own = None if price is None else money(price, service.currency)
        groups[service.id].append(Qualified(specialist, own))
    return [groups[key] for key in keys]
