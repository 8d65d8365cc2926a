import random
from datetime import timedelta
from uuid import uuid4

import pytest

from rules.checks.integrity import faults
from tests.support.clinic import at, flat
from tests.support.gateway import uuid_of

THREE = [{"sessions": 3}]


async def quota(clinic, id, arguments=""):
    select = f"quota{arguments} {{ included used remaining blockedBy }}"
    return tuple(flat(await clinic.admin.read("PatientSubscription", id, select)))


async def set_status(clinic, id, status):
    await clinic.admin.do("patientSubscriptionSetStatus", id=id, status=status)


async def tier_of(clinic, patient):
    return flat(await clinic.admin.read("Patient", patient, "subscription { tier { name } }"))[0]


@pytest.mark.parametrize(
    ("allowance", "covered", "left"),
    [
        ({"sessions": 3, "modes": ["IN_PERSON"]}, "..x..x..x...", (3, 3, 0, "USED_UP")),
        (
            {"sessions": 5, "modes": ["IN_PERSON", "VIDEO_CALL"]},
            ".xx.xx.x....",
            (5, 5, 0, "USED_UP"),
        ),
        ({"sessions": 10}, "xxxxxxxxxx..", (10, 10, 0, "USED_UP")),
        ({"unlimited": True}, "xxxxxxxxxxxx", (None, 12, None, None)),
    ],
)
async def test_monthly_plans_pay_unasked_whenever_the_visit_is(clinic, allowance, covered, left):
    modes = ["HOME_VISIT", "VIDEO_CALL", "IN_PERSON"]
    desk = await clinic.desk(modes=modes)
    id = await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=[allowance]))
    visits = [
        await clinic.booked(
            desk, at("10:00", f"2027-03-{n + 1:02}"), "bill { id }", mode=modes[n % 3]
        )
        for n in range(12)
    ]
    assert "".join("." if visit["bill"] else "x" for visit in visits) == covered
    assert await quota(clinic, id) == left
    if "modes" in allowance:
        assert await quota(clinic, id, "(mode: HOME_VISIT)") == (0, 0, 0, "NOT_INCLUDED")


async def test_a_yearly_tier_with_four_consultations_and_four_assignments(clinic, desk):
    plan = await clinic.plan(sessions=2, telerehabAccess=True, assignmentLimit=2)
    tier = await clinic.tier(
        interval={"unit": "YEAR"}, inclusions=[{"planId": plan, "quantity": 2}]
    )
    await clinic.admin.do("servicePlanUpdate", id=plan, input={"assignmentLimit": 50})
    id = await clinic.subscribe(desk.patient, tier)
    inputs = [
        {"patientId": desk.patient, "treatmentPlanId": await clinic.treatment_plan()}
        for _ in range(5)
    ]
    made = [await clinic.admin.attempt("treatmentAssignmentCreate", input=each) for each in inputs]
    assert [bool(each["result"]) for each in made] == [True] * 4 + [False]
    assert await quota(clinic, id) == (4, 0, 4, None)


async def test_fourteen_months_with_an_outage_and_two_workers(connected_gateway):
    gateway = connected_gateway
    gateway.set_clock("2027-01-31T08:00:00Z")
    clinic = await gateway.clinic("Europe/Bucharest")
    tier = await clinic.tier(includedVisits=THREE, isBilled=True)
    id = await clinic.subscribe(await clinic.patient(), tier)
    for month in (2, 3, 4, 7, 8, 9, 10, 11, 12, 13, 14):
        await gateway.work(
            until=at("12:00", f"{2027 + month // 12}-{month % 12 + 1:02}-01"), workers=2
        )
    select = "grants { nodes { sessionsExpireAt status } } bills { totalCount }"
    *grants, bills = flat(await clinic.admin.read("PatientSubscription", id, select))
    ends = (
        "02-28T08 03-31T07 04-30T07 05-31T07 06-30T07 07-31T07 08-31T07 09-30T07 10-31T08 11-30T08"
    )
    assert [
        end[5:13] for end in grants[-2::-2]
    ] == f"{ends} 12-31T08 01-31T08 02-29T08 03-31T07".split()
    assert (grants[1::2], bills) == (["ACTIVE", *["EXPIRED"] * 13], 14)


@pytest.mark.parametrize("seed", range(2))
async def test_no_sequence_within_a_period_yields_extra_credit(gateway, clinic, desk, seed):
    rng, tiers = random.Random(seed), [await clinic.tier(includedVisits=THREE) for _ in range(2)]
    for tier in tiers:
        await clinic.subscribe(desk.patient, tier, "Switch")
    for step in range(60):
        gateway.clock.fixed += timedelta(hours=10)
        (id,) = flat(await clinic.admin.read("Patient", desk.patient, "subscription { id }"))
        if rng.random() < 0.5:
            status = rng.choice(["PAUSED", "PAST_DUE", "ACTIVE", "ACTIVE", "CANCELLED"])
            await clinic.admin.attempt("patientSubscriptionSetStatus", id=id, status=status)
        else:
            started = rng.choice([None, at("00:00", f"2026-12-{step % 28 + 1:02}")])
            input = {"patientId": desk.patient, "tierId": rng.choice(tiers), "startedAt": started}
            await clinic.admin.attempt(
                "patientSubscriptionSwitch",
                input=input,
            )
        start = at("10:00", (gateway.clock.now() + timedelta(days=1)).date())
        if visit := (await clinic.try_booking(desk, start, payWith="CREDIT"))["result"]:
            await clinic.admin.do("appointmentComplete", id=visit["id"])
    grants = await clinic.admin.query(
        "{ enrollments { nodes { sessionsTotal sessionsCompleted } } }"
    )
    totals, used = flat(grants)[::2], flat(grants)[1::2]
    assert len(totals) == 2 and 3 < sum(used) <= sum(totals) <= 6
    assert await faults(gateway.runtime, uuid_of(clinic.id)) == []


async def test_a_lapse_or_pause_keeps_the_grant_and_an_end_bills_what_lies_ahead(clinic, desk):
    id = await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=THREE))
    visit = await clinic.book(desk, at("10:00"))
    for status in ("PAST_DUE", "PAUSED"):
        await set_status(clinic, id, status)
        assert await quota(clinic, id) == (3, 1, 2, "NOT_ACTIVE")
        assert await clinic.obstacles(desk, at("12:00"), payWith="CREDIT") == ["NO_CREDIT"]
        await set_status(clinic, id, "ACTIVE")
        assert await quota(clinic, id) == (3, 1, 2, None)
    await clinic.admin.do("patientSubscriptionResetQuota", id=id)
    assert await quota(clinic, id) == (3, 0, 3, None)
    await set_status(clinic, id, "CANCELLED")
    assert await clinic.lines("Appointment", visit) == ["CHARGE 200.00"]
    assert await tier_of(clinic, desk.patient) == "Pay per visit"


@pytest.mark.parametrize(("carries", "left"), [(True, 5), (False, 3)])
async def test_a_credit_returns_to_its_own_period(gateway, clinic, desk, carries, left):
    inclusions = [{"planId": await clinic.plan(sessions=3), "carriesOver": carries}]
    inclusions.append({"planId": await clinic.plan(sessions=1), "isOnce": True})
    id = await clinic.subscribe(desk.patient, await clinic.tier(inclusions=inclusions))
    visit = await clinic.book(desk, at("10:00", "2027-02-20"))
    gateway.set_clock("2027-02-04T06:00:00Z")
    assert (await quota(clinic, id))[3] == "OUTSIDE_PERIOD"
    await clinic.book(desk, at("10:00", "2027-02-21"))
    await clinic.cancel(visit)
    assert (await quota(clinic, id))[2] == left + carries


async def test_an_upgrade_is_prorated_in_whole_days(gateway, clinic, desk):
    gateway.set_clock(at("00:00", "2027-05-20"))
    terms = {"interval": {"count": 3, "unit": "MONTH"}, "isBilled": True}
    await clinic.subscribe(
        desk.patient, await clinic.tier(**terms), startedAt=at("00:00", "2026-04-01")
    )
    better = await clinic.tier(includedVisits=[{"sessions": 13}], price=910, **terms)
    input = {"patientId": desk.patient, "tierId": better}
    assert await clinic.admin.codes("patientSubscriptionCreate", input=input) == ["ALREADY_EXISTS"]
    id = await clinic.subscribe(desk.patient, better, "Switch")
    select = "quota { included } bills { nodes { total { amount } } }"
    assert flat(await clinic.admin.read("PatientSubscription", id, select)) == [6, "420.00"]


async def test_a_patients_request_starts_when_paid_and_ends_with_its_period(gateway, clinic):
    desk = await clinic.desk(horizonDays=1)
    patient = clinic.as_patient(desk.patient)
    id = await clinic.subscribe(
        desk.patient, await clinic.tier(isBilled=True, extraHorizonDays=2), by=patient
    )
    status, bill = flat(
        await patient.read("PatientSubscription", id, "status bills { nodes { id } }")
    )
    assert (status, await clinic.slots(desk.calendar, "2027-01-07", by=patient)) == (
        "REQUESTED",
        [],
    )
    await clinic.pay(bill, 100)
    assert len(await clinic.slots(desk.calendar, "2027-01-07", "2027-01-08", by=patient)) == 8
    await clinic.book(desk, at("10:00", "2027-01-07"), by=patient)
    assert await patient.codes("patientSubscriptionCancel", id=id, atPeriodEnd=False) == [
        "FORBIDDEN"
    ]
    await patient.do("patientSubscriptionCancel", id=id)
    assert await tier_of(clinic, desk.patient) == "Member"
    gateway.set_clock("2027-02-04T06:00:00Z")
    await clinic.book(desk, at("10:00", "2027-02-04"))
    assert flat(await patient.read("PatientSubscription", id, "status bills { totalCount }")) == [
        "CANCELLED",
        1,
    ]


async def test_one_trial_for_each_tier(gateway, clinic, desk):
    patient, tier = (
        clinic.as_patient(desk.patient),
        await clinic.tier(trialDays=7, includedVisits=THREE),
    )
    await patient.do(
        "patientSubscriptionCancel",
        id=await clinic.subscribe(desk.patient, tier, by=patient, isTrial=True),
    )
    id = await clinic.subscribe(desk.patient, tier, by=patient, isTrial=True)
    assert await clinic.obstacles(desk, at("10:00"), payWith="CREDIT") == ["NO_CREDIT"]
    gateway.set_clock("2027-01-06T06:00:00Z")
    await set_status(clinic, id, "TRIALING")
    gateway.set_clock("2027-01-13T05:59:00Z")
    assert await quota(clinic, id) == (3, 0, 3, None)
    gateway.set_clock("2027-01-13T06:00:00Z")
    assert await clinic.obstacles(desk, at("10:00", "2027-01-14"), payWith="CREDIT") == [
        "NO_CREDIT"
    ]
    again = {"patientId": desk.patient, "tierId": tier, "isTrial": True}
    assert await patient.codes("patientSubscriptionCreate", input=again) == ["INVALID"]


async def test_a_template_becomes_the_default_and_takes_overrides(gateway, clinic):
    input = {
        "code": uuid4().hex,
        "name": "Basic",
        "includedVisits": THREE,
    }
    template = (await gateway.platform.do("patientTierTemplateCreate", input=input))["id"]
    more = {"entitlements": ["automations"]}
    await gateway.platform.do("patientTierTemplateUpdate", id=template, input=more)
    assert await clinic.admin.codes("patientTierUpdate", id=template, input={}) == ["NOT_FOUND"]
    tier = (await clinic.admin.do("patientTierAdopt", id=template))["id"]
    await clinic.admin.do("patientTierUpdate", id=tier, input={"isPublished": True})
    await clinic.admin.do("patientTierMakeDefault", id=tier)
    patient = await clinic.patient()
    select = "subscription { quota { included } } entitlements { code isOn }"
    assert flat(await clinic.admin.read("Patient", patient, select)) == [3, "automations", True]
    denial = {"patientId": patient, "entitlement": "automations", "isGranted": False, "reason": "R"}
    await clinic.create("patientOverride", **denial)
    assert flat(await clinic.admin.read("Patient", patient, select)) == [3, "automations", False]


async def test_subscription_and_revenue_figures(gateway, clinic, desk):
    monthly = await clinic.tier(isBilled=True, includedVisits=[{"sessions": 4}])
    await clinic.subscribe(desk.patient, monthly)
    await clinic.subscribe(
        await clinic.patient(), await clinic.tier(price=600, interval={"unit": "YEAR"})
    )
    leaver = await clinic.subscribe(await clinic.patient(), monthly)
    await clinic.pay(
        flat(await clinic.admin.read("PatientSubscription", leaver, "bills { nodes { id } }"))[0],
        100,
    )
    await clinic.book(desk, at("10:00"))
    gateway.set_clock(at("08:00", "2027-01-11"))
    await set_status(clinic, leaver, "CANCELLED")
    await clinic.enroll(desk.patient, await clinic.plan())
    await clinic.enroll(desk.patient, await clinic.plan(currency="EUR", price=5))
    found = await clinic.admin.query(
        """{ subscriptionStatistics(range: {lastDays: 3}) {
               byStatus { total } monthlyRecurringRevenue { amount } churnRate utilizationRate }
             revenueStatistics(by: WEEK) { total { currency } subscriptions { amount }
               oneTime { amount } averagePayment { amount } trend { startsOn } } }"""
    )
    assert flat(found["subscriptionStatistics"]) == [
        0,
        0,
        2,
        0,
        0,
        1,
        0,
        "150.00",
        "33.33",
        "12.50",
    ]
    assert flat(found["revenueStatistics"]) == [
        *("EUR", "0.00", "5.00", "5.00", "2027-01-11"),
        *("RON", "100.00", "1000.00", "550.00", "2027-01-04", "2027-01-11"),
    ]


async def bill_statuses(clinic):
    return flat(await clinic.admin.query("{ bills { nodes { status } } }"))


async def test_staff_subscribing_a_patient_withdraws_their_request(clinic, desk):
    tier = await clinic.tier(isBilled=True)
    request = await clinic.subscribe(desk.patient, tier, by=clinic.as_patient(desk.patient))
    await clinic.subscribe(desk.patient, tier)
    assert await clinic.status("PatientSubscription", request) == "CANCELLED"
    assert await bill_statuses(clinic) == ["PENDING", "VOID"]


async def test_an_archived_patient_is_not_billed_again(connected_gateway):
    clinic = await connected_gateway.clinic()
    await clinic.subscribe(patient := await clinic.patient(), await clinic.tier(isBilled=True))
    await clinic.admin.do("patientArchive", id=patient)
    await connected_gateway.work(until=at("00:00", "2027-03-10"))
    assert (await bill_statuses(clinic), await tier_of(clinic, patient)) == (
        ["PENDING"],
        "Pay per visit",
    )


async def test_switching_to_the_default_bills_ahead_and_to_its_new_version_grants(clinic, desk):
    (default,) = flat(await clinic.anonymous.query("{ patientTiers { nodes { id } } }"))
    await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=THREE))
    visit = await clinic.book(desk, at("10:00"))
    await clinic.subscribe(desk.patient, default, "Switch")
    assert await clinic.lines("Appointment", visit) == ["CHARGE 200.00"]
    await clinic.admin.do("patientTierUpdate", id=default, input={"includedVisits": THREE})
    assert await quota(clinic, await clinic.subscribe(desk.patient, default, "Switch")) == (
        3,
        0,
        3,
        None,
    )


async def test_an_inclusion_that_was_once_can_become_periodic(gateway, clinic, desk):
    plan = {"planId": await clinic.plan(sessions=1)}
    tier = await clinic.tier(inclusions=[{**plan, "isOnce": True}])
    await clinic.subscribe(desk.patient, tier)
    await clinic.book(desk, at("10:00"), payWith="CREDIT")
    await clinic.admin.do("patientTierUpdate", id=tier, input={"inclusions": [plan]})
    gateway.set_clock("2027-02-04T06:00:00Z")
    assert flat(await clinic.booked(desk, at("10:00", "2027-02-05"), "paymentStatus")) == ["PAID"]


async def test_a_past_start_cannot_overlap_a_period_that_was_granted(gateway, clinic, desk):
    tier = await clinic.tier(includedVisits=THREE)
    await set_status(clinic, await clinic.subscribe(desk.patient, tier), "CANCELLED")
    gateway.set_clock(at("06:00", "2027-02-05"))
    id = await clinic.subscribe(desk.patient, tier, startedAt=at("06:00", "2027-01-06"))
    assert flat(await clinic.admin.read("PatientSubscription", id, "currentPeriodStartsAt")) == [
        at("06:00", "2027-02-04")
    ]


@pytest.mark.parametrize("day", ["2027-01-06", "2027-01-12"])
async def test_a_trial_is_bought_during_or_after_it(gateway, clinic, desk, day):
    patient = clinic.as_patient(desk.patient)
    tier = await clinic.tier(trialDays=7, isBilled=True, includedVisits=THREE)
    trial = await clinic.subscribe(desk.patient, tier, by=patient, isTrial=True)
    await set_status(clinic, trial, "TRIALING")
    await clinic.book(desk, at("10:00"))
    gateway.set_clock(at("06:00", day))
    id = await clinic.subscribe(desk.patient, tier, by=patient)
    await clinic.pay(
        flat(await patient.read("PatientSubscription", id, "bills { nodes { id } }"))[0], 100
    )
    assert (await quota(clinic, id), await bill_statuses(clinic)) == ((3, 1, 2, None), ["PAID"])


@pytest.mark.parametrize(("prorates", "sessions"), [(True, 15), (False, 31)])
async def test_only_an_inclusion_that_says_so_is_prorated(
    gateway, clinic, desk, prorates, sessions
):
    await clinic.subscribe(desk.patient, await clinic.tier())
    gateway.set_clock(at("06:00", "2027-01-20"))
    tier = await clinic.tier(
        inclusions=[{"planId": await clinic.plan(sessions=31), "prorates": prorates}]
    )
    assert (await quota(clinic, await clinic.subscribe(desk.patient, tier, "Switch")))[
        0
    ] == sessions


async def test_a_deprecated_tier_takes_nobody_and_a_revoked_override_gives_nothing(clinic, desk):
    input = {"patientId": desk.patient, "tierId": await clinic.tier(isDeprecated=True)}
    assert await clinic.admin.codes("patientSubscriptionCreate", input=input) == ["INVALID"]
    id = await clinic.create(
        "patientOverride", patientId=desk.patient, entitlement="automations", reason="R"
    )
    assert flat(await clinic.admin.read("Patient", desk.patient, "entitlements { isOn }")) == [True]
    assert (
        flat(
            await clinic.admin.do(
                "patientOverrideRevoke", "patient { entitlements { isOn } }", id=id
            )
        )
        == []
    )


async def test_a_hard_expiry_ends_a_subscription_within_its_period(gateway, clinic, desk):
    tier = await clinic.tier(includedVisits=THREE)
    id = await clinic.subscribe(desk.patient, tier, expiresAt=at("00:00", "2027-01-20"))
    ahead = await clinic.book(desk, at("10:00", "2027-01-25"))
    gateway.set_clock(at("00:00", "2027-01-20"))
    assert (await clinic.booked(desk, at("10:00", "2027-01-21"), "bill { id }"))["bill"]
    assert await clinic.status("PatientSubscription", id) == "EXPIRED"
    assert await clinic.bill_of("Appointment", ahead)


async def test_a_known_end_stops_the_grants_at_its_instant(gateway, clinic, desk):
    plan = await clinic.plan(telerehabAccess=True)
    tier = await clinic.tier(inclusions=[{"planId": plan, "carriesOver": True}])
    id = await clinic.subscribe(desk.patient, tier, expiresAt=at("00:00", "2027-01-10"))
    billed = await clinic.book(desk, at("10:00", "2027-01-20"), payWith="BILL")
    gateway.set_clock(at("00:00", "2027-01-10"))
    select = "access { telerehab } enrollments { nodes { id status } }"
    has_access, grant, status = flat(await clinic.admin.read("Patient", desk.patient, select))
    assert (has_access, status) == (False, "EXPIRED")
    assert await clinic.admin.codes("enrollmentRedeem", id=grant, reason="R") == ["NO_CREDIT"]
    assert await clinic.admin.codes("appointmentMoveOntoPlan", id=billed) == ["NO_CREDIT"]
    assert await clinic.admin.codes("patientSubscriptionResume", id=id) == ["INVALID_TRANSITION"]


async def test_a_cancellation_can_be_taken_back_and_any_spending_renews(gateway, clinic, desk):
    id = await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=THREE))
    billed = await clinic.book(desk, at("10:00", "2027-02-20"), payWith="BILL")
    patient = clinic.as_patient(desk.patient)
    await patient.do("patientSubscriptionCancel", id=id)
    await patient.do("patientSubscriptionResume", id=id)
    gateway.set_clock(at("00:00", "2027-02-10"))
    await clinic.admin.do("appointmentMoveOntoPlan", id=billed)
    assert await quota(clinic, id) == (3, 1, 2, None)


async def test_a_visit_cannot_be_moved_past_its_subscriptions_end(gateway, clinic, desk):
    id = await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=THREE))
    visit = await clinic.book(desk, at("10:00"))
    gateway.set_clock(at("10:30"))
    await set_status(clinic, id, "CANCELLED")
    move = {"id": visit, "startsAt": at("10:00", "2027-06-01")}
    assert await clinic.admin.codes("appointmentReschedule", **move) == ["NO_CREDIT"]


async def test_a_single_grant_keeps_its_plans_clocks_and_a_reset_orders_nothing(clinic, desk):
    once = await clinic.plan(validityDays=10)
    pillow = await clinic.create("product", name="Pillow", price=1)
    monthly = await clinic.plan(products=[{"productId": pillow}])
    inclusions = [{"planId": once, "isOnce": True}, {"planId": monthly}]
    id = await clinic.subscribe(desk.patient, await clinic.tier(inclusions=inclusions))
    await clinic.admin.do("patientSubscriptionResetQuota", id=id)
    expiry = await clinic.admin.read(
        "ServicePlan", once, "enrollments { nodes { sessionsExpireAt } }"
    )
    assert flat(expiry) == [at("06:00", "2027-01-14")]
    found = await clinic.admin.query("{ fulfillmentQueue { totalCount } planStatistics { sold } }")
    assert flat(found) == [1]


async def test_a_patients_hard_caps_hold_and_an_override_lifts_them(gateway, clinic, desk):
    limits = [{"limit": "APPOINTMENTS", "cap": 1}, {"limit": "SERVICES_PER_VISIT", "cap": 1}]
    await clinic.subscribe(desk.patient, await clinic.tier(limits=limits))
    twice = [{"calendarId": desk.calendar}] * 2
    assert await clinic.obstacles(desk, at("10:00"), items=twice) == ["LIMIT_EXCEEDED"]
    await clinic.book(desk, at("10:00"))
    assert await clinic.obstacles(desk, at("12:00")) == ["LIMIT_EXCEEDED"]
    found = await clinic.admin.read("Patient", desk.patient, "limits { limit cap usage resetsAt }")
    assert flat(found)[:4] == ["APPOINTMENTS", 1, 1, at("06:00", "2027-02-04")]
    more = {"patientId": desk.patient, "reason": "R", "cap": 2}
    await clinic.create("patientOverride", limit="APPOINTMENTS", **more)
    await clinic.book(desk, at("12:00"))
    gateway.set_clock(at("06:00", "2027-02-04"))
    await clinic.book(desk, at("12:00", "2027-02-05"))
    odd = {"limit": "SPECIALISTS", **more}
    assert await clinic.admin.codes("patientOverrideCreate", input=odd) == ["INVALID"]
