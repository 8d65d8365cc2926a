"""What an edit of hours, seats, rooms or caps does to those who wait.

It happens in the edit's own transaction, under the exclusive catalog lock. So nobody else ever
sees the new time free, and no offer outlasts the time that it is for.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import islice
from typing import NamedTuple
from uuid import UUID

from db.tables.visits.busy_time import Hold
from db.tables.visits.classes import ClassSession
from db.tables.visits.waitlists import (
    WAITING_BETWEEN,
    WITH_OPEN_OFFERS,
    WaitlistEntry,
    WaitlistOffer,
)
from rules.core.callers.credentials import Worker
from rules.core.callers.secrets import hashed
from rules.core.refusals import Code, Refusal
from rules.core.signals import CatalogEditing
from rules.core.time.wall_clock import ONE_DAY, local_date
from rules.core.transaction import Transaction
from rules.placing.legs import SlotItemInput, locked_legs
from rules.placing.placement import Visit, place
from rules.scheduling.search import Search, find_slots
from rules.waitlists.entries import hold_secret
from rules.waitlists.offering import make_offer

# These bound how long an edit keeps the clinic's bookings waiting.
MOST_TRIES = 300
_TRIES_EACH = 10
_DAYS_AT_ONCE = 31


class _Opening(NamedTuple):
    starts_at: datetime
    day: date
    specialist_id: UUID


_Openings = dict[UUID, list[_Opening]]


@asynccontextmanager
async def _as_worker(tx: Transaction) -> AsyncIterator[None]:
    """Whoever edits may not see those who wait, nor their calendars."""
    editor = tx.caller
    await tx.act_as(await Worker(tx.organization_id).identify(tx, tx.now))
    yield
    await tx.act_as(editor)


async def before_edit(tx: Transaction, editing: CatalogEditing) -> None:
    entries = await tx.fetch(WAITING_BETWEEN, first=tx.now.date() - ONE_DAY, last=date.max)
    if not entries:
        return
    async with _as_worker(tx):
        before = await _openings(tx, entries)

    async def offer_what_is_new() -> None:
        await withdraw_stale_offers(tx)
        async with _as_worker(tx):
            after = await _openings(tx, entries)
            known = {id: set(each) for id, each in before.items()}
            new = {id: [e for e in after[id] if e not in known.get(id, ())] for id in after}
            await _offer_in_turn(tx, list(map(tx.latest, entries)), new)

    editing.afterwards.append(offer_what_is_new)


async def _openings(tx: Transaction, entries: Sequence[WaitlistEntry]) -> _Openings:
    """By calendar, earliest first, on the dates that anyone waits for."""
    # Nobody's own horizon applies.
    tx.patient, today = None, tx.now.date() - ONE_DAY
    wanted: dict[int, set[UUID]] = defaultdict(set)
    for entry in entries:
        first, last = (
            (day - today).days // _DAYS_AT_ONCE for day in (entry.first_date, entry.last_date)
        )
        for month in range(max(first, 0), last + 1):
            wanted[month].add(entry.calendar_id)
    found: _Openings = defaultdict(list)
    for month, calendars in sorted(wanted.items()):
        since, ids = today + timedelta(days=month * _DAYS_AT_ONCE), list(calendars)
        # A calendar with too many slots to search must not stop an edit.
        with suppress(Refusal):
            slots = await find_slots(tx, ids, Search(since, since + timedelta(_DAYS_AT_ONCE - 1)))
            for id, each in zip(ids, slots, strict=True):
                found[id] += [
                    _Opening(s.starts_at, local_date(s.offer.zone, s.starts_at), m.specialist.id)
                    for s in each
                    for m in s.team
                ]
    return found


async def _offer_in_turn(tx: Transaction, entries: list[WaitlistEntry], new: _Openings) -> None:
    tries = iter(range(MOST_TRIES))
    for entry in (each for each in entries if not each.open_offer(tx.now)):
        free = new.get(entry.calendar_id, [])
        suiting = [each for each in free if entry.suits(each.day, each.specialist_id)]
        for opening, _ in zip(islice(suiting, _TRIES_EACH), tries, strict=False):
            try:
                await make_offer.rule(tx, entry.id, opening.starts_at, opening.specialist_id)
            except Refusal as refusal:
                if refusal.problems[0].code is Code.SLOT_TAKEN:
                    free.remove(opening)
            else:
                break


async def withdraw_stale_offers(
    tx: Transaction, gone: Sequence[Hold] | None = None, beside: ClassSession | None = None
) -> None:
    """Those that could no longer be accepted. Given `gone`, just the offers that those held.
    Given a class, just those on its calendar that overlap it."""
    hashes = {hold.secret_hash for hold in gone or []}
    entries = await tx.fetch(WITH_OPEN_OFFERS) if gone is None or hashes else []
    if not (entries := [each for each in entries if not beside or _is_beside(each, beside)]):
        return
    async with _as_worker(tx):
        for seen in entries:
            secret_hash = hashed(hold_secret(tx, seen))
            if gone is not None and secret_hash not in hashes:
                continue
            _, entry = await tx.lock_with_patient(WaitlistEntry, seen.id)
            offer = entry.open_offer(tx.now)
            if offer and (gone or not await _still_holds(tx, entry, offer, secret_hash)):
                offers = [*entry.offers[:-1], replace(offer, is_withdrawn=True)]
                tx.publish("waitlist_entry.withdrawn", entry)
                tx.update(entry, offers=offers, offer_expires_at=None)


def _is_beside(entry: WaitlistEntry, session: ClassSession) -> bool:
    offer = entry.offers[-1]
    overlaps = offer.starts_at < session.ends_at and session.starts_at < offer.ends_at
    return overlaps and entry.calendar_id == session.calendar_id


async def _still_holds(
    tx: Transaction, entry: WaitlistEntry, offer: WaitlistOffer, secret_hash: str
) -> bool:
    """If not, its hold is gone."""
    held = [tx.delete(hold) for hold in await tx.having(Hold, "secret_hash", secret_hash)]
    item = SlotItemInput(calendar_id=entry.calendar_id, specialist_id=offer.specialist_id)
    try:
        legs, problems = await locked_legs(tx, [item], offer.starts_at)
        await place(tx, Visit(None, legs, legs[0].offer.calendar.modes[0], on_grid=True), problems)
    except Refusal:
        return False
    for hold in held:
        tx.add(hold)
    return True
