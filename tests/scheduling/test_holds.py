import asyncio
from collections import Counter

import pytest

from tests.support.client import codes
from tests.support.clinic import at, flat, hours, times
from tests.support.database import round_trips

SEQUENCE = """query ($items: [SlotItemInput!]!) {
  sequenceSlots(items: $items, from: "2027-01-05", to: "2027-01-05") { startsAt }
}"""


async def hold(by, desk, time, select="secret", **item):
    input = {"startsAt": at(time), "items": [{"calendarId": desk.calendar, **item}]}
    return await by.attempt("holdCreate", select, input=input)


async def test_a_hold_keeps_its_slot_and_specialist_for_whoever_has_the_secret(clinic):
    desk = await clinic.desk(team=2)
    second = await hold(clinic.anonymous, desk, "10:00", specialistId=desk.team[1])
    first = await hold(clinic.anonymous, desk, "10:00")
    assert at("10:00") not in await clinic.slots(desk.calendar)
    assert await clinic.obstacles(desk, at("10:30")) == ["SLOT_TAKEN"]
    await clinic.anonymous.do("holdRelease", secret=first["result"]["secret"])
    booking = {"by": clinic.as_patient(desk.patient), "hold": second["result"]["secret"]}
    visit = await clinic.booked(desk, at("10:00"), "id items { specialist { id } }", **booking)
    assert flat(visit)[1] == desk.team[1]
    (later,) = flat(
        (await hold(clinic.anonymous, desk, "14:00", specialistId=desk.team[1]))["result"]
    )
    await clinic.admin.do("appointmentReschedule", id=visit["id"], startsAt=at("14:00"), hold=later)


async def test_holds_are_capped_and_expire_without_a_worker(gateway, clinic, desk):
    made = [await hold(clinic.anonymous, desk, f"1{n}:00") for n in range(4)]
    assert [codes(each["userErrors"]) for each in made] == [[], [], [], ["LIMIT_EXCEEDED"]]
    assert codes((await hold(clinic.as_patient(desk.patient), desk, "15:10"))["userErrors"]) == [
        "OFF_GRID"
    ]
    gateway.set_clock("2027-01-04T06:04:59Z")
    assert len(await clinic.slots(desk.calendar)) == 5
    gateway.set_clock("2027-01-04T06:05:00Z")
    assert len(await clinic.slots(desk.calendar)) == 8
    await clinic.book(desk, at("10:00"))
    assert (await hold(clinic.anonymous, desk, "11:00"))["userErrors"] == []


async def test_holds_and_bookings_racing_for_a_slot_have_one_winner(clinic, desk):
    patients = [await clinic.patient() for _ in range(4)]
    for time in ("09:00", "11:00", "13:00"):
        racers = [clinic.try_booking(desk, at(time), patientId=id) for id in patients]
        racers += [hold(clinic.as_patient(id), desk, time) for id in patients]
        results = await asyncio.gather(*racers[:: -1 if time == "11:00" else 1])
        assert Counter(tuple(codes(r["userErrors"])) for r in results) == {
            (): 1,
            ("SLOT_TAKEN",): 7,
        }


async def test_the_worker_releases_holds_and_cancels_what_was_not_paid(connected_gateway):
    gateway, clinic = connected_gateway, await connected_gateway.clinic()
    desk = await clinic.desk(paymentWindowMinutes=30)
    await clinic.admin.do(
        "visitPolicyUpdate", input={"cutOffMinutes": 9999, "lateCancellationFee": 9}
    )
    patient = clinic.as_patient(desk.patient)
    unpaid, paid = [await clinic.book(desk, at(time), by=patient) for time in ("10:00", "11:00")]
    await clinic.settle("Appointment", paid)
    await hold(patient, desk, "12:00")
    states = []
    for now in ("06:29", "06:30"):
        await gateway.work(until=at(now, "2027-01-04"))
        states += [
            await patient.read("Appointment", id, "status paymentStatus") for id in (unpaid, paid)
        ]
    assert flat(states) == [
        "PENDING",
        "PENDING",
        "CONFIRMED",
        "PAID",
        "CANCELLED",
        "VOID",
        "CONFIRMED",
        "PAID",
    ]
    audit = await clinic.admin.query("{ auditEntries(first: 2) { nodes { action } } }")
    assert flat(audit) == ["appointmentExpire", "holdExpire"]


async def test_the_next_free_slot(clinic, desk):
    away = {"startsAt": at("00:00", "2027-01-01"), "endsAt": at("12:30", "2027-06-01")}
    await clinic.create("timeOff", specialistId=desk.specialist, **away)
    select = """a: nextSlot { startsAt } b: nextSlot(from: "2027-07-01") { startsAt }
                c: nextSlot(from: "2199-12-31") { startsAt }"""
    found = await clinic.anonymous.read("Calendar", desk.calendar, select)
    assert flat(found) == [at("13:00", "2027-06-01"), at("09:00", "2027-07-01"), None]


@pytest.mark.parametrize("team", [1, 2])
async def test_a_sequence_is_offered_exactly_where_a_patient_can_book_it(clinic, team):
    desk = await clinic.desk(
        team, hours("09:00", "14:00"), service={"bufferMinutes": 30}, slotIntervalMinutes=30
    )
    second = {**await clinic.offer(desk, durationMinutes=30), "specialistId": desk.team[-1]}
    items = [{"calendarId": desk.calendar}, second]
    await clinic.book(desk, at("11:30"), items=[second])
    offered = times(flat(await clinic.anonymous.query(SEQUENCE, items=items)))
    bookable = []
    for time in (f"{hour:02}:{minute}" for hour in range(8, 15) for minute in ("00", "30")):
        patient = await clinic.patient()
        booking = {"items": items, "patientId": patient, "by": clinic.as_patient(patient)}
        if visit := (await clinic.try_booking(desk, at(time), **booking))["result"]:
            bookable.append(time)
            await clinic.cancel(visit["id"])
    assert offered == bookable
    assert offered == [
        "09:00",
        "09:30",
        "10:00",
        *["11:00", "11:30"] * (team - 1),
        "12:00",
        "12:30",
    ]


async def test_the_next_slots_of_many_calendars_are_found_together(clinic, desk):
    query = "{ calendars { nodes { nextSlot { startsAt } } } }"
    with round_trips() as for_one:
        await clinic.anonymous.query(query)
    for _ in range(3):
        await clinic.offer(desk)
    with round_trips() as for_four:
        assert flat(await clinic.anonymous.query(query)) == [at("09:00", "2027-01-04")] * 4
    assert len(for_four) == len(for_one)
