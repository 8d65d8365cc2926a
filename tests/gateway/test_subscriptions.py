import asyncio
import socket as sockets
from contextlib import AsyncExitStack
from datetime import timedelta
from urllib.parse import urlsplit
from uuid import uuid4

import pytest
from prometheus_client import REGISTRY

from rules.appointments.watching import AppointmentTopic
from tests.support.clinic import at, hours
from tests.support.database import SESSIONS, connection_to, until_waiting, waiting
from tests.support.gateway import running, uuid_of
from tests.support.sockets import connected, listening, opened

CHANGES = """subscription ($locationId: ID) {
  appointmentChanged(locationId: $locationId) { change appointment { id } }
}"""
AVAILABILITY = """subscription ($id: ID!) {
  availabilityChanged(calendarId: $id) {
    calendar { slots(from: "2027-01-05", to: "2027-01-05") { startsAt } }
  }
}"""


@pytest.fixture
async def gateway(settings):
    limits = {"socket_timeout_seconds": 0.5, "max_socket_operations": 3, "max_socket_backlog": 8}
    async with running(settings, **limits) as gateway, listening(gateway):
        yield gateway


def change(name, id):
    return {"change": name, "appointment": {"id": id}}


async def test_each_change_arrives_in_order(gateway, clinic, desk):
    async with connected(gateway, clinic.admin) as socket:
        await socket.subscribe(CHANGES)
        id = await clinic.book(desk, at("10:00"), by=clinic.as_patient(desk.patient))
        assert await clinic.obstacles(desk, at("10:00")) == ["DUPLICATE_BOOKING"]
        await clinic.pay((await clinic.bill_of("Appointment", id))["id"], 1)
        await clinic.settle("Appointment", id)
        await clinic.admin.do("appointmentReschedule", id=id, startsAt=at("11:00"))
        await clinic.admin.do("appointmentStart", id=id)
        await clinic.admin.do("appointmentComplete", id=id)
        for name in ("BOOKED", "UPDATED", "CONFIRMED", "RESCHEDULED", "STARTED", "COMPLETED"):
            assert await socket.event() == change(name, id)


async def test_each_event_is_authorized_for_its_receiver(gateway, clinic, desk):
    elsewhere, foreign = await clinic.desk(), await gateway.clinic()
    receivers = [
        (clinic.as_patient(desk.patient), None),
        (await clinic.as_role("LOCATION_MANAGER", location_ids=[desk.location]), None),
        (await clinic.as_role("SPECIALIST", specialist_id=desk.specialist), None),
        (clinic.admin, desk.location),
    ]
    async with AsyncExitStack() as stack:
        listeners = [await stack.enter_async_context(connected(gateway, c)) for c, _ in receivers]
        for socket, (_, location) in zip(listeners, receivers, strict=True):
            await socket.subscribe(CHANGES, locationId=location)
        await foreign.book(await foreign.desk(), at("10:00"))
        await clinic.book(elsewhere, at("10:00"))
        theirs = await clinic.book(desk, at("10:00"))
        assert [await socket.event() for socket in listeners] == [change("BOOKED", theirs)] * 4


async def test_anonymous_callers_follow_availability_but_not_appointments(gateway, clinic, desk):
    hidden, elsewhere = await clinic.desk(isPublished=False), await clinic.desk()
    newcomer = await clinic.specialist(desk.location, weekly=hours("09:00", "11:00"))
    team = {"specialists": [{"specialistId": id} for id in (desk.specialist, newcomer)]}
    await clinic.admin.do("serviceUpdate", id=desk.service, input=team)
    async with connected(gateway, clinic.anonymous) as socket:

        async def free():
            return len((await socket.event())["calendar"]["slots"])

        assert await socket.refusal(query=CHANGES) == "FORBIDDEN"
        assert (
            await socket.refusal(query=AVAILABILITY, variables={"id": hidden.calendar})
            == "NOT_FOUND"
        )
        await socket.subscribe(AVAILABILITY, id=desk.calendar)
        await clinic.book(elsewhere, at("10:00"))
        id = await clinic.book(desk, at("10:00"))
        assert await free() == 7
        await clinic.cancel(id)
        assert await free() == 8
        await clinic.admin.do(
            "calendarUpdate", id=desk.calendar, input={"specialists": team["specialists"][1:]}
        )
        assert await free() == 2
        await clinic.create(
            "timeOff", specialistId=newcomer, startsAt=at("09:00"), endsAt=at("10:00")
        )
        assert await free() == 1
        await clinic.admin.do("calendarArchive", id=desk.calendar)
        assert (await socket.receive())["payload"][0]["extensions"]["code"] == "NOT_FOUND"


async def test_a_lost_listener_drops_no_event(gateway, clinic, desk, superuser):
    listener = f"{SESSIONS} AND application_name = 'carnet listener'"

    async def until_listening():
        async with asyncio.timeout(30):
            while not await superuser.fetchval(f"SELECT count(*) {listener} AND query ~ 'LISTEN'"):  # noqa: ASYNC110
                await asyncio.sleep(0.02)

    async with connected(gateway, clinic.admin) as socket:
        await socket.subscribe(CHANGES)
        await until_listening()
        await superuser.execute(f"SELECT pg_terminate_backend(pid, 5000) {listener}")
        meanwhile = await clinic.book(desk, at("10:00"))
        assert await socket.event() == change("BOOKED", meanwhile)
        await until_listening()
        afterwards = await clinic.book(desk, at("11:00"))
        assert await socket.event() == change("BOOKED", afterwards)


async def test_an_event_that_commits_late_is_not_skipped(settings, gateway, clinic, desk):
    other = await clinic.desk()
    async with connected(gateway, clinic.admin) as socket:
        await socket.subscribe(CHANGES)
        async with connection_to(settings.url) as blocker, blocker.transaction():
            # This holds the first booking after it has written its event.
            await blocker.execute(
                "SELECT FROM locations WHERE organization_id = $1 AND id = $2 FOR UPDATE",
                *map(uuid_of, (clinic.id, desk.location)),
            )
            slow = asyncio.create_task(clinic.book(desk, at("10:00")))
            await until_waiting(blocker, 1)
            quick = await clinic.book(other, at("10:00"))
            assert await socket.event() == change("BOOKED", quick)
        assert await socket.event() == change("BOOKED", await slow)


@pytest.mark.parametrize("has_an_event", [True, False])
@pytest.mark.parametrize("cause", ["expiry", "removal", "revocation"])
async def test_a_credential_that_ends_closes_its_socket(gateway, clinic, desk, cause, has_an_event):
    member = await gateway.member(clinic.slug, "RECEPTIONIST")
    client = gateway.client(gateway.token(member, timedelta(hours=1)))
    if cause == "revocation":
        client = await clinic.partner("APPOINTMENTS_READ", operations={"changes": CHANGES})
    async with connected(gateway, client) as socket:
        await socket.subscribe(CHANGES)
        if cause == "expiry":
            gateway.set_clock("2027-01-04T07:00:00Z")
        elif cause == "removal":
            await clinic.admin.do("memberRemove", id=f"mem_{member.id.hex}")
        else:
            await clinic.admin.do("apiKeyRevoke", id=client.key)
        if has_an_event:
            await clinic.book(desk, at("10:00"))
        assert await socket.close_code() == 4403


async def test_a_client_that_will_not_read_is_dropped_and_others_go_on(gateway, clinic, desk):
    bulky = """subscription ($id: ID!) {
      availabilityChanged(calendarId: $id) { calendar { service { %s } } }
    }"""
    bulky %= " ".join(f"a{n}: description" for n in range(100))
    await clinic.admin.do("serviceUpdate", id=desk.service, input={"description": "😀" * 5000})
    deaf_socket = sockets.socket()
    deaf_socket.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 4096)
    deaf_socket.connect(("127.0.0.1", urlsplit(gateway.socket_url).port))
    unhurried = {"sock": deaf_socket, "compression": None, "max_size": None, "close_timeout": 0}
    async with (
        connected(gateway, clinic.anonymous, **unhurried) as deaf,
        connected(gateway, clinic.admin) as attentive,
    ):
        await deaf.subscribe(bulky, id=desk.calendar)
        await attentive.subscribe(CHANGES)
        deaf.connection.transport.pause_reading()
        for day in range(10, 30):
            id = await clinic.book(desk, at("10:00", f"2027-01-{day}"))
            assert await attentive.event() == change("BOOKED", id)
        async with asyncio.timeout(30):
            while REGISTRY.get_sample_value("carnet_sockets") > 1:
                # On a busy machine one answer stands for many bookings, and a few fit the buffers.
                await clinic.admin.do(
                    "locationUpdate", id=desk.location, input={"name": uuid4().hex}
                )
                await asyncio.sleep(0.05)
        deaf.connection.transport.abort()


async def test_one_callers_crowd_of_subscriptions_delays_only_itself(
    settings, gateway, clinic, desk
):
    other = await gateway.clinic()
    async with AsyncExitStack() as stack:
        for _ in range(3):
            crowd = await stack.enter_async_context(connected(gateway, clinic.anonymous))
            for name in "abc":
                await crowd.subscribe(AVAILABILITY, name, id=desk.calendar)
        staff = await stack.enter_async_context(connected(gateway, other.admin))
        await staff.subscribe(CHANGES)
        visit = await other.book(await other.desk(), at("10:00"))
        assert await staff.event() == change("BOOKED", visit)
        async with connection_to(settings.url) as blocker, blocker.transaction():
            await blocker.execute("LOCK TABLE time_off")
            await clinic.admin.do("locationUpdate", id=desk.location, input={"name": "New"})
            await until_waiting(blocker, 1)
            await other.cancel(visit)
            assert await staff.event() == change("CANCELLED", visit)
            assert await waiting(blocker) == 1


@pytest.mark.parametrize("failure", [ConnectionResetError, RuntimeError])
async def test_an_event_that_cannot_be_delivered_closes_the_socket_so_that_clients_reconnect(
    gateway, clinic, desk, monkeypatch, failure
):
    async def fail(*_):
        raise failure

    monkeypatch.setattr(AppointmentTopic, "view", fail)
    async with connected(gateway, clinic.admin) as socket:
        await socket.subscribe(CHANGES)
        await clinic.book(desk, at("10:00"))
        assert await socket.close_code() == 1013


async def test_operations_on_one_socket_are_limited_and_can_be_completed(gateway, clinic, desk):
    async with connected(gateway, clinic.admin) as socket:
        for id in "abc":
            await socket.subscribe(CHANGES, id)
        assert await socket.refusal(query=CHANGES) == "TOO_MANY_SUBSCRIPTIONS"
        for id in "ab":
            await socket.send("complete", id=id)
        assert await socket.refusal(query="{ nonsense }") == "GRAPHQL_VALIDATION_FAILED"
        mutation = 'mutation { patientCreate(input: {name: "A"}) { patient { name } } }'
        await socket.send("subscribe", id="m", payload={"query": mutation})
        assert await socket.event() == {"patient": {"name": "A"}}
        assert await socket.receive() == {"type": "complete", "id": "m"}
        await clinic.book(desk, at("10:00"))
        assert (await socket.receive())["id"] == "c"
        await socket.send("subscribe", id="c", payload={"query": CHANGES})
        assert await socket.close_code() == 4409


@pytest.mark.parametrize(
    ("messages", "code"),
    [
        ([], 4408),
        (["nonsense"], 4400),
        ([b"binary"], 4400),
        (['{"type": "subscribe", "id": "1", "payload": {}}'], 4401),
    ],
)
async def test_a_breach_of_the_protocol_closes_the_socket(gateway, messages, code):
    async with opened(gateway.socket_url) as socket:
        for message in messages:
            await socket.connection.send(message)
        assert await socket.close_code() == code


async def test_a_subscription_over_http_is_refused(clinic):
    assert (await clinic.admin.post(query=CHANGES)).status_code == 400
