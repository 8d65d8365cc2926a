"""The unused visits that a patient takes along when they switch tiers.

They are moved, never copied, so that switching back and forth cannot multiply them.
"""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from db.tables.sales.plans import CreditEntry, CreditEntryKind, EnrollmentAllowance
from db.tables.sales.subscriptions import PatientSubscription
from rules.core.transaction import Transaction
from rules.memberships import grants
from rules.plans import credits
from rules.plans.standing import is_before

Allowances = Sequence[EnrollmentAllowance]
_SIGNS = {CreditEntryKind.MOVED_OUT: 1, CreditEntryKind.MOVED_IN: -1}


async def held_by(tx: Transaction, subscription: PatientSubscription, at: datetime) -> Allowances:
    """The allowances that it could spend now, were it active."""
    found = await grants.grants_of(tx, subscription.patient_id)
    held = [
        g.id
        for g in found
        if grants.is_held(g, subscription) and is_before(at, g.sessions_expire_at)
    ]
    return await tx.having(EnrollmentAllowance, "enrollment_id", *held)


async def take_along(
    tx: Transaction,
    sources: Allowances,
    old: PatientSubscription,
    new: PatientSubscription,
    at: datetime,
) -> None:
    """A tier that is come back to gets back what was taken from it. One that is no cheaper is
    filled up to what was unused, or to its own number."""
    if not sources or old.tier_id == new.tier_id:
        return
    # The period's own first, so that what was carried over is the last to go.
    sources = sorted(sources, key=lambda each: each.id, reverse=True)
    targets = await held_by(tx, new, at)
    for target in targets:
        _move(tx, [each for each in sources if each.total is not None], target, target.lent)
    if new.terms.price < old.terms.price:
        return
    own_numbers = await _own_numbers(tx, new, targets)
    # The same service first, and then whatever is left.
    for service_ids in [*({each.service_id} for each in targets), None]:
        given, taking = (
            [e for e in side if not service_ids or e.service_id in service_ids]
            for side in (sources, targets)
        )
        for target in (each for each in taking if each.id in own_numbers):
            lacking = _left(given) - _left([tx.latest(each) for each in taking])
            room = own_numbers[target.id] - (tx.latest(target).total or 0)
            _move(tx, given, target, min(lacking, room))


def _left(allowances: Allowances) -> int:
    """An unlimited one counts as more than any tier includes."""
    return sum(10**9 if each.remaining is None else each.remaining for each in allowances)


async def _own_numbers(
    tx: Transaction, new: PatientSubscription, targets: Allowances
) -> dict[UUID, int]:
    periodic = {e.inclusion.plan_id: e for e in new.terms.inclusions if not e.inclusion.is_once}
    found = await grants.grants_of(tx, new.patient_id)
    included = {
        g.id: periodic.get(g.plan_id) for g in found if g.period_starts_at == new.period_starts_at
    }
    return {
        each.id: grants.whole_number(terms, each.position) or 0
        for each in targets
        if each.total is not None
        and (terms := included.get(each.enrollment_id))
        and each.position < len(terms.allowances)
    }


def _move(tx: Transaction, sources: Allowances, target: EnrollmentAllowance, wanted: int) -> None:
    for source in sorted(
        map(tx.latest, sources), key=lambda each: each.service_id != target.service_id
    ):
        if (sessions := min(wanted, _left([source]))) > 0:
            if source.total is not None:
                credits.post(tx, source, CreditEntryKind.MOVED_OUT, sessions)
            credits.post(tx, target, CreditEntryKind.MOVED_IN, sessions)
            wanted -= sessions


async def take_back(tx: Transaction, enrollment_ids: Sequence[UUID], since: UUID) -> None:
    """Undoes what has moved into or out of these grants after the row with the id `since`."""
    entries = await tx.having(CreditEntry, "enrollment_id", *enrollment_ids)
    for allowance in await tx.having(EnrollmentAllowance, "enrollment_id", *enrollment_ids):
        moves = (e for e in entries if e.allowance_id == allowance.id and e.id > since)
        lent = sum(_SIGNS.get(each.kind, 0) * each.sessions for each in moves)
        if lent > 0:
            credits.post(tx, allowance, CreditEntryKind.MOVED_IN, lent)
        elif surplus := min(-lent, allowance.remaining or 0):
            credits.post(tx, allowance, CreditEntryKind.MOVED_OUT, surplus)
