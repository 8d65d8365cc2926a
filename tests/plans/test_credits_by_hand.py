from tests.support.clinic import at, flat


async def test_staff_redeem_and_adjust_within_what_is_left(clinic, desk):
    allowances = [{"sessions": 2, "serviceId": desk.service}, {"unlimited": True}]
    id = await clinic.enroll(desk.patient, await clinic.plan(allowances=allowances))
    for name, more, code in [
        ("enrollmentRedeem", {}, "INVALID"),
        ("enrollmentRedeem", {"allowancePosition": 0, "sessions": 3}, "NO_CREDIT"),
        ("enrollmentAdjust", {"allowancePosition": 0, "sessions": -3}, "NO_CREDIT"),
        ("enrollmentAdjust", {"allowancePosition": 1, "sessions": 1}, "INVALID"),
    ]:
        assert await clinic.admin.codes(name, id=id, reason="R", **more) == [code]
    for name, sessions in [("Adjust", 3), ("Redeem", 2), ("Adjust", -1)]:
        await clinic.admin.do(
            f"enrollment{name}", id=id, reason="R", allowancePosition=0, sessions=sessions
        )
    select = "allowances { sessionsRemaining } ledger(last: 1) { nodes { kind reason } }"
    assert flat(await clinic.admin.read("Enrollment", id, select)) == [2, None, "REMOVED", "R"]
    assert flat(await clinic.as_patient(desk.patient).read("Enrollment", id, select))[-1] is None


async def test_an_unpaid_visit_moves_onto_a_plan_and_off_it(clinic, desk):
    id = await clinic.book(desk, at("10:00"), by=clinic.as_patient(desk.patient))
    assert await clinic.admin.codes("appointmentMoveOntoPlan", id=id) == ["NO_CREDIT"]
    enrollment = await clinic.enroll(desk.patient, await clinic.plan())
    select = "status paymentStatus bill { balance { amount } }"
    onto = await clinic.admin.do("appointmentMoveOntoPlan", select, id=id, enrollmentId=enrollment)
    assert (flat(onto), await clinic.counters(enrollment)) == (
        ["CONFIRMED", "PAID", "0.00"],
        (9, 1, 0, 0),
    )
    off = await clinic.admin.do("appointmentMoveOffPlan", select, id=id)
    assert (flat(off), await clinic.counters(enrollment)) == (
        ["CONFIRMED", "PENDING", "200.00"],
        (10, 0, 0, 0),
    )
    await clinic.pay((await clinic.bill_of("Appointment", id))["id"], 1)
    forgiven = await clinic.book(desk, at("12:00"))
    await clinic.admin.do(
        "billWriteOff", id=(await clinic.bill_of("Appointment", forgiven))["id"], reason="R"
    )
    for visit in (id, forgiven):
        assert await clinic.admin.codes("appointmentMoveOntoPlan", id=visit) == ["INVALID"]


async def test_ten_sessions_in_90_days_expire_soon_and_then_announce_it(connected_gateway, web):
    gateway, clinic = connected_gateway, await connected_gateway.clinic()
    await clinic.create("webhookEndpoint", url=f"{web.url}/in", eventTypes=["enrollment.expired"])
    plan, patient = await clinic.plan(validityDays=90), await clinic.patient()
    id, spent = await clinic.enroll(patient, plan), await clinic.enroll(patient, plan)
    await clinic.admin.do("enrollmentRedeem", id=spent, reason="R", sessions=10)
    seen = []
    for now in ("2027-03-05T05:59:00Z", "2027-03-05T06:00:00Z", "2027-04-04T06:00:00Z"):
        await gateway.work(until=now)
        soon = await clinic.admin.query("{ expiringEnrollments { nodes { id } } }")
        seen.append((flat(soon), len(web.accepted)))
    assert seen == [([], 0), ([id], 0), ([], 1)]
    assert await clinic.admin.codes("enrollmentRedeem", id=id, reason="R") == ["NO_CREDIT"]


async def test_usage_and_revenue_by_plan_and_service(clinic, desk):
    plan = await clinic.plan()
    id = await clinic.enroll(desk.patient, plan)
    await clinic.enroll(desk.patient, plan, paid=False)
    await clinic.pay((await clinic.bill_of("Enrollment", id))["id"], 100, name="paymentRefund")
    await clinic.admin.do(
        "appointmentComplete", id=await clinic.book(desk, at("10:00"), payWith="CREDIT")
    )
    await clinic.admin.do("enrollmentRedeem", id=id, reason="R", sessions=2)
    report = """{ planStatistics {
      sold revenue { amount } sessionsUsed byService { service { id } sessionsUsed } } }"""
    assert flat(await clinic.admin.query(report)) == [1, "900.00", 3, None, 2, desk.service, 1]
    manager = await clinic.as_role("LOCATION_MANAGER", location_ids=[desk.location])
    assert (await manager.error(report))["extensions"]["code"] == "FORBIDDEN"
