"""Keeping a slot while someone signs in or pays. Whoever has a hold's secret can book its time."""

import secrets
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Annotated
from uuid import UUID

from annotated_types import Len
from pydantic import Field

from db.statements import locking
from db.tables.offering.scheduling import VisitMode
from db.tables.tenants.people import Patient
from db.tables.visits.busy_time import HELD_SO_FAR, STRANGER, HeldSoFar, Hold
from rules.core.actions import WORKER, Access, action
from rules.core.callers.caller import CallerKind
from rules.core.callers.permissions import Permission
from rules.core.callers.secrets import MASKED, hashed
from rules.core.inputs import About, Draft, Minute, Text
from rules.core.jobs import JobKind, enqueue
from rules.core.records.allowance import Bound
from rules.core.records.archiving import require_active
from rules.core.references import PatientId
from rules.core.refusals import Code, Refusal
from rules.core.signals import Signal
from rules.core.transaction import Transaction
from rules.placing.busy_time import tell_waitlist
from rules.placing.by_service import with_calendars
from rules.placing.legs import Leg, Placed, SlotItemInput, locked_legs
from rules.placing.modes import mode_of, require_available
from rules.placing.placement import Visit, place

Secret = Annotated[str | None, Text(100), MASKED]

_BOOKERS = Access(
    (Permission.APPOINTMENTS_BOOK, Permission.PATIENTS_ACT_FOR),
    (CallerKind.ANONYMOUS, CallerKind.VISITOR, CallerKind.PATIENT),
)
# The holder of an offer.
WAITLIST = "waitlist"
# Staff and partners hold for many patients at once.
_FOR_OTHERS = 20


class HoldCreate(Draft):
    """A visit's time to keep."""

    starts_at: Minute
    """As in `appointmentBook`."""
    items: Annotated[list[SlotItemInput], Len(1, 10)]
    """The services, which follow each other without gaps."""
    mode: VisitMode | None = None
    """The first calendar's first mode, unless given."""
    patient_id: PatientId | None = None
    """Whom staff or a partner hold it for. A waitlist does not offer it to them afterwards."""


@dataclass(frozen=True)
class Held:
    starts_at: datetime
    ends_at: datetime
    expires_at: datetime
    specialist_ids: tuple[UUID, ...]
    secret: Annotated[str | None, Field(exclude=True)] = None


@action(_BOOKERS)
async def create(tx: Transaction, input: HoldCreate) -> Held:
    """Keep a slot for a few minutes. Pass its `secret` as `hold` when booking or moving."""
    await tx.hold_catalog()
    holder, so_far = await _holder_under_cap(tx)
    legs, problems = await locked_legs(tx, await with_calendars(tx, input.items), input.starts_at)
    on_grid = not tx.caller.can(Permission.APPOINTMENTS_BOOK)
    mode = mode_of(input.mode, legs)
    await require_available(tx, mode)
    placed = await place(tx, Visit(None, legs, mode, on_grid), problems)
    _require_minutes(tx, holder, so_far, placed)
    secret = secrets.token_urlsafe(24)
    expires_at = tx.now + timedelta(minutes=tx.runtime.bounds.hold_minutes)
    keep(tx, placed, secret, holder, expires_at, held_by=await _held_by(tx, input.patient_id))
    ids = tuple(each.member.specialist.id for each in placed)
    return Held(input.starts_at, placed[-1].leg.ends_at, expires_at, ids, secret)


def keep(
    tx: Transaction,
    placed: list[Placed],
    secret: str,
    holder: str,
    until: datetime,
    given_up_id: UUID | None = None,
    held_by: str | None = None,
) -> None:
    for position, each in enumerate(placed):
        hold = Hold(
            *tx.key(),
            specialist_id=each.member.specialist.id,
            resource_ids=list(each.share.resource_ids),
            class_id=each.share.class_id,
            calendar_id=each.leg.offer.calendar.id,
            position=position,
            starts_at=each.leg.starts_at,
            ends_at=each.busy_until,
            expires_at=until,
            secret_hash=hashed(secret),
            holder=holder,
            appointment_id=given_up_id,
            held_by=held_by,
        )
        enqueue(tx, JobKind.RELEASE_HOLD, tx.add(hold).id, at=until)


def mark_of(tx: Transaction, patient_id: UUID) -> str:
    """Anyone can read holds, so they name no patient."""
    return tx.runtime.keyring.derive("held by", patient_id.hex).hex()


async def _held_by(tx: Transaction, named_id: UUID | None) -> str | None:
    if named_id and not tx.caller.can(Permission.PATIENTS_ACT_FOR):
        require_active(await tx.read(Patient, named_id, "patient_id"), "patient_id")
    id = named_id or tx.caller.patient_id
    return mark_of(tx, id) if id else None


async def _holder_under_cap(tx: Transaction) -> tuple[str, HeldSoFar]:
    # Anyone can sign in with a new email address, so a visitor counts as no more than anonymous.
    is_unknown = tx.caller.kind in (CallerKind.ANONYMOUS, CallerKind.VISITOR)
    who = tx.network if is_unknown else tx.caller.id
    holder = STRANGER * is_unknown + tx.runtime.keyring.derive("holder", who).hex()
    await tx.lock_name(f"holds of {'strangers' if is_unknown else holder}")
    most = tx.runtime.bounds.max_holds * (_FOR_OTHERS if tx.caller.permissions else 1)
    (so_far,) = await tx.fetch(HELD_SO_FAR, holder=holder, now=tx.now)
    if so_far.holds >= most:
        message = f"You can hold {most} slots at a time. Book or release one first."
        raise Refusal(Code.LIMIT_EXCEEDED, message)
    return holder, so_far


def _require_minutes(tx: Transaction, holder: str, so_far: HeldSoFar, placed: list[Placed]) -> None:
    if tx.caller.can(Permission.APPOINTMENTS_BOOK):
        return
    bounds, minutes = tx.runtime.bounds, sum(each.leg.minutes for each in placed)
    most = bounds.max_unpaid_minutes
    require_short(
        most, 0 if tx.caller.permissions else so_far.minutes, minutes, len(placed), "Holds"
    )
    if (
        holder.startswith(STRANGER)
        and so_far.minutes_of_strangers + minutes > bounds.max_anonymous_hold_minutes
    ):
        message = (
            f"People who are not patients can hold {bounds.max_anonymous_hold_minutes:,} minutes "
            "between them. Sign in as a patient first."
        )
        raise Refusal(Code.LIMIT_EXCEEDED, message)


def require_short(most: int, taken: int, minutes: int, items: int, what: str) -> None:
    """One service can be had by itself however long it is, since the organization sells it so."""
    if taken + minutes > most and (taken or items > 1):
        # Without their total, which would tell a partner of visits that it may not see.
        message = f"{what} can come to {most:,} minutes. Choose less, or ask the front desk."
        raise Refusal(Code.LIMIT_EXCEEDED, message, "items")


async def redeem(
    tx: Transaction, secret: str | None, legs: list[Leg], patient_id: UUID | None = None
) -> list[Leg]:
    """Frees the held time, and prefers its specialists. A hold that has gone is no obstacle."""
    if secret is None:
        return legs
    held = [tx.delete(each) for each in await tx.having(Hold, "secret_hash", hashed(secret))]
    if unused := [hold for hold in held if not any(_uses(leg, hold) for leg in legs)]:
        # Someone who held it before signing in is known by now.
        user = patient_id or (tx.patient.id if tx.patient else tx.caller.patient_id)
        tell_waitlist(tx, unused, unused[0].held_by or (mark_of(tx, user) if user else None))
    preferred = {hold.position: hold.specialist_id for hold in held}
    preferred |= {n: h.specialist_id for n, leg in enumerate(legs) for h in held if _uses(leg, h)}
    return [
        replace(leg, preferred_id=preferred.get(n, leg.preferred_id)) for n, leg in enumerate(legs)
    ]


def _uses(leg: Leg, hold: Hold) -> bool:
    is_there = (leg.offer.calendar.id, leg.starts_at) == (hold.calendar_id, hold.starts_at)
    return is_there and any(each.specialist.id == hold.specialist_id for each in leg.candidates)


async def release_of(tx: Transaction, patient_id: UUID) -> None:
    mark = mark_of(tx, patient_id)
    for hold in await tx.having(Hold, "held_by", mark):
        if hold.holder != WAITLIST:
            tell_waitlist(tx, [tx.delete(hold)], mark)


@dataclass(frozen=True)
class TimeWanted(Signal):
    """The locked patient, who has been on a waitlist, is about to take this time."""

    # A receiver may replace them, with the specialists whom it prefers.
    legs: list[Leg]


async def redeem_own(tx: Transaction, secret: str | None, legs: list[Leg]) -> list[Leg]:
    """What a waitlist holds for the patient is no obstacle to them either."""
    if tx.patient and tx.patient.has_waited:
        await tx.signal(TimeWanted(legs := list(legs)))
    return await redeem(tx, secret, legs)


@action(_BOOKERS, bound=Bound.GIVES_BACK)
async def release(
    tx: Transaction, secret: Annotated[str, Text(100), MASKED, About("The hold's secret.")]
) -> None:
    """Give a held slot back. Repeating it does no harm."""
    await redeem(tx, secret, [])


@action(WORKER)
async def expire(tx: Transaction, id: UUID) -> Hold | None:
    """It blocks nothing by now. Deleting it tells those who watch or wait."""
    hold = await tx.first(locking(Hold), key=id)
    if hold and hold.expires_at <= tx.now:
        tell_waitlist(tx, [tx.delete(hold)], hold.held_by)
        return None
    return hold
