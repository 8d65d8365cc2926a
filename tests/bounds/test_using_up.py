"""No stranger or patient can use up time, or an organization's tier."""

import asyncio
from collections import Counter

import pytest

from tests.support.client import codes
from tests.support.clinic import at, flat, hours
from tests.support.gateway import running, uuid_of

LIMITED = ["LIMIT_EXCEEDED"]


@pytest.fixture
async def gateway(settings, provider):
    async with running(settings, **provider.settings, max_sign_ups_per_day=6) as gateway:
        yield gateway


async def cap(clinic, limit, cap):
    await clinic.platform.do(
        "tierOverrideCreate", input={"limit": limit, "cap": cap, "reason": "R"}
    )


async def used(clinic, limit):
    found = await clinic.admin.query("{ organization { limits { limit usage } } }")
    return next(e["usage"] for e in found["organization"]["limits"] if e["limit"] == limit)


async def hold(by, desk, day, count):
    input = {
        "startsAt": at("09:00", f"2027-01-{day:02}"),
        "items": [{"calendarId": desk.calendar}] * count,
    }
    return codes((await by.attempt("holdCreate", "secret", input=input))["userErrors"])


async def test_holds_are_bounded_by_minutes_and_by_network(clinic, desk):
    one, same, other = (
        clinic.anonymous.at(each) for each in ("2001:db8::1", "2001:db8::2", "192.0.2.1")
    )
    assert await hold(one, desk, 5, 7) == LIMITED
    assert [
        await hold(one, desk, 5, 4),
        await hold(same, desk, 6, 3),
        await hold(same, desk, 6, 2),
    ] == [[], LIMITED, []]
    assert [await hold(other, desk, 7, 6), await hold(clinic.admin, desk, 8, 8)] == [[], []]


async def test_strangers_together_hold_only_so_much(clinic, desk):
    held = [await hold(clinic.anonymous.at(f"192.0.2.{day}"), desk, day, 6) for day in range(5, 14)]
    assert held == [[]] * 8 + [LIMITED]
    assert await hold(clinic.as_patient(desk.patient), desk, 20, 6) == []


@pytest.mark.parametrize("terms", [{}, {"isFree": True}], ids=["pending", "free"])
async def test_unpaid_bookings_are_bounded_by_minutes(clinic, terms):
    desk = await clinic.desk(**terms)

    async def book(day, count):
        more = {
            "items": [{"calendarId": desk.calendar}] * count,
            "by": clinic.as_patient(desk.patient),
        }
        return await clinic.obstacles(desk, at("09:00", f"2027-01-{day:02}"), **more)

    assert await book(5, 8) == LIMITED
    days = 5 if terms else 1
    assert [await book(5 + n, 6) for n in range(days)] == [[]] * days
    assert await book(20, 1) == LIMITED


async def test_one_long_service_and_what_credits_pay_for_can_be_booked(clinic):
    desk = await clinic.desk(weekly=hours("08:00", "20:00"), service={"durationMinutes": 600})
    patient = clinic.as_patient(desk.patient)
    await clinic.book(desk, at("08:00"), by=patient)
    assert await clinic.obstacles(desk, at("08:00", "2027-01-06"), by=patient) == LIMITED
    await clinic.enroll(desk.patient, await clinic.plan())
    for day in range(6, 10):
        await clinic.book(desk, at("08:00", f"2027-01-0{day}"), by=patient, payWith="CREDIT")


@pytest.mark.parametrize("terms", [{}, {"isFree": True}], ids=["pending", "free"])
async def test_unpaid_bookings_never_shut_the_desk_out(clinic, terms):
    desk = await clinic.desk(**terms)
    patient = clinic.as_patient(desk.patient)
    await cap(clinic, "APPOINTMENTS", 2)
    for _ in range(4):
        await patient.do(
            "appointmentCancel", id=await clinic.book(desk, at("09:00"), by=patient), reason="R"
        )
    first, _ = [await clinic.book(desk, at(time), by=patient) for time in ("09:00", "10:00")]
    assert await clinic.obstacles(desk, at("11:00"), by=patient) == LIMITED
    assert await used(clinic, "APPOINTMENTS") == 0
    await clinic.book(desk, at("12:00"))
    await (
        clinic.admin.do("appointmentStart", id=first)
        if terms
        else clinic.settle("Appointment", first)
    )
    await clinic.admin.do("appointmentComplete", id=first)
    assert await used(clinic, "APPOINTMENTS") == 2
    assert await clinic.obstacles(desk, at("13:00")) == LIMITED


async def test_sign_ups_never_shut_the_desk_out(gateway, clinic, desk, provider):
    async def sign_up(n, address="127.0.0.1"):
        person = gateway.client(provider.token(f"p{n}"), clinic.slug).at(address)
        return await person.attempt("patientOnboard", input={"name": "New"})

    results = await asyncio.gather(*map(sign_up, range(8)))
    assert Counter(tuple(codes(each["userErrors"])) for each in results) == {
        (): 6,
        tuple(LIMITED): 2,
    }
    await cap(clinic, "PATIENTS", 3)
    assert codes((await sign_up(9, "192.0.2.1"))["userErrors"]) == LIMITED
    await clinic.patient()
    await clinic.book(
        desk, at("10:00"), patientId=next(flat(e["result"])[0] for e in results if e["result"])
    )
    assert await used(clinic, "PATIENTS") == 3
    assert await clinic.admin.codes("patientCreate", input={"name": "A"}) == LIMITED


async def test_moves_are_bounded_also_in_parallel_and_cancelling_never_is(gateway, clinic, desk):
    patient, id = (
        clinic.as_patient(desk.patient),
        await clinic.book(desk, at("10:00", "2027-02-28")),
    )
    moves = (
        patient.attempt("appointmentReschedule", id=id, startsAt=at("10:00", f"2027-02-{n:02}"))
        for n in range(1, 15)
    )
    assert Counter(tuple(codes(e["userErrors"])) for e in await asyncio.gather(*moves)) == {
        (): 10,
        tuple(LIMITED): 4,
    }
    await clinic.admin.do("appointmentReschedule", id=id, startsAt=at("10:00", "2027-03-01"))
    gateway.set_clock(at("06:01"))
    await patient.do("appointmentReschedule", id=id, startsAt=at("11:00", "2027-03-01"))


async def test_profile_edits_are_bounded_by_kind_count_and_size(clinic, superuser):
    async def edits(inputs):
        id = await clinic.patient()
        patient = clinic.as_patient(id)
        done = [await patient.attempt("patientUpdate", id=id, input=input) for input in inputs]
        await clinic.admin.do("patientUpdate", id=id, input=inputs[-1])
        return [codes(each["userErrors"]) for each in done]

    assert await edits([{"phone": f"072100011{n}"} for n in range(4)]) == [[]] * 3 + [LIMITED]
    assert await edits([{"name": f"N{n}"} for n in range(21)]) == [[]] * 20 + [LIMITED]
    large = [
        {"customFields": [{"key": str(k), "value": letter * 1000} for k in range(100)]}
        for letter in "abc"
    ]
    assert await edits(large) == [[], LIMITED, LIMITED]


async def test_an_organizations_large_changes_are_bounded(settings):
    async with running(settings, max_audit_megabytes_per_day=1) as gateway:
        clinic = await gateway.clinic()
        input = {
            "name": "A",
            "customFields": [{"key": str(k), "value": "x" * 1000} for k in range(100)],
        }
        made = [await clinic.admin.attempt("patientCreate", input=input) for _ in range(6)]
        assert [codes(each["userErrors"]) for each in made][3::2] == [[], LIMITED]
        await clinic.patient()


async def test_a_stranger_stores_nothing_with_keys_for_changing_nothing(clinic, superuser):
    count = "SELECT count(*) FROM idempotency_records WHERE organization_id = $1"
    await clinic.anonymous.do("holdRelease", secret="unknown", idempotencyKey="for nothing")
    assert await superuser.fetchval(count, uuid_of(clinic.id)) == 0
