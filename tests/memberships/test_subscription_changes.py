from tests.support.clinic import at, flat


async def test_an_expiry_can_be_set_moved_and_lifted(gateway, clinic, desk):
    id = await clinic.subscribe(desk.patient, await clinic.tier(includedVisits=[{"sessions": 3}]))
    select = "enrollments { nodes { status } }"
    for now, input, status in [
        ("2027-01-05", {"expiresAt": at("00:00", "2027-01-10"), "externalId": "x"}, "ACTIVE"),
        ("2027-01-09", {"expiresAt": None}, "ACTIVE"),
        ("2027-01-11", {"expiresAt": at("00:00", "2027-01-12")}, "ACTIVE"),
        ("2027-01-12", None, "EXPIRED"),
    ]:
        gateway.set_clock(at("00:00", now))
        assert flat(await clinic.admin.read("Patient", desk.patient, select)) == [status]
        if input:
            changed = await clinic.admin.do(
                "patientSubscriptionUpdate", "externalId", id=id, input=input
            )
            assert changed == {"externalId": "x"}
    revival = {"id": id, "input": {"expiresAt": None}}
    assert await clinic.admin.codes("patientSubscriptionUpdate", **revival) == [
        "INVALID_TRANSITION"
    ]


async def test_a_platform_admin_ends_an_organizations_tier_on_a_date(gateway, clinic):
    listed = await clinic.admin.query("{ organization { subscriptions { nodes { id } } } }")
    (id,) = flat(listed)
    past, ahead = ({"expiresAt": at("00:00", day)} for day in ("2027-01-01", "2027-01-10"))
    assert await clinic.platform.codes("tierSubscriptionUpdate", id=id, input=past) == [
        "IN_THE_PAST"
    ]
    await clinic.platform.do("tierSubscriptionUpdate", id=id, input=ahead)
    for now, code in [("2027-01-09", "dedicated"), ("2027-01-10", "free")]:
        gateway.set_clock(at("00:00", now))
        assert flat(await clinic.admin.query("{ organization { tier { code } } }")) == [code]


async def test_a_trial_request_can_be_granted_outright_and_is_then_billed(clinic, desk):
    tier, patient = await clinic.tier(trialDays=7, isBilled=True), clinic.as_patient(desk.patient)
    id = await clinic.subscribe(desk.patient, tier, by=patient, isTrial=True)
    select = "status trialEndsAt bills { nodes { subscription { id } } }"
    granted = await clinic.admin.do("patientSubscriptionSetStatus", select, id=id, status="ACTIVE")
    assert flat(granted) == ["ACTIVE", None, id]


async def test_a_plain_request_cannot_become_a_trial(clinic, desk):
    tier, patient = await clinic.tier(trialDays=7), clinic.as_patient(desk.patient)
    change = {"id": await clinic.subscribe(desk.patient, tier, by=patient), "status": "TRIALING"}
    assert await clinic.admin.codes("patientSubscriptionSetStatus", **change) == [
        "INVALID_TRANSITION"
    ]
