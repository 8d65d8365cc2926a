import asyncio
from collections import Counter
from uuid import uuid4

import asyncpg
import pytest

from tests.support.clinic import at, flat, hours
from tests.support.database import round_trips
from tests.support.fakes.outside import drop_jobs_of_others
from tests.support.gateway import uuid_of
from worker import housekeeping

STANDING = """{ organization { tier { code } entitlements { code isOn sources }
  limits { limit cap usage isOverCap sources } features: featureSwitches { feature isOn } } }"""


@pytest.fixture
async def clinic(gateway):
    return await gateway.clinic(tier="free")


async def tier_id(gateway, code):
    found = await gateway.platform.query("{ tiers(first: 100) { nodes { code id } } }")
    return dict(map(flat, found["tiers"]["nodes"]))[code]


async def subscribe(clinic, code, by=None, select="id", **more):
    input = {"tierId": await tier_id(clinic.gateway, code), **more}
    return flat(await (by or clinic.platform).do("tierSubscriptionCreate", select, input=input))[0]


async def override(clinic, **input):
    return (await clinic.platform.do("tierOverrideCreate", input={"reason": "R", **input}))["id"]


async def standing(clinic):
    """Each tier, entitlement, limit and switch by its name."""
    found = (await clinic.admin.query(STANDING))["organization"]
    rows = [flat(each) for name in ("entitlements", "limits", "features") for each in found[name]]
    return {"tier": found["tier"]["code"], **{name: rest for name, *rest in rows}}


async def test_130_parallel_bookings_on_free_give_exactly_100(gateway, clinic):
    desk = await clinic.desk(weekly=hours("00:00", "24:00"))
    starts = [at(f"{n % 24:02}:00", f"2027-01-{5 + n // 24:02}") for n in range(130)]
    gate = asyncio.Semaphore(30)

    async def book(start):
        input = {
            "patientId": desk.patient,
            "startsAt": start,
            "items": [{"calendarId": desk.calendar}],
        }
        also = "figures: userErrors { overLimit { limit usage cap tierCode hasUpgrade } }"
        async with gate:
            return await clinic.admin.attempt("appointmentBook", also=also, input=input)

    results = await asyncio.gather(*map(book, starts))
    assert Counter(tuple(flat(result["figures"])) for result in results) == {
        (): 100,
        ("APPOINTMENTS", 100, 100, "free", True): 30,
    }
    await clinic.cancel(next(result["result"]["id"] for result in results if result["result"]))
    gateway.set_clock("2027-02-04T05:59:59Z")
    assert await clinic.obstacles(desk, at("10:00", "2027-02-05")) == ["LIMIT_EXCEEDED"]
    gateway.set_clock("2027-02-04T06:00:00Z")
    await clinic.book(desk, at("10:00", "2027-02-05"))


async def test_a_downgrade_deletes_nothing_and_blocks_growth(clinic, superuser):
    await subscribe(clinic, "pro")
    first = await clinic.patient()
    await superuser.execute(
        """INSERT INTO patients SELECT (jsonb_populate_record(p, jsonb_build_object(
             'id', gen_random_uuid()))).* FROM patients p, generate_series(1, 599) WHERE id = $1""",
        uuid_of(first),
    )
    assert (await standing(clinic))["PATIENTS"] == [1000, 600, False, "pro"]
    await subscribe(clinic, "free", clinic.admin)
    assert (await standing(clinic))["PATIENTS"] == [100, 600, True, "free"]
    assert await clinic.admin.codes("patientCreate", input={"name": "P"}) == ["LIMIT_EXCEEDED"]
    await clinic.admin.do("patientArchive", id=first)
    assert await clinic.admin.codes("patientRestore", id=first) == ["LIMIT_EXCEEDED"]


async def test_each_gate_gives_its_code(clinic):
    desk = await clinic.desk(team=3, modes=["IN_PERSON", "VIDEO_CALL"])
    plan = {"patientId": desk.patient, "planId": await clinic.plan(telerehabAccess=True)}
    exercises = {"patientId": desk.patient, "treatmentPlanId": await clinic.treatment_plan()}
    for name, input, code in [
        ("partnerAppCreate", {"name": "P"}, "TIER_REQUIRED"),
        (
            "webhookEndpointCreate",
            {"url": "https://a.example", "eventTypes": ["*"]},
            "TIER_REQUIRED",
        ),
        ("enrollmentCreate", plan, "FEATURE_DISABLED"),
        ("treatmentAssignmentCreate", exercises, "FEATURE_DISABLED"),
        ("specialistCreate", {"name": "S"}, "LIMIT_EXCEEDED"),
    ]:
        assert await clinic.admin.codes(name, input=input) == [code]
    support = await clinic.as_role("SUPPORT")
    assert await support.codes("partnerAppCreate", input={"name": "P"}) == ["FORBIDDEN"]
    many = {"items": [{"calendarId": desk.calendar}] * 21}
    assert await clinic.obstacles(desk, at("09:00"), **many) == ["LIMIT_EXCEEDED"]
    assert await clinic.obstacles(desk, at("09:00"), mode="VIDEO_CALL", **many) == [
        "FEATURE_DISABLED"
    ]
    await override(clinic, limit="STORAGE_MEGABYTES", cap=1)
    uploads = [await clinic.upload(desk.service, bytes(600_000)) for _ in range(2)]
    assert [upload.status_code for upload in uploads] == [201, 409]


async def test_a_new_version_reaches_subscribers_only_when_they_renew(gateway, clinic):
    code, month = uuid4().hex, {"unit": "MONTH"}
    input = {
        "code": code,
        "name": "T",
        "interval": month,
        "isPublic": False,
        "entitlements": ["webhooks"],
    }
    tier = await gateway.platform.do("tierCreate", input=input)
    assert await clinic.admin.codes("tierSubscriptionCreate", input={"tierId": tier["id"]}) == [
        "NOT_FOUND"
    ]
    await subscribe(clinic, code)
    edit = {"id": tier["id"], "input": {"entitlements": []}}
    assert flat(await gateway.platform.do("tierUpdate", "versions { number }", **edit)) == [1, 2]
    assert await clinic.platform.codes("tierUpdate", **edit) == ["FORBIDDEN"]
    await override(clinic, entitlement="automations")
    assert (await standing(clinic))["webhooks"] == [True, code]
    gateway.set_clock("2027-02-04T06:00:00Z")
    assert (await standing(clinic))["webhooks"] == [False]


async def test_a_denial_beats_an_add_on_and_a_grant_until_it_is_revoked(clinic):
    await subscribe(clinic, "addon_telerehab")
    denial = await override(clinic, entitlement="telerehab", isGranted=False)
    grant = await override(clinic, entitlement="telerehab")
    now = await standing(clinic)
    assert (now["telerehab"], now["TELEREHAB"], now["TREATMENT_PLANS"]) == (
        [False, "override"],
        [False],
        [True],
    )
    for id in (denial, grant):
        await clinic.platform.do("tierOverrideRevoke", id=id)
    assert (await standing(clinic))["telerehab"] == [True, "addon_telerehab"]
    await subscribe(clinic, "pro")
    assert (await standing(clinic))["TELEREHAB"] == [False]


async def test_a_pack_adds_to_a_soft_cap_for_its_month_only(gateway, clinic):
    await subscribe(clinic, "pro")
    desk = await clinic.desk(modes=["VIDEO_CALL"], isFree=True)
    await override(clinic, limit="VIDEO_MINUTES", cap=10, expiresAt=at("00:00", "2027-01-20"))
    await clinic.admin.do("appointmentComplete", id=await clinic.book(desk, at("10:00")))
    assert (await standing(clinic))["VIDEO_MINUTES"] == [10, 60, True, "override"]
    gateway.set_clock(at("00:00", "2027-01-20"))
    pack = "pack_video_minutes_1000"
    for_good = {"id": await subscribe(clinic, pack), "input": {"expiresAt": None}}
    assert await clinic.platform.codes("tierSubscriptionUpdate", **for_good) == ["INVALID"]
    assert (await standing(clinic))["VIDEO_MINUTES"] == [2000, 60, False, "pro", pack]
    gateway.set_clock("2027-02-04T06:00:00Z")
    assert (await standing(clinic))["VIDEO_MINUTES"] == [1000, 0, False, "pro"]


async def test_a_paid_tier_waits_for_the_platform_and_changes_no_permission(clinic):
    permissions = "{ viewer { permissions } }"
    before, id = await clinic.admin.query(permissions), await subscribe(clinic, "pro", clinic.admin)
    seen = [(await standing(clinic))["tier"]]
    for status in ("ACTIVE", "PAUSED", "ACTIVE", "PAST_DUE", "CANCELLED"):
        await clinic.platform.do("tierSubscriptionSetStatus", id=id, status=status)
        seen.append((await standing(clinic))["tier"])
        assert await clinic.admin.query(permissions) == before
    assert seen == ["free", "pro", "pro", "pro", "free", "free"]
    assert await clinic.platform.codes("tierSubscriptionSetStatus", id=id, status="ACTIVE") == [
        "INVALID_TRANSITION"
    ]


async def test_a_trial_ends_by_itself_and_a_locked_switch_survives(connected_gateway):
    gateway, clinic = connected_gateway, await connected_gateway.clinic(tier="free")
    await clinic.platform.do("featureSwitchSet", feature="POSE_ESTIMATION", isOn=True)
    await clinic.platform.do("featureSwitchSet", feature="TELEREHAB", isOn=True, isLocked=False)
    assert await subscribe(clinic, "pro", clinic.admin, "status", isTrial=True) == "TRIALING"
    switches = "VIDEO_CONSULTATIONS", "POSE_ESTIMATION", "TELEREHAB"
    now = await standing(clinic)
    assert flat([now[name] for name in switches]) == [True, True, False]
    await gateway.work(until="2027-01-18T06:00:00Z")
    now = await standing(clinic)
    assert flat([now["tier"], *(now[name] for name in switches)]) == ["free", False, True, False]
    again = {"tierId": await tier_id(gateway, "pro"), "isTrial": True}
    assert await clinic.admin.codes("tierSubscriptionCreate", input=again) == ["INVALID"]


async def test_cancelling_runs_to_the_end_of_the_period(gateway, clinic):
    await clinic.admin.do("tierSubscriptionCancel", id=await subscribe(clinic, "pro"))
    partner = await clinic.trusted_partner("PATIENTS_MANAGE")
    await partner.do("patientCreate", input={"name": "P"})
    gateway.set_clock("2027-02-04T06:00:00Z")
    assert await partner.codes("patientCreate", input={"name": "P"}) == ["TIER_REQUIRED"]


async def test_a_regulated_entitlement_needs_a_switch(superuser):
    with pytest.raises(asyncpg.CheckViolationError):
        await superuser.execute(
            "UPDATE entitlements SET is_regulated = true WHERE code = 'webhooks'"
        )


async def test_a_hard_cap_adds_two_round_trips_to_a_booking(gateway):
    trips = []
    for tier in ("dedicated", "free"):
        clinic = await gateway.clinic(tier=tier)
        desk = await clinic.desk()
        await clinic.enroll(desk.patient, await clinic.plan())
        with round_trips() as sent:
            await clinic.book(desk, at("10:00"), payWith="CREDIT")
        trips.append(len(sent))
    assert trips == ([15, 17] if gateway.runtime.database.is_distributed else [13, 15])


async def test_a_trial_can_be_bought_and_never_replaces_a_paid_base(gateway, clinic):
    await subscribe(clinic, "pro", clinic.admin, isTrial=True)
    assert await subscribe(clinic, "pro", clinic.admin, "status") == "REQUESTED"
    large, trial = (
        await gateway.clinic(tier="enterprise"),
        {"tierId": await tier_id(gateway, "pro"), "isTrial": True},
    )
    assert await large.admin.codes("tierSubscriptionCreate", input=trial) == ["INVALID"]


async def test_a_tiers_own_fee_and_soft_cap_apply_until_an_override_hardens_it(gateway, clinic):
    code, soft = uuid4().hex, [{"limit": "PATIENTS", "cap": 0, "isHard": False}]
    input = {"code": code, "name": "T", "feePercent": "2.5", "limits": soft, "isPublic": False}
    input["translations"] = [{"locale": "ro", "name": "Treaptă"}]
    id, name = flat(
        await gateway.platform.do("tierCreate", "id translations { name }", input=input)
    )
    assert (name, await subscribe(clinic, code, select="externalId", externalId="x")) == (
        "Treaptă",
        "x",
    )
    desk = await clinic.desk()
    bill = await clinic.bill_of(
        "Appointment", await clinic.book(desk, at("10:00")), "feeEstimate { amount }"
    )
    assert flat(bill) == ["5.00"]
    await override(clinic, limit="PATIENTS", cap=1, isHard=True)
    assert await clinic.admin.codes("patientCreate", input={"name": "P"}) == ["LIMIT_EXCEEDED"]
    await gateway.platform.do("tierUpdate", id=id, input={"isDeprecated": True})
    other = await gateway.clinic()
    assert await other.platform.codes("tierSubscriptionCreate", input={"tierId": id}) == ["INVALID"]


async def test_an_organizations_tiers_share_one_currency(gateway, clinic):
    terms = {"code": uuid4().hex, "name": "Extra", "kind": "ADD_ON", "price": 5, "currency": "EUR"}
    add_on = await gateway.platform.do("tierCreate", input={**terms, "isPublic": False})
    await subscribe(clinic, "pro")
    (error,) = await clinic.platform.refused(
        "tierSubscriptionCreate", input={"tierId": add_on["id"]}
    )
    assert "one currency" in error["message"]


async def test_only_active_treatment_plans_count_against_their_cap(gateway):
    clinic = await gateway.clinic()
    await override(clinic, limit="ACTIVE_TREATMENT_PLANS", cap=1, isHard=True)
    patient = await clinic.patient()
    await clinic.enroll(patient, await clinic.plan(telerehabAccess=True))
    input = {"treatmentPlanId": await clinic.treatment_plan(), "patientId": patient}
    first = await clinic.create("treatmentAssignment", **input)
    assert await clinic.admin.codes("treatmentAssignmentCreate", input=input) == ["LIMIT_EXCEEDED"]
    await clinic.admin.do("treatmentAssignmentCancel", id=first)
    await clinic.create("treatmentAssignment", **input)


async def test_start_up_projects_the_switches_again(connected_gateway, queue):
    clinic = await connected_gateway.clinic()
    await queue.connection.execute(
        "UPDATE regulated_features SET telerehab = false WHERE id = $1", uuid_of(clinic.id)
    )
    assert (await standing(clinic))["TELEREHAB"] == [False]
    await housekeeping.project_all(connected_gateway.runtime)
    await drop_jobs_of_others(queue, clinic)
    await connected_gateway.work()
    assert (await standing(clinic))["TELEREHAB"] == [True]


async def test_a_hard_cap_on_video_minutes_stops_new_calls(gateway):
    clinic = await gateway.clinic()
    await override(clinic, limit="VIDEO_MINUTES", cap=30, isHard=True)
    desk = await clinic.desk(modes=["VIDEO_CALL", "IN_PERSON"], isFree=True)
    await clinic.admin.do("appointmentComplete", id=await clinic.book(desk, at("10:00")))
    assert await clinic.obstacles(desk, at("12:00")) == ["LIMIT_EXCEEDED"]
    await clinic.book(desk, at("12:00"), mode="IN_PERSON")


async def test_a_partner_cannot_read_without_api_access(gateway):
    clinic = await gateway.clinic()
    partner = await clinic.trusted_partner("PATIENTS_READ")
    await override(clinic, entitlement="api_access", isGranted=False)
    error = await partner.error("{ patients { totalCount } }")
    assert error["extensions"]["code"] == "TIER_REQUIRED"


async def test_a_cancellation_is_taken_back_and_an_entitlement_reworded(gateway, clinic):
    id = await subscribe(clinic, "pro")
    await clinic.admin.do("tierSubscriptionCancel", id=id)
    await clinic.admin.do("tierSubscriptionResume", id=id)
    gateway.set_clock(at("00:00", "2027-03-01"))
    assert (await standing(clinic))["api_access"][0]
    made = await gateway.platform.do(
        "entitlementCreate", input={"code": uuid4().hex, "description": "Old"}
    )
    change = {"id": made["id"], "input": {"description": "New"}}
    assert flat(await gateway.platform.do("entitlementUpdate", "description", **change)) == ["New"]


async def test_a_calendar_only_for_video_has_slots_only_with_the_feature(clinic, desk):
    await clinic.admin.do("calendarUpdate", id=desk.calendar, input={"modes": ["VIDEO_CALL"]})
    for is_on in (False, True):
        await clinic.platform.do("featureSwitchSet", feature="VIDEO_CONSULTATIONS", isOn=is_on)
        slots = await clinic.slots(desk.calendar, by=clinic.anonymous)
        first = await clinic.anonymous.read("Calendar", desk.calendar, "nextSlot { startsAt }")
        days = 'from: "2027-01-05", to: "2027-01-05"'
        items = f'items: [{{calendarId: "{desk.calendar}"}}]'
        in_turn = await clinic.anonymous.query(
            f"{{ sequenceSlots({items}, {days}) {{ startsAt }} }}"
        )
        assert [bool(slots), bool(first["nextSlot"]), bool(flat(in_turn))] == [is_on] * 3
