"""Checks a visit against every scheduling rule and assigns its specialists.

Booking, holding and changing a visit all come through here, with the specialists locked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise, zip_longest
from typing import Self
from uuid import UUID

from db.tables.offering.scheduling import AssignmentStrategy, VisitMode
from db.tables.visits.appointment_queries import PATIENT_TIME_BETWEEN, PatientTime
from db.tables.visits.appointments import LONGEST_VISIT
from db.tables.visits.busy_time import FreedTime
from rules.core.callers.caller import CallerKind
from rules.core.callers.permissions import Permission
from rules.core.refusals import Code, Path, Problem, Refusal, refuse_all
from rules.core.signals import Signal
from rules.core.time.wall_clock import local_date, whole_day
from rules.core.transaction import Transaction
from rules.placing.legs import Leg, Placed, minutes_of, terms_of
from rules.scheduling.availability import Availability, shares_capacity
from rules.scheduling.offers import TeamMember
from rules.scheduling.reasons import NoSlotKind, Reason
from rules.scheduling.slots import TAKEN, Agenda, BookingPeriod

WALK_IN_GRACE = timedelta(minutes=15)

# Bounds the search for a team, which a contrived visit of many items could make exponential.
_MOST_TRIES = 10_000

_START: Path = ("starts_at",)
_GRAVEST_FIRST = Code.OUTSIDE_HOURS, Code.OFF_GRID, Code.SLOT_TAKEN


@dataclass(frozen=True, slots=True)
class Visit:
    # A hold is for nobody yet.
    patient_id: UUID | None
    legs: list[Leg]
    mode: VisitMode
    on_grid: bool
    override: bool = False
    walk_in: bool = False
    moving_id: UUID | None = None
    # Its items change, but not its start, which may have passed.
    keeps_start: bool = False
    # It has happened, or was agreed elsewhere, and is only being recorded.
    ignores_caps: bool = False
    # Its length is a given, even in a class that has another.
    keeps_length: bool = False
    # It stays where it was, but had given its time up.
    comes_back: bool = False
    # It stands for a whole class, which cannot join another.
    is_whole_class: bool = False
    # It holds no locks, and leaves rooms and seats to the constraints.
    is_imported: bool = False
    # The argument to blame for a time that does not work.
    cause: Path = _START

    def as_past(self) -> Self:
        return replace(self, override=True, keeps_start=True, ignores_caps=True)


class TimeTaken(Problem):
    """Someone else has the specialist's time. What to do then depends on who was placing it."""


@dataclass(frozen=True)
class TimeUnoffered(Signal):
    """A patient wants freed time that those who wait have not been offered yet."""

    # Of freed times, and of holds that have run out.
    ids: list[UUID]


async def place(tx: Transaction, visit: Visit, known: Sequence[Problem] = ()) -> list[Placed]:
    """Each leg with what it takes, or a refusal with `known` and every rule that fails."""
    if not visit.is_imported and any(shares_capacity(leg.offer) for leg in visit.legs):
        await tx.lock_name(f"rooms and caps at {visit.legs[0].offer.location.id}")
    availability = await _availability(tx, visit)
    if ids := _unoffered(tx, visit, availability):
        # Those who wait go first. Only a rehearsal comes back from this.
        await tx.signal(TimeUnoffered(ids))
        availability = await _availability(tx, visit)
    others = await _patient_time(tx, visit)
    agendas = [{m: availability.agenda(leg.offer, m) for m in leg.candidates} for leg in visit.legs]
    free, unmet = _free_specialists(visit, agendas)
    ranked = [_ranked(*each, availability) for each in zip(visit.legs, free, agendas, strict=True)]
    team = _assign(visit.legs, ranked, agendas, iter(range(_MOST_TRIES))) if all(free) else None
    placed = list(_placed(visit, team, agendas)) if team else []
    legs, seen = [each.leg for each in placed] or visit.legs, _known_to_caller(tx, others)
    clashes = list(_patient_clashes(legs, seen))
    problems = [
        *known,
        *(problem for leg in visit.legs for problem in leg_problems(visit, leg, seen, tx.now)),
        *(problem for problem in unmet if not (clashes and problem.code is Code.SLOT_TAKEN)),
        *clashes,
    ]
    if not problems and seen != others and _meets_any(visit, legs, others, tx.now):
        # As if anyone else had the time.
        problems = [_problem(TAKEN)]
    cause = visit.cause
    refuse_all(
        [replace(p, field=cause) if p.field == _START else p for p in dict.fromkeys(problems)]
    )
    if placed:
        return placed
    message = "A specialist's buffer after one item would run into a later one. Reorder the items."
    raise Refusal(Code.SLOT_TAKEN, message, *cause)


def _problem(why: Reason) -> Problem:
    return (TimeTaken if why is TAKEN else Problem)(why.code, why.message, _START)


def _known_to_caller(tx: Transaction, visits: list[PatientTime]) -> list[PatientTime]:
    """A refusal must not tell a partner of visits that it may not see."""
    caller = tx.caller
    if caller.patient_id or caller.can(Permission.APPOINTMENTS_READ):
        return visits
    return [each for each in visits if each.created_by == caller.actor]


def _meets_any(visit: Visit, legs: list[Leg], others: list[PatientTime], now: datetime) -> bool:
    too_close = (any(leg_problems(visit, leg, others, now)) for leg in visit.legs)
    return any(_patient_clashes(legs, others)) or any(too_close)


async def clashes_of(tx: Transaction, visit: Visit) -> list[Problem]:
    """With the patient's other visits."""
    return list(_patient_clashes(visit.legs, await _patient_time(tx, visit)))


def _unoffered(tx: Transaction, visit: Visit, availability: Availability) -> list[UUID]:
    if not visit.on_grid or tx.caller.kind is CallerKind.PLATFORM_ADMIN:
        return []
    start, end = visit.legs[0].start, visit.legs[-1].start + visit.legs[-1].length_with_buffer
    return [
        id
        for id, (since, until) in availability.unoffered.items()
        if since < end and start < until and (FreedTime, id) not in tx.changes
    ]


def _as_in_class(visit: Visit, leg: Leg, agenda: Agenda) -> Leg:
    session = agenda.running_class(leg.start)
    if session is None or leg.stays_put or visit.keeps_length:
        return leg
    return replace(leg, minutes=minutes_of(session), buffer_minutes=session.buffer_minutes)


def _placed(
    visit: Visit, team: list[TeamMember], agendas: list[dict[TeamMember, Agenda]]
) -> Iterator[Placed]:
    in_use: Sequence[UUID] = ()
    for leg, theirs, member, following in zip_longest(visit.legs, agendas, team, team[1:]):
        agenda = theirs[member]
        leg = _as_in_class(visit, leg, agenda)
        goes_on = following is not None and following.specialist.id == member.specialist.id
        length = leg.duration if goes_on else leg.length_with_buffer
        # A visit keeps its rooms where it can, and the patient stays in the one they are in.
        kept = old.resource_ids if (old := terms_of(leg.wanted)) else ()
        share = agenda.share(leg.start, length, [*leg.preferred_place_ids, *(kept or in_use)])
        in_use = share.resource_ids
        overridden = tuple(agenda.conflicts(leg.start, leg.duration, leg.offer.location))
        yield Placed(leg, member, share, leg.starts_at + timedelta(seconds=length), overridden)


def fitting_team(
    visit: Visit, agendas: list[dict[TeamMember, Agenda]], now: datetime, tries: Iterator[int]
) -> list[TeamMember] | None:
    """For a search: whether `place` would succeed for a patient who has no other visits."""
    if any(any(leg_problems(visit, leg, [], now)) for leg in visit.legs):
        return None
    free, unmet = _free_specialists(visit, agendas)
    return None if unmet else _assign(visit.legs, free, agendas, tries)


async def _availability(tx: Transaction, visit: Visit) -> Availability:
    zone = visit.legs[0].offer.zone
    first, last = (local_date(zone, visit.legs[end].starts_at) for end in (0, -1))
    # Whole days, because LEAST_BUSY counts a day's visits.
    until = max(
        whole_day(zone, last)[1], *(leg.start + leg.length_with_buffer for leg in visit.legs)
    )
    teams = [(leg.offer, leg.candidates) for leg in visit.legs]
    availability = Availability([first, last])
    since, day_ends = whole_day(zone, first)
    await availability.load(
        tx, teams, (since, until), ignoring=visit.moving_id, count_until=day_ends
    )
    return availability


async def _patient_time(tx: Transaction, visit: Visit) -> list[PatientTime]:
    if visit.patient_id is None:
        return []
    cooldown = timedelta(minutes=max(leg.offer.calendar.cooldown_minutes for leg in visit.legs))
    found = await tx.fetch(
        PATIENT_TIME_BETWEEN,
        patient_id=visit.patient_id,
        since=visit.legs[0].starts_at - cooldown - LONGEST_VISIT,
        # A class may be longer than its service is now.
        until=visit.legs[-1].ends_at
        + cooldown
        + LONGEST_VISIT * bool(visit.legs[0].offer.calendar.seats),
    )
    return [other for other in found if other.appointment_id != visit.moving_id]


def _patient_clashes(legs: list[Leg], others: list[PatientTime]) -> Iterator[Problem]:
    starts_at, ends_at = legs[0].starts_at, legs[-1].ends_at
    overlapping = [o for o in others if o.starts_at < ends_at and o.ends_at > starts_at]
    if any(_repeats(leg, other) for leg in legs for other in overlapping):
        yield Problem(Code.DUPLICATE_BOOKING, "The patient already has this visit.", _START)
    elif overlapping:
        yield Problem(Code.PATIENT_BUSY, "The patient has another visit at that time.", _START)


def _repeats(leg: Leg, other: PatientTime) -> bool:
    same_slot = (other.service_id, other.starts_at) == (leg.offer.service.id, leg.starts_at)
    return same_slot and any(m.specialist.id == other.specialist_id for m in leg.candidates)


def leg_problems(
    visit: Visit, leg: Leg, others: list[PatientTime], now: datetime
) -> Iterator[Problem]:
    if leg.keeps_time:
        return
    calendar = leg.offer.calendar
    for message in leg.offer.why_inactive():
        yield Problem(Code.INVALID, message, leg.field)
    if visit.mode not in calendar.modes:
        message = f"The calendar '{calendar.name}' does not offer {visit.mode}."
        yield Problem(Code.INVALID, message, ("id",) if visit.moving_id else ("mode",))
    is_past = leg.starts_at < (now - WALK_IN_GRACE if visit.walk_in else now)
    if is_past and not visit.keeps_start:
        advice = "" if visit.on_grid else " To record what has happened, pass `isPast`."
        yield Problem(Code.IN_THE_PAST, f"That time has already passed.{advice}", _START)
    if visit.override:
        return
    period = BookingPeriod.of(calendar, leg.offer.zone, now)
    if leg.start < period.after_first_date:
        yield Problem(Code.TOO_SOON, f"The calendar begins on {calendar.first_date}.", _START)
    elif leg.start < period.after_notice and not (is_past or visit.walk_in or visit.keeps_start):
        message = f"The calendar needs {calendar.minimum_notice_minutes} minutes' notice."
        yield Problem(Code.TOO_SOON, message, _START)
    if leg.start >= period.end:
        last = local_date(leg.offer.zone, datetime.fromtimestamp(period.end - 1, now.tzinfo))
        yield Problem(Code.TOO_FAR_AHEAD, f"The calendar can be booked up to {last}.", _START)
    starts = [other.starts_at for other in others if other.calendar_id == calendar.id]
    # Its own items count too, or one booking could take a whole day of a free campaign.
    starts += [own.starts_at for own in visit.legs if own.offer is leg.offer and own is not leg]
    cooldown = timedelta(minutes=calendar.cooldown_minutes)
    if any(abs(start - leg.starts_at) < cooldown for start in starts):
        message = f"Visits on this calendar must start {calendar.cooldown_minutes} minutes apart."
        yield Problem(Code.COOLDOWN, message, _START)


def _free_specialists(
    visit: Visit, agendas: list[dict[TeamMember, Agenda]]
) -> tuple[list[list[TeamMember]], list[Problem]]:
    """Works backwards: whoever could also serve the next leg needs no buffer after this one."""
    free: list[list[TeamMember]] = []
    problems: list[Problem] = []
    could_go_on: set[UUID] = set()
    for leg, agenda in zip(reversed(visit.legs), reversed(agendas), strict=True):
        against = {
            member: obstacles(visit, leg, agenda[member], member.specialist.id in could_go_on)
            for member in leg.candidates
        }
        free.insert(0, [member for member, codes in against.items() if not codes])
        # When nobody is free, whoever comes nearest explains it best.
        nearest = min(against.values(), key=lambda c: [k in c for k in _GRAVEST_FIRST], default={})
        problems[:0] = map(_problem, nearest.values())
        could_go_on = {member.specialist.id for member in free[0] or leg.candidates}
    return free, problems


def obstacles(visit: Visit, leg: Leg, agenda: Agenda, goes_on: bool) -> dict[Code, Reason]:
    found, leg = [], _as_in_class(visit, leg, agenda)
    if not (visit.override or leg.stays_put) and not agenda.is_in_hours(leg.start, leg.duration):
        message = "That time is outside opening or working hours, or in time off."
        found.append(Reason(NoSlotKind.NOT_WORKING, message, Code.OUTSIDE_HOURS))
    needs_grid = visit.on_grid and leg is visit.legs[0]
    if needs_grid and agenda.is_off_grid(leg.start, 60 * leg.offer.interval_minutes):
        message = "The calendar has no slot that starts then. Pick one of its slots."
        found.append(Reason(NoSlotKind.OFF_GRID, message, Code.OFF_GRID))
    taken = agenda.why_taken(leg.start, leg.duration if goes_on else leg.length_with_buffer)
    if visit.is_whole_class and agenda.joins_class(leg.start):
        taken = Reason(NoSlotKind.BUSY, "The specialist has another class at that time.")
    if visit.on_grid and agenda.is_called_off(leg.start, leg.duration):
        message = "The class has been called off. Pick another slot."
        taken = Reason(NoSlotKind.CLASS_CALLED_OFF, message)
    if not (taken or visit.ignores_caps or (leg.stays_put and not visit.comes_back)):
        taken = agenda.why_capped(leg.start)
    return {reason.code: reason for reason in (*found, taken) if reason}


def _assign(
    legs: list[Leg],
    ranked: list[list[TeamMember]],
    agendas: list[dict[TeamMember, Agenda]],
    tries: Iterator[int],
) -> list[TeamMember] | None:
    """The first team, in order of preference, whose buffers all fit."""

    def can_follow(team: list[TeamMember], member: TeamMember) -> bool:
        ids = [each.specialist.id for each in (*team, member)]
        for n, (id, following) in enumerate(pairwise(ids)):
            leg = legs[n]
            if id == following:
                continue
            if id == ids[-1] and leg.start + leg.length_with_buffer > legs[len(team)].start:
                return False
            if n == len(team) - 1 and agendas[n][team[n]].why_taken(
                leg.start, leg.length_with_buffer
            ):
                return False
        return True

    def completed(team: list[TeamMember]) -> list[TeamMember] | None:
        if len(team) == len(legs):
            return team
        for member in ranked[len(team)]:
            if next(tries, None) is None:
                break
            if can_follow(team, member) and (whole := completed([*team, member])):
                return whole
        return None

    return completed([])


def _ranked(
    leg: Leg,
    options: list[TeamMember],
    agendas: dict[TeamMember, Agenda],
    availability: Availability,
) -> list[TeamMember]:
    def load(member: TeamMember) -> int:
        match leg.offer.calendar.assignment:
            case AssignmentStrategy.LEAST_BUSY:
                return availability.visits[member.specialist.id]
            case AssignmentStrategy.ROUND_ROBIN:
                return member.seat.last_turn
            case AssignmentStrategy.PRIORITY:
                return 0

    # Even an override prefers someone who is at work. Ties keep the team's order.
    def rank(member: TeamMember) -> tuple[bool, bool, bool, int]:
        is_preferred, agenda = member.specialist.id == leg.preferred_id, agendas[member]
        is_at_work = agenda.is_in_hours(leg.start, leg.duration)
        # One class fills before another opens.
        return not is_preferred, not agenda.joins_class(leg.start), not is_at_work, load(member)

    return sorted(options, key=rank)
