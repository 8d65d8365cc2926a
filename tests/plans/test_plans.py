from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rules.plans.matching import match
from tests.support.clinic import at
from tests.support.database import contents

PAID_BY = "items { enrollment { id } }"


def paid_by(visit):
    return [item["enrollment"] and item["enrollment"]["id"] for item in visit["items"]]


async def test_a_credit_is_reserved_then_used_returned_or_forfeited(gateway, clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=5))
    starts = at("09:00"), at("10:00"), at("11:00")
    used, returned, missed = [await clinic.book(desk, s, payWith="CREDIT") for s in starts]
    assert await clinic.counters(enrollment) == (2, 3, 0, 0)
    gateway.set_clock(at("12:00"))
    await clinic.admin.do("appointmentComplete", id=used)
    await clinic.cancel(returned)
    await clinic.admin.do("appointmentMarkNoShow", id=missed)
    assert await clinic.counters(enrollment) == (3, 0, 1, 1)
    found = await clinic.admin.read("Enrollment", enrollment, "ledger { nodes { kind sessions } }")
    assert [(entry["kind"], entry["sessions"]) for entry in found["ledger"]["nodes"]] == [
        ("GRANTED", 5),
        *[("RESERVED", 1)] * 3,
        *[("USED", 1), ("RETURNED", 1), ("FORFEITED", 1)],
    ]


async def test_a_patients_visit_by_credit_is_confirmed_paid_and_has_no_bill(clinic, desk):
    await clinic.enroll(desk.patient, await clinic.plan())
    fields, patient = "status paymentStatus bill { id }", clinic.as_patient(desk.patient)
    visit = await clinic.booked(desk, at("10:00"), fields, by=patient, payWith="CREDIT")
    assert visit == {"status": "CONFIRMED", "paymentStatus": "PAID", "bill": None}


async def test_credits_wait_for_the_whole_bill(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(), paid=False)
    assert await clinic.status("Enrollment", enrollment) == "ACTIVE"
    await clinic.pay((await clinic.bill_of("Enrollment", enrollment))["id"], 999)
    (error,) = (await clinic.try_booking(desk, at("10:00"), payWith="CREDIT"))["userErrors"]
    assert error["code"] == "NO_CREDIT" and "must be paid" in error["message"]
    await clinic.settle("Enrollment", enrollment)
    await clinic.book(desk, at("10:00"), payWith="CREDIT")


async def test_a_self_enrollment_starts_its_clocks_when_paid(gateway, clinic, desk):
    patient, input = clinic.as_patient(desk.patient), {"planId": await clinic.plan(validityDays=10)}
    waiting = await patient.do("enrollmentCreate", "id status sessionsExpireAt", input=input)
    assert (waiting["status"], waiting["sessionsExpireAt"]) == ("PENDING_PAYMENT", None)
    assert await patient.codes("enrollmentCreate", input=input) == ["ALREADY_EXISTS"]
    gateway.set_clock(at("08:00", "2027-01-10"))
    await clinic.settle("Enrollment", waiting["id"])
    assert await patient.read("Enrollment", waiting["id"], "status sessionsExpireAt") == {
        "status": "ACTIVE",
        "sessionsExpireAt": at("08:00", "2027-01-20"),
    }


async def test_a_patient_takes_a_free_plan_once(clinic, desk):
    patient, input = clinic.as_patient(desk.patient), {"planId": await clinic.plan(price=0)}
    enrolled = await patient.do("enrollmentCreate", "status bill { id }", input=input)
    assert enrolled == {"status": "ACTIVE", "bill": None}
    assert await patient.codes("enrollmentCreate", input=input) == ["ALREADY_EXISTS"]


async def test_terms_are_frozen(clinic, desk):
    plan = await clinic.plan(sessions=3)
    enrollment = await clinic.enroll(desk.patient, plan)
    changes = {"name": "New", "price": 5, "allowances": [{"sessions": 99}]}
    await clinic.admin.do("servicePlanUpdate", id=plan, input=changes)
    await clinic.admin.do("servicePlanArchive", id=plan)
    assert await clinic.admin.read(
        "Enrollment", enrollment, "planName sessionsTotal price { amount }"
    ) == {
        "planName": "Package",
        "sessionsTotal": 3,
        "price": {"amount": "1000.00"},
    }
    await clinic.book(desk, at("10:00"), payWith="CREDIT")


async def test_the_enrollment_that_expires_first_is_used(clinic, desk):
    plans = [await clinic.plan(1, validityDays=days) for days in (None, 60, 30, None)]
    enrollments = [await clinic.enroll(desk.patient, plan) for plan in plans]
    items = [{"calendarId": desk.calendar}] * 4
    visit = await clinic.booked(desk, at("09:00"), PAID_BY, items=items, payWith="CREDIT")
    assert paid_by(visit) == [enrollments[n] for n in (2, 1, 0, 3)]


@pytest.mark.parametrize(
    ("pay_with", "named", "covered", "billed"),
    [
        (None, False, 0, "400.00"),
        (None, True, 1, "200.00"),
        ("BILL", False, 0, "400.00"),
        ("CREDIT_IF_AVAILABLE", False, 1, "200.00"),
    ],
)
async def test_pay_with(clinic, desk, pay_with, named, covered, billed):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    item = {"calendarId": desk.calendar}
    items = [item, {**item, "enrollmentId": enrollment if named else None}]
    visit = await clinic.booked(
        desk, at("09:00"), "bill { total { amount } }", items=items, payWith=pay_with
    )
    assert visit["bill"]["total"]["amount"] == billed
    assert await clinic.counters(enrollment) == (1 - covered, covered, 0, 0)


async def test_credit_covers_every_item_or_changes_nothing(clinic, desk, superuser):
    await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    before, items = await contents(superuser, clinic), [{"calendarId": desk.calendar}] * 2
    assert await clinic.obstacles(desk, at("09:00"), items=items, payWith="CREDIT") == ["NO_CREDIT"]
    assert await contents(superuser, clinic) == before


async def test_a_free_item_takes_no_credit(clinic):
    desk = await clinic.desk(isFree=True)
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    await clinic.book(desk, at("09:00"), payWith="CREDIT")
    assert await clinic.counters(enrollment) == (1, 0, 0, 0)


async def test_a_credit_covers_only_its_patient_service_and_modes(clinic, desk):
    elsewhere = {"serviceId": await clinic.service(), "sessions": 5}
    at_home = {"serviceId": desk.service, "sessions": 5, "modes": ["HOME_VISIT"]}
    enrollment = await clinic.enroll(
        desk.patient, await clinic.plan(allowances=[elsewhere, at_home])
    )
    named = {"items": [{"calendarId": desk.calendar, "enrollmentId": enrollment}]}
    assert await clinic.obstacles(desk, at("09:00"), **named) == ["NO_CREDIT"]
    named["mode"] = "HOME_VISIT"
    other = await clinic.patient()
    assert await clinic.obstacles(desk, at("09:00"), patientId=other, **named) == ["NOT_FOUND"]
    assert await clinic.obstacles(desk, at("09:00"), payWith="BILL", **named) == ["INVALID"]
    await clinic.book(desk, at("09:00"), **named)


async def test_an_item_leaves_the_only_fitting_credit_to_a_later_one(clinic, desk):
    other = await clinic.calendar(await clinic.service(*desk.team), desk.location, *desk.team)
    wide = await clinic.enroll(desk.patient, await clinic.plan(1, validityDays=30))
    only_this = [{"serviceId": desk.service, "sessions": 1}]
    narrow = await clinic.enroll(desk.patient, await clinic.plan(allowances=only_this))
    items = [{"calendarId": desk.calendar}, {"calendarId": other}]
    visit = await clinic.booked(desk, at("09:00"), PAID_BY, items=items, payWith="CREDIT")
    assert paid_by(visit) == [narrow, wide]


@given(
    options=st.lists(st.lists(st.integers(0, 3), unique=True), max_size=5),
    capacity=st.lists(st.integers(0, 2), min_size=4, max_size=4),
)
def test_matching_covers_as_many_items_as_any_choice_could(options, capacity):
    def fits(choice):
        return all(choice.count(source) <= limit for source, limit in enumerate(capacity))

    matched = match(dict(enumerate(options)), dict(enumerate(capacity)))
    choices = filter(fits, product(*([None, *each] for each in options)))
    assert len(matched) == max(len(choice) - choice.count(None) for choice in choices)
    assert fits(list(matched.values())) and all(s in options[item] for item, s in matched.items())


async def test_a_credit_must_be_valid_when_the_visit_starts_also_after_a_move(
    gateway, clinic, desk
):
    gateway.set_clock(at("10:00"))
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(validityDays=2))
    expiry = at("10:00", "2027-01-07")
    assert await clinic.obstacles(desk, expiry, payWith="CREDIT") == ["NO_CREDIT"]
    id = await clinic.book(desk, at("09:59", "2027-01-07"), payWith="CREDIT")
    assert await clinic.admin.codes("appointmentReschedule", id=id, startsAt=expiry) == [
        "NO_CREDIT"
    ]
    await clinic.admin.do("appointmentReschedule", id=id, startsAt=at("12:00", "2027-01-06"))
    assert await clinic.counters(enrollment) == (9, 1, 0, 0)
    gateway.set_clock(expiry)
    assert await clinic.status("Enrollment", enrollment) == "EXPIRED"


async def test_depleted_then_active_then_completed(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=1))
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    assert await clinic.status("Enrollment", enrollment) == "DEPLETED"
    await clinic.cancel(id)
    assert await clinic.status("Enrollment", enrollment) == "ACTIVE"
    await clinic.admin.do(
        "appointmentComplete", id=await clinic.book(desk, at("10:00"), payWith="CREDIT")
    )
    assert await clinic.status("Enrollment", enrollment) == "COMPLETED"


async def test_unlimited_sessions_are_not_counted(clinic, desk):
    enrollment = await clinic.enroll(
        desk.patient, await clinic.plan(allowances=[{"unlimited": True}])
    )
    await clinic.book(
        desk, at("09:00"), items=[{"calendarId": desk.calendar}] * 3, payWith="CREDIT"
    )
    assert await clinic.counters(enrollment) == (None, 3, 0, 0)


async def test_months_end_with_the_month_and_a_hybrid_lives_while_either_part_does(
    gateway, clinic, desk
):
    gateway.set_clock(at("12:00", "2027-01-31"))
    terms = [
        {"billingModel": "TIME_BASED", "allowances": None, "accessMonths": 1},
        {"billingModel": "TIME_BASED", "allowances": None},
        {"billingModel": "HYBRID", "accessMonths": 1, "validityDays": 120},
        {"billingModel": "HYBRID", "accessMonths": 3, "validityDays": 7},
    ]
    enrollments = [await clinic.enroll(desk.patient, await clinic.plan(**each)) for each in terms]
    for now, statuses in [
        (at("11:59", "2027-02-28"), ["ACTIVE", "ACTIVE", "ACTIVE", "ACTIVE"]),
        (at("12:00", "2027-02-28"), ["EXPIRED", "ACTIVE", "ACTIVE", "ACTIVE"]),
        (at("12:00", "2027-05-31"), ["EXPIRED", "ACTIVE", "EXPIRED", "EXPIRED"]),
    ]:
        gateway.set_clock(now)
        assert [await clinic.status("Enrollment", id) for id in enrollments] == statuses


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"allowances": []}, ["allowances"]),
        ({"allowances": [{}]}, ["allowances", "0", "sessions"]),
        ({"allowances": [{"sessions": 1, "unlimited": True}]}, ["allowances", "0", "sessions"]),
        ({"accessMonths": 3}, ["accessMonths"]),
        ({"billingModel": "TIME_BASED"}, ["allowances"]),
    ],
)
async def test_contradictory_terms_are_refused(clinic, terms, field):
    usual = {
        "name": "P",
        "billingModel": "SESSION_BASED",
        "price": 1,
        "allowances": [{"sessions": 1}],
    }
    (error,) = await clinic.admin.refused("servicePlanCreate", input=usual | terms)
    assert (error["code"], error["field"]) == ("INVALID", ["input", *field])


async def test_a_full_refund_ends_the_credits_once_and_bills_what_is_booked(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(sessions=5))
    visit = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    bill = (await clinic.bill_of("Enrollment", enrollment))["id"]
    refunded = await clinic.pay(bill, 1000, "status enrollment { status }", name="paymentRefund")
    assert refunded == {"status": "REFUNDED", "enrollment": {"status": "CANCELLED"}}
    assert await clinic.counters(enrollment) == (0, 0, 0, 0)
    again = {"billId": bill, "amount": 1000, "method": "CASH"}
    assert await clinic.admin.codes("paymentRefund", input=again) == ["OVERPAYMENT"]
    assert await clinic.bill_of("Appointment", visit, "balance { amount }") == {
        "balance": {"amount": "200.00"}
    }
    await clinic.cancel(visit)
    assert await clinic.counters(enrollment) == (0, 0, 0, 0)


async def test_cancelling_an_unpaid_enrollment_voids_its_bill(clinic, desk):
    id = await clinic.enroll(desk.patient, await clinic.plan(), paid=False)
    ended = await clinic.admin.do(
        "enrollmentCancel", "status sessionsRemaining bill { status }", id=id
    )
    assert ended == {"status": "CANCELLED", "sessionsRemaining": 0, "bill": {"status": "VOID"}}
    assert await clinic.admin.codes("enrollmentCancel", id=id) == ["INVALID_TRANSITION"]


async def test_a_write_off_after_a_refund_settles_the_plan(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(), paid=False)
    bill = (await clinic.bill_of("Enrollment", enrollment))["id"]
    await clinic.pay(bill, 100)
    await clinic.pay(bill, 100, name="paymentRefund")
    settled = await clinic.admin.do("billWriteOff", "status", id=bill, reason="Goodwill")
    assert settled == {"status": "PAID"}
    await clinic.book(desk, at("10:00"), payWith="CREDIT")
