import asyncio
from collections import Counter

import asyncpg
import pytest

from tests.support.client import codes
from tests.support.clinic import at, flat, hours, times
from tests.support.gateway import uuid_of

SEATS = 'slots(from: "2027-01-05", to: "2027-01-05") { startsAt seatsLeft }'


async def seats(clinic, calendar):
    slots = (await clinic.anonymous.read("Calendar", calendar, SEATS))["slots"]
    return {slot["startsAt"][11:16]: slot["seatsLeft"] for slot in slots}


async def seat(clinic, desk, time="09:00", **more):
    return await clinic.book(desk, at(time), patientId=await clinic.patient(), **more)


async def test_a_class_shows_its_seats_and_closes_its_specialist_to_all_else(clinic):
    desk = await clinic.desk(weekly=hours("09:00", "11:00"), seats=3)
    other_class, private = await clinic.offer(desk, {"seats": 3}), await clinic.offer(desk)
    first = await clinic.book(desk, at("09:00"))
    assert await seats(clinic, desk.calendar) == {"09:00": 2, "10:00": 3}
    assert await seats(clinic, other_class["calendarId"]) == {"10:00": 3}
    assert await seats(clinic, private["calendarId"]) == {"10:00": None}
    stranger = {"patientId": await clinic.patient()}
    for time, item in [("09:00", other_class), ("09:00", private), ("09:30", None)]:
        items = [item or {"calendarId": desk.calendar}]
        assert await clinic.obstacles(desk, at(time), items=items, **stranger) == ["SLOT_TAKEN"]
    assert await clinic.obstacles(desk, at("09:00")) == ["DUPLICATE_BOOKING"]

    others = [await seat(clinic, desk) for _ in range(2)]
    (full,) = (await clinic.try_booking(desk, at("09:00"), **stranger))["userErrors"]
    assert full["code"] == "SLOT_TAKEN" and "class is full" in full["message"]
    roster = "query ($f: AppointmentFilter) { appointments(filter: $f) { nodes { id } } }"
    found = await clinic.admin.query(
        roster, f={"calendarId": desk.calendar, "startsAt": at("09:00")}
    )
    assert flat(found) == [first, *others]

    await clinic.admin.do("appointmentReschedule", id=first, startsAt=at("10:00"))
    assert await seats(clinic, desk.calendar) == {"09:00": 1, "10:00": 2}
    for id in [*others, await seat(clinic, desk)]:
        await clinic.cancel(id)
    assert await seats(clinic, private["calendarId"]) == {"09:00": None}


async def test_twenty_parallel_bookings_for_eight_seats_give_eight(clinic):
    desk = await clinic.desk(seats=8)
    patients = [await clinic.patient() for _ in range(20)]
    results = await asyncio.gather(
        *(clinic.try_booking(desk, at("10:00"), patientId=id) for id in patients)
    )
    assert Counter(tuple(codes(r["userErrors"])) for r in results) == {(): 8, ("SLOT_TAKEN",): 12}


async def test_the_database_itself_refuses_an_extra_seat(clinic, superuser):
    desk = await clinic.desk(seats=2)
    _, second = [uuid_of(await seat(clinic, desk)) for _ in range(2)]
    for change in ("seat = 1", "seat = 3", "seat = NULL", "class_id = id"):
        with pytest.raises(asyncpg.IntegrityConstraintViolationError):
            await superuser.execute(
                f"UPDATE busy_times SET {change} WHERE appointment_id = $1", second
            )


async def test_a_hold_takes_a_seat(clinic):
    desk = await clinic.desk(weekly=hours("09:00", "10:00"), seats=2)
    wanted = {"startsAt": at("09:00"), "items": [{"calendarId": desk.calendar}]}
    held = await clinic.anonymous.do("holdCreate", "secret", input=wanted)
    assert await seats(clinic, desk.calendar) == {"09:00": 1}
    await seat(clinic, desk)
    assert await clinic.obstacles(desk, at("09:00")) == ["SLOT_TAKEN"]
    await clinic.book(desk, at("09:00"), hold=held["secret"])


async def test_one_class_fills_before_another_opens_and_each_needs_a_room(clinic):
    terms = {"service": {"resourceKinds": ["studio"]}, "seats": 2}
    desk = await clinic.desk(3, hours("09:00", "10:00"), **terms)
    for name in "AB":
        await clinic.room(desk.location, name, "studio")
    taken = []
    for left in (4, 3, 2, 1):
        assert await seats(clinic, desk.calendar) == {"09:00": left}
        select = "items { specialistName resources { name } }"
        taken += flat(await clinic.admin.read("Appointment", await seat(clinic, desk), select))
    assert taken == ["Specialist 0", "A"] * 2 + ["Specialist 1", "B"] * 2
    assert await seats(clinic, desk.calendar) == {}


async def test_a_patient_can_join_a_class_that_staff_opened_off_the_grid(clinic):
    desk = await clinic.desk(weekly=hours("09:00", "12:00"), seats=2)
    await seat(clinic, desk, "09:20")
    assert times(await clinic.slots(desk.calendar)) == ["09:20", "11:00"]
    await clinic.book(desk, at("09:20"), by=clinic.as_patient(desk.patient))


async def test_a_class_is_a_visit_of_its_own_with_one_length(clinic):
    options = [{"name": "Length", "variants": [{"name": "Long", "extraMinutes": 15}]}]
    desk = await clinic.desk(service={"options": options}, seats=2)
    item, long = {"calendarId": desk.calendar}, [{"category": "Length", "variant": "Long"}]
    for items in ([item, await clinic.offer(desk)], [{**item, "options": long}]):
        assert await clinic.obstacles(desk, at("09:00"), items=items) == ["INVALID"]


async def test_fewer_seats_keep_those_who_have_one(clinic):
    desk = await clinic.desk(weekly=hours("09:00", "10:00"), seats=3)
    first, second, _ = [await seat(clinic, desk) for _ in range(3)]
    await clinic.admin.do("calendarUpdate", id=desk.calendar, input={"seats": 2})
    await clinic.cancel(first)
    assert await seats(clinic, desk.calendar) == {}
    await clinic.cancel(second)
    await seat(clinic, desk)
    assert await seats(clinic, desk.calendar) == {}


async def test_a_class_keeps_a_room_that_has_left_the_pool(clinic):
    desk = await clinic.desk(service={"resourceKinds": ["room"]}, seats=3)
    room = await clinic.room(desk.location)
    first = await seat(clinic, desk)
    await clinic.admin.do("resourceUpdate", id=room, input={"kind": "gym"})
    await clinic.admin.do("serviceUpdate", id=desk.service, input={"resourceKinds": []})
    second = await seat(clinic, desk)
    await clinic.cancel(first)
    assert flat(await clinic.admin.read("Resource", room, "appointments { nodes { id } }")) == [
        second
    ]
