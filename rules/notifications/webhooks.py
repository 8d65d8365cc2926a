"""Outgoing webhooks, signed as Standard Webhooks."""

from base64 import b64encode
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any
from uuid import UUID

from standardwebhooks.webhooks import Webhook

from db.changes import to_json
from db.tables.tenants.journal import Event
from db.tables.tenants.organizations import Organization
from db.tables.visits.notifications import UNDELIVERED_EVENT_IDS, WebhookDelivery, WebhookEndpoint
from providers.failures import ProviderFailure, Rejected
from rules.core import ids
from rules.core.actions import action, only
from rules.core.callers.permissions import Permission
from rules.core.callers.secrets import Revealed
from rules.core.events import data_of
from rules.core.inputs import Draft, Edit, Label, Text
from rules.core.jobs import JobKind, enqueue, working
from rules.core.references import WebhookDeliveryId, WebhookEndpointId
from rules.core.refusals import Code, Refusal
from rules.core.runtime import Runtime
from rules.core.transaction import Transaction
from rules.feed.selecting import EventTypes, patterns_for, types_matching
from rules.notifications.deliveries import Send, Skip, attempt, start, wake
from rules.notifications.push import require_reachable
from rules.platform.standing import require_entitlement, standing_of

MOST_ENDPOINTS = 20
_LOOKED_FOR = timedelta(days=1)

_MANAGERS = only(Permission.WEBHOOKS_MANAGE)


class WebhookEndpointCreate(Draft):
    """An address that is told of events."""

    url: Annotated[str, Text(2000)]
    """Where to post. Private, loopback and link-local addresses are refused."""
    event_types: EventTypes
    """Which events: `appointment.booked`, `appointment.*`, or `*` for all."""
    description: Label = None
    """What it is for."""


@action(_MANAGERS)
async def create(tx: Transaction, input: WebhookEndpointCreate) -> Revealed[WebhookEndpoint]:
    """Add a webhook endpoint. Its signing secret is shown once, in `secret`."""
    await require_entitlement(tx, "webhooks")
    require_reachable(tx, input.url, "url")
    endpoint = tx.add(WebhookEndpoint(*tx.key(), **dict(input), maker_id=tx.caller.member_id))
    await _count_endpoints(tx)
    return Revealed(endpoint, _secret(tx, endpoint))


@action(_MANAGERS)
async def update(
    tx: Transaction, id: WebhookEndpointId, input: Edit[WebhookEndpointCreate]
) -> WebhookEndpoint:
    """Edit a webhook endpoint. Deliveries that are still waiting go to the new address."""
    endpoint = await tx.lock(WebhookEndpoint, id, "id")
    draft = input.over(endpoint)
    require_reachable(tx, draft.url, "url")
    maker_id = endpoint.maker_id if draft.url == endpoint.url else tx.caller.member_id
    return tx.update(endpoint, maker_id=maker_id, **dict(draft))


@action(_MANAGERS)
async def rotate_secret(tx: Transaction, id: WebhookEndpointId) -> Revealed[WebhookEndpoint]:
    """Give an endpoint a new secret, which signs every attempt from now on."""
    endpoint = await tx.lock(WebhookEndpoint, id, "id")
    endpoint = tx.update(endpoint, secret_version=endpoint.secret_version + 1)
    return Revealed(endpoint, _secret(tx, endpoint))


@action(_MANAGERS)
async def archive(tx: Transaction, id: WebhookEndpointId) -> WebhookEndpoint:
    """Stop posting to an endpoint. Its log stays."""
    endpoint = await tx.lock(WebhookEndpoint, id, "id")
    endpoint = tx.update(endpoint, archived_at=endpoint.archived_at or tx.now)
    await _count_endpoints(tx)
    return endpoint


@action(_MANAGERS)
async def restore(tx: Transaction, id: WebhookEndpointId) -> WebhookEndpoint:
    """Post to an archived endpoint again, from the next event on."""
    await require_entitlement(tx, "webhooks")
    endpoint = tx.update(
        await tx.lock(WebhookEndpoint, id, "id"), archived_at=None, maker_id=tx.caller.member_id
    )
    await _count_endpoints(tx)
    return endpoint


async def _active(tx: Transaction) -> list[WebhookEndpoint]:
    endpoints = await tx.having(WebhookEndpoint, "organization_id", tx.organization_id)
    return [endpoint for endpoint in endpoints if not endpoint.archived_at]


async def _count_endpoints(tx: Transaction) -> None:
    """The flag spares the mutations of an organization without webhooks a job each."""
    organization = await tx.lock(Organization, tx.organization_id)
    count = len(await _active(tx))
    if count > MOST_ENDPOINTS:
        raise Refusal(Code.LIMIT_EXCEEDED, f"An organization can have {MOST_ENDPOINTS} endpoints.")
    tx.caller = replace(tx.caller, organization=tx.update(organization, has_webhooks=count > 0))


@action(_MANAGERS)
async def replay(tx: Transaction, id: WebhookDeliveryId) -> WebhookDelivery:
    """Post a delivery's event again, as a new delivery with the same `webhook-id`."""
    old = await tx.read(WebhookDelivery, id, "id")
    return _queue(tx, old.endpoint_id, old.event_id, old.payload)


def _queue(
    tx: Transaction, endpoint_id: UUID, event_id: UUID, payload: dict[str, Any]
) -> WebhookDelivery:
    begun = start(tx.key(), tx.now)
    return wake(
        tx, tx.add(WebhookDelivery(*begun, endpoint_id, event_id, payload["type"], payload))
    )


async def fan_out(runtime: Runtime, organization_id: UUID, *event_ids: UUID) -> None:
    """Make a delivery for each of these events and each endpoint that wants it, once."""
    async with working(runtime, organization_id) as tx:
        await tx.lock_name(f"webhooks for {event_ids[0]}")
        if await tx.having(WebhookDelivery, "event_id", *event_ids):
            return
        endpoints = await _active(tx)
        for event in await tx.having(Event, "id", *event_ids):
            patterns = patterns_for(event.type)
            for endpoint in endpoints:
                if (
                    patterns.intersection(endpoint.event_types)
                    and endpoint.created_at <= event.created_at
                ):
                    _queue(tx, endpoint.id, event.id, _payload(event))


async def fan_out_missed(tx: Transaction, before: datetime) -> None:
    """For the events whose job was lost. What an endpoint wanted before its edit is not known."""
    missed: set[UUID] = set()
    for endpoint in await _active(tx):
        since = max(endpoint.updated_at or endpoint.created_at, before - _LOOKED_FOR)
        types = sorted(types_matching(endpoint.event_types))
        missed.update(await tx.fetch(UNDELIVERED_EVENT_IDS, types=types, since=since, until=before))
    for id in sorted(missed):
        enqueue(tx, JobKind.FAN_OUT_EVENTS, id)


def _payload(event: Event) -> dict[str, Any]:
    return {
        "type": event.type,
        "timestamp": event.created_at.isoformat().replace("+00:00", "Z"),
        "data": data_of(event),
    }


async def deliver(runtime: Runtime, organization_id: UUID, id: UUID) -> datetime | None:
    return await attempt(runtime, organization_id, WebhookDelivery, id, _prepare)


async def _prepare(tx: Transaction, delivery: WebhookDelivery) -> Send:
    endpoint = await tx.get(WebhookEndpoint, delivery.endpoint_id)
    if endpoint.archived_at:
        raise Skip("The endpoint is archived.")
    if not (await standing_of(tx)).has("webhooks"):
        raise Skip("The organization's tier does not include webhooks.")
    id, body = ids.encode(Event, delivery.event_id), to_json(delivery.payload)
    headers = {
        "Content-Type": "application/json",
        "webhook-id": id,
        "webhook-timestamp": str(int(tx.now.timestamp())),
        "webhook-signature": Webhook(_secret(tx, endpoint)).sign(id, tx.now, body.decode()),
    }
    outbound = tx.runtime.providers.outbound

    async def send() -> None:
        status = await outbound.post(endpoint.url, body, headers)
        if not 200 <= status < 300:
            # By the standard, only 410 says that the receiver wants no retry.
            raise (Rejected if status == 410 else ProviderFailure)(
                f"The receiver answered {status}."
            )

    return send


def _secret(tx: Transaction, endpoint: WebhookEndpoint) -> str:
    key = tx.runtime.keyring.derive("webhook", endpoint.id.hex, endpoint.secret_version)
    return f"whsec_{b64encode(key).decode()}"
