import asyncio
import json
import socket
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from gateway.working import running_jobs
from tests.support.clinic import at
from tests.support.database import contents
from tests.support.gateway import uuid_of
from worker.housekeeping import tidy


@pytest.fixture
def gateway(connected_gateway):
    # The library refuses a signature that is not from about now.
    connected_gateway.clock.fixed = datetime.now(UTC).replace(microsecond=0)
    return connected_gateway


async def endpoint(clinic, web, *event_types, path="/in"):
    input = {"url": web.url + path, "eventTypes": event_types}
    made = await clinic.admin.attempt("webhookEndpointCreate", also="secret", input=input)
    return made["result"]["id"], made["secret"]


async def log(clinic, id, fields="status attempts reason"):
    found = await clinic.admin.read("WebhookEndpoint", id, f"deliveries {{ nodes {{ {fields} }} }}")
    return [tuple(each.values()) for each in found["deliveries"]["nodes"]]


def verified(request, secret):
    return Webhook(secret).verify(request.body, dict(request.headers))


async def test_an_event_arrives_signed_and_without_personal_data(gateway, clinic, web, queue):
    _, secret = await endpoint(clinic, web, "patient.created")
    patient = await clinic.patient("Private Name")
    await (await gateway.clinic()).patient()
    await gateway.work()
    (request,) = web.accepted
    assert verified(request, secret) == {
        "type": "patient.created",
        "timestamp": f"{gateway.clock.now():%Y-%m-%dT%H:%M:%SZ}",
        "data": {"id": patient, "organizationId": clinic.id},
    }
    assert secret.removeprefix("whsec_") not in str(await contents(queue.connection, clinic))


async def test_housekeeping_sends_an_event_whose_job_was_lost_once(gateway, clinic, web, queue):
    id, _ = await endpoint(clinic, web, "patient.created")
    await clinic.location()
    await gateway.work()
    gateway.clock.fixed += timedelta(minutes=1)
    wider = {"eventTypes": ["patient.created", "location.created"]}
    await clinic.admin.do("webhookEndpointUpdate", id=id, input=wider)
    gateway.clock.fixed += timedelta(minutes=1)
    sent = await clinic.patient()
    await gateway.work()
    lost = await clinic.patient()
    await queue.connection.execute("DELETE FROM pgqueuer WHERE entrypoint = 'fan_out_events'")
    for _ in range(2):
        gateway.clock.fixed += timedelta(hours=2)
        await tidy(gateway.runtime, uuid_of(clinic.id))
        await gateway.work()
    assert [json.loads(each.body)["data"]["id"] for each in web.accepted] == [sent, lost]


async def test_each_endpoint_gets_the_events_that_it_asks_for(gateway, clinic, desk, web):
    _, secret = await endpoint(clinic, web, "appointment.*", "bill.created")
    archived, _ = await endpoint(clinic, web, "*", path="/archived")
    await clinic.admin.do("webhookEndpointArchive", id=archived)
    tomorrow = gateway.clock.now() + timedelta(days=1)
    await clinic.cancel(await clinic.book(desk, f"{tomorrow:%Y-%m-%d}T10:00:00Z"))
    await gateway.work()
    events = {event["type"]: event["data"] for event in (verified(r, secret) for r in web.accepted)}
    assert (len(web.accepted), set(events)) == (
        3,
        {"appointment.booked", "appointment.cancelled", "bill.created"},
    )
    assert events["appointment.booked"]["patientId"] == desk.patient


async def test_a_failure_is_retried_logged_and_replayed_under_one_id(gateway, clinic, web):
    id, secret = await endpoint(clinic, web, "patient.*")
    web.faults += [(302, {}), (500, {})]
    await clinic.patient()
    await gateway.work()
    assert await log(clinic, id) == [("SCHEDULED", 1, "The receiver answered 302.")]
    for _ in range(2):
        await gateway.work(until=(gateway.clock.now() + timedelta(seconds=10)).isoformat())
    ((delivery, event, status, attempts),) = await log(clinic, id, "id eventId status attempts")
    assert (status, attempts) == ("SENT", 3)
    rotated = (await clinic.admin.attempt("webhookEndpointRotateSecret", also="secret", id=id))[
        "secret"
    ]
    await clinic.admin.do("webhookDeliveryReplay", id=delivery)
    await gateway.work()
    first, replayed = web.accepted
    assert first.headers["webhook-id"] == replayed.headers["webhook-id"] == event
    assert verified(first, secret) == verified(replayed, rotated)
    with pytest.raises(WebhookVerificationError):
        verified(replayed, secret)


async def test_a_receiver_that_is_gone_is_not_tried_again(gateway, clinic, web):
    id, _ = await endpoint(clinic, web, "patient.*")
    web.faults.append((410, {}))
    await clinic.patient()
    await gateway.work()
    assert await log(clinic, id) == [("FAILED", 1, "The receiver answered 410.")]


async def test_a_bad_endpoint_is_refused(shared_gateway):
    clinic = await shared_gateway.clinic()
    good = {"url": "https://hooks.example/in", "eventTypes": ["*"]}
    for field, value in [
        ("url", "http://localhost/in"),
        ("eventTypes", ["apointment.*"]),
        ("eventTypes", []),
    ]:
        (error,) = await clinic.admin.refused("webhookEndpointCreate", input={**good, field: value})
        assert (error["code"], error["field"][:2]) == ("INVALID", ["input", field])
    for _ in range(20):
        await clinic.create("webhookEndpoint", **good)
    assert await clinic.admin.codes("webhookEndpointCreate", input=good) == ["LIMIT_EXCEEDED"]


async def test_a_misspelt_event_is_refused(clinic, web):
    input = {"url": web.url, "eventTypes": ["appointment.canceled"]}
    assert await clinic.admin.codes("webhookEndpointCreate", input=input) == ["INVALID"]


async def test_a_silent_receiver_leaves_places_for_other_organizations(gateway, clinic, web):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        id = await clinic.create("webhookEndpoint", url=url, eventTypes=["patient.created"])
        for _ in range(20):
            await clinic.patient()
        other = await gateway.clinic()
        await endpoint(other, web, "patient.created")
        async with running_jobs(gateway.runtime), asyncio.timeout(60):
            while (await log(clinic, id, "attempts")).count((1,)) < 3:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            await other.patient()
            while not web.accepted:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            tried = await log(clinic, id, "attempts reason")
            silent.close()
    assert [each for each in tried if each != (0, None)] == [(1, None)] * 3


async def test_billing_events_follow_an_endpoint_that_is_edited_and_restored(gateway, clinic, web):
    id, secret = await endpoint(clinic, web, "patient.created", path="/old")
    await clinic.admin.do("webhookEndpointArchive", id=id)
    await clinic.admin.do("webhookEndpointRestore", id=id)
    change = {"url": f"{web.url}/new", "eventTypes": ["billing.*"]}
    await clinic.admin.do("webhookEndpointUpdate", id=id, input=change)
    desk = await clinic.desk()
    subscription = await clinic.subscribe(
        desk.patient, await clinic.tier(includedVisits=[{"sessions": 1}])
    )
    await clinic.admin.do("patientSubscriptionResetQuota", id=subscription)
    await clinic.cancel(
        await clinic.book(desk, at("10:00", gateway.clock.now().date() + timedelta(9)))
    )
    await gateway.work()
    assert sorted((r.path, verified(r, secret)["type"]) for r in web.accepted) == [
        ("/new", f"billing.{name}")
        for name in [
            "appointment.booked",
            "appointment.cancelled",
            "subscription.created",
            "subscription.quota_reset",
        ]
    ]
