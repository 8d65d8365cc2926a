import pytest

from tests.support.clinic import at, flat, times

STANDING = "status openOffer { startsAt }"
OFFERED, WAITING = ["OFFERED", at("10:00")], ["WAITING", None]


@pytest.fixture
def gateway(connected_gateway):
    return connected_gateway


async def line(clinic, desk, count):
    patients = [await clinic.patient(email=f"waiting{n}@example.com") for n in range(count)]
    clients = [clinic.as_patient(id) for id in patients]
    return clients, [await clinic.wait(desk, *each) for each in zip(patients, clients, strict=True)]


async def standings(clinic, entries):
    return [flat(await clinic.admin.read("WaitlistEntry", id, STANDING)) for id in entries]


async def test_a_cancelled_time_goes_to_exactly_one_and_then_the_next(gateway, clinic, desk, smtp):
    visit = await clinic.book(desk, at("10:00"))
    (first, second, third), entries = await line(clinic, desk, 3)
    await clinic.cancel(visit)
    await gateway.work(workers=2)
    assert await standings(clinic, entries) == [OFFERED, WAITING, WAITING]
    assert "10:00" not in times(await clinic.slots(desk.calendar))
    (mail,) = smtp.received
    assert mail.recipients == ["waiting0@example.com"]
    assert "until Monday, January 4, 2027 at 7:00" in mail.get_body(["plain"]).get_content()
    assert await second.codes("waitlistOfferAccept", id=entries[1]) == ["INVALID_TRANSITION"]

    gateway.set_clock(at("07:00", "2027-01-04"))
    assert await first.codes("waitlistOfferAccept", id=entries[0]) == ["INVALID_TRANSITION"]
    await gateway.work(workers=2)
    assert await standings(clinic, entries) == [WAITING, OFFERED, WAITING]
    await second.do("waitlistOfferDecline", id=entries[1])
    await gateway.work()
    assert await standings(clinic, entries) == [WAITING, WAITING, OFFERED]
    assert await third.codes("waitlistOfferAccept", id=entries[2], payWith="CREDIT") == [
        "NO_CREDIT"
    ]
    select = "status appointment { startsAt status }"
    accepted = await third.do("waitlistOfferAccept", select, id=entries[2])
    assert flat(accepted) == ["BOOKED", at("10:00"), "PENDING"]
    await gateway.work(until=at("09:00", "2027-01-04"))
    assert [mail.recipients[0][7] for mail in smtp.received] == ["0", "1", "2"]


async def test_those_whom_the_time_does_not_fit_are_passed_over(gateway, clinic):
    desk = await clinic.desk(team=2)
    with_first = [{"calendarId": desk.calendar, "specialistId": desk.team[0]}]
    visit = await clinic.book(desk, at("10:00"), items=with_first)
    patients = [await clinic.patient() for _ in range(5)]
    await clinic.book(desk, at("10:00"), patientId=patients[2])
    entries = [
        await clinic.wait(desk, desk.patient),
        await clinic.wait(desk, patients[0], first="2027-01-06"),
        await clinic.wait(desk, patients[1], specialistId=desk.team[1]),
        *[await clinic.wait(desk, id) for id in patients[2:]],
    ]
    await clinic.admin.do("patientArchive", id=patients[3])
    await clinic.admin.do("appointmentReschedule", id=visit, startsAt=at("15:00"))
    await gateway.work()
    assert await standings(clinic, entries) == [WAITING] * 5 + [OFFERED]
    await clinic.admin.do("waitlistLeave", id=entries[-1])
    await clinic.admin.do("waitlistLeave", id=entries[0])
    await gateway.work()
    assert "10:00" in times(await clinic.slots(desk.calendar))


async def test_a_long_time_fits_several_and_a_seat_one(gateway, clinic):
    desk = await clinic.desk()
    long = await clinic.book(
        desk, at("10:00"), items=[await clinic.offer(desk, durationMinutes=120)]
    )
    group = await clinic.desk(seats=2)
    seats = [await clinic.book(group, at("10:00"), patientId=await clinic.patient()) for _ in "ab"]
    (_, entries), (_, for_a_seat) = await line(clinic, desk, 3), await line(clinic, group, 2)
    await clinic.cancel(long)
    await clinic.cancel(seats[0])
    await gateway.work(workers=2)
    assert await standings(clinic, entries) == [OFFERED, ["OFFERED", at("11:00")], WAITING]
    assert await standings(clinic, for_a_seat) == [OFFERED, WAITING]
    await clinic.admin.do("waitlistOfferAccept", id=for_a_seat[0])


async def test_a_freed_room_is_offered_with_another_specialist_within_the_notice(gateway, clinic):
    service = {"resourceKinds": ["room"]}
    terms = {"minimumNoticeMinutes": 24 * 60, "waitlistOfferMinutes": 600}
    desk = await clinic.desk(team=2, service=service, **terms)
    await clinic.room(desk.location)
    visit = await clinic.book(desk, at("10:00"))
    entry = await clinic.wait(desk, await clinic.patient(), specialistId=desk.team[1])
    await clinic.cancel(visit)
    await gateway.work()
    offer = await clinic.admin.read(
        "WaitlistEntry", entry, "openOffer { expiresAt specialist { id } }"
    )
    assert flat(offer) == [at("10:00", "2027-01-04"), desk.team[1]]


async def test_joining_is_bounded_and_an_entry_expires_by_the_clock(gateway, clinic, desk):
    patient = clinic.as_patient(desk.patient)

    async def refusal(first, last, **more):
        input = {"calendarId": desk.calendar, "firstDate": first, "lastDate": last, **more}
        return (await patient.codes("waitlistJoin", input=input))[0]

    assert await refusal("2027-01-06", "2027-01-05") == "INVALID"
    assert await refusal("2027-01-05", "2028-01-07") == "INVALID"
    assert await refusal("2027-01-01", "2027-01-03") == "IN_THE_PAST"
    stranger = await clinic.specialist()
    assert await refusal("2027-01-05", "2027-01-05", specialistId=stranger) == "NOT_QUALIFIED"
    days = [f"2027-01-{day}" for day in range(10, 20)]
    entries = [await clinic.wait(desk, desk.patient, patient, day, day) for day in days]
    assert await refusal("2027-01-05", "2027-01-10") == "ALREADY_EXISTS"
    assert await refusal("2027-01-05", "2027-01-05") == "LIMIT_EXCEEDED"
    gateway.set_clock(at("00:00", "2027-01-11"))
    assert await clinic.status("WaitlistEntry", entries[0]) == "EXPIRED"
    live = await patient.query("{ waitlistEntries(filter: {isLive: true}) { nodes { id } } }")
    assert flat(live) == entries[1:]
    assert await patient.codes("waitlistLeave", id=entries[0]) == ["INVALID_TRANSITION"]


async def test_the_very_time_passes_on_and_never_back_to_who_gave_it_up(gateway, clinic):
    desk = await clinic.desk(service={"bufferMinutes": 15})
    visit = await clinic.book(desk, at("10:00"))
    entries = [await clinic.wait(desk, desk.patient), *(await line(clinic, desk, 2))[1]]
    await clinic.cancel(visit)
    await gateway.work()
    await clinic.admin.do("waitlistOfferDecline", id=entries[1])
    await gateway.work()
    assert await standings(clinic, entries) == [WAITING, WAITING, OFFERED]


async def test_time_that_came_free_during_an_offer_is_offered_after_it(gateway, clinic, desk):
    visit = await clinic.book(desk, at("14:00"))
    wanted = {"startsAt": at("10:00"), "items": [{"calendarId": desk.calendar}]}
    held = await clinic.admin.do("holdCreate", "secret", input=wanted)
    patient = await clinic.patient()
    entry = await clinic.wait(desk, patient)
    await clinic.cancel(visit)
    await gateway.work()
    await clinic.book(desk, at("16:00"), hold=held["secret"])
    await gateway.work()
    assert await standings(clinic, [entry]) == [["OFFERED", at("14:00")]]
    await clinic.admin.do("waitlistOfferDecline", id=entry)
    await gateway.work()
    assert await standings(clinic, [entry]) == [OFFERED]


async def test_a_patient_on_two_lists_is_offered_one_time_once(gateway, clinic):
    desks, patient = [await clinic.desk() for _ in range(2)], await clinic.patient()
    entries = [await clinic.wait(desk, patient) for desk in desks]
    for desk in desks:
        await clinic.cancel(await clinic.book(desk, at("10:00")))
    await gateway.work()
    assert sorted(await standings(clinic, entries)) == [OFFERED, WAITING]
