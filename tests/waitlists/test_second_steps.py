"""Offers and entries, beside another change."""

import pytest

from tests.support.clinic import at, flat, times
from tests.waitlists.test_waitlists import OFFERED, WAITING, line, standings


@pytest.fixture
def gateway(connected_gateway):
    return connected_gateway


QUOTE = """query ($input: AppointmentBookInput!) {
  bookingQuote(input: $input) { userErrors { code } }
}"""


def with_specialist(desk, number):
    return [{"calendarId": desk.calendar, "specialistId": desk.team[number]}]


async def free_ten(gateway, clinic, desk, specialist=0):
    await clinic.cancel(
        await clinic.book(desk, at("10:00"), items=with_specialist(desk, specialist))
    )
    await gateway.work()


async def test_another_option_on_an_earlier_booking_closes_no_entry(clinic):
    laser = [{"name": "Tool", "variants": [{"name": "Laser"}]}]
    desk = await clinic.desk(service={"options": laser})
    visit = await clinic.book(desk, at("15:00"))
    entry = await clinic.wait(desk, desk.patient)
    item = {"calendarId": desk.calendar, "options": [{"category": "Tool", "variant": "Laser"}]}
    await clinic.admin.do("appointmentUpdateItems", id=visit, items=[item])
    assert await standings(clinic, [entry]) == [WAITING]


@pytest.mark.parametrize("is_offer", [False, True])
async def test_a_newcomer_cannot_take_what_ran_out_before_the_worker_came(
    gateway, clinic, desk, is_offer
):
    _, entries = await line(clinic, desk, 1 + is_offer)
    wanted = {"startsAt": at("10:00"), "items": with_specialist(desk, 0)}
    if is_offer:
        await free_ten(gateway, clinic, desk)
    else:
        await clinic.anonymous.do("holdCreate", "secret", input=wanted)
    gateway.set_clock(at("07:00", "2027-01-04"))
    newcomer = clinic.as_patient(await clinic.patient())
    assert flat(await newcomer.query(QUOTE, input=wanted)) == ["SLOT_TAKEN"]
    assert await standings(clinic, entries[-1:]) == [WAITING]
    assert await newcomer.codes("appointmentBook", input=wanted) == ["SLOT_TAKEN"]
    assert await standings(clinic, entries[-1:]) == [OFFERED]


async def test_a_hold_that_ran_out_is_free_for_a_patient_when_nobody_waits(gateway, clinic, desk):
    wanted = {"startsAt": at("10:00"), "items": with_specialist(desk, 0)}
    await clinic.anonymous.do("holdCreate", "secret", input=wanted)
    gateway.set_clock(at("06:05", "2027-01-04"))
    patient = clinic.as_patient(desk.patient)
    assert flat(await patient.query(QUOTE, input=wanted)) == []
    assert flat(await patient.do("appointmentBook", "startsAt", input=wanted)) == [at("10:00")]


async def test_a_held_time_passes_on_when_it_is_booked_with_a_colleague(gateway, clinic):
    desk = await clinic.desk(team=2)
    _, entries = await line(clinic, desk, 1)
    wanted = {"startsAt": at("10:00"), "items": with_specialist(desk, 0)}
    held = await clinic.anonymous.do("holdCreate", "secret", input=wanted)
    await clinic.book(desk, at("10:00"), items=with_specialist(desk, 1), hold=held["secret"])
    await gateway.work()
    assert await standings(clinic, entries) == [OFFERED]


async def test_booking_the_offered_time_with_anyone_takes_the_offered_specialist(gateway, clinic):
    desk, patient = await clinic.desk(team=2), await clinic.patient()
    entry = await clinic.wait(desk, patient, specialistId=desk.team[1])
    await free_ten(gateway, clinic, desk, specialist=1)
    await clinic.book(desk, at("15:00"), items=with_specialist(desk, 1))
    visit = await clinic.booked(desk, at("10:00"), "items { specialist { id } }", patientId=patient)
    assert flat(visit) == [desk.team[1]]
    assert await standings(clinic, [entry]) == [["BOOKED", None]]


async def test_an_offer_stays_held_until_its_own_specialist_is_taken(gateway, clinic):
    desk, patient = await clinic.desk(team=2), await clinic.patient()
    entry = await clinic.wait(desk, patient, specialistId=desk.team[0])
    await free_ten(gateway, clinic, desk)
    other = {"patientId": patient, "items": with_specialist(desk, 1)}
    later, visit = [await clinic.book(desk, at(time), **other) for time in ("15:00", "10:00")]
    to_first = {"specialistId": desk.team[0]}
    await clinic.admin.do("appointmentReschedule", id=later, startsAt=at("15:00"), **to_first)
    assert await standings(clinic, [entry]) == [OFFERED]
    assert "10:00" not in times(await clinic.slots(desk.calendar, **to_first))
    await clinic.admin.do("appointmentReschedule", id=visit, startsAt=at("10:00"), **to_first)
    assert await standings(clinic, [entry]) == [["BOOKED", None]]


async def test_calling_a_class_off_withdraws_the_offer_of_a_new_one_beside_it(gateway, clinic):
    desk = await clinic.desk(team=2, seats=1)
    session, _ = await clinic.seats(desk, at("10:00"), 1, items=with_specialist(desk, 0))
    _, entries = await line(clinic, desk, 1)
    await free_ten(gateway, clinic, desk, specialist=1)
    assert await standings(clinic, entries) == [OFFERED]
    await clinic.admin.do("classSessionCancel", id=session, reason="Flood")
    assert await standings(clinic, entries) == [WAITING]


async def test_a_class_that_everyone_has_left_shows_its_own_number_of_seats(clinic):
    desk = await clinic.desk(seats=2)
    session, seat = await clinic.seats(desk, at("09:00"), 1)
    await clinic.admin.do("classSessionUpdate", id=session, input={"seats": 5})
    await clinic.cancel(seat)
    slots = 'slots(from: "2027-01-05", to: "2027-01-05") { seatsLeft }'
    assert flat(await clinic.admin.read("Calendar", desk.calendar, slots))[:2] == [5, 2]
