from tests.support.clinic import at, flat
from tests.support.money import last_bill, refund

LIST = "query ($filter: EnrollmentFilter) { enrollments(filter: $filter) { nodes { id } } }"
ENDS = "status sessionsExpireAt accessExpiresAt"


async def test_an_expired_pack_is_extended_and_that_is_taken_back(gateway, clinic, desk):
    id = await clinic.enroll(desk.patient, await clinic.plan(validityDays=1))
    gateway.set_clock(at("06:00", "2027-01-10"))
    later, given = at("10:00", "2027-01-20"), {"id": id, "reason": "Was ill"}
    assert await clinic.obstacles(desk, later, payWith="CREDIT") == ["NO_CREDIT"]
    assert await clinic.admin.codes(
        "enrollmentExtend", expiresAt=at("00:00", "2027-01-09"), **given
    ) == ["IN_THE_PAST"]
    await clinic.admin.do("enrollmentExtend", expiresAt=at("00:00", "2027-02-01"), **given)
    visit = await clinic.book(desk, later, payWith="CREDIT")
    for shorten in (False, True):
        assert await clinic.admin.codes(
            "enrollmentExtend", expiresAt=later, shorten=shorten, **given
        ) == ["INVALID"]
    await clinic.cancel(visit)
    back = await clinic.admin.do(
        "enrollmentExtend", ENDS, expiresAt=at("06:00"), shorten=True, **given
    )
    assert flat(back) == ["EXPIRED", at("06:00"), None]


async def test_a_hybrid_plan_extends_the_clocks_that_end_sooner(clinic, desk):
    plan = await clinic.plan(billingModel="HYBRID", validityDays=5, accessMonths=2)
    given = {"id": await clinic.enroll(desk.patient, plan), "reason": "R"}
    february, june = at("00:00", "2027-02-01"), at("00:00", "2027-06-01")
    assert flat(await clinic.admin.do("enrollmentExtend", ENDS, expiresAt=february, **given))[
        1:
    ] == [february, at("06:00", "2027-03-04")]
    assert flat(
        await clinic.admin.do("enrollmentExtend", ENDS, expiresAt=june, clock="ACCESS", **given)
    )[1:] == [february, june]


async def test_a_grant_or_a_cancelled_pack_is_not_extended(clinic, desk):
    await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=[{"sessions": 1}]))
    (grant,) = flat(await clinic.admin.query(LIST))
    pack = await clinic.enroll(desk.patient, await clinic.plan(validityDays=1))
    await clinic.admin.do("enrollmentCancel", id=pack)
    for id, code in [(grant, "INVALID"), (pack, "INVALID_TRANSITION")]:
        assert await clinic.admin.codes(
            "enrollmentExtend", id=id, expiresAt=at("00:00", "2027-06-01"), reason="R"
        ) == [code]


async def test_enrollments_are_listed_by_status_and_by_what_they_can_pay_for(gateway, clinic, desk):
    plans = {
        "any": {},
        "unpaid": {},
        "video": {"allowances": [{"sessions": 1, "modes": ["VIDEO_CALL"]}]},
        "other": {"allowances": [{"unlimited": True, "serviceId": await clinic.service()}]},
        "short": {"validityDays": 10},
        "expired": {"validityDays": 1},
        "booked": {"sessions": 1},
        "used": {"sessions": 1},
    }
    ids = {
        n: await clinic.enroll(desk.patient, await clinic.plan(**p), paid=n != "unpaid")
        for n, p in plans.items()
    }
    await clinic.book(
        desk, at("10:00"), items=[{"calendarId": desk.calendar, "enrollmentId": ids["booked"]}]
    )
    await clinic.admin.do("enrollmentRedeem", id=ids["used"], reason="R")
    gateway.set_clock(at("07:00"))
    visit = {"serviceId": desk.service, "mode": "IN_PERSON"}
    for filter, names in [
        ({"statuses": ["ACTIVE"]}, "any unpaid video other short"),
        ({"statuses": ["EXPIRED", "DEPLETED"]}, "expired booked"),
        ({"statuses": ["COMPLETED"]}, "used"),
        ({"isSpendable": True}, "any video other short"),
        ({"isSpendable": False, "statuses": ["ACTIVE"]}, "unpaid"),
        ({"paysFor": visit}, "any short"),
        ({"paysFor": {**visit, "startsAt": at("10:00", "2027-02-01")}}, "any"),
        ({"paysFor": {"mode": "VIDEO_CALL"}}, "any video other short"),
    ]:
        assert flat(await clinic.admin.query(LIST, filter=filter))[::-1] == [
            ids[name] for name in names.split()
        ]
    assert flat(
        await clinic.admin.read("Enrollment", ids["unpaid"], "status isPaid isSpendable")
    ) == ["ACTIVE", False, False]


async def test_a_refunded_plan_is_not_sold(clinic, desk):
    plan = await clinic.plan()
    for _ in range(2):
        await clinic.enroll(desk.patient, plan)
    await refund(clinic, await last_bill(clinic, desk.patient), 1000)
    assert flat(await clinic.admin.query("{ planStatistics { sold revenue { amount } } }")) == [
        1,
        "1000.00",
    ]
