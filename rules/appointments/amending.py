"""Changing what a visit holds. Its start stays."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Len

from db.tables.sales.plans import CreditEntryKind
from db.tables.sales.tiers import Limit
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus
from rules.appointments.lifecycle import lock_open, require_open
from rules.appointments.repricing import reprice
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, Draft, Edit, Text
from rules.core.records.archiving import require_active
from rules.core.records.patient_lock import lock_caught_up
from rules.core.references import AppointmentId
from rules.core.refusals import Code, Path, Problem, Refusal
from rules.core.transaction import Transaction
from rules.forms import filling
from rules.memberships import patient_limits
from rules.placing import busy_time
from rules.placing.legs import MOST_ITEMS, AppointmentItemInput, Leg, Wanted, locked_legs, new_items
from rules.placing.placement import Visit, place
from rules.plans import credits
from rules.plans.credits import PayWith
from rules.platform.limits import require_room
from rules.scheduling.offers import forms_for

_Items = Annotated[list[AppointmentItemInput], Len(1, MOST_ITEMS)]
_PayWith = Annotated[PayWith | None, About("How the new items are paid for.")]
_Override = Annotated[bool, About("As in `appointmentBook`.")]
_STAFF = only(Permission.APPOINTMENTS_BOOK)


@action(_STAFF)
async def update_items(
    tx: Transaction,
    id: AppointmentId,
    items: Annotated[_Items, About("All that the visit should hold, in order.")],
    pay_with: _PayWith = None,
    override: _Override = False,
) -> Appointment:
    """Replace a visit's items and reprice its bill. Those that stay keep their price and credit."""
    visit, old = await _open(tx, id, override)
    unmatched, wanted = list(old), list[Wanted]()
    for item in items:
        same = next((each for each in unmatched if _is_same(each, item)), None)
        unmatched = [each for each in unmatched if each is not same]
        wanted.append(same or item)
    if pay_with is None:
        wanted = [_with_credit_of(unmatched, each) for each in wanted]
    legs, problems = await locked_legs(tx, wanted, visit.starts_at)
    first = legs[0].offer
    if (first.location.id, first.service.currency) != (visit.location_id, visit.currency):
        message = "A visit keeps its location and its currency."
        problems.append(Problem(Code.INVALID, message, legs[0].field))
    return await _replace(tx, visit, old, legs, problems, pay_with, override)


def _with_credit_of(leaving: list[AppointmentItem], item: Wanted) -> Wanted:
    """An item that only changes its specialist or options stays on its plan."""
    if isinstance(item, AppointmentItemInput) and not item.enrollment_id:
        for old in leaving:
            if old.calendar_id == item.calendar_id and old.enrollment_id:
                leaving.remove(old)
                return item.model_copy(update={"enrollment_id": old.enrollment_id})
    return item


def _is_same(old: AppointmentItem, new: AppointmentItemInput) -> bool:
    return (
        (old.calendar_id, set(old.options)) == (new.calendar_id, set(new.chosen))
        and new.specialist_id in (None, old.specialist_id)
        and new.enrollment_id in (None, old.enrollment_id)
    )


@action(_STAFF)
async def add_on(
    tx: Transaction,
    id: AppointmentId,
    items: Annotated[_Items, About("The add-ons. The last item's specialist is asked first.")],
    pay_with: _PayWith = None,
    override: _Override = False,
) -> Appointment:
    """Add services that are marked as add-ons to the end of a confirmed or running visit."""
    visit, old = await _open(tx, id, override)
    if visit.status is AppointmentStatus.PENDING:
        raise Refusal(Code.INVALID_TRANSITION, "Confirm the visit before adding to it.", "id")
    if len(old) + len(items) > MOST_ITEMS:
        raise Refusal(Code.INVALID, f"A visit can have at most {MOST_ITEMS} items.", "items")
    paths: list[Path] = [("id",)] * len(old)
    paths += [("items", position) for position in range(len(items))]
    legs, problems = await locked_legs(tx, [*old, *items], visit.starts_at, paths)
    for leg in legs[len(old) :]:
        if not leg.offer.service.is_add_on:
            message = f"'{leg.offer.service.name}' is not an add-on."
            problems.append(Problem(Code.INVALID, message, leg.field))
    legs = [replace(leg, preferred_id=old[-1].specialist_id) for leg in legs]
    return await _replace(tx, visit, old, legs, problems, pay_with, override)


async def _open(
    tx: Transaction, id: AppointmentId, override: bool
) -> tuple[Appointment, list[AppointmentItem]]:
    if override:
        tx.caller.require(Permission.APPOINTMENTS_OVERRIDE, "override")
    await tx.hold_catalog()
    visit = require_open(await lock_caught_up(tx, Appointment, id))
    require_active(tx.patient, "id")
    return visit, await tx.having(AppointmentItem, "appointment_id", id, order="position")


async def _replace(
    tx: Transaction,
    visit: Appointment,
    old: list[AppointmentItem],
    legs: list[Leg],
    problems: list[Problem],
    pay_with: PayWith | None,
    override: bool,
) -> Appointment:
    if [leg.wanted for leg in legs] == old and not problems:
        return visit
    if len(legs) > len(old):
        await require_room(tx, Limit.SERVICES_PER_VISIT, len(legs))
        assert tx.patient
        await patient_limits.require_room(tx, tx.patient, {Limit.SERVICES_PER_VISIT: len(legs)})
    change = Visit(
        visit.patient_id,
        legs,
        visit.mode,
        on_grid=False,
        override=override,
        moving_id=visit.id,
        keeps_start=True,
    )
    placed = await place(tx, change, problems)
    items = new_items(tx, visit.id, visit.patient_id, placed)
    kept = [leg.wanted for leg in legs if isinstance(leg.wanted, AppointmentItem)]
    await credits.settle(tx, [item for item in old if item not in kept], CreditEntryKind.RETURNED)
    inputs = {
        n: leg.wanted for n, leg in enumerate(legs) if isinstance(leg.wanted, AppointmentItemInput)
    }
    added = await credits.reserve(
        tx,
        [items[n] for n in inputs],
        [each.enrollment_id for each in inputs.values()],
        visit.mode,
        pay_with,
        [legs[n].path for n in inputs],
    )
    for item in added:
        items[item.position] = item
    await credits.require_still_valid(tx, items)
    # Positions are unique, so the rows are replaced rather than shuffled.
    for item in old:
        tx.delete(item)
    await busy_time.release(tx, visit, to_take=placed)
    for item in items:
        tx.add(item)
    assert tx.patient
    await filling.generate(
        tx, tx.patient, visit.id, forms_for(legs[n].offer for n in inputs), is_new=False
    )
    visit = tx.update(visit, ends_at=items[-1].ends_at, updated_by=tx.caller.actor)
    return await reprice(tx, visit, old, items, added)


class AppointmentCreate(Draft):
    notes: Annotated[str | None, Text(1000)] = None
    """What the specialist should know. The patient sees this too."""


@action(_STAFF)
async def update(tx: Transaction, id: AppointmentId, input: Edit[AppointmentCreate]) -> Appointment:
    """Edit what changes neither a visit's time nor its price."""
    visit = await lock_open(tx, id)
    return tx.update(visit, updated_by=tx.caller.actor, **dict(input.over(visit)))
