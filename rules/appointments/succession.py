"""Which of a visit's items a new list stands for, and how each is then paid."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from uuid import UUID

from db.tables.offering.scheduling import VisitMode
from db.tables.sales.plans import CreditEntryKind, Enrollment, EnrollmentAllowance
from db.tables.visits.appointments import AppointmentItem
from rules.core.refusals import Path
from rules.core.transaction import Transaction
from rules.placing.legs import AppointmentItemInput, Reassigned, Wanted
from rules.plans import credits
from rules.plans.credits import PayWith

Items = Sequence[AppointmentItem]


def _pair(
    old: Items,
    places: range,
    pairs: dict[int, AppointmentItem],
    *tests: Callable[[AppointmentItem, int], bool],
) -> None:
    """Gives each place that has no old item yet the first that passes a test, strictest first."""
    for fits in tests:
        for n in places:
            free = (item for item in old if item not in pairs.values() and fits(item, n))
            if n not in pairs and (item := next(free, None)):
                pairs[n] = item


def with_kept_terms(
    old: Items, given: Sequence[AppointmentItemInput], *, reprices: bool
) -> list[Wanted]:
    """An item with the same calendar and options keeps its price and length, whoever serves it."""

    def is_alike(item: AppointmentItem, n: int) -> bool:
        return (item.calendar_id, set(item.options)) == (given[n].calendar_id, set(given[n].chosen))

    def is_paid_alike(item: AppointmentItem, n: int) -> bool:
        return is_alike(item, n) and given[n].enrollment_id in (None, item.enrollment_id)

    pairs: dict[int, AppointmentItem] = {}
    _pair(
        [] if reprices else old,
        range(len(given)),
        pairs,
        lambda item, n: is_paid_alike(item, n) and given[n].specialist_id == item.specialist_id,
        lambda item, n: is_paid_alike(item, n) and given[n].enrollment_id is not None,
        is_paid_alike,
        is_alike,
    )

    def wanted(n: int, new: AppointmentItemInput) -> Wanted:
        if n in pairs and new.specialist_id and new.specialist_id != pairs[n].specialist_id:
            return Reassigned(pairs[n], new.specialist_id)
        return pairs.get(n, new)

    return [wanted(*each) for each in enumerate(given)]


async def paid_for(
    tx: Transaction,
    old: Items,
    new: Items,
    named: Sequence[UUID | None],
    paths: Sequence[Path],
    mode: VisitMode,
    pay_with: PayWith | None,
) -> list[AppointmentItem]:
    """An item that takes another's place is paid as that was, unless the caller says otherwise."""
    before: dict[int, AppointmentItem] = {}
    _pair(
        old,
        range(len(new)),
        before,
        lambda item, n: item.id == new[n].id,
        lambda item, n: item.calendar_id == new[n].calendar_id,
        lambda item, n: item.service_id == new[n].service_id,
        lambda item, n: pay_with is None,
    )
    allowances = await credits.allowances_of(tx, old)
    enrollments = await tx.having(Enrollment, "id", *{a.enrollment_id for a in allowances.values()})
    granted = {enrollment.id for enrollment in enrollments if enrollment.tier_id}
    items, undecided = list(new), []
    for n, item in enumerate(new):
        was = before.get(n)
        if was is None or named[n] not in (None, was.enrollment_id):
            kept = None
        elif was.id == item.id:
            kept = (
                item if was.specialist_id == item.specialist_id or _agrees(pay_with, was) else None
            )
        elif not _agrees(pay_with, was):
            kept = None
        elif was.enrollment_id:
            is_granted = was.enrollment_id in granted or named[n] is not None
            kept = _on_credit_of(was, item, allowances[was.id], mode, is_granted)
        else:
            # One that cost nothing says nothing of how the patient pays.
            kept = replace(item, covered=min(was.covered, item.price)) if was.price else None
        items[n] = kept or credits.billed(item)
        undecided += [] if kept else [n]
    still_held = {item.reservation_id for item in items}
    await credits.settle(
        tx, [e for e in old if e.reservation_id not in still_held], CreditEntryKind.RETURNED
    )
    decided = await credits.reserve(
        tx,
        [items[n] for n in undecided],
        [named[n] for n in undecided],
        mode,
        pay_with,
        [paths[n] for n in undecided],
    )
    for n, item in zip(undecided, decided, strict=True):
        items[n] = item
    return items


def _agrees(pay_with: PayWith | None, item: AppointmentItem) -> bool:
    return pay_with is None or (pay_with is PayWith.BILL) == (item.enrollment_id is None)


def _on_credit_of(
    was: AppointmentItem,
    item: AppointmentItem,
    allowance: EnrollmentAllowance,
    mode: VisitMode,
    pays_unasked: bool,
) -> AppointmentItem | None:
    """A pack's credit goes to another service only if the caller names the pack."""
    may_pass_on = pays_unasked or was.service_id == item.service_id
    if may_pass_on and credits.covers(allowance, item, mode) and credits.worth(allowance, item):
        return credits.paid_by(item, allowance, was.reservation_id)
    return None
