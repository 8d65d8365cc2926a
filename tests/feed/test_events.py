"""`events`: a reader who keeps the cursor gets each event that they may see, once."""

import asyncio
import random

import pytest

from db.tables.tenants.journal import Event
from migrations.backups.archive import verified
from migrations.backups.restoring import restore
from migrations.backups.saving import back_up
from rules.core.jobs import working
from rules.feed import paging
from tests.support.clinic import at, flat
from tests.support.database import migrated_database, new_database
from tests.support.feed import Reader
from tests.support.gateway import running, uuid_of
from worker.housekeeping import tidy


async def test_a_visits_events_come_in_order_with_a_webhooks_data(clinic, desk):
    reader = await Reader.from_now(clinic.admin, types=["appointment.*"], first=2)
    id = await clinic.book(desk, at("10:00"))
    await clinic.admin.do("appointmentReschedule", id=id, startsAt=at("11:00"))
    await clinic.cancel(id)
    events = await reader.all()
    assert [event["type"].split(".")[1] for event in events] == [
        "booked",
        "rescheduled",
        "cancelled",
    ]
    assert events[0]["subject"] == {"id": id}
    assert events[0]["data"] == {
        "id": id,
        "organizationId": clinic.id,
        "patientId": desk.patient,
        "locationId": desk.location,
    }
    assert await reader.news() == []


async def test_an_edges_cursor_goes_on_after_that_event(clinic):
    patients = [await clinic.patient() for _ in range(3)]
    reader = Reader(clinic.admin, types=["patient.created"])
    await reader.page()
    reader.cursor = reader.edges[0]["cursor"]
    patients.append(await clinic.patient())
    assert [id for _, id in await reader.news()] == patients[1:]


@pytest.mark.parametrize("first", [1, 100])
async def test_a_late_commit_is_neither_skipped_nor_waited_for(gateway, clinic, first):
    early = await clinic.patient()
    reader = await Reader.from_now(clinic.admin, first=first, types=["patient.*"])
    async with working(gateway.runtime, uuid_of(clinic.id)) as slow:
        key = slow.organization_id, uuid_of(early), slow.now
        slow.add(Event(*key, "patient.updated", early, {}))
        await slow.flush()
        later = [await clinic.patient() for _ in range(2)]
        assert await reader.news() == [("patient.created", id) for id in later]
    assert await reader.news() == [("patient.updated", early)]
    assert await reader.news() == []


async def test_a_reader_among_racing_writers_gets_each_event_once(clinic, superuser, monkeypatch):
    monkeypatch.setattr(paging, "_BATCH", 4)
    rng, reader, read = random.Random(1), Reader(clinic.admin), []

    async def write():
        for _ in range(5):
            id = await clinic.patient()
            await clinic.admin.do("patientUpdate", id=id, input={"name": "Ana"}, idempotencyKey=id)

    writing = asyncio.gather(*(write() for _ in range(8)))
    while not writing.done():
        reader.arguments = {"first": rng.choice([0, 1, 3, 4, 9])}
        read += await reader.page()
    await writing
    reader.arguments = {}
    read += await reader.all()
    stored = await superuser.fetch(
        "SELECT id FROM events WHERE organization_id = $1", uuid_of(clinic.id)
    )
    assert sorted(uuid_of(event["id"]) for event in read) == sorted(row[0] for row in stored)
    for id in {event["subjectId"] for event in read if event["type"] == "patient.created"}:
        own = [event["type"] for event in read if event["subjectId"] == id]
        assert own == ["patient.created", "patient.updated"]


async def test_a_page_gives_up_on_what_is_hidden_and_the_next_goes_on(clinic, monkeypatch):
    monkeypatch.setattr(paging, "_BATCH", 1)
    reader = await Reader.from_now(
        await clinic.trusted_partner(), types=["patient.*", "location.*"]
    )
    for _ in range(11):
        await clinic.patient()
    location = await clinic.location()
    assert (await reader.page(), reader.has_more) == ([], True)
    assert await reader.news() == [("location.created", location)]


async def test_each_caller_gets_the_events_of_what_they_see(gateway, clinic, desk):
    elsewhere = await clinic.desk()
    callers = {
        "patients": await clinic.trusted_partner("PATIENTS_READ"),
        "visits": await clinic.trusted_partner("APPOINTMENTS_READ"),
        "nothing": await clinic.trusted_partner(),
        "manager": await clinic.as_role("LOCATION_MANAGER", location_ids=[desk.location]),
        "specialist": await clinic.as_role("SPECIALIST", specialist_id=desk.specialist),
        "stranger": (await gateway.clinic()).admin,
    }
    readers = {name: await Reader.from_now(caller) for name, caller in callers.items()}
    ids = {
        "here": await clinic.book(desk, at("10:00")),
        "there": await clinic.book(elsewhere, at("10:00")),
        "newcomer": await clinic.patient(),
        "public": await clinic.service(),
        "unlisted": await clinic.service(isPublic=False),
        "draft": await clinic.service(isPublished=False),
    }
    seen = {}
    for name, reader in readers.items():
        events = await reader.all()
        assert all(event["subject"] for event in events), name
        subjects = {event["subjectId"] for event in events}
        seen[name] = " ".join(label for label, id in ids.items() if id in subjects)
    assert seen == {
        "patients": "newcomer public",
        "visits": "here there public",
        "nothing": "public",
        "manager": "here newcomer public unlisted draft",
        "specialist": "here public unlisted draft",
        "stranger": "",
    }
    for caller in (clinic.as_patient(desk.patient), gateway.client(slug=clinic.slug)):
        assert await Reader(caller).refusal() == "FORBIDDEN"


async def test_a_merge_tells_of_the_record_that_is_gone(clinic):
    keep, merge = await clinic.patient(), await clinic.patient()
    reader = await Reader.from_now(await clinic.trusted_partner("PATIENTS_READ"))
    await clinic.admin.do("patientMerge", keepId=keep, mergeId=merge)
    merged, deleted = await reader.all()
    assert (merged["type"], merged["data"]["mergedId"]) == ("patient.merged", merge)
    assert (deleted["type"], deleted["subjectId"]) == ("patient.deleted", merge)
    assert deleted["subject"] is None


async def test_a_change_to_what_a_record_shows_is_news_of_it(clinic):
    desk = await clinic.desk(seats=3)
    patient, child = desk.patient, await clinic.patient("Child")
    enrollment = await clinic.enroll(patient, await clinic.plan())
    session, seat = await clinic.seats(desk, at("10:00"), 1)
    bill = (await clinic.bill_of("Appointment", seat))["id"]
    (payment,) = flat(await clinic.pay(bill, "100", "payments { id }"))
    reader = await Reader.from_now(clinic.admin)

    async def updated():
        return {id for type, id in await reader.news() if type.endswith(".updated")}

    visit = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    assert await updated() == {enrollment, session}
    await clinic.admin.do("appointmentArrive", id=visit)
    assert await updated() == {visit}
    await clinic.cancel(visit)
    assert await updated() == {enrollment, session}
    await clinic.admin.do("paymentVoid", id=payment, reason="Wrong patient")
    assert payment in await updated()
    await clinic.upload(desk.service)
    assert await updated() == {desk.service}
    await clinic.admin.do("guardianshipGrant", guardianId=patient, dependantId=child)
    assert await updated() == {patient, child}


async def test_an_erasure_tells_of_each_record_that_it_blanks(clinic, desk):
    visit = await clinic.book(desk, at("10:00"), notes="Has asthma")
    await clinic.cancel(visit)
    reader = await Reader.from_now(await clinic.trusted_partner("APPOINTMENTS_READ"))
    await clinic.admin.do("patientErase", id=desk.patient)
    assert await reader.news() == [("appointment.updated", visit)]


async def test_a_cursor_says_when_it_is_too_old(gateway, clinic):
    await clinic.patient()
    polling, away = [await Reader.from_now(clinic.admin, types=["patient.*"]) for _ in range(2)]
    midway = Reader(clinic.admin, first=1)
    await midway.page()
    gateway.set_clock("2027-02-02T06:00:00Z")
    assert await polling.news() == []
    gateway.set_clock("2027-02-04T06:00:00Z")
    await tidy(gateway.runtime, uuid_of(clinic.id))
    id = await clinic.patient()
    assert [await away.refusal(), await midway.refusal()] == ["CURSOR_EXPIRED"] * 2
    # A month without events does not end a cursor that is in use.
    assert await polling.news() == [("patient.created", id)]


async def test_bad_arguments_are_named(gateway, clinic):
    foreign = await Reader.from_now((await gateway.clinic()).admin)
    for cursor in (foreign.cursor, "nonsense", "ă", "=", foreign.cursor[:-8]):
        assert await Reader(clinic.admin, cursor).refusal() == "INVALID"
    assert await Reader(clinic.admin, types=["visit.booked"]).refusal() == "INVALID"


async def test_a_cursor_ends_with_a_restore(settings, tmp_path):
    url, other = await migrated_database(settings.url), await new_database(settings.url)
    async with running(settings, database_url=url) as gateway:
        clinic = await gateway.clinic()
        reader = await Reader.from_now(clinic.admin)
    await back_up(url, tmp_path / "b.zip", "fingerprint", None)
    with verified(tmp_path / "b.zip") as backup:
        await restore(other, backup)
    async with running(settings, database_url=other) as gateway:
        reader.client = gateway.client(clinic.admin.token)
        assert await reader.refusal() == "CURSOR_EXPIRED"


async def test_nodes_gives_each_record_in_order_or_null(gateway, clinic, desk):
    other, foreign = await clinic.patient(), await (await gateway.clinic()).patient()
    ids = [desk.service, desk.patient, other, "nonsense", foreign, desk.location, desk.patient]
    query = "query ($ids: [ID!]!) { nodes(ids: $ids) { id ... on Patient { name } } }"
    own = {"id": desk.patient, "name": "Patient"}
    assert await clinic.as_patient(desk.patient).query(query, ids=ids) == {
        "nodes": [{"id": desk.service}, own, None, None, None, {"id": desk.location}, own]
    }
    error = await clinic.admin.error(query, ids=[other] * 101)
    assert error["message"] == "Ids can have at most 100 entries."
