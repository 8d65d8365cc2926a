"""Services that a patient can have only once, such as a first consultation at a lower price."""

from collections.abc import Sequence
from uuid import UUID

from db.tables.offering.catalog import Service
from db.tables.visits.appointment_queries import SERVICES_BOOKED
from rules.core.refusals import Code, Path, Problem
from rules.core.transaction import Transaction
from rules.placing.legs import Leg, terms_of


async def among(
    tx: Transaction, patient_id: UUID, legs: Sequence[Leg], visit_id: UUID | None = None
) -> list[Problem]:
    """Under the patient's lock. The items that the visit already has are never at fault."""
    kept = {leg.offer.service.id for leg in legs if terms_of(leg.wanted)}
    new = [(leg.offer.service, leg.field) for leg in legs if not terms_of(leg.wanted)]
    return await of(tx, patient_id, new, kept, visit_id)


async def of(
    tx: Transaction,
    patient_id: UUID,
    wanted: Sequence[tuple[Service, Path]],
    kept: set[UUID] | None = None,
    visit_id: UUID | None = None,
) -> list[Problem]:
    once = [(s, field) for s, field in wanted if s.applies_all_rules and not s.allows_repeat_orders]
    if not once:
        return []
    ids = [service.id for service, _ in once]
    booked = await tx.fetch(SERVICES_BOOKED, patient_id=patient_id, keys=ids)
    had = {service_id for service_id, id in booked if id != visit_id} | (kept or set())
    problems = []
    for service, field in once:
        if service.id in had:
            message = f"A patient can book '{service.name}' only once."
            problems.append(Problem(Code.ALREADY_EXISTS, message, field))
        had.add(service.id)
    return problems
