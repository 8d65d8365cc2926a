from datetime import UTC, datetime

import pytest
from dateutil.rrule import rrulestr
from hypothesis import assume, given
from hypothesis import strategies as st

from rules.scheduling import recurrence
from tests.support.client import codes
from tests.support.clinic import at, flat
from tests.support.database import contents

STARTS = "appointments { nodes { startsAt } }"
WEEKS = [at("10:00", f"2027-01-{day}") for day in ("05", "12", "19", "26")]


def weekly(desk, count=4, **more):
    first = {"patientId": desk.patient, "items": [{"calendarId": desk.calendar}]}
    return {**first, "startsAt": WEEKS[0], "rule": f"FREQ=WEEKLY;COUNT={count}", **more}


async def booked(clinic, input, select="appointments { nodes { id } }"):
    return flat(await clinic.admin.do("appointmentSeriesBook", select, input=input))


async def test_a_series_keeps_its_wall_clock_time_across_a_change(gateway):
    clinic = await gateway.clinic("Europe/Paris")
    desk = await clinic.desk()
    input = weekly(desk, 3, startsAt="2027-03-22T15:00:00+01:00")
    id, *starts = await booked(clinic, input, f"id {STARTS}")
    assert starts == [
        at("14:00", "2027-03-22"),
        at("13:00", "2027-03-29"),
        at("13:00", "2027-04-05"),
    ]
    first = flat(await clinic.admin.read("AppointmentSeries", id, "appointments { nodes { id } }"))[
        0
    ]
    move = {"id": first, "startsAt": "2027-03-29T16:00:00+02:00"}
    moved = await clinic.admin.do("appointmentRescheduleFollowing", "startsAt", **move)
    assert flat(moved) == [at("14:00", day) for day in ("2027-03-29", "2027-04-05", "2027-04-12")]


async def test_a_clash_refuses_all_or_is_skipped_and_the_preview_agrees(clinic, desk, superuser):
    await clinic.book(desk, WEEKS[1], patientId=await clinic.patient())
    before = await contents(superuser, clinic)
    (error,) = await clinic.admin.refused("appointmentSeriesBook", input=weekly(desk))
    assert (error["code"], error["message"][:17]) == ("SLOT_TAKEN", "2027-01-12 10:00:")
    select = "canBook visits { obstacles { code } needsPayment }"
    for skips in (False, True):
        input = weekly(desk, skipClashes=skips)
        preview = await clinic.admin.do("appointmentSeriesPreview", select, input=input)
        assert flat(preview) == [skips, True, "SLOT_TAKEN", None, True, True]
    assert await contents(superuser, clinic) == before
    series = await booked(clinic, input, f"{STARTS} skipped {{ startsAt obstacles {{ code }} }}")
    assert series == [WEEKS[0], *WEEKS[2:], WEEKS[1], "SLOT_TAKEN"]
    assert len(await clinic.admin.refused("appointmentSeriesBook", input=input)) == 4


async def test_a_series_short_of_credits_says_so_before_booking_any(clinic, desk, superuser):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=3))
    before = await contents(superuser, clinic)
    named = [{"calendarId": desk.calendar, "enrollmentId": enrollment}]
    for paying in ({"payWith": "CREDIT"}, {"items": named, "skipClashes": True}):
        (error,) = await clinic.admin.refused("appointmentSeriesBook", input=weekly(desk, **paying))
        assert error["code"] == "NO_CREDIT" and "only 3 of the 4 visits" in error["message"]
    assert await contents(superuser, clinic) == before
    input = weekly(desk, payWith="CREDIT_IF_AVAILABLE")
    statuses = await booked(clinic, input, "appointments { nodes { paymentStatus } }")
    assert statuses == ["PAID"] * 3 + ["PENDING"]
    assert await clinic.counters(enrollment) == (0, 3, 0, 0)


async def test_its_own_visits_count_towards_caps_and_it_keeps_one_specialist(clinic):
    desk = await clinic.desk(team=2, weeklyCap=2, assignment="ROUND_ROBIN")
    input = weekly(desk, rule="FREQ=DAILY;UNTIL=20270111", skipClashes=True)
    visits = await booked(
        clinic, input, "appointments { nodes { startsAt items { specialistName } } }"
    )
    assert visits[::2] == [at("10:00", f"2027-01-{day}") for day in ("05", "06", "11")]
    assert set(visits[1::2]) == {"Specialist 0"}


async def test_a_patient_books_a_series_under_a_patients_rules(clinic, desk):
    patient = clinic.as_patient(desk.patient)
    assert await patient.codes("appointmentSeriesBook", input=weekly(desk)) == ["LIMIT_EXCEEDED"]
    off_grid = weekly(desk, 1, startsAt=at("10:10"))
    assert await patient.codes("appointmentSeriesBook", input=off_grid) == ["OFF_GRID"]
    select = "appointments { nodes { status } }"
    again = {"input": weekly(desk, 3), "idempotencyKey": "k"}
    for _ in range(2):
        assert flat(await patient.do("appointmentSeriesBook", select, **again)) == ["PENDING"] * 3


async def test_moving_and_cancelling_one_or_the_following(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan())
    first, second, third, fourth = await booked(clinic, weekly(desk, payWith="CREDIT"))
    blocker = await clinic.book(desk, at("10:00", "2027-02-02"), patientId=await clinic.patient())
    later = {"id": second, "startsAt": WEEKS[2]}
    refused = await clinic.admin.refused("appointmentRescheduleFollowing", **later)
    assert codes(refused) == ["SLOT_TAKEN"] and refused[0]["message"].startswith("2027-02-02")
    assert await clinic.admin.codes("appointmentCancelFollowing", id=blocker, reason="Ill") == [
        "INVALID"
    ]
    await clinic.cancel(blocker)
    await clinic.admin.do("appointmentRescheduleFollowing", **later)
    await clinic.admin.do("appointmentRescheduleFollowing", id=second, startsAt=WEEKS[1])
    assert flat(await clinic.admin.read("Appointment", first, f"series {{ {STARTS} }}")) == WEEKS

    await clinic.cancel(third)
    cancelled = await clinic.admin.do("appointmentCancelFollowing", id=second, reason="Moved away")
    assert flat(cancelled) == [second, fourth]
    assert await clinic.counters(enrollment) == (9, 1, 0, 0)
    messages = await clinic.admin.read("Appointment", fourth, "messages { nodes { kind } }")
    assert {"CONFIRMATION", "RESCHEDULE", "CANCELLATION"} <= set(flat(messages))


async def test_the_following_visits_take_an_override_and_a_waiver(gateway, clinic, desk):
    terms = {"cutOffMinutes": 30 * 24 * 60, "lateCancellationFee": 50}
    await clinic.admin.do("visitPolicyUpdate", input=terms)
    first, _ = await booked(clinic, weekly(desk, 2))
    at_night = {"id": first, "startsAt": at("22:00")}
    assert await clinic.admin.codes("appointmentRescheduleFollowing", **at_night) == [
        "OUTSIDE_HOURS"
    ]
    await clinic.admin.do("appointmentRescheduleFollowing", **at_night, override=True)
    cancelled = await clinic.admin.do(
        "appointmentCancelFollowing", "bill { total { amount } }", id=first, reason="R", waive=True
    )
    assert flat(cancelled) == ["0.00", "0.00"]


async def test_a_specialist_cancels_only_their_own_following_visits(clinic):
    desk = await clinic.desk(team=2)
    with_first = [{"calendarId": desk.calendar, "specialistId": desk.team[0]}]
    await clinic.book(desk, WEEKS[1], items=with_first, patientId=await clinic.patient())
    first, _, third = await booked(clinic, weekly(desk, 3))
    specialist = await clinic.as_role("SPECIALIST", specialist_id=desk.team[0])
    cancelled = await specialist.do("appointmentCancelFollowing", id=first, reason="Away")
    assert flat(cancelled) == [first, third]


async def test_a_walk_in_does_not_repeat(clinic, desk):
    (error,) = await clinic.admin.refused(
        "appointmentSeriesBook", input=weekly(desk, type="WALK_IN")
    )
    assert (error["code"], error["field"]) == ("INVALID", ["input", "type"])


async def test_the_longest_series(clinic, desk):
    assert await booked(clinic, weekly(desk, 104), "appointments { totalCount }") == [104]
    (error,) = await clinic.admin.refused("appointmentSeriesBook", input=weekly(desk, 105))
    assert error["field"] == ["input", "rule"] and "at most 104" in error["message"]
    far = weekly(desk, startsAt=at("10:00", "2095-12-05"), override=True)
    assert await clinic.admin.codes("appointmentSeriesBook", input=far) == ["TOO_FAR_AHEAD"]


TUESDAY = datetime(2027, 1, 5, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("FREQ=WEEKLY", "COUNT or UNTIL"),
        ("FREQ=WEEKLY;COUNT=2;UNTIL=20270301", "COUNT or UNTIL"),
        ("COUNT=2", "needs FREQ"),
        ("FREQ=HOURLY;COUNT=2", "FREQ cannot be"),
        ("FREQ=DAILY;INTERVAL=0;COUNT=2", "INTERVAL cannot be"),
        ("FREQ=DAILY;BYHOUR=3;COUNT=2", "no other part"),
        ("FREQ=WEEKLY;BYDAY=MO;COUNT=2", "Tuesday 2027-01-05, is not one"),
        ("FREQ=WEEKLY;BYDAY=1TU;COUNT=2", "numbered BYDAY"),
        ("FREQ=DAILY;BYSETPOS=2;COUNT=2", "need FREQ=MONTHLY"),
        ("FREQ=MONTHLY;BYDAY=TU,1FR;COUNT=2", "every day or none"),
        ("FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30;COUNT=2", "is not one"),
        ("FREQ=DAILY;UNTIL=20280101", "at most 104"),
        ("FREQ=DAILY;UNTIL=20260101", "after the first visit"),
        ("FREQ=DAILY;UNTIL=20271301", "UNTIL cannot be"),
        ("FREQ=DAILY;UNTIL=99991231", "within 10 years"),
        ("FREQ=YEARLY;COUNT=20", "only 11 dates"),
    ],
)
def test_a_bad_rule_names_its_fault(rule, cause):
    with pytest.raises(ValueError, match=cause):
        recurrence.starts(rule, TUESDAY, "UTC")


def test_a_time_that_the_clocks_skip_or_repeat():
    def second_of(first):
        starts = recurrence.starts(
            "rrule:freq=daily;count=2", datetime.fromisoformat(first), "Europe/Paris"
        )
        return starts[1].isoformat()

    assert second_of("2027-03-27T02:30+01:00") == "2027-03-28T01:00:00+00:00"
    assert second_of("2027-10-30T02:30+02:00") == "2027-10-31T00:30:00+00:00"


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2199, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from(["DAILY", "WEEKLY;BYDAY=MO,TH", "MONTHLY", "MONTHLY;BYDAY=-1FR", "YEARLY"]),
    st.integers(1, 3),
)
def test_the_dates_are_those_of_the_rule_in_any_century(near, frequency, interval):
    rule = f"FREQ={frequency};INTERVAL={interval};COUNT=3"
    expected = list(rrulestr(rule, dtstart=near.replace(second=0, microsecond=0)))
    assume(expected[-1].year - expected[0].year <= recurrence.MOST_YEARS)
    assert recurrence.starts(rule, expected[0], "UTC") == expected
