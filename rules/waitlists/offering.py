"""Holds freed time for the first waiting patient whom it fits.

An offer is a hold. When one is declined or runs out, its time is freed like any other, and so
passes to the next in line.
"""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from db.row_security import Scope
from db.tables.offering.scheduling import Resource
from db.tables.visits.appointments import Appointment
from db.tables.visits.busy_time import FreedTime, Hold
from db.tables.visits.notifications import MessageKind
from db.tables.visits.waitlists import WAITING_BETWEEN, WaitlistEntry, WaitlistOffer, WaitlistStatus
from rules.appointments import repeats
from rules.core.actions import WORKER, action, perform_as_worker
from rules.core.jobs import working
from rules.core.records.archiving import require_active
from rules.core.refusals import Code, Postponed, Refusal
from rules.core.runtime import Runtime
from rules.core.time.wall_clock import ONE_DAY, local_date
from rules.core.transaction import Transaction
from rules.notifications import messages
from rules.placing import holds
from rules.placing.busy_time import tell_waitlist
from rules.placing.legs import Leg, SlotItemInput, legs_of, locked_legs
from rules.placing.modes import mode_of
from rules.placing.placement import TimeUnoffered, Visit, place
from rules.scheduling.offers import load_offers
from rules.scheduling.search import Search, Slot, find_slots
from rules.waitlists.entries import hold_secret


class _Match(NamedTuple):
    id: UUID
    starts_at: datetime
    specialist_id: UUID
    given_up_id: UUID | None
    held_by: str | None


async def offer_freed_time(runtime: Runtime, organization_id: UUID, id: UUID) -> datetime | None:
    """A long time may fit several patients. Each offer is a transaction, under their lock."""
    tried: set[_Match] = set()
    while True:
        async with working(runtime, organization_id) as tx:
            if (freed := await tx.find(FreedTime, id)) is None:
                return None
            found = [(e, match) for e, match in await _matches(tx, freed) if match not in tried]
            ready = [match for entry, match in found if not entry.open_offer(tx.now)]
            if not found:
                tx.delete(freed)
            elif not ready:
                tx.update(freed, is_tried=True)
            if not ready:
                # It fits only those who have another offer to answer first, if anyone.
                return min(filter(None, (e.offer_expires_at for e, _ in found)), default=None)
        for match in ready:
            tried.add(match)
            try:
                await perform_as_worker(
                    runtime, organization_id, "waitlistOffer", make_offer, **match._asdict()
                )
            except Refusal:
                continue
            break


async def on_time_unoffered(tx: Transaction, wanted: TimeUnoffered) -> None:
    """However late the worker is, those who wait come first."""
    expired = await tx.having(Hold, "id", *wanted.ids)
    if tx.is_rehearsal:
        freed = [tell_waitlist(tx, [tx.delete(hold)], hold.held_by) for hold in expired]
        return await _hold_as_if_offered(tx, [*wanted.ids, *(each.id for each in freed if each)])
    runtime, organization_id = tx.runtime, tx.organization_id

    async def offer_each() -> None:
        # The next attempt finds their time freed.
        for hold in expired:
            await perform_as_worker(
                runtime, organization_id, "holdExpire", holds.expire, id=hold.id
            )
        for id in sorted(wanted.ids):
            await offer_freed_time(runtime, organization_id, id)

    raise Postponed(offer_each)


async def _hold_as_if_offered(tx: Transaction, ids: list[UUID]) -> None:
    """A rehearsal may make no offer, so it holds what would be offered until it rolls back."""
    own_scope, served = tx.scope, set[UUID]()
    await tx.enter(Scope(tx.organization_id, all_patients=True))
    for freed in [tx.delete(each) for each in await tx.having(FreedTime, "id", *ids)]:
        for entry, match in await _matches(tx, freed):
            if entry.id in served or entry.open_offer(tx.now):
                continue
            item = SlotItemInput(calendar_id=entry.calendar_id, specialist_id=match.specialist_id)
            offers = await load_offers(tx, [entry.calendar_id])
            legs, problems = legs_of(offers, [item], match.starts_at, [()])
            # Off the grid's rules it sets off no offer in its turn. The match is a slot already.
            visit = Visit(entry.patient_id, legs, mode_of(None, legs), False, is_imported=True)
            with suppress(Refusal):
                placed = await place(tx, visit, problems)
                served.add(entry.id)
                # What is offered to the patient themselves is no obstacle to them.
                if not (tx.patient and tx.patient.id == entry.patient_id):
                    holds.keep(tx, placed, entry.id.hex, holds.WAITLIST, match.starts_at)
                elif placed[0].busy_until >= freed.ends_at:
                    break
    await tx.enter(own_scope)


async def _matches(tx: Transaction, freed: FreedTime) -> list[tuple[WaitlistEntry, _Match]]:
    """In the order of the line. Only the patients' own clashes are still unknown."""
    # No zone is more than a day from UTC, and a visit that ends in it may begin the day before.
    search = Search(freed.starts_at.date() - 2 * ONE_DAY, freed.ends_at.date() + ONE_DAY)
    entries = await tx.fetch(WAITING_BETWEEN, first=search.first, last=search.last)
    if not entries or tx.organization.archived_at:
        return []
    given_up = await tx.find(Appointment, freed.appointment_id) if freed.appointment_id else None
    rooms = await tx.having(Resource, "id", *freed.resource_ids)
    calendar_ids = list({entry.calendar_id for entry in entries})
    found = zip(calendar_ids, await find_slots(tx, calendar_ids, search), strict=True)
    opened = {id: _opened(freed, rooms, slots) for id, slots in found}
    return [
        (
            entry,
            _Match(entry.id, slot.starts_at, specialist_id, freed.appointment_id, freed.held_by),
        )
        for entry in entries
        if not (given_up and given_up.patient_id == entry.patient_id)
        and freed.held_by != holds.mark_of(tx, entry.patient_id)
        and not any(_overlap(offer, freed) for offer in entry.offers)
        for slot, specialist_id in opened[entry.calendar_id]
        if entry.suits(local_date(slot.offer.zone, slot.starts_at), specialist_id)
    ]


def _overlap(offer: WaitlistOffer, time: FreedTime | Leg) -> bool:
    return (
        not offer.is_withdrawn and offer.starts_at < time.ends_at and time.starts_at < offer.ends_at
    )


def _opened(freed: FreedTime, rooms: list[Resource], slots: list[Slot]) -> list[tuple[Slot, UUID]]:
    """The slots that the freed time has a part in, the nearest to its start first."""

    def needs_freed_room(slot: Slot) -> bool:
        place, kinds = slot.offer.location.id, slot.offer.service.resource_kinds
        return any(room.location_id == place and room.kind in kinds for room in rooms)

    return [
        (slot, member.specialist.id)
        for slot in sorted(slots, key=lambda slot: abs(slot.starts_at - freed.starts_at))
        if slot.starts_at < freed.ends_at
        and slot.ends_at + timedelta(minutes=slot.offer.buffer_minutes) > freed.starts_at
        for member in slot.team
        if member.specialist.id in freed.specialist_ids or needs_freed_room(slot)
    ]


@action(WORKER)
async def make_offer(
    tx: Transaction,
    id: UUID,
    starts_at: datetime,
    specialist_id: UUID,
    given_up_id: UUID | None = None,
    held_by: str | None = None,
) -> WaitlistEntry:
    """A refusal has written nothing."""
    await tx.hold_catalog()
    patient, entry = await tx.lock_with_patient(WaitlistEntry, id)
    require_active(patient)
    item = SlotItemInput(calendar_id=entry.calendar_id, specialist_id=specialist_id)
    (leg,), problems = await locked_legs(tx, [item], starts_at)
    problems += await repeats.among(tx, patient.id, [leg])
    calendar = leg.offer.calendar
    # Later than this, accepting would be refused for want of notice.
    expires_at = min(
        tx.now + timedelta(minutes=calendar.waitlist_offer_minutes),
        starts_at - timedelta(minutes=calendar.minimum_notice_minutes),
    )
    theirs = await tx.having(WaitlistEntry, "patient_id", patient.id)
    others = [*entry.offers, *filter(None, (each.open_offer(tx.now) for each in theirs))]
    is_waiting = entry.status(tx.now) is WaitlistStatus.WAITING and tx.now < expires_at
    if not is_waiting or any(_overlap(other, leg) for other in others):
        raise Refusal(Code.INVALID_TRANSITION, "The patient does not wait for this time.")
    placed = await place(tx, Visit(patient.id, [leg], calendar.modes[0], on_grid=True), problems)
    offer = WaitlistOffer(starts_at, placed[0].leg.ends_at, specialist_id, tx.now, expires_at)
    entry = tx.update(entry, offers=[*entry.offers, offer], offer_expires_at=expires_at)
    holds.keep(tx, placed, hold_secret(tx, entry), holds.WAITLIST, expires_at, given_up_id, held_by)
    channels = tx.organization.channels
    messages.queue(tx, patient, MessageKind.WAITLIST_OFFER, channels, tx.now, waitlist_entry_id=id)
    tx.publish("waitlist_entry.offered", entry)
    return entry
