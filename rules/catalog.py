"""Services: what is offered, and who is qualified to do it."""

from typing import Annotated

from annotated_types import Interval, MaxLen

from db.catalog import Qualification, Service, ServiceCategory
from db.people import Specialist
from db.scheduling import Calendar, CalendarSpecialist
from rules import text
from rules.access.permissions import Permission
from rules.actions import catalog_action
from rules.archiving import archive_and_restore
from rules.inputs import (
    Amount,
    Description,
    Draft,
    Edit,
    Label,
    Name,
    OptionalCurrency,
    OptionalSlug,
    require_distinct,
)
from rules.money import exact_or_none
from rules.references import ServiceId, SpecialistId
from rules.refusals import Code, Refusal
from rules.scheduling.calendars import Buffer, Duration, require_bookable
from rules.slugs import claim_slug
from rules.transaction import Transaction


class ServiceSpecialistInput(Draft):
    """A specialist who is qualified for the service."""

    specialist_id: SpecialistId
    """Who is qualified."""
    price: Amount | None = None
    """Their own price, which replaces the service's."""


class ServiceCreate(Draft):
    """Something that the organization offers. Booking rules belong to its calendars."""

    name: Name
    """What patients see it called."""
    slug: OptionalSlug = None
    """Names it in links. Without one, it is made from the name."""
    description: Description = None
    """What patients should know about it."""
    category: ServiceCategory | None = None
    """The kind of work."""
    specialty: Label = None
    """The field it belongs to, such as Physiotherapy."""
    duration_minutes: Duration | None = None
    """How long a visit takes. A service without a duration cannot have calendars."""
    buffer_minutes: Buffer = 0
    """How long the specialist stays busy after a visit."""
    price: Amount | None = None
    """Its price, unless a calendar or a specialist has their own."""
    currency: OptionalCurrency = None
    """The ISO 4217 code of all its prices. Without one, the organization's."""
    specialists: Annotated[list[ServiceSpecialistInput], MaxLen(500)] | None = None
    """Who is qualified to do it."""
    is_published: bool = True
    """Whether patients and anonymous callers can see it."""
    is_public: bool = True
    """Whether it is listed. Otherwise only its id or slug reaches it."""
    sort_order: Annotated[int, Interval(ge=-1_000_000, le=1_000_000)] = 0
    """Its place in lists: lower first, then by name."""


@catalog_action(Permission.CATALOG_MANAGE)
async def create_service(tx: Transaction, input: ServiceCreate) -> Service:
    """Add a service."""
    return await _save(tx, None, [], input)


@catalog_action(Permission.CATALOG_MANAGE)
async def update_service(tx: Transaction, id: ServiceId, input: Edit[ServiceCreate]) -> Service:
    """Edit a service. Visits that are already booked keep their price, length and names."""
    service = await tx.read(Service, id, "id")
    qualified = await tx.having(Qualification, "service_id", id, order="position")
    service = await _save(tx, service, qualified, input.over(service, specialists=qualified))
    await _require_calendars_bookable(tx, service)
    return service


async def _save(
    tx: Transaction, old: Service | None, old_qualified: list[Qualification], draft: ServiceCreate
) -> Service:
    currency = draft.currency or tx.organization.currency
    specialist_ids = [entry.specialist_id for entry in draft.specialists or []]
    await tx.read_each(Specialist, specialist_ids, "specialists", "specialist_id")
    require_distinct(specialist_ids, "specialists", "specialist_id")
    service = Service(
        *tx.key(),
        folded_name=text.fold(draft.name),
        slug=await claim_slug(tx, Service, draft.slug, draft.name, old.id if old else None),
        price=exact_or_none(draft.price, currency, "price"),
        currency=currency,
        archived_at=old.archived_at if old else None,
        **draft.model_dump(exclude={"slug", "price", "currency", "specialists"}),
    )
    service = tx.save(old, service)
    qualified = [
        Qualification(
            *tx.key(),
            service_id=service.id,
            specialist_id=entry.specialist_id,
            price=exact_or_none(entry.price, currency, "specialists", position, "price"),
            position=position,
        )
        for position, entry in enumerate(draft.specialists or [])
    ]
    tx.sync(old_qualified, qualified, key=lambda row: row.specialist_id)
    return service


async def _require_calendars_bookable(tx: Transaction, service: Service) -> None:
    qualified = await tx.having(Qualification, "service_id", service.id)
    calendars = await tx.having(Calendar, "service_id", service.id)
    team = await tx.having(CalendarSpecialist, "calendar_id", *(c.id for c in calendars))
    for calendar in calendars:
        specialist_ids = [row.specialist_id for row in team if row.calendar_id == calendar.id]
        try:
            require_bookable(calendar, service, qualified, specialist_ids)
        except Refusal as refusal:
            field = refusal.problems[0].field[0]
            kind = "archived calendar" if calendar.archived_at else "calendar"
            message = f"This would break the {kind} '{calendar.name}'. Edit it first. {refusal}"
            raise Refusal(
                Code.INVALID, message, "duration_minutes" if field == "service_id" else field
            ) from None


archive_service, restore_service = archive_and_restore(Service, Permission.CATALOG_MANAGE)
