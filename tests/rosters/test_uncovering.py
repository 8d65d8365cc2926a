"""Taking back a cover that cancelled a visit, or called a class off."""

from datetime import timedelta

import pytest

from tests.rosters.test_covering import absence
from tests.support.clinic import at, flat


async def cancel_the_day(clinic, desk):
    """And a minute passes."""
    input = absence(desk, cancelsTheRest=True)
    (away,) = flat(await clinic.admin.do("specialistCover", "timeOff { id }", input=input))
    clinic.gateway.clock.fixed += timedelta(minutes=1)
    return away


async def called_off_class(clinic):
    desk = await clinic.desk(seats=2)
    session, *seats = await clinic.seats(desk, at("10:00"))
    return await cancel_the_day(clinic, desk), session, seats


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


async def test_a_visit_that_its_patient_has_cancelled_since_stays_cancelled(clinic, desk):
    dropped, kept = [await clinic.book(desk, at(time)) for time in ("10:00", "12:00")]
    away = await cancel_the_day(clinic, desk)
    await clinic.revert(dropped)
    await clinic.as_patient(desk.patient).do("appointmentCancel", id=dropped, reason="R")
    assert await undo(clinic, away) == [kept]
    assert await clinic.status("Appointment", dropped) == "CANCELLED"


async def test_a_visit_that_a_second_call_cancelled_again_comes_back(clinic, desk):
    visit = await clinic.book(desk, at("10:00"))
    away = await cancel_the_day(clinic, desk)
    await clinic.revert(visit)
    assert await cancel_the_day(clinic, desk) == away
    assert await undo(clinic, away) == [visit]


@pytest.mark.parametrize("returned", [1, 2])
async def test_a_class_that_staff_have_called_off_since_stays_off(clinic, returned):
    away, session, seats = await called_off_class(clinic)
    for seat in seats[:returned]:
        await clinic.revert(seat)
    await clinic.admin.do("classSessionCancel", id=session, reason="The studio is flooded")
    assert await undo(clinic, away) == []
    assert [await clinic.status("Appointment", id) for id in seats] == ["CANCELLED"] * 2
