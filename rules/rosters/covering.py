"""A specialist is away: each of their visits goes to a free colleague, if there is one."""

from dataclasses import dataclass, field
from datetime import timedelta
from enum import auto
from typing import Annotated
from uuid import UUID

from annotated_types import MaxLen

from db.rows import Choice
from db.tables.offering.scheduling import Covered, TimeOff
from db.tables.tenants.access import RoleReach
from db.tables.tenants.people import Specialist
from db.tables.visits.appointment_queries import SERVED_BETWEEN
from db.tables.visits.appointments import Appointment, AppointmentItem, AppointmentStatus, Obstacle
from db.tables.visits.classes import ClassSession
from rules.appointments import lifecycle, rescheduling
from rules.appointments.repricing import items_of
from rules.core.actions import action, only
from rules.core.callers.caller import Caller
from rules.core.callers.permissions import Permission
from rules.core.inputs import Draft, Minute, Text
from rules.core.references import SpecialistId
from rules.core.refusals import Code, Refusal, Rehearsal
from rules.core.transaction import Transaction
from rules.notifications.visit_news import tell_or_not
from rules.placing.legs import Reassigned, Wanted
from rules.placing.placement import TimeTaken
from rules.rosters import classes
from rules.waitlists import openings

LONGEST_ABSENCE = timedelta(days=31)
_ALL_BUSY = "No colleague is free then."
MOST_VISITS = 500


class SpecialistCover(Draft):
    """A specialist's absence, and what to do with their visits."""

    specialist_id: SpecialistId
    """Who is away."""
    starts_at: Minute
    """From when."""
    ends_at: Minute
    """Until when, at most 31 days later."""
    colleague_ids: Annotated[list[SpecialistId], MaxLen(200)] | None = None
    """The only ones who may take over. Without it, anyone on a visit's calendar."""
    cancels_the_rest: bool = False
    """Cancel, without a fee, what nobody can take. Otherwise it stays booked and is listed."""
    reason: Annotated[str, Text(500)] = "The specialist is away."
    """What patients read of a cancellation."""
    adds_time_off: bool = True
    """Close that time to new bookings, at every location."""
    notify: bool = True
    """Whether the patients are told."""


class CoverOutcome(Choice):
    """What becomes of a visit whose specialist is away."""

    REASSIGNED = auto()
    """A colleague takes it."""
    CANCELLED = auto()
    """Nobody can, and it is cancelled without a fee."""
    UNCOVERED = auto()
    """Nobody can, and it stays as it is."""
    RESTORED = auto()
    """The cover was taken back, and the visit is theirs again."""


@dataclass(frozen=True)
class CoveredVisit:
    appointment_id: UUID
    outcome: CoverOutcome
    specialist_ids: tuple[UUID, ...] = ()
    obstacles: list[Obstacle] = field(default_factory=list)


@dataclass(frozen=True)
class Cover:
    specialist_id: UUID
    visits: list[CoveredVisit]
    time_off_id: UUID | None = None


@action(only(Permission.APPOINTMENTS_BOOK))
async def cover(tx: Transaction, input: SpecialistCover) -> Cover:
    """Hand a specialist's visits and classes between two times to free colleagues, on the same
    terms. What nobody can take is listed, or cancelled without a fee."""
    await tx.read(Specialist, input.specialist_id, "specialist_id")
    _require_allowed(tx, input)
    await tx.hold_catalog(to_edit=True)
    await tx.read_each(Specialist, input.colleague_ids or [], "colleague_ids")
    between = {"since": input.starts_at, "until": input.ends_at}
    found = await tx.fetch(SERVED_BETWEEN, specialist_id=input.specialist_id, **between)
    found = [visit for visit in found if tx.caller.reaches(visit.location_id, [])]
    if len(found) > MOST_VISITS:
        message = f"One call covers {MOST_VISITS} visits, and these are {len(found)}. Split it."
        raise Refusal(Code.LIMIT_EXCEEDED, message, "ends_at")
    time_off = await _time_off(tx, input) if input.adds_time_off else None
    # A class is covered as one, where its first seat stands in the order.
    together: dict[UUID, list[UUID]] = {}
    for visit in found:
        together.setdefault(visit.class_session_id or visit.id, []).append(visit.id)
    visits = [each for ids in together.values() for each in await _cover(tx, input, ids)]
    if time_off:
        tx.update(time_off, covered=[*time_off.covered, *_done(tx, visits)])
    await openings.withdraw_stale_offers(tx)
    return Cover(input.specialist_id, visits, time_off.id if time_off else None)


@action(only(Permission.APPOINTMENTS_BOOK))
async def preview(tx: Transaction, input: SpecialistCover) -> Cover:
    """What `specialistCover` would do with each visit. It changes nothing."""
    done = await cover.rule(tx, input)
    raise Rehearsal(Cover(done.specialist_id, done.visits))


def closes_everywhere(caller: Caller) -> bool:
    return caller.reach is RoleReach.ORGANIZATION or caller.can(Permission.SCHEDULES_MANAGE)


def _require_allowed(tx: Transaction, input: SpecialistCover) -> None:
    caller = tx.caller
    if caller.reach is RoleReach.OWN:
        raise Refusal(Code.FORBIDDEN, "Your role does not reach your colleagues' time.")
    if input.cancels_the_rest:
        caller.require(Permission.APPOINTMENTS_CANCEL, "cancels_the_rest")
    if input.adds_time_off and not closes_everywhere(caller):
        message = "Time off applies beyond your locations. Pass `addsTimeOff: false`."
        raise Refusal(Code.FORBIDDEN, message, "adds_time_off")
    if not timedelta(0) < input.ends_at - input.starts_at <= LONGEST_ABSENCE:
        message = f"It must end after it starts, and within {LONGEST_ABSENCE.days} days."
        raise Refusal(Code.INVALID, message, "ends_at")


async def _time_off(tx: Transaction, input: SpecialistCover) -> TimeOff:
    """A second call, for what the first left, adds none."""
    for known in await tx.having(TimeOff, "specialist_id", input.specialist_id):
        if known.starts_at <= input.starts_at and input.ends_at <= known.ends_at:
            return known
    return tx.add(
        TimeOff(
            *tx.key(), input.specialist_id, input.starts_at, input.ends_at, None, is_for_cover=True
        )
    )


def _done(tx: Transaction, visits: list[CoveredVisit]) -> list[Covered]:
    changed = [each for each in visits if each.outcome is not CoverOutcome.UNCOVERED]
    done = {each.appointment_id: Covered(each.appointment_id, [], tx.now) for each in changed}
    for change in tx.changes.values():
        item, is_handed_over = change.row, "specialist_id" in change.columns()
        if isinstance(item, AppointmentItem) and is_handed_over and item.appointment_id in done:
            done[item.appointment_id].item_ids.append(item.id)
    return list(done.values())


async def _cover(tx: Transaction, input: SpecialistCover, ids: list[UUID]) -> list[CoveredVisit]:
    """One visit, or the seats of one class."""
    locked = [(await tx.lock_with_patient(Appointment, id))[1] for id in ids]
    if not (visits := list(filter(lifecycle.is_open, locked))):
        return []
    try:
        if any(visit.status is AppointmentStatus.IN_PROGRESS for visit in visits):
            raise Refusal(Code.INVALID_TRANSITION, "It is under way.")
        taken_by = await _hand_over(tx, input, visits[0])
    except Refusal as refusal:
        obstacles = [
            Obstacle(each.code, _ALL_BUSY if isinstance(each, TimeTaken) else each.message)
            for each in refusal.problems
        ]
        class_id, is_running = visits[0].class_session_id, visits[0].started_at is not None
        can_cancel = not (await classes.has_begun(tx, class_id) if class_id else is_running)
        outcome = CoverOutcome.UNCOVERED
        if input.cancels_the_rest and can_cancel:
            outcome = CoverOutcome.CANCELLED
            await _cancel(tx, input, visits[0])
        return [CoveredVisit(visit.id, outcome, (), obstacles) for visit in visits]
    return [CoveredVisit(visit.id, CoverOutcome.REASSIGNED, taken_by) for visit in visits]


async def _hand_over(
    tx: Transaction, input: SpecialistCover, visit: Appointment
) -> tuple[UUID, ...]:
    if visit.class_session_id:
        session = await tx.get(ClassSession, visit.class_session_id)
        change = classes.Change(notify=input.notify, among=input.colleague_ids)
        session = await classes.move(tx, session, session.starts_at, None, change)
        return (session.specialist_id,)
    items = await items_of(tx, visit)
    theirs = [
        item
        for item in items
        if item.specialist_id == input.specialist_id
        and item.starts_at < input.ends_at
        and input.starts_at < item.ends_at
    ]
    wanted: list[Wanted] = [Reassigned(item, None) if item in theirs else item for item in items]
    await rescheduling.hand_over(tx, visit, items, wanted, among=input.colleague_ids)
    tell_or_not(tx, visit.id, input.notify)
    return tuple(dict.fromkeys(tx.latest(item).specialist_id for item in theirs))


async def _cancel(tx: Transaction, input: SpecialistCover, visit: Appointment) -> None:
    why = {"reason": input.reason, "notify": input.notify}
    if visit.class_session_id:
        await classes.cancel.within(tx, id=visit.class_session_id, **why)
    else:
        await lifecycle.cancel.within(tx, id=visit.id, waive=True, **why)
