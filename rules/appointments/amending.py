"""Changing what a visit holds and costs. Its start stays."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Annotated

from annotated_types import Interval, Len

from db.appointments import Appointment, AppointmentItem, AppointmentStatus
from db.billing import Bill, BillLineKind
from db.plans import CreditEntryKind
from db.tiers import Limit
from rules.access.permissions import Permission
from rules.actions import action, only
from rules.appointments import busy_time
from rules.appointments.legs import AppointmentItemInput, Leg, Wanted, locked_legs, new_items
from rules.appointments.lifecycle import follow_bill, lock_open
from rules.appointments.placement import Visit, place
from rules.archiving import require_active
from rules.billing import bills
from rules.forms import filling
from rules.inputs import About, Amount, Text
from rules.money import ZERO, exact, money, percent_of
from rules.plans import credits
from rules.plans.credits import PayWith
from rules.references import AppointmentId
from rules.refusals import Code, Path, Problem, Refusal
from rules.tiers.limits import require_room
from rules.transaction import Transaction

MOST_ITEMS = 50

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
    visit = await lock_open(tx, id)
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
    await filling.generate(tx, tx.patient, visit.id, [legs[n].offer for n in inputs], is_new=False)
    visit = tx.update(visit, ends_at=items[-1].ends_at, updated_by=tx.caller.actor)
    return await reprice(tx, visit, old, items, added)


def _billed(items: Sequence[AppointmentItem]) -> Decimal:
    return sum((item.price for item in items if not item.enrollment_id), ZERO)


async def reprice(
    tx: Transaction,
    visit: Appointment,
    before: Sequence[AppointmentItem],
    after: Sequence[AppointmentItem],
    added: Sequence[AppointmentItem],
) -> Appointment:
    """Charges for `added`, and takes off what is no longer billed. A discount shrinks to fit."""
    bill = await tx.get(Bill, visit.bill_id) if visit.bill_id else None
    # What refunds and write-offs have taken off already must not come off again.
    taken_off = _billed(before) - visit.discount - (bill.total if bill else ZERO)
    bill = bills.charge_items(tx, bill, [item for item in added if not item.enrollment_id])
    discount = min(visit.discount, _billed(after))
    removed = _billed([*before, *added]) - _billed(after) - (visit.discount - discount)
    total = sum((item.price for item in after), -discount)
    visit = tx.update(visit, total=total, discount=discount)
    if bill is None:
        return visit
    amount = min(taken_off - removed, ZERO)
    return follow_bill(
        tx, visit, bills.add_line(tx, bill, BillLineKind.CANCELLATION, "Removed", amount)
    )


@action(only(Permission.APPOINTMENTS_DISCOUNT))
async def give_discount(
    tx: Transaction,
    id: AppointmentId,
    reason: Annotated[str, Text(500), About("Why. Shown only to staff.")],
    amount: Annotated[Amount | None, About("How much to take off.")] = None,
    percent: Annotated[
        Annotated[Decimal, Interval(ge=0, le=100)] | None,
        About("Or what part of the bill's total."),
    ] = None,
) -> Appointment:
    """Take an amount off a visit's bill. What was paid above the new total becomes `refundDue`."""
    visit = await lock_open(tx, id)
    if (amount is None) == (percent is None):
        raise Refusal(Code.INVALID, "Give either `amount` or `percent`.", "amount")
    if visit.bill_id is None:
        raise Refusal(Code.INVALID, "The visit has no bill to take anything off.", "id")
    bill = await tx.get(Bill, visit.bill_id)
    if amount is None:
        amount = percent_of(bill.total, percent or ZERO, bill.currency)
    if not ZERO < (amount := exact(amount, bill.currency, "amount")) <= bill.total:
        message = f"A discount must be above zero and at most {money(bill.total, bill.currency)}."
        raise Refusal(Code.INVALID, message, "amount" if percent is None else "percent")
    bill = bills.add_line(tx, bill, BillLineKind.DISCOUNT, "Discount", -amount, reason)
    amounts = {"total": visit.total - amount, "discount": visit.discount + amount}
    return follow_bill(tx, tx.update(visit, updated_by=tx.caller.actor, **amounts), bill)


@action(_STAFF)
async def update_notes(
    tx: Transaction,
    id: AppointmentId,
    notes: Annotated[str | None, Text(1000), About("The patient sees these too.")] = None,
) -> Appointment:
    """Replace or clear a visit's notes."""
    return tx.update(await lock_open(tx, id), notes=notes, updated_by=tx.caller.actor)
