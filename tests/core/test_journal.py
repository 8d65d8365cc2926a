"""Idempotency keys, audit entries and events: what every mutation gets."""

import asyncio
import json
from hashlib import sha256
from unittest.mock import ANY

from tests.support.clinic import at
from tests.support.database import contents
from tests.support.gateway import uuid_of

AUDIT = """
query ($filter: AuditEntryFilter) {
  auditEntries(filter: $filter) {
    nodes {
      action actor { kind name } requestId arguments
      changes { recordType recordId isCreated fields { name before after } }
    }
  }
}
"""


def booking(desk, start="10:00"):
    return {
        "patientId": desk.patient,
        "startsAt": at(start),
        "items": [{"calendarId": desk.calendar}],
    }


async def audit(clinic, **filter):
    return (await clinic.admin.query(AUDIT, filter=filter))["auditEntries"]["nodes"]


async def test_a_key_returns_the_first_result_also_in_parallel(clinic, desk):
    patient, select = clinic.as_patient(desk.patient), "id status startsAt total { amount }"

    def book():
        return patient.do("appointmentBook", select, input=booking(desk), idempotencyKey="k")

    first, *others = await asyncio.gather(*(book() for _ in range(16)))
    await clinic.cancel(first["id"])
    assert [*others, await book()] == [first] * 16
    assert len(await audit(clinic, action="appointmentBook")) == 1


async def test_a_retry_is_known_by_what_the_first_release_stored(clinic, desk, superuser):
    """It knew nothing of `notify`, whose default GraphQL now fills in."""
    visit = await clinic.book(desk, at("10:00"))
    request = {"id": visit, "reason": "R", "idempotencyKey": "k"}
    first = await clinic.admin.do("appointmentCancel", **request)
    then = {"id": visit, "idempotency_key": "k", "reason": "R", "waive": False}
    stored = sha256(json.dumps(["appointmentCancel", then], separators=",:").encode()).hexdigest()
    as_released = "UPDATE idempotency_records SET fingerprint = $1 WHERE organization_id = $2"
    assert await superuser.execute(as_released, stored, uuid_of(clinic.id)) == "UPDATE 1"
    assert await clinic.admin.do("appointmentCancel", **request) == first
    other = await clinic.admin.codes("appointmentCancel", **request, notify=False)
    assert other == ["IDEMPOTENCY_KEY_REUSED"]


async def test_a_key_is_for_one_input_and_one_caller_for_24_hours(gateway, clinic):
    def create(by, name):
        return by.attempt("patientCreate", input={"name": name}, idempotencyKey="k")

    first = await create(clinic.admin, "A")
    (error,) = (await create(clinic.admin, "B"))["userErrors"]
    assert (error["code"], error["field"]) == ("IDEMPOTENCY_KEY_REUSED", ["idempotencyKey"])
    other_mutation = {"input": {"name": "A"}, "idempotencyKey": "k"}
    assert await clinic.admin.codes("serviceCreate", **other_mutation) == ["IDEMPOTENCY_KEY_REUSED"]
    for other in (await clinic.as_role("SUPPORT"), (await gateway.clinic()).admin):
        assert (await create(other, "A"))["result"] not in (None, first["result"])
    gateway.set_clock("2027-01-05T05:59:59Z")
    assert await create(clinic.admin, "A") == first
    gateway.set_clock("2027-01-05T06:00:00Z")
    again = await create(clinic.admin, "B")
    assert (
        again["result"] not in (None, first["result"]) and await create(clinic.admin, "B") == again
    )


async def test_a_refusal_does_not_use_the_key_up(clinic, desk):
    in_the_way = await clinic.book(desk, at("10:00"), patientId=await clinic.patient())
    arguments = {"input": booking(desk), "idempotencyKey": "k"}
    assert await clinic.admin.codes("appointmentBook", **arguments) == ["SLOT_TAKEN"]
    await clinic.cancel(in_the_way)
    await clinic.admin.do("appointmentBook", **arguments)


async def test_creating_an_organization_is_idempotent_too(gateway, clinic):
    input = {
        "name": "N",
        "slug": f"{clinic.slug}-2",
        "currency": "RON",
        "country": "RO",
        "timeZone": "UTC",
    }
    racers = [
        gateway.platform.do("organizationCreate", input=input, idempotencyKey=clinic.slug)
        for _ in range(4)
    ]
    assert len({made["id"] for made in await asyncio.gather(*racers)}) == 1


async def test_a_secret_is_shown_once_and_stored_nowhere(clinic, superuser):
    input = {"partnerAppId": await clinic.create("partnerApp", name="P"), "scopes": []}
    first, retry = [
        await clinic.admin.attempt(
            "apiKeyCreate", "id hint", "secret", input=input, idempotencyKey="k"
        )
        for _ in range(2)
    ]
    assert first["secret"].endswith(first["result"]["hint"]) and retry == {**first, "secret": None}
    assert first["secret"][-48:] not in str(await contents(superuser, clinic))
    assert "secretHash" not in str(await audit(clinic))


async def test_an_audit_entry_says_who_what_and_the_change(clinic, desk):
    mutation = 'mutation ($id: ID!) { patientUpdate(id: $id, input: {name: "Ana"}) { __typename } }'
    response = await clinic.as_patient(desk.patient).post(
        query=mutation, variables={"id": desk.patient}
    )
    fields = [{"name": "name", "before": "Patient", "after": "Ana"}]
    assert await audit(clinic, subjectId=desk.patient, actorId=desk.patient) == [
        {
            "action": "patientUpdate",
            "actor": {"kind": "PATIENT", "name": "Ana"},
            "requestId": response.headers["X-Request-Id"],
            "arguments": {"id": desk.patient, "input": {"name": "Ana"}},
            "changes": [
                {
                    "recordType": "Patient",
                    "recordId": desk.patient,
                    "isCreated": False,
                    "fields": fields,
                }
            ],
        }
    ]


async def test_an_override_is_audited_with_every_row_that_it_made(clinic, desk):
    (entry,) = await audit(clinic, subjectId=await clinic.book(desk, at("20:00"), override=True))
    assert entry["arguments"]["input"]["override"] is True
    changes = {change["recordType"]: change["fields"] for change in entry["changes"]}
    assert set(changes) == {
        "Appointment",
        "AppointmentItem",
        "Bill",
        "BillLine",
        "BusyTime",
        "UsageEvent",
    }
    assert {"name": "patientId", "before": None, "after": desk.patient} in changes["Appointment"]


async def test_every_change_is_an_event_without_personal_data(clinic, superuser):
    patient = await clinic.patient("Private Name")
    specialist = await clinic.specialist(location := await clinic.location())
    await clinic.admin.do("specialistUpdate", id=specialist, input={"hours": None})
    await clinic.admin.do("patientArchive", id=patient)
    events = await superuser.fetch(
        "SELECT * FROM events WHERE organization_id = $1 ORDER BY id", uuid_of(clinic.id)
    )
    named = [(e["type"], e["subject_id"]) for e in events if e["subject_id"] != clinic.id]
    assert named[1:] == [
        ("patient.created", patient),
        ("patient_subscription.created", ANY),
        ("location.created", location),
        ("specialist.created", specialist),
        ("specialist.updated", specialist),
        ("patient.updated", patient),
    ]
    assert "Private" not in str([tuple(event) for event in events])


async def test_a_replay_does_not_outlast_the_right_to_see_its_result(gateway, clinic, desk):
    member = await gateway.member(clinic.slug, "LOCATION_MANAGER", location_ids=[desk.location])
    manager, arguments = (
        gateway.client(gateway.token(member)),
        {"input": booking(desk), "idempotencyKey": "k"},
    )
    await manager.do("appointmentBook", **arguments)
    moved = {"locationIds": [await clinic.location()]}
    await clinic.admin.do("memberUpdate", id=f"mem_{member.id.hex}", input=moved)
    assert await manager.codes("appointmentBook", **arguments) == ["NOT_FOUND"]
    (entry,) = await audit(clinic, action="memberUpdate")
    assert entry["changes"][0]["fields"][0]["after"] == moved["locationIds"]
