import re

import pytest

from tests.support.clinic import at, hours, times

WHO = "items { specialist { id } }"


def specialists(appointment):
    return [item["specialist"]["id"] for item in appointment["items"]]


def item(calendar, specialist=None):
    return {"calendarId": calendar, "specialistId": specialist}


async def test_a_staff_booking_is_confirmed_and_billed(clinic, desk):
    fields = "reference status type mode endsAt paymentStatus notes bill { balance { amount } }"
    visit = await clinic.booked(desk, "2027-01-05T12:07:00+02:00", fields, notes=" Left knee ")
    assert re.fullmatch("BK-[2-9A-Z]{8}", visit.pop("reference"))
    assert visit == {
        "status": "CONFIRMED",
        "type": "SCHEDULED",
        "mode": "IN_PERSON",
        "endsAt": at("11:07"),
        "paymentStatus": "PENDING",
        "notes": "Left knee",
        "bill": {"balance": {"amount": "200.00"}},
    }


async def test_a_patients_booking_is_pending_and_blocks_the_time(clinic, desk):
    patient = clinic.as_patient(desk.patient)
    visit = await clinic.booked(desk, at("10:00"), "status type", by=patient, patientId=None)
    assert visit == {"status": "PENDING", "type": "ONLINE"}
    assert at("10:00") not in await clinic.slots(desk.calendar)


async def test_a_free_booking_is_confirmed_and_has_no_bill(clinic):
    desk = await clinic.desk(isFree=True)
    fields = "status paymentStatus bill { id }"
    visit = await clinic.booked(desk, at("10:00"), fields, by=clinic.as_patient(desk.patient))
    assert visit == {"status": "CONFIRMED", "paymentStatus": "PAID", "bill": None}


@pytest.mark.parametrize(
    ("calendar", "own", "price"),
    [
        ({"isFree": True, "price": 100}, 150, "0.00"),
        ({"price": 100}, 150, "100.00"),
        ({}, 150, "150.00"),
        ({}, 0, "0.00"),
        ({}, None, "200.00"),
    ],
)
async def test_price_is_free_else_calendar_else_specialist_else_service(
    clinic, calendar, own, price
):
    desk = await clinic.desk(**calendar)
    qualified = [{"specialistId": desk.specialist, "price": own}]
    await clinic.admin.do("serviceUpdate", id=desk.service, input={"specialists": qualified})
    assert await clinic.booked(desk, at("10:00"), "total { amount }") == {
        "total": {"amount": price}
    }


async def test_price_length_and_names_are_frozen(clinic, desk):
    id = await clinic.book(desk, at("10:00"))
    changes = {"name": "Other", "price": 999, "durationMinutes": 15}
    await clinic.admin.do("serviceUpdate", id=desk.service, input=changes)
    await clinic.admin.do("specialistUpdate", id=desk.specialist, input={"name": "Renamed"})
    fields = "items { serviceName specialistName endsAt price { amount } }"
    moved = await clinic.admin.do("appointmentReschedule", fields, id=id, startsAt=at("14:00"))
    frozen = {"serviceName": "Therapy", "specialistName": "Specialist 0", "endsAt": at("15:00")}
    assert moved["items"] == [{**frozen, "price": {"amount": "200.00"}}]


async def test_buffer_on_direct_booking(clinic):
    desk = await clinic.desk(service={"bufferMinutes": 60})
    await clinic.book(desk, at("10:00"))
    desk.patient = await clinic.patient()
    assert await clinic.obstacles(desk, at("11:00")) == ["SLOT_TAKEN"]
    assert await clinic.obstacles(desk, at("09:00")) == ["SLOT_TAKEN"]
    await clinic.book(desk, at("12:00"))


@pytest.mark.parametrize(
    ("calendar", "start", "expected"),
    [
        ({}, at("10:00", "2027-01-03"), ["IN_THE_PAST"]),
        ({"minimumNoticeMinutes": 28 * 60 + 1}, at("10:00"), ["TOO_SOON"]),
        ({"firstDate": "2027-01-06"}, at("10:00"), ["TOO_SOON"]),
        ({"horizonDays": 0}, at("10:00"), ["TOO_FAR_AHEAD"]),
        ({"lastDate": "2027-01-04"}, at("10:00"), ["TOO_FAR_AHEAD"]),
        ({}, at("08:00"), ["OUTSIDE_HOURS"]),
        ({}, at("10:30"), ["OFF_GRID"]),
        ({"horizonDays": 0}, at("16:30"), ["TOO_FAR_AHEAD", "OUTSIDE_HOURS", "OFF_GRID"]),
    ],
)
async def test_every_rule_that_fails_is_reported(clinic, calendar, start, expected):
    desk = await clinic.desk(**calendar)
    assert await clinic.obstacles(desk, start, by=clinic.as_patient(desk.patient)) == expected


async def test_time_off_is_outside_hours(clinic, desk):
    away = {"startsAt": at("10:59"), "endsAt": at("12:00")}
    await clinic.create("timeOff", specialistId=desk.specialist, **away)
    assert await clinic.obstacles(desk, at("10:00")) == ["OUTSIDE_HOURS"]


async def test_cooldown_runs_both_ways_between_starts(clinic):
    desk = await clinic.desk(cooldownMinutes=180)
    first = await clinic.book(desk, at("12:00"))
    assert await clinic.obstacles(desk, at("14:59")) == ["COOLDOWN"]
    assert await clinic.obstacles(desk, at("09:01")) == ["COOLDOWN"]
    await clinic.book(desk, at("15:00"))
    await clinic.cancel(first)
    await clinic.book(desk, at("11:00"))


async def test_a_specialist_who_is_not_on_the_calendar_is_not_qualified(clinic, desk):
    items = [item(desk.calendar, await clinic.specialist(desk.location))]
    (error,) = (await clinic.try_booking(desk, at("10:00"), items=items))["userErrors"]
    assert (error["code"], error["field"]) == (
        "NOT_QUALIFIED",
        ["input", "items", "0", "specialistId"],
    )


async def test_the_patients_own_clash_replaces_slot_taken(clinic):
    desk = await clinic.desk(team=2)
    first, second = ([item(desk.calendar, id)] for id in desk.team)
    await clinic.book(desk, at("10:00"), items=first)
    assert await clinic.obstacles(desk, at("10:00"), items=first) == ["DUPLICATE_BOOKING"]
    assert await clinic.obstacles(desk, at("10:00")) == ["DUPLICATE_BOOKING"]
    assert await clinic.obstacles(desk, at("10:30"), items=first) == ["PATIENT_BUSY"]
    assert await clinic.obstacles(desk, at("10:00"), items=second) == ["PATIENT_BUSY"]
    await clinic.book(desk, at("11:00"))


async def test_the_mode_must_be_on_offer(clinic):
    desk = await clinic.desk(modes=["VIDEO_CALL", "HOME_VISIT"])
    assert await clinic.obstacles(desk, at("10:00"), mode="IN_PERSON") == ["INVALID"]
    assert await clinic.booked(desk, at("10:00"), "mode") == {"mode": "VIDEO_CALL"}


async def test_an_archived_patient_takes_no_booking(clinic, desk):
    await clinic.admin.do("patientArchive", id=desk.patient)
    assert await clinic.obstacles(desk, at("10:00")) == ["INVALID"]


async def test_an_override_skips_everything_but_the_past_and_overlap(clinic):
    desk = await clinic.desk(horizonDays=0, minimumNoticeMinutes=9000, cooldownMinutes=600)
    await clinic.book(desk, at("20:00"), override=True)
    await clinic.book(desk, at("22:00"), override=True)
    desk.patient = await clinic.patient()
    assert await clinic.obstacles(desk, at("20:30"), override=True) == ["SLOT_TAKEN"]
    assert await clinic.obstacles(desk, at("10:00", "2027-01-03"), override=True) == ["IN_THE_PAST"]


async def test_an_override_prefers_someone_who_is_at_work(clinic):
    desk = await clinic.desk(team=2, assignment="PRIORITY")
    await clinic.create(
        "timeOff", specialistId=desk.team[0], startsAt=at("00:00"), endsAt=at("23:00")
    )
    assert specialists(await clinic.booked(desk, at("10:00"), WHO, override=True)) == desk.team[1:]


async def test_overrides_and_walk_ins_need_their_permissions(clinic, desk):
    patient, receptionist = clinic.as_patient(desk.patient), await clinic.as_role("RECEPTIONIST")
    assert await clinic.obstacles(desk, at("10:00"), by=receptionist, override=True) == [
        "FORBIDDEN"
    ]
    assert await clinic.obstacles(desk, at("10:00"), by=patient, override=True) == ["FORBIDDEN"]
    assert await clinic.obstacles(desk, at("10:00"), by=patient, type="WALK_IN") == ["FORBIDDEN"]


async def test_a_walk_in_needs_no_notice_and_may_have_begun_15_minutes_ago(gateway, clinic):
    desk = await clinic.desk(minimumNoticeMinutes=120)
    gateway.set_clock(at("10:15"))
    assert await clinic.obstacles(desk, at("09:59"), type="WALK_IN") == ["IN_THE_PAST"]
    await clinic.book(desk, at("10:00"), type="WALK_IN")


async def test_a_patient_may_have_three_pending_bookings(clinic, desk):
    patient = clinic.as_patient(desk.patient)
    pending = [await clinic.book(desk, at(t), by=patient) for t in ("09:00", "10:00", "11:00")]
    assert await clinic.obstacles(desk, at("12:00"), by=patient) == ["LIMIT_EXCEEDED"]
    await clinic.settle("Appointment", pending[0])
    await clinic.book(desk, at("12:00"), by=patient)


async def test_a_patient_may_make_ten_bookings_a_day(gateway, clinic, desk):
    patient, start = clinic.as_patient(desk.patient), at("09:00", "2027-01-20")
    for _ in range(10):
        await clinic.cancel(await clinic.book(desk, start, by=patient))
    assert await clinic.obstacles(desk, start, by=patient) == ["LIMIT_EXCEEDED"]
    gateway.set_clock(at("06:00"))
    await clinic.book(desk, start, by=patient)


async def assigned(clinic, desk, *starts):
    visits = [await clinic.booked(desk, start, WHO) for start in starts]
    return [desk.team.index(specialists(visit)[0]) for visit in visits]


async def test_least_busy_counts_that_local_day(clinic):
    desk = await clinic.desk(team=2)
    for start in (at("09:00"), at("10:00")):
        await clinic.book(desk, start, items=[item(desk.calendar, desk.team[0])])
    starts = at("11:00"), at("12:00"), at("13:00"), at("09:00", "2027-01-06")
    assert await assigned(clinic, desk, *starts) == [1, 1, 0, 0]


async def test_round_robin_takes_turns_across_days_and_edits(clinic):
    desk = await clinic.desk(team=3, assignment="ROUND_ROBIN")
    days = [at("09:00", f"2027-01-{day}") for day in range(10, 15)]
    assert await assigned(clinic, desk, *days[:2]) == [0, 1]
    await clinic.admin.do("calendarUpdate", id=desk.calendar, input={"name": "Renamed"})
    assert await assigned(clinic, desk, *days[2:]) == [2, 0, 1]


async def test_priority_falls_to_the_next_who_is_free(clinic):
    desk = await clinic.desk(team=3, assignment="PRIORITY")
    team = [{"specialistId": id, "priority": n} for id, n in zip(desk.team, (5, 5, 1), strict=True)]
    await clinic.admin.do("calendarUpdate", id=desk.calendar, input={"specialists": team})
    assert await assigned(clinic, desk, at("09:00"), at("10:00")) == [2, 2]
    desk.patient = await clinic.patient()
    assert await assigned(clinic, desk, at("09:00")) == [0]


async def test_items_follow_each_other_and_only_the_first_is_on_the_grid(clinic):
    desk = await clinic.desk(weekly=hours("08:30", "17:00"))
    short = await clinic.calendar(
        desk.service,
        desk.location,
        *desk.team,
        durationMinutes=30,
        price=50,
        slotIntervalMinutes=50,
    )
    visit = await clinic.booked(
        desk,
        at("14:30"),
        "endsAt total { amount } items { startsAt } bill { lines { description } }",
        items=[item(desk.calendar), item(short)],
        by=clinic.as_patient(desk.patient),
    )
    assert (visit["endsAt"], visit["total"]["amount"]) == (at("16:00"), "250.00")
    assert times(each["startsAt"] for each in visit["items"]) == ["14:30", "15:30"]
    assert len(visit["bill"]["lines"]) == 2


async def test_each_specialist_is_busy_for_their_own_item_and_buffer(clinic):
    desk = await clinic.desk(team=2, weekly=hours("09:00", "13:00"), bufferMinutes=15)
    await clinic.book(desk, at("09:00"), items=[item(desk.calendar, id) for id in desk.team])
    free = [times(await clinic.slots(desk.calendar, specialistId=id)) for id in desk.team]
    assert free == [["11:00", "12:00"], ["12:00"]]


async def test_there_is_no_buffer_between_one_specialists_items(clinic):
    desk = await clinic.desk(team=2, bufferMinutes=120, assignment="PRIORITY")
    plain = await clinic.calendar(
        desk.service, desk.location, *reversed(desk.team), assignment="PRIORITY"
    )
    other = await clinic.patient()
    await clinic.book(desk, at("11:00"), items=[item(plain, desk.team[0])], patientId=other)
    # The second calendar prefers the other specialist, but then the first's buffer would not fit.
    items = [item(desk.calendar, desk.team[0]), item(plain)]
    assert (
        specialists(await clinic.booked(desk, at("09:00"), WHO, items=items)) == [desk.team[0]] * 2
    )


@pytest.mark.parametrize(("buffer", "refusal"), [(60, []), (61, ["SLOT_TAKEN"])])
async def test_a_specialist_returns_in_the_same_visit_only_after_their_buffer(
    clinic, buffer, refusal
):
    desk = await clinic.desk(team=2, bufferMinutes=buffer)
    items = [item(desk.calendar, desk.team[n]) for n in (0, 1, 0)]
    assert await clinic.obstacles(desk, at("09:00"), items=items) == refusal


async def test_assignment_looks_ahead_to_a_specialist_who_is_needed_later(clinic):
    desk = await clinic.desk(team=3, service={"bufferMinutes": 90}, assignment="PRIORITY")
    first, second, third = desk.team
    either = await clinic.calendar(
        desk.service, desk.location, first, second, assignment="PRIORITY"
    )
    items = [item(either), item(desk.calendar, third), item(desk.calendar, first)]
    visit = await clinic.booked(desk, at("09:00"), WHO, items=items)
    assert specialists(visit) == [second, third, first]


async def test_cooldown_holds_between_the_items_of_one_visit(clinic):
    desk = await clinic.desk(cooldownMinutes=61)
    assert await clinic.obstacles(desk, at("09:00"), items=[item(desk.calendar)] * 2) == [
        "COOLDOWN"
    ]


async def test_items_share_a_location_and_a_currency(clinic, desk):
    in_euros = await clinic.service(desk.specialist, currency="eur")
    for other in (
        (await clinic.desk()).calendar,
        await clinic.calendar(in_euros, desk.location, *desk.team),
    ):
        items = [item(desk.calendar), item(other)]
        assert await clinic.obstacles(desk, at("10:00"), items=items) == ["INVALID"]


async def test_a_visit_lasts_at_most_a_day(clinic):
    desk = await clinic.desk(
        weekly=hours("00:00", "24:00"), durationMinutes=720, bufferMinutes=1440
    )
    assert "INVALID" in await clinic.obstacles(desk, at("00:00"), items=[item(desk.calendar)] * 3)
    await clinic.book(desk, at("00:00"), items=[item(desk.calendar)] * 2)
