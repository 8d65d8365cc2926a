import pytest

from tests.support.clinic import at, flat


async def set_policy(clinic, **input):
    await clinic.admin.do("visitPolicyUpdate", input={"cutOffMinutes": 120, **input})


@pytest.mark.parametrize(
    ("now", "fee", "refund"), [("08:00", "0.00", "80.00"), ("08:01", "50.00", "30.00")]
)
async def test_a_late_cancellation_costs_the_fee_that_its_preview_shows(
    gateway, clinic, desk, now, fee, refund
):
    await set_policy(clinic, lateCancellationFee=50)
    id, patient = await clinic.book(desk, at("10:00")), clinic.as_patient(desk.patient)
    await clinic.pay((await clinic.bill_of("Appointment", id))["id"], 80)
    gateway.set_clock(at(now))
    preview = 'cancellationPreview(reason: "Ill") { fee { amount } refundDue { amount } }'
    assert flat(await patient.read("Appointment", id, preview)) == [fee, refund]
    select = "bill { total { amount } refundDue { amount } }"
    assert flat(await patient.do("appointmentCancel", select, id=id, reason="Ill")) == [fee, refund]


@pytest.mark.parametrize(
    ("mutation", "forfeits", "waive", "counters", "owed"),
    [
        ("appointmentCancel", True, False, (9, 0, 0, 1), None),
        ("appointmentCancel", False, False, (10, 0, 0, 0), "50.00"),
        ("appointmentCancel", True, True, (10, 0, 0, 0), None),
        ("appointmentMarkNoShow", True, False, (9, 0, 0, 1), None),
        ("appointmentMarkNoShow", False, False, (10, 0, 0, 0), "70.00"),
        ("appointmentMarkNoShow", True, True, (10, 0, 0, 0), None),
    ],
)
async def test_a_credit_is_lost_or_a_fee_is_owed_unless_waived(
    gateway, clinic, desk, mutation, forfeits, waive, counters, owed
):
    credit = {"lateCancellationForfeitsCredit": forfeits, "noShowForfeitsCredit": forfeits}
    await set_policy(clinic, lateCancellationFee=50, noShowFee=70, **credit)
    enrollment = await clinic.enroll(desk.patient, await clinic.plan())
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    gateway.set_clock(at("10:00"))
    visit = await clinic.admin.do(
        mutation, "bill { balance { amount } }", id=id, reason="R", waive=waive
    )
    assert (await clinic.counters(enrollment), flat(visit)) == (counters, [owed])


async def test_past_the_cut_off_a_patient_can_neither_move_nor_waive(gateway, clinic, desk):
    await set_policy(clinic)
    id, patient = await clinic.book(desk, at("10:00")), clinic.as_patient(desk.patient)
    gateway.set_clock(at("08:01"))
    assert await patient.codes("appointmentReschedule", id=id, startsAt=at("15:00")) == [
        "FORBIDDEN"
    ]
    assert await patient.codes("appointmentCancel", id=id, reason="R", waive=True) == ["FORBIDDEN"]
    await clinic.admin.do("appointmentReschedule", id=id, startsAt=at("15:00"))


async def test_no_shows_block_self_booking_until_staff_reset_them(gateway, clinic, desk):
    await set_policy(clinic, noShowLimit=1, noShowFee=70)
    id, patient = await clinic.book(desk, at("10:00")), clinic.as_patient(desk.patient)
    gateway.set_clock(at("10:00"))
    await clinic.admin.do("appointmentMarkNoShow", id=id)
    assert await clinic.lines("Appointment", id) == [
        "CHARGE 200.00",
        "CANCELLATION -200.00",
        "FEE 70.00",
    ]
    assert await clinic.obstacles(desk, at("15:00"), by=patient) == ["LIMIT_EXCEEDED"]
    wish = {"calendarId": desk.calendar, "firstDate": "2027-01-06", "lastDate": "2027-01-06"}
    assert await patient.codes("waitlistJoin", input=wish) == ["LIMIT_EXCEEDED"]
    await clinic.book(desk, at("14:00"))
    await clinic.admin.do("patientResetNoShows", id=desk.patient)
    await clinic.book(desk, at("15:00"), by=patient)


@pytest.mark.parametrize(
    ("now", "expected"),
    [("08:00", [True, True]), ("08:01", [False, True]), ("10:00", [False, False])],
)
async def test_a_visit_says_what_its_reader_may_still_do(gateway, clinic, desk, now, expected):
    await set_policy(clinic)
    id, patient = await clinic.book(desk, at("10:00")), clinic.as_patient(desk.patient)
    gateway.set_clock(at(now))
    select = "canReschedule canCancel"
    assert flat(await clinic.admin.read("Appointment", id, select)) == [True, True]
    assert flat(await patient.read("Appointment", id, select)) == expected
    moved = await patient.attempt("appointmentReschedule", id=id, startsAt=at("15:00"))
    cancelled = await patient.attempt("appointmentCancel", id=id, reason="R")
    assert [not each["userErrors"] for each in (moved, cancelled)] == expected
    is_open = not expected[1]
    assert flat(await clinic.admin.read("Appointment", id, select)) == [is_open, is_open]


async def test_a_preview_shows_the_credit_that_would_be_lost(gateway, clinic, desk):
    await set_policy(clinic, lateCancellationForfeitsCredit=True)
    await clinic.enroll(desk.patient, await clinic.plan())
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    select = "cancellationPreview { creditsReturned creditsForfeited body }"
    for now, credits in [("08:00", [1, 0]), ("08:01", [0, 1])]:
        gateway.set_clock(at(now))
        *seen, body = flat(await clinic.admin.read("Appointment", id, select))
        assert (seen, "None" in body) == (credits, False)


async def test_a_list_leaves_out_visits_that_are_over(clinic, desk):
    id = await clinic.book(desk, at("10:00"))
    query = "query ($t: DateTime) { appointments(filter: {endsAfter: $t}) { nodes { id } } }"
    assert flat([await clinic.admin.query(query, t=at(t)) for t in ("10:59", "11:00")]) == [id]
