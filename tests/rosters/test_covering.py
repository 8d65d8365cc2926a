import asyncio
from random import Random

from tests.support.client import codes
from tests.support.clinic import at, flat
from tests.support.gateway import uuid_of
from tests.support.money import totals

VISITS = "visits { appointment { id } outcome specialists { name } obstacles { code } }"


def absence(desk, n=0, **more):
    return {"specialistId": desk.team[n], "startsAt": at("00:00"), "endsAt": at("23:00"), **more}


async def book(clinic, desk, time, n=0, **more):
    items = [{"calendarId": desk.calendar, "specialistId": desk.team[n]}]
    return await clinic.book(
        desk, at(time), items=items, **{"patientId": await clinic.patient()} | more
    )


async def test_a_sick_day_does_what_its_preview_says(clinic):
    desk = await clinic.desk(team=2)
    await clinic.admin.do(
        "visitPolicyUpdate", input={"cutOffMinutes": 9999, "lateCancellationFee": 50}
    )
    free, stuck = (
        await book(clinic, desk, "09:00"),
        await book(clinic, desk, "11:00", patientId=desk.patient),
    )
    await book(clinic, desk, "11:00", 1)
    group = await clinic.offer(desk, {"seats": 3})
    _, *seats = await clinic.seats(
        desk, at("14:00"), items=[group | {"specialistId": desk.team[0]}]
    )
    desk_user = await clinic.as_role("RECEPTIONIST")
    expected = [free, "REASSIGNED", "Specialist 1", stuck, "UNCOVERED", "SLOT_TAKEN"]
    expected += [part for id in seats for part in (id, "REASSIGNED", "Specialist 1")]
    assert (
        flat(await desk_user.do("specialistCoverPreview", VISITS, input=absence(desk))) == expected
    )
    assert len(await clinic.slots(desk.calendar, specialistId=desk.team[0])) == 5
    assert flat(await desk_user.do("specialistCover", VISITS, input=absence(desk))) == expected
    assert await clinic.slots(desk.calendar, specialistId=desk.team[0]) == []
    assert await totals(clinic, desk.patient) == ["200"]
    why = await desk_user.do(
        "specialistCoverPreview", "visits { obstacles { message } }", input=absence(desk)
    )
    assert flat(why) == ["No colleague is free then."]
    again = await desk_user.do("specialistCover", VISITS, input=absence(desk, cancelsTheRest=True))
    assert flat(again) == [stuck, "CANCELLED", "SLOT_TAKEN"]
    assert await totals(clinic, desk.patient) == ["0"]
    assert flat(await clinic.admin.read("Specialist", desk.team[0], "timeOff { totalCount }")) == [
        1
    ]


async def test_a_class_that_nobody_can_take_stays_whole_or_is_called_off(clinic):
    desk = await clinic.desk(team=2, seats=3, assignment="PRIORITY")
    id, *seats = await clinic.seats(desk, at("10:00"))
    await book(clinic, desk, "10:00", 1)
    for cancels, outcome in [(False, "UNCOVERED"), (True, "CANCELLED")]:
        done = await clinic.admin.do(
            "specialistCover", VISITS, input=absence(desk, cancelsTheRest=cancels)
        )
        assert flat(done) == [part for seat in seats for part in (seat, outcome, "SLOT_TAKEN")]
        await totals(clinic, desk.patient)
    assert flat(await clinic.admin.read("ClassSession", id, "cancellationReason")) == [
        "The specialist is away."
    ]


async def test_only_the_items_in_the_range_go_and_only_to_those_named(clinic):
    desk = await clinic.desk(team=3)
    items = [{"calendarId": desk.calendar, "specialistId": desk.team[0]}] * 2
    id, running = (
        await clinic.book(desk, at("10:00"), items=items),
        await book(clinic, desk, "13:00"),
    )
    await clinic.admin.do("appointmentStart", id=running)
    input = absence(desk, startsAt=at("11:00"), colleagueIds=desk.team[2:], cancelsTheRest=True)
    done = await clinic.admin.do("specialistCover", VISITS, input=input)
    assert flat(done) == [
        id,
        "REASSIGNED",
        "Specialist 2",
        running,
        "UNCOVERED",
        "INVALID_TRANSITION",
    ]
    assert (
        flat(await clinic.admin.read("Appointment", id, "items { specialist { id } }"))
        == desk.team[::2]
    )


async def test_its_reach_and_its_range_are_bounded(clinic):
    desk = await clinic.desk(team=2)
    await book(clinic, desk, "10:00")
    manager = await clinic.as_role("LOCATION_MANAGER", location_ids=[await clinic.location()])
    assert await manager.codes("specialistCover", input=absence(desk)) == ["FORBIDDEN"]
    assert (
        flat(await manager.do("specialistCover", VISITS, input=absence(desk, addsTimeOff=False)))
        == []
    )
    for end in (at("00:00"), at("00:00", "2027-03-01")):
        assert await clinic.admin.codes("specialistCover", input=absence(desk, endsAt=end)) == [
            "INVALID"
        ]


async def test_classes_and_days_raced_against_the_desk_neither_overlap_nor_deadlock(
    clinic, superuser
):
    desk, random = await clinic.desk(team=3, service={"resourceKinds": ["room"]}), Random(16)
    for name in "AB":
        await clinic.room(desk.location, name)
    group = await clinic.offer(desk, {"seats": 6}, resourceKinds=["room"])
    patients, visits, classes = [await clinic.patient() for _ in range(8)], [], []
    for n, patient in enumerate(patients):
        for time in (f"{9 + n % 2:02}:00", f"{13 + n // 4}:00"):
            seat = await clinic.booked(
                desk, at(time), "id classSession { id }", items=[group], patientId=patient
            )
            visits.append(seat["id"])
            classes.append(seat["classSession"]["id"])

    def one_call():
        start, teacher = (
            at(f"{random.randrange(9, 16):02}:{random.choice(['00', '30'])}"),
            random.choice(desk.team),
        )
        visit, session = {"id": random.choice(visits)}, {"id": random.choice(classes)}
        item = random.choice([group, {"calendarId": desk.calendar}])
        booking = {"patientId": random.choice(patients), "startsAt": start, "items": [item]}
        name, arguments = random.choice(
            [
                *[("appointmentBook", {"input": booking})] * 3,
                ("appointmentReschedule", visit | {"startsAt": start, "specialistId": teacher}),
                ("appointmentCancel", visit | {"reason": "R"}),
                ("appointmentRevert", visit | {"reason": "R"}),
                ("classSessionReschedule", session | {"startsAt": start}),
                ("classSessionReassign", session | {"specialistId": teacher}),
                ("classSessionCancel", session | {"reason": "R"}),
                ("classSessionRestore", session | {"reason": "R"}),
                (
                    "specialistCover",
                    {"input": absence(desk, random.randrange(3), addsTimeOff=False)},
                ),
            ]
        )
        return attempted(name, arguments)

    async def attempted(name, arguments):
        """A deadlock, or a constraint that has the last word, would be a top-level error."""
        answer = await clinic.admin.attempt(name, "__typename", **arguments)
        return None if codes(answer["userErrors"]) else name

    done = [
        name for _ in range(8) for name in await asyncio.gather(*(one_call() for _ in range(16)))
    ]
    assert {"appointmentBook", "classSessionReschedule", "specialistCover"} <= set(done)
    await totals(clinic, desk.patient)
    overlaps = """
        SELECT count(*) FROM appointment_items i JOIN appointments a ON a.id = i.appointment_id,
          appointment_items j JOIN appointments b ON b.id = j.appointment_id
        WHERE a.organization_id = $1 AND b.organization_id = $1 AND a.id < b.id
          AND i.organization_id = $1 AND j.organization_id = $1
          AND 'CANCELLED' NOT IN (a.status, b.status)
          AND i.starts_at < j.ends_at AND j.starts_at < i.ends_at
          AND (i.specialist_id = j.specialist_id OR i.resource_ids && j.resource_ids)
          AND (a.class_session_id = b.class_session_id) IS NOT TRUE"""
    assert await superuser.fetchval(overlaps, uuid_of(clinic.id)) == 0


async def test_a_cover_is_taken_back_whole_before_the_waitlist_gets_its_time(clinic):
    desk, receptionist = await clinic.desk(team=2), await clinic.as_role("RECEPTIONIST")
    pack = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    free = await book(clinic, desk, "09:00")
    stuck = await book(clinic, desk, "11:00", patientId=desk.patient, payWith="CREDIT")
    gone = await book(clinic, desk, "12:00")
    await book(clinic, desk, "11:00", 1)
    group = await clinic.offer(desk, {"seats": 3}) | {"specialistId": desk.team[0]}
    _, *seats = await clinic.seats(desk, at("14:00"), items=[group])
    entry = await clinic.wait(
        desk, await clinic.patient(), specialistId=desk.team[0], last="2027-01-05"
    )
    (away,) = flat(
        await receptionist.do(
            "specialistCover", "timeOff { id }", input=absence(desk, cancelsTheRest=True)
        )
    )
    await clinic.cancel(gone)
    week = {"startsAt": at("00:00", "2027-02-01"), "endsAt": at("00:00", "2027-02-08")}
    holiday = await clinic.create("timeOff", specialistId=desk.team[0], **week)
    manager = await clinic.as_role("LOCATION_MANAGER", location_ids=[desk.location])
    asked = [(receptionist, away), (manager, away), (clinic.admin, holiday)]
    answers = [await who.read("TimeOff", id, "canUndoCover") for who, id in asked]
    assert flat(answers) == [True, False, False]
    undone = await receptionist.do(
        "specialistCoverUndo",
        "visits { appointment { id status items { specialistName } } }",
        timeOffId=away,
        reason="R",
    )
    assert flat(undone) == [
        part for id in (free, stuck, *seats) for part in (id, "CONFIRMED", "Specialist 0")
    ]
    assert await clinic.counters(pack) == (0, 1, 0, 0)
    assert flat(await clinic.admin.read("WaitlistEntry", entry, "openOffer { startsAt }")) == [
        at("10:00")
    ]
    await totals(clinic, desk.patient)


async def test_a_past_visit_goes_only_to_someone_who_was_at_work(clinic):
    desk = await clinic.desk(team=2)
    clinic.gateway.set_clock(at("22:00"))
    id = await book(clinic, desk, "09:00", isPast=True)
    await clinic.create("timeOff", **absence(desk, 1))
    for among, code in [(None, "OUTSIDE_HOURS"), (desk.team[:1], "NOT_QUALIFIED")]:
        shown = await clinic.admin.do(
            "specialistCoverPreview", VISITS, input=absence(desk, colleagueIds=among)
        )
        assert flat(shown) == [id, "UNCOVERED", code]
    await clinic.admin.do("appointmentReassign", id=id, specialistId=desk.team[1])
