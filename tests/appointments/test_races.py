import asyncio
from collections import Counter

import asyncpg
import pytest

from tests.support.client import codes
from tests.support.clinic import at
from tests.support.database import connection_to, lock_patient, until_waiting
from tests.support.gateway import uuid_of


async def outcomes(attempts):
    payloads = await asyncio.gather(*attempts)
    return Counter(",".join(codes(payload["userErrors"])) or "OK" for payload in payloads)


async def crowd(clinic, size):
    return [await clinic.patient() for _ in range(size)]


async def test_32_requests_for_one_slot_give_one_booking(clinic, desk):
    racers = [clinic.try_booking(desk, at("10:00"), patientId=id) for id in await crowd(clinic, 32)]
    assert await outcomes(racers) == {"OK": 1, "SLOT_TAKEN": 31}


async def test_ten_overlapping_requests_give_one_booking(clinic, desk):
    racers = [
        clinic.try_booking(desk, at("10:30" if number % 2 else "10:00"), patientId=id)
        for number, id in enumerate(await crowd(clinic, 10))
    ]
    assert await outcomes(racers) == {"OK": 1, "SLOT_TAKEN": 9}


async def test_a_race_falls_through_to_the_next_specialist(clinic):
    desk = await clinic.desk(team=3, assignment="PRIORITY")
    racers = [clinic.try_booking(desk, at("10:00"), patientId=id) for id in await crowd(clinic, 8)]
    assert await outcomes(racers) == {"OK": 3, "SLOT_TAKEN": 5}


async def test_32_requests_for_three_credits_give_three_bookings(clinic):
    desk = await clinic.desk(team=4)
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=3))
    racers = [
        clinic.try_booking(
            desk,
            at(f"{hour:02}:00", f"2027-01-{day}"),
            items=[{"calendarId": desk.calendar, "specialistId": specialist}],
            payWith="CREDIT",
        )
        for day, specialist in enumerate(desk.team, start=10)
        for hour in range(9, 17)
    ]
    assert await outcomes(racers) == {"OK": 3, "NO_CREDIT": 29}
    assert await clinic.counters(enrollment) == (0, 3, 0, 0)


async def test_two_specialist_visits_in_opposite_orders_never_deadlock(clinic):
    desk, patients = await clinic.desk(team=2), await crowd(clinic, 16)
    items = [{"calendarId": desk.calendar, "specialistId": id} for id in desk.team]
    for day in range(10, 14):
        racers = [
            clinic.try_booking(
                desk,
                at("10:00", f"2027-01-{day}"),
                patientId=id,
                items=items[:: 1 if n % 2 else -1],
            )
            for n, id in enumerate(patients)
        ]
        # One visit in each order fits: the two specialists swap patients.
        assert await outcomes(racers) == {"OK": 2, "SLOT_TAKEN": 14}


async def test_one_patient_cannot_be_raced_into_two_places(clinic):
    desk = await clinic.desk(team=6)
    racers = [
        clinic.try_booking(
            desk, at("10:00"), items=[{"calendarId": desk.calendar, "specialistId": id}]
        )
        for id in desk.team
    ]
    assert await outcomes(racers) == {"OK": 1, "PATIENT_BUSY": 5}


async def test_parallel_cancellations_return_one_credit(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=3))
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    racers = [clinic.admin.attempt("appointmentCancel", id=id, reason="Ill") for _ in range(12)]
    assert await outcomes(racers) == {"OK": 1, "INVALID_TRANSITION": 11}
    assert await clinic.counters(enrollment) == (3, 0, 0, 0)


async def test_parallel_moves_to_one_slot_have_one_winner(clinic, desk):
    patients = enumerate(await crowd(clinic, 6), start=10)
    visits = [await clinic.book(desk, at(f"{hour}:00"), patientId=id) for hour, id in patients]
    racers = [
        clinic.admin.attempt("appointmentReschedule", id=id, startsAt=at("09:00")) for id in visits
    ]
    assert await outcomes(racers) == {"OK": 1, "SLOT_TAKEN": 5}


async def test_parallel_payments_never_exceed_the_balance(clinic, desk):
    bill = await clinic.bill_of("Appointment", await clinic.book(desk, at("10:00")))
    input = {"billId": bill["id"], "amount": 60, "method": "CASH"}
    racers = [clinic.admin.attempt("paymentRecord", input=input) for _ in range(10)]
    assert await outcomes(racers) == {"OK": 3, "OVERPAYMENT": 7}


async def test_parallel_services_of_one_name_get_distinct_slugs(clinic):
    racers = [clinic.admin.attempt("serviceCreate", input={"name": "Cut"}) for _ in range(12)]
    assert await outcomes(racers) == {"OK": 12}


async def test_a_booking_sees_a_catalog_edit_whole_or_not_at_all(clinic):
    desk = await clinic.desk(team=2)
    own_prices = [{"specialistId": id, "price": 300} for id in desk.team]
    no_own_prices = [{"specialistId": id} for id in desk.team]

    async def edit():
        for turn in range(12):
            service = {"price": None, "specialists": own_prices}
            service = service if turn % 2 else {"price": 100, "specialists": no_own_prices}
            await clinic.admin.do("serviceUpdate", id=desk.service, input=service)
            team = {"specialists": [no_own_prices[turn % 2]]}
            await clinic.admin.do("calendarUpdate", id=desk.calendar, input=team)

    async def book(hour):
        starts = [at(f"{hour}:00", f"2027-02-{day}") for day in range(10, 22)]
        return [
            (await clinic.booked(desk, s, "total { amount }"))["total"]["amount"] for s in starts
        ]

    _, *prices = await asyncio.gather(edit(), book(10), book(11), book(12))
    assert set().union(*prices) <= {"100.00", "200.00", "300.00"}


async def test_a_booking_under_way_shows_among_a_closures_conflicts(settings, clinic, desk):
    closed = {"id": desk.location, "input": {"closedDates": ["2027-01-05"]}}
    async with connection_to(settings.url) as blocker, blocker.transaction():
        await blocker.execute("LOCK TABLE busy_times IN SHARE MODE")
        booking = asyncio.create_task(clinic.book(desk, at("10:00")))
        await until_waiting(blocker, 1)
        closing = asyncio.create_task(
            clinic.admin.attempt("locationUpdate", also="conflicts { id }", **closed)
        )
        await until_waiting(blocker, 2)
    assert (await closing)["conflicts"] == [{"id": await booking}]


async def test_a_move_is_dated_when_it_gets_its_turn(gateway, settings, clinic, desk):
    id = await clinic.book(desk, at("10:00"))
    async with connection_to(settings.url) as blocker, blocker.transaction():
        await lock_patient(blocker, clinic, desk.patient)
        moving = clinic.admin.do(
            "appointmentReschedule", "latestMove { movedAt }", id=id, startsAt=at("12:00")
        )
        moving = asyncio.create_task(moving)
        await until_waiting(blocker, 1)
        gateway.set_clock(at("07:00"))
    assert await moving == {"latestMove": {"movedAt": at("07:00")}}


@pytest.mark.parametrize(
    ("table", "change", "constraint"),
    [
        (
            "busy_times",
            "ends_at = '2027-01-05 12:01Z'",
            "busy_times_specialist_id_no_overlap",
        ),
        (
            "appointments",
            "ends_at = '2027-01-05 12:01Z'",
            "appointments_patient_id_no_overlap",
        ),
        ("enrollment_allowances", "booked = total + 1", "no_negative_credit"),
        ("bills", "refunded = received + 0.01", "no_refund_above_paid"),
    ],
)
async def test_invariants_hold_without_the_rules(
    clinic, desk, superuser, table, change, constraint
):
    await clinic.enroll(desk.patient, await clinic.plan())
    for start in ("10:00", "11:00"):
        await clinic.book(desk, at(start))
    with pytest.raises(asyncpg.IntegrityConstraintViolationError, match=constraint):
        sql = f"UPDATE {table} SET {change} WHERE organization_id = $1"
        await superuser.execute(sql, uuid_of(clinic.id))
