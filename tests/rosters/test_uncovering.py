"""Taking back a cover that called a class off."""

from tests.rosters.test_covering import absence
from tests.support.clinic import at, flat


async def called_off_class(clinic):
    desk = await clinic.desk(seats=2)
    session, *seats = await clinic.seats(desk, at("10:00"))
    input = absence(desk, cancelsTheRest=True)
    (away,) = flat(await clinic.admin.do("specialistCover", "timeOff { id }", input=input))
    return away, session, seats


async def undo(clinic, away):
    select = "visits { appointment { id } }"
    return flat(await clinic.admin.do("specialistCoverUndo", select, timeOffId=away, reason="R"))


async def test_everyone_comes_back_though_the_class_has_fewer_seats_by_now(clinic):
    away, session, seats = await called_off_class(clinic)
    await clinic.admin.do("classSessionUpdate", id=session, input={"seats": 1})
    assert await undo(clinic, away) == seats


async def test_two_records_that_were_merged_since_get_their_first_seat(clinic):
    away, _, seats = await called_off_class(clinic)
    keep, merge = flat(
        [await clinic.admin.read("Appointment", id, "patient { id }") for id in seats]
    )
    await clinic.admin.do("patientMerge", keepId=keep, mergeId=merge)
    assert await undo(clinic, away) == seats[:1]


async def test_a_seat_that_its_patient_has_cancelled_since_stays_cancelled(clinic):
    away, session, seats = await called_off_class(clinic)
    await clinic.admin.do("classSessionRestore", id=session, reason="R")
    await clinic.cancel(seats[0])
    assert await undo(clinic, away) == []
    assert await clinic.status("Appointment", seats[0]) == "CANCELLED"
