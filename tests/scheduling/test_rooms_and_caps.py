import asyncio
import random
from collections import Counter

import asyncpg
import pytest

from rules.checks.integrity import faults
from tests.support.client import codes
from tests.support.clinic import at, flat, hours, times
from tests.support.gateway import uuid_of

NEEDS_A_ROOM = {"resourceKinds": ["Room"]}


def served_by(desk, number):
    return {"items": [{"calendarId": desk.calendar, "specialistId": desk.team[number]}]}


async def race(clinic, desk, start):
    """One booking for each specialist, all at once."""
    patients = [await clinic.patient() for _ in desk.team]
    results = await asyncio.gather(
        *(
            clinic.try_booking(desk, start, patientId=id, **served_by(desk, n))
            for n, id in enumerate(patients)
        )
    )
    return Counter(tuple(codes(each["userErrors"])) for each in results)


async def rooms_of(clinic, id):
    return flat(await clinic.admin.read("Appointment", id, "items { resources { name } }"))


async def test_specialists_racing_for_one_room_give_one_visit(clinic):
    desk = await clinic.desk(team=4, service=NEEDS_A_ROOM)
    await clinic.room(desk.location)
    for time in ("09:00", "11:00", "13:00"):
        assert await race(clinic, desk, at(time)) == {(): 1, ("SLOT_TAKEN",): 3}


async def test_a_room_is_taken_through_the_buffer_and_comes_from_the_locations_pool(clinic):
    service = {**NEEDS_A_ROOM, "bufferMinutes": 30}
    desk = await clinic.desk(2, hours("09:00", "13:00"), service=service)
    await clinic.room(await clinic.location())
    await clinic.room(desk.location, kind="laser")
    assert await clinic.slots(desk.calendar) == []
    (error,) = (await clinic.try_booking(desk, at("09:00")))["userErrors"]
    assert (error["code"], error["message"][:17]) == ("SLOT_TAKEN", "No 'room' is free")

    room = await clinic.room(desk.location, "One", " ROOM ")
    visit = await clinic.book(desk, at("10:00"))
    assert times(await clinic.slots(desk.calendar)) == ["12:00"]
    agenda = await clinic.admin.read("Resource", room, "appointments { nodes { id } }")
    assert flat(agenda) == [visit]
    await clinic.admin.do("appointmentReschedule", id=visit, startsAt=at("10:15"))
    await clinic.cancel(visit)
    assert len(await clinic.slots(desk.calendar)) == 4
    await clinic.admin.do("resourceArchive", id=room)
    assert await clinic.slots(desk.calendar) == []
    await clinic.admin.do("resourceRestore", id=room)
    await clinic.admin.do("resourceUpdate", id=room, input={"name": "Two"})
    listed = await clinic.admin.query('{ resources(filter: {kind: "Room"}) { nodes { name } } }')
    assert flat(listed) == ["Room", "Two"]


async def test_a_visit_keeps_its_room_when_it_can(clinic, superuser):
    desk = await clinic.desk(team=2, service={"resourceKinds": ["room", "laser"]})
    for name, kind in [("A", "room"), ("B", "room"), ("L1", "laser"), ("L2", "laser")]:
        await clinic.room(desk.location, name, kind)
    first = await clinic.book(desk, at("09:00"))
    items = served_by(desk, 1)["items"] * 2
    second = await clinic.book(desk, at("09:00"), patientId=await clinic.patient(), items=items)
    assert await rooms_of(clinic, second) == ["B", "L2"] * 2
    await clinic.admin.do("appointmentReschedule", id=second, startsAt=at("14:00"))
    assert await rooms_of(clinic, second) == ["B", "L2"] * 2
    await clinic.admin.do("appointmentReschedule", id=first, startsAt=at("14:00"))
    assert await faults(clinic.gateway.runtime, uuid_of(clinic.id)) == []
    with pytest.raises(asyncpg.ExclusionViolationError):
        await superuser.execute(
            """UPDATE busy_times SET resource_id = (SELECT resource_ids[1] FROM appointment_items
                 WHERE organization_id = $1 AND appointment_id = $2)
               WHERE organization_id = $1 AND appointment_id = $3 AND resource_id IS NOT NULL""",
            *map(uuid_of, (clinic.id, first, second)),
        )


async def test_a_hold_keeps_a_room_and_a_place_under_a_cap(clinic):
    for terms in ({"service": NEEDS_A_ROOM}, {"dailyCap": 1}):
        desk = await clinic.desk(team=2, **terms)
        await clinic.room(desk.location)
        wanted = {"startsAt": at("10:00"), **served_by(desk, 0)}
        held = await clinic.admin.do("holdCreate", "secret", input=wanted)
        assert await clinic.obstacles(desk, at("10:00"), **served_by(desk, 1)) == ["SLOT_TAKEN"]
        await clinic.book(desk, at("10:00"), hold=held["secret"])


@pytest.mark.parametrize("capped", ["calendar", "specialist"])
async def test_a_daily_cap_counts_local_days(gateway, capped):
    clinic = await gateway.clinic("Australia/Brisbane")
    desk = await clinic.desk()
    await clinic.admin.do(f"{capped}Update", id=getattr(desk, capped), input={"dailyCap": 1})
    visit = await clinic.book(desk, "2027-06-07T16:00:00+10:00")
    refused = await clinic.try_booking(desk, "2027-06-07T09:00:00+10:00", override=True)
    assert flat(refused["userErrors"])[:2] == [
        "SLOT_TAKEN",
        f"The {capped} takes no more visits that day. Pick another.",
    ]
    assert await clinic.slots(desk.calendar, "2027-06-07") == []
    await clinic.book(desk, "2027-06-08T09:00:00+10:00")
    await clinic.admin.do("appointmentReschedule", id=visit, startsAt="2027-06-07T09:00:00+10:00")
    await clinic.cancel(visit)
    assert len(await clinic.slots(desk.calendar, "2027-06-07")) == 8


async def test_a_weekly_cap_counts_from_the_organizations_first_day(clinic):
    desk = await clinic.desk(weeklyCap=1)
    await clinic.book(desk, at("10:00", "2027-05-31"))
    june = desk.calendar, "2027-06-01", "2027-06-30"
    assert (await clinic.slots(*june))[0] == at("09:00", "2027-06-07")
    await clinic.admin.do("organizationUpdate", input={"weekStartsOn": "SUNDAY"})
    assert (await clinic.slots(*june))[0] == at("09:00", "2027-06-06")


async def test_a_specialists_cap_spans_calendars_and_counts_a_visit_or_class_once(clinic):
    desk = await clinic.desk(seats=5)
    await clinic.admin.do("specialistUpdate", id=desk.specialist, input={"dailyCap": 2})
    private = await clinic.offer(desk)
    await clinic.book(desk, at("09:00"), items=[private, private])
    for _ in range(3):
        await clinic.book(desk, at("14:00"), patientId=await clinic.patient())
    assert times(await clinic.slots(desk.calendar)) == ["14:00"]
    assert await clinic.slots(private["calendarId"]) == []


async def test_a_calendars_cap_holds_when_its_specialists_race(clinic):
    desk = await clinic.desk(team=5, dailyCap=2)
    for day in ("2027-01-05", "2027-01-06"):
        assert await race(clinic, desk, at("10:00", day)) == {(): 2, ("SLOT_TAKEN",): 3}


@pytest.mark.parametrize("seed", range(2))
async def test_search_agrees_with_booking_under_seats_rooms_and_caps(clinic, seed):
    rng, service = random.Random(seed), {**NEEDS_A_ROOM, "bufferMinutes": 15}
    terms = {"service": service, "slotIntervalMinutes": 45}
    desk = await clinic.desk(3, hours("09:00", "13:00"), **terms, seats=2, dailyCap=3)
    for name in "AB":
        await clinic.room(desk.location, name)
    await clinic.admin.do("specialistUpdate", id=desk.specialist, input={"weeklyCap": 1})
    private = await clinic.offer(desk, {"slotIntervalMinutes": 45}, durationMinutes=30, **service)
    outcomes = Counter()
    for _ in range(22):
        item = rng.choice([private, {"calendarId": desk.calendar}])
        start = at(rng.choice(["09:00", "09:45", "10:30", "11:15", "12:00"]))
        is_offered = start in await clinic.slots(item["calendarId"])
        booking = {"patientId": await clinic.patient(), "items": [item]}
        assert bool(await clinic.obstacles(desk, start, **booking)) != is_offered
        outcomes[is_offered] += 1
    assert min(outcomes[True], outcomes[False]) >= 5
