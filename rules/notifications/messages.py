"""Decides which messages a change calls for, and queues them in that change's transaction."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from db.tables.tenants.access import SignInCode
from db.tables.tenants.organizations import Channel
from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment, AppointmentStatus, AppointmentType
from db.tables.visits.notifications import (
    LOCK_WAITING_MESSAGES,
    DeliveryStatus,
    Message,
    MessageKind,
)
from rules.core import ids
from rules.core.signals import ActionRecorded
from rules.core.transaction import Transaction
from rules.notifications.deliveries import finish, start, wake

_PASSED = "Its time had already passed."
_DETAILS = {
    Channel.EMAIL: "email address",
    Channel.SMS: "phone number",
    Channel.WHATSAPP: "phone number",
    Channel.PUSH: "subscribed browser",
}


def obstacle(patient: Patient, channel: Channel) -> str | None:
    """Why the patient cannot be reached this way, if they cannot."""
    if channel in patient.muted_channels:
        return f"The patient has turned {channel} off."
    contact = {Channel.EMAIL: patient.email, Channel.PUSH: patient.has_push}.get(
        channel, patient.phone
    )
    return None if contact else f"The patient has no {_DETAILS[channel]}."


def usable(patient: Patient, channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if not obstacle(patient, channel)]


def queue(
    tx: Transaction,
    patient: Patient,
    kind: MessageKind,
    channels: Sequence[Channel],
    at: datetime,
    **details: Any,
) -> list[Message]:
    """One message for each usable channel. If there is none, one that is skipped and says why."""
    # By a reminder's time the patient may have added an address or subscribed a browser.
    is_later = kind is MessageKind.REMINDER and at > tx.now
    messages = []
    for channel in channels if is_later else usable(patient, channels) or channels[:1]:
        reason = None if is_later else _PASSED if at < tx.now else obstacle(patient, channel)
        message = Message(*start(tx.key(), at, reason), kind, channel, at, patient.id, **details)
        messages.append(wake(tx, tx.add(message)))
    return messages


def queue_sign_in_code(tx: Transaction, code: SignInCode) -> None:
    begun = start(tx.key(), tx.now)
    details: dict[str, Any] = {"sign_in_code_id": code.id, "recipient": code.email}
    wake(
        tx,
        tx.add(Message(*begun, MessageKind.SIGN_IN_CODE, Channel.EMAIL, tx.now, None, **details)),
    )


async def tell_patients(tx: Transaction, _: ActionRecorded) -> None:
    """For every appointment that the transaction's events name."""
    steps = {
        event.subject_id: event.type.removeprefix("appointment.")
        for event in tx.events
        if not event.type.startswith("billing.")
    }
    for change in list(tx.changes.values()):
        if isinstance(change.after, Appointment):
            before = change.before if isinstance(change.before, Appointment) else None
            await _tell(tx, steps.get(ids.of(change.after), "updated"), before, change.after)


async def _tell(tx: Transaction, step: str, before: Appointment | None, visit: Appointment) -> None:
    patient, is_confirmed = tx.patient, visit.status is AppointmentStatus.CONFIRMED
    assert patient and patient.id == visit.patient_id, "a visit changes under its patient's lock"

    def now(kind: MessageKind, **details: Any) -> None:
        queue(
            tx, patient, kind, tx.organization.channels, tx.now, appointment_id=visit.id, **details
        )

    if before and before.confirmed_at and not visit.confirmed_at:
        step = "made pending again"
    stale = [] if step in ("booked", "confirmed", "updated") else await _withdraw(tx, visit, step)
    if step == "cancelled":
        now(MessageKind.CANCELLATION)
    elif step == "rescheduled" and before:
        # If they have not heard of the last move, the time before it is the one that they know.
        known = next((each.moved_from for each in stale if each.moved_from), before.starts_at)
        now(MessageKind.RESCHEDULE, moved_from=known)
    elif (
        step in ("booked", "confirmed")
        and is_confirmed
        and visit.type is not AppointmentType.WALK_IN
    ):
        now(MessageKind.CONFIRMATION)
    else:
        return
    if is_confirmed:
        queue_reminders(tx, patient, visit)


def queue_reminders(tx: Transaction, patient: Patient, visit: Appointment) -> None:
    for reminder in tx.organization.reminders:
        at = visit.starts_at - reminder.lead
        queue(tx, patient, MessageKind.REMINDER, reminder.channels, at, appointment_id=visit.id)


async def _withdraw(tx: Transaction, visit: Appointment, step: str) -> list[Message]:
    """Whatever is still waiting would now be stale, but for what staff wrote themselves."""
    what = {"no_show": "missed"}.get(step, step)
    return [
        finish(tx, message, DeliveryStatus.WITHDRAWN, f"The visit was {what}.")
        for message in await tx.fetch(LOCK_WAITING_MESSAGES, id=visit.id)
        if message.kind is not MessageKind.MANUAL
    ]
