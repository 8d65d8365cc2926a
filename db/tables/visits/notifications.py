"""Messages, their templates, push subscriptions and webhooks."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import auto
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from db.row_security import RowSecurity
from db.rows import Choice, Constraint, Row, in_organization, index, refers, table, unique
from db.statements import (
    INSTANT,
    Predicate,
    Statement,
    among,
    exists,
    memoized,
    param,
    rows,
    scalars,
    select,
)
from db.tables.tenants.journal import Event
from db.tables.tenants.organizations import Channel

_IS_SCHEDULED = "status = 'SCHEDULED'"


class DeliveryStatus(Choice):
    """Where a message or a webhook delivery stands."""

    SCHEDULED = auto()
    """Waiting for its time, or for another attempt."""
    SENT = auto()
    """The provider or the receiver accepted it."""
    SKIPPED = auto()
    """There was no way or no cause to send it. See its `reason`."""
    WITHDRAWN = auto()
    """What it was about changed before it went."""
    FAILED = auto()
    """It was rejected, or the attempts ran out. It is kept, and can be sent again."""


class MessageKind(Choice):
    """What a message is about."""

    CONFIRMATION = auto()
    """A visit became confirmed."""
    REMINDER = auto()
    """A visit is coming up."""
    CANCELLATION = auto()
    """A visit was cancelled."""
    RESCHEDULE = auto()
    """A visit was moved."""
    WAITLIST_OFFER = auto()
    """A time came free, and is held for a waiting patient."""
    PAYMENT_LINK = auto()
    """A bill can be paid online."""
    RECEIPT = auto()
    """A payment link was paid."""
    SIGN_IN_CODE = auto()
    """A code for signing in. Its text is never stored."""
    MANUAL = auto()
    """Written by staff."""
    CHANGE = auto()
    """A visit has other services, another specialist or another video link."""
    ACCOUNT_LINKED = auto()
    """Someone can now sign in as the patient."""
    ACCOUNT_UNLINKED = auto()
    """Whoever signed in as the patient no longer can."""
    GUARDIAN_ADDED = auto()
    """Someone can now act for the patient."""
    GUARDIAN_REMOVED = auto()
    """Someone can no longer act for the patient."""
    INVITATION = auto()
    """An invitation's code. Its text is never stored."""


# They guard the patient against staff, who therefore cannot mute, redirect or withdraw them.
ABOUT_ACCESS = (
    MessageKind.ACCOUNT_LINKED,
    MessageKind.ACCOUNT_UNLINKED,
    MessageKind.GUARDIAN_ADDED,
    MessageKind.GUARDIAN_REMOVED,
)


@dataclass(slots=True)
class Outgoing(Row):
    """Something to send. The row says whether and when, and its job only wakes a worker."""

    status: DeliveryStatus
    next_attempt_at: datetime | None
    attempts: int
    finished_at: datetime | None
    reason: str | None


_WAITING: Constraint = index("next_attempt_at", where=_IS_SCHEDULED)


@table(
    "messages",
    in_organization,
    refers("patient_id", "patients"),
    refers("guardian_id", "patients"),
    refers("invitation_id", "invitations"),
    refers("appointment_id", "appointments"),
    refers("payment_link_id", "payment_links"),
    refers("waitlist_entry_id", "waitlist_entries"),
    _WAITING,
    index("appointment_id", where="appointment_id IS NOT NULL"),
    index("patient_id", "created_at", "id"),
    index("guardian_id", where="guardian_id IS NOT NULL"),
    index("created_at", "id"),
    prefix="msg",
    security=RowSecurity.PATIENT,
)
class Message(Outgoing):
    kind: MessageKind
    channel: Channel
    scheduled_for: datetime
    patient_id: UUID | None
    appointment_id: UUID | None = None
    moved_from: datetime | None = None
    payment_link_id: UUID | None = None
    waitlist_entry_id: UUID | None = None
    # No foreign key: the code is cleaned up long before the message.
    sign_in_code_id: UUID | None = None
    recipient: str | None = None
    subject: str | None = None
    body: str | None = None
    # The further visits of the same act, and those of them all that it no longer speaks of.
    other_appointment_ids: list[UUID] = field(default_factory=list)
    withdrawn_ids: list[UUID] = field(default_factory=list)
    # Something that a patient did, and has not paid for, set it off.
    is_self_service: bool = False
    invitation_id: UUID | None = None
    # When first due, it is addressed to the patient or to a guardian, and copied for the rest.
    is_addressed: bool = False
    guardian_id: UUID | None = None
    # The attempt at a text whose receipt is awaited.
    attempt_id: UUID | None = None
    delivered_at: datetime | None = None

    @property
    def appointment_ids(self) -> list[UUID]:
        return [self.appointment_id, *self.other_appointment_ids] if self.appointment_id else []


@table("message_templates", in_organization, unique("kind", "locale"), prefix="tpl")
class MessageTemplate(Row):
    kind: MessageKind
    # Empty for the one that serves any locale.
    locale: str
    subject: str
    body: str


@table(
    "push_subscriptions",
    refers("patient_id", "patients"),
    index("patient_id"),
    index("public_key"),
    security=RowSecurity.PATIENT,
)
class PushSubscription(Row):
    patient_id: UUID
    endpoint: str
    public_key: str
    auth_secret: str


@table(
    "webhook_endpoints",
    in_organization,
    index("created_at", "id"),
    prefix="whk",
    security=RowSecurity.STAFF,
)
class WebhookEndpoint(Row):
    url: str
    description: str | None
    event_types: list[str]
    # The secret is derived from this and the id, and so is stored nowhere.
    secret_version: int = 1
    archived_at: datetime | None = None
    # Who last chose its address, or restored it. Null for a platform admin.
    maker_id: UUID | None = None
    updated_at: datetime | None = None


@table(
    "webhook_deliveries",
    refers("endpoint_id", "webhook_endpoints"),
    _WAITING,
    index("endpoint_id", "created_at", "id"),
    index("event_id"),
    index("created_at"),
    prefix="dlv",
    security=RowSecurity.STAFF,
)
class WebhookDelivery(Outgoing):
    endpoint_id: UUID
    event_id: UUID
    event_type: str
    payload: dict[str, Any]


_ABOUT_VISIT = select(
    Message,
    Message.c.patient_id == param("patient_id"),
    Message.c.kind != sa.literal_column("'MANUAL'"),
    (Message.c.appointment_id == param("id"))
    | (param("id") == sa.any_(Message.c.other_appointment_ids)),
).order_by(Message.c.id)
MESSAGES_ABOUT_VISIT = rows(Message, _ABOUT_VISIT)
LOCK_WAITING_MESSAGES = rows(
    Message, _ABOUT_VISIT.where(sa.literal_column(_IS_SCHEDULED)).with_for_update(key_share=True)
)
LOCK_WAITING_FOR_PATIENT = rows(
    Message,
    select(
        Message,
        sa.literal_column(_IS_SCHEDULED),
        (Message.c.patient_id == param("id")) | (Message.c.guardian_id == param("id")),
    )
    .order_by(Message.c.id)
    .with_for_update(key_share=True),
)


@memoized
def overdue(row: type[Outgoing]) -> Statement[Outgoing]:
    late = row.c.next_attempt_at < param("before", INSTANT)
    return rows(row, select(row, sa.literal_column(_IS_SCHEDULED), late).limit(1000))


UNDELIVERED_EVENT_IDS = scalars(
    select(
        Event,
        among(Event.c.type, "types"),
        Event.c.created_at.between(param("since", INSTANT), param("until", INSTANT)),
        ~exists(WebhookDelivery, WebhookDelivery.c.event_id == Event.c.id),
    )
    .with_only_columns(Event.c.id)
    .limit(1000)
)


@memoized
def message_counts(*where: Predicate) -> Statement[tuple[str, str, int]]:
    groups = Message.c.channel, Message.c.status
    counted = select(Message, *where).with_only_columns(*groups, sa.func.count())
    return Statement(counted.group_by(*groups).order_by(*groups), tuple)
