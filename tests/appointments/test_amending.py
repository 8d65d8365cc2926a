import pytest

from tests.support.clinic import at, flat, times
from tests.support.database import contents


@pytest.fixture
async def add_on(clinic, desk):
    forms = [await clinic.form_template()]
    terms = {"isAddOn": True, "parentServiceIds": [desk.service], "formTemplateIds": forms}
    return await clinic.offer(desk, durationMinutes=30, price=50, **terms)


async def test_a_visit_of_60_and_30_minutes_from_half_past_two_ends_at_four(clinic, desk, add_on):
    items = [{"calendarId": desk.calendar}, add_on]
    assert flat(await clinic.booked(desk, at("14:30"), "endsAt", items=items)) == [at("16:00")]
    assert await clinic.obstacles(desk, at("09:00"), items=[add_on]) == ["INVALID"]
    assert flat(await clinic.anonymous.read("Service", desk.service, "addOns { totalCount }")) == [
        1
    ]


async def test_an_add_on_joins_a_running_visit(gateway, clinic, desk, add_on):
    id = await clinic.book(desk, at("10:00"))
    await clinic.settle("Appointment", id)
    await clinic.admin.do("appointmentStart", id=id)
    await clinic.admin.do("serviceUpdate", id=desk.service, input={"price": 999})
    gateway.set_clock(at("11:20"))
    select = "endsAt total { amount } paymentStatus forms { name }"
    visit = await clinic.admin.do("appointmentAddOn", select, id=id, items=[add_on])
    assert flat(visit) == [at("11:30"), "250.00", "PARTIALLY_PAID", "Intake"]
    assert await clinic.obstacles(desk, at("11:25"), patientId=await clinic.patient()) == [
        "SLOT_TAKEN"
    ]


async def test_a_refused_add_on_changes_nothing(clinic, desk, add_on, superuser):
    id = await clinic.book(desk, at("10:00"))
    await clinic.book(desk, at("11:15"), patientId=await clinic.patient())
    last = await clinic.book(desk, at("16:00"))
    pending = await clinic.book(desk, at("13:00"), by=clinic.as_patient(desk.patient))
    plain = await clinic.offer(desk, durationMinutes=5)
    before = await contents(superuser, clinic)
    for visit, item, code in [
        (id, add_on, "SLOT_TAKEN"),
        (id, plain, "INVALID"),
        (last, add_on, "OUTSIDE_HOURS"),
        (pending, add_on, "INVALID_TRANSITION"),
    ]:
        assert await clinic.admin.codes("appointmentAddOn", id=visit, items=[item]) == [code]
    assert await contents(superuser, clinic) == before


async def test_updating_items_keeps_what_stays_and_reprices_the_rest(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    therapy = {"calendarId": desk.calendar}
    dear, cheap = [await clinic.offer(desk, durationMinutes=30, price=p) for p in (300, 40)]
    id = await clinic.book(desk, at("10:00"), items=[{**therapy, "enrollmentId": enrollment}, dear])
    await clinic.settle("Appointment", id)
    select = "total { amount } bill { refundDue { amount } } items { startsAt enrollment { id } }"
    visit = await clinic.admin.do("appointmentUpdateItems", select, id=id, items=[cheap, therapy])
    assert flat(visit) == ["240.00", "260.00", at("10:00"), None, at("10:30"), enrollment]
    assert await clinic.counters(enrollment) == (0, 1, 0, 0)
    await clinic.admin.do("appointmentUpdateItems", id=id, items=[cheap])
    assert await clinic.counters(enrollment) == (1, 0, 0, 0)
    assert await clinic.lines("Appointment", id) == [
        "CHARGE 300.00",
        "CHARGE 40.00",
        "CANCELLATION -300.00",
    ]
    assert times(await clinic.slots(desk.calendar))[:2] == ["09:00", "11:00"]


async def test_updating_items_checks_qualification_and_location(clinic, desk):
    id = await clinic.book(desk, at("10:00"))
    outsider = {"calendarId": desk.calendar, "specialistId": await clinic.specialist(desk.location)}
    elsewhere = {"calendarId": (await clinic.desk()).calendar}
    for item, code in [(outsider, "NOT_QUALIFIED"), (elsewhere, "INVALID")]:
        assert await clinic.admin.codes("appointmentUpdateItems", id=id, items=[item]) == [code]


async def test_a_discount_lowers_the_bill_and_shrinks_with_it(clinic):
    desk = await clinic.desk(service={"price": "199.99"})
    id = await clinic.book(desk, at("10:00"))
    select, terms = (
        "total { amount } discount { amount } bill { total { amount } }",
        {"id": id, "reason": "R"},
    )
    visit = await clinic.admin.do("appointmentDiscount", select, percent=50, **terms)
    assert flat(visit) == ["99.99", "100.00", "99.99"]
    for bad in (
        {"amount": 100},
        {"amount": 0},
        {"amount": "0.001"},
        {},
        {"amount": 1, "percent": 1},
    ):
        assert await clinic.admin.codes("appointmentDiscount", **terms, **bad) == ["INVALID"]
    items = [await clinic.offer(desk, price=30)]
    visit = await clinic.admin.do("appointmentUpdateItems", select, id=id, items=items)
    assert flat(visit) == ["15.00", "15.00", "15.00"]
    assert await clinic.admin.do("appointmentUpdate", "notes", id=id, input={"notes": "N"}) == {
        "notes": "N"
    }


async def test_what_was_refunded_does_not_come_off_again(clinic, desk):
    cheap = await clinic.offer(desk, price=100)
    id = await clinic.book(desk, at("10:00"), items=[{"calendarId": desk.calendar}, cheap])
    await clinic.settle("Appointment", id)
    await clinic.pay((await clinic.bill_of("Appointment", id))["id"], 200, name="paymentRefund")
    select = "bill { total { amount } refundDue { amount } }"
    visit = await clinic.admin.do("appointmentUpdateItems", select, id=id, items=[cheap])
    assert flat(visit) == ["100.00", "0.00"]


async def test_another_specialist_keeps_the_credit_and_an_archived_patient_gets_nothing_new(clinic):
    desk = await clinic.desk(team=2)
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    items = [{"calendarId": desk.calendar, "specialistId": desk.team[1]}]
    visit = await clinic.admin.do("appointmentUpdateItems", "bill { id }", id=id, items=items)
    assert (visit["bill"], await clinic.counters(enrollment)) == (None, (0, 1, 0, 0))
    await clinic.admin.do("patientArchive", id=desk.patient)
    assert await clinic.admin.codes("appointmentUpdateItems", id=id, items=items * 2) == ["INVALID"]
