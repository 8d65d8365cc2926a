"""The specialist was not away after all."""

from typing import Annotated

from db.tables.offering.scheduling import Covered, TimeOff
from db.tables.tenants.access import RoleReach
from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment, AppointmentStatus
from db.tables.visits.classes import ClassSession
from rules.appointments import lifecycle, rescheduling, reverting
from rules.appointments.repricing import items_of
from rules.core.actions import catalog_action
from rules.core.callers.caller import Caller
from rules.core.callers.permissions import Permission
from rules.core.inputs import About, StaffReason
from rules.core.references import TimeOffId
from rules.core.refusals import Code, Refusal, refuse_all
from rules.core.transaction import Transaction
from rules.notifications.visit_news import Notify, tell_or_not
from rules.placing.legs import Reassigned, Wanted
from rules.plans.credits import PayWith
from rules.rosters import classes
from rules.rosters.covering import Cover, CoveredVisit, CoverOutcome, closes_everywhere


@catalog_action(Permission.APPOINTMENTS_BOOK)
async def undo(
    tx: Transaction,
    time_off_id: Annotated[TimeOffId, About("The `timeOff` of the cover.")],
    reason: StaffReason,
    pay_with: Annotated[PayWith | None, About("As in `appointmentRevert`.")] = None,
    notify: Notify = True,
) -> Cover:
    """Take a cover back: delete its time off, and give the specialist back its visits, or none.
    A visit that has since been moved out of that time, or ended by someone, stays as it is."""
    away = await tx.read(TimeOff, time_off_id, "time_off_id")
    _require_undoable(away, tx.caller)
    tx.delete(away)
    restored, class_ids = [], set()
    for step in away.covered:
        _, visit = await tx.lock_with_patient(Appointment, step.appointment_id, "time_off_id")
        if not (visit.starts_at < away.ends_at and away.starts_at < visit.ends_at):
            continue
        if (await tx.get(Patient, visit.patient_id)).erased_at:
            continue
        if not step.item_ids and await _is_cancelled_anew(tx, step, visit):
            continue
        why = {"reason": reason, "pay_with": pay_with, "notify": notify}
        is_in_class_called_off = not step.item_ids and visit.class_session_id
        if is_in_class_called_off and visit.is_called_off:
            # As a whole, since it may have fewer seats by now, or two of one patient.
            await classes.restore.within(tx, id=visit.class_session_id, **why)
            class_ids.add(visit.class_session_id)
        try:
            if is_in_class_called_off:
                if not (visit.class_session_id in class_ids and tx.latest(visit).takes_time):
                    continue
            elif step.item_ids and lifecycle.is_open(visit):
                await _hand_back(tx, away, step, visit, notify)
            elif not step.item_ids and visit.status is AppointmentStatus.CANCELLED:
                await reverting.revert.within(tx, id=visit.id, **why)
            else:
                continue
        except Refusal as refusal:
            refuse_all(classes.named(tx, visit, refusal))
        restored.append(CoveredVisit(visit.id, CoverOutcome.RESTORED, (away.specialist_id,)))
    return Cover(away.specialist_id, restored)


async def _is_cancelled_anew(tx: Transaction, step: Covered, visit: Appointment) -> bool:
    """Whether it, or its class, was brought back after the cover and then cancelled again."""
    session = await tx.get(ClassSession, visit.class_session_id) if visit.class_session_id else None
    times = visit.cancelled_at, session.cancelled_at if session else None
    return any(at and at > step.done_at for at in times)


def _require_undoable(away: TimeOff, caller: Caller) -> None:
    if not (away.is_for_cover and closes_everywhere(caller)):
        caller.require(Permission.SCHEDULES_MANAGE, "time_off_id")
    if not (away.is_for_cover or away.covered):
        raise Refusal(Code.INVALID, "No cover was made for this time off.", "time_off_id")
    if caller.reach is RoleReach.OWN:
        raise Refusal(Code.FORBIDDEN, "Your role does not reach your colleagues' time.")


def can_undo(away: TimeOff, caller: Caller) -> bool:
    try:
        _require_undoable(away, caller)
    except Refusal:
        return False
    return undo.access.allows(caller)


async def _hand_back(
    tx: Transaction, away: TimeOff, step: Covered, visit: Appointment, notify: bool
) -> None:
    """Hours are no obstacle, as they were none while it was theirs."""
    if visit.class_session_id:
        session = await tx.get(ClassSession, visit.class_session_id)
        change = classes.Change(override=True, notify=notify)
        await classes.move(tx, session, session.starts_at, away.specialist_id, change)
        return
    items = await items_of(tx, visit)
    wanted: list[Wanted] = [
        Reassigned(item, away.specialist_id)
        if item.id in step.item_ids and item.specialist_id != away.specialist_id
        else item
        for item in items
    ]
    if wanted != items:
        await rescheduling.hand_over(tx, visit, items, wanted, override=True)
        tell_or_not(tx, visit.id, notify)
