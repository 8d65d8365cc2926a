"""Takes and frees time. The exclusion constraints on it are the last word on overlap."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID

from db.tables.visits.appointments import Appointment
from db.tables.visits.busy_time import BusyTime, FreedTime, Hold
from db.tables.visits.classes import ClassSession
from rules.core.jobs import JobKind, enqueue
from rules.core.transaction import Transaction
from rules.placing.legs import Placed


def take(tx: Transaction, visit_id: UUID, placed: Sequence[Placed]) -> list[BusyTime]:
    taken = []
    for each in placed:
        calendar, share = each.leg.offer.calendar, each.share
        times = each.leg.starts_at, each.busy_until
        busy = BusyTime(*tx.key(), visit_id, calendar.id, *times, share.class_id)
        taken += [replace(busy, id=tx.key().id, resource_id=id) for id in share.resource_ids]
        id = each.member.specialist.id
        taken.append(replace(busy, specialist_id=id, seat=share.seat, seats=share.seats))
        if share.is_first:
            _open_class(tx, each)
    return [tx.add(busy) for busy in taken]


def _open_class(tx: Transaction, first: Placed) -> None:
    leg, share = first.leg, first.share
    terms: dict[str, Any] = {
        "ends_at": leg.ends_at,
        "buffer_minutes": leg.buffer_minutes,
        "resource_ids": list(share.resource_ids),
    }
    if share.session:
        tx.update(share.session, cancelled_at=None, cancellation_reason=None, **terms)
        return
    assert share.class_id
    key, place = (
        tx.key()._replace(id=share.class_id),
        (leg.offer.calendar.id, leg.offer.location.id),
    )
    tx.add(ClassSession(*key, *place, first.member.specialist.id, leg.starts_at, **terms))


async def release(tx: Transaction, visit: Appointment, *, to_take: Sequence[Placed] = ()) -> None:
    old = [tx.delete(busy) for busy in await tx.having(BusyTime, "appointment_id", visit.id)]
    new = take(tx, visit.id, to_take)

    def is_kept(busy: BusyTime) -> bool:
        return any(
            (each.specialist_id, each.resource_id, each.starts_at)
            == (busy.specialist_id, busy.resource_id, busy.starts_at)
            and each.ends_at >= busy.ends_at
            for each in new
        )

    tell_waitlist(tx, [busy for busy in old if not is_kept(busy)])


def tell_waitlist(
    tx: Transaction, freed: Sequence[BusyTime | Hold], held_by: str | None = None
) -> FreedTime | None:
    """A worker makes the offer, because that needs another patient's lock."""
    if not (freed := [row for row in freed if row.ends_at > tx.now]):
        return None
    time = FreedTime(
        *tx.key(),
        specialist_ids=[row.specialist_id for row in freed if row.specialist_id],
        resource_ids=[id for row in freed for id in row.resource_ids],
        starts_at=min(row.starts_at for row in freed),
        ends_at=max(row.ends_at for row in freed),
        appointment_id=freed[0].appointment_id,
        held_by=held_by,
    )
    enqueue(tx, JobKind.OFFER_FREED_TIME, tx.add(time).id)
    return time
