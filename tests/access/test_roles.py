import asyncio

import pytest

from tests.support.client import codes
from tests.support.clinic import at
from tests.support.database import connection_to, until_waiting

ME = "{ viewer { member { id role { id } } } }"


async def membership(client):
    member = (await client.query(ME))["viewer"]["member"]
    return member["id"], member["role"]["id"]


async def test_a_change_of_role_and_a_removal_hold_at_once(clinic):
    clerk = await clinic.member_with("PATIENTS_MANAGE")
    member, role = await membership(clerk)
    await clerk.do("patientCreate", input={"name": "A"})
    await clinic.admin.do("roleUpdate", id=role, input={"permissions": ["PATIENTS_READ"]})
    assert await clerk.codes("patientCreate", input={"name": "B"}) == ["FORBIDDEN"]
    assert await clinic.admin.codes("roleDelete", id=role) == ["INVALID"]
    await clinic.admin.do("memberRemove", id=member)
    assert (await clerk.post(query=ME)).status_code == 401
    await clinic.admin.do("roleDelete", id=role)


async def test_nobody_grants_or_takes_what_they_lack(clinic):
    manager = await clinic.member_with("MEMBERS_MANAGE", "PARTNERS_MANAGE", "PATIENTS_READ")
    (_, own_role), (admin, admin_role) = await membership(manager), await membership(clinic.admin)
    wider = {"permissions": ["PATIENTS_MANAGE"]}
    key = {"partnerAppId": (await clinic.partner()).app, "scopes": ["BILLS_READ"]}
    for name, arguments in [
        ("roleCreate", {"input": {"code": "X", "name": "X", **wider}}),
        ("roleUpdate", {"id": own_role, "input": wider}),
        ("memberCreate", {"input": {"name": "X", "roleId": admin_role}}),
        ("memberUpdate", {"id": admin, "input": {"roleId": own_role}}),
        ("memberInvite", {"id": admin}),
        ("memberRemove", {"id": admin}),
        ("apiKeyCreate", {"input": key}),
    ]:
        assert await manager.codes(name, **arguments) == ["FORBIDDEN"], name
    await manager.do(
        "roleCreate", input={"code": "X", "name": "X", "permissions": ["PATIENTS_READ"]}
    )


async def test_built_in_roles_and_ones_own_membership_are_fixed(clinic):
    member, role = await membership(clinic.admin)
    assert await clinic.admin.codes("roleUpdate", id=role, input={"name": "Boss"}) == ["INVALID"]
    assert await clinic.admin.codes("memberRemove", id=member) == ["FORBIDDEN"]
    taken = {"code": "admin", "name": "A", "permissions": []}
    assert await clinic.admin.codes("roleCreate", input=taken) == ["ALREADY_EXISTS"]


@pytest.mark.parametrize("reach", ["LOCATIONS", "OWN"])
async def test_a_narrow_role_needs_its_reach_and_no_organization_wide_permission(clinic, reach):
    role = {"code": "NARROW", "name": "N", "reach": reach, "permissions": ["AUDIT_READ"]}
    assert await clinic.admin.codes("roleCreate", input=role) == ["INVALID"]
    member = {"name": "M", "roleId": await clinic.create("role", **{**role, "permissions": []})}
    assert await clinic.admin.codes("memberCreate", input=member) == ["INVALID"]


async def test_members_do_not_share_an_address(clinic):
    _, role = await membership(clinic.admin)
    input = {"name": "M", "roleId": role, "email": "m@example.com"}
    first = await clinic.create("member", **input)
    assert await clinic.admin.codes("memberCreate", input={**input, "email": "M@example.com"}) == [
        "ALREADY_EXISTS"
    ]
    await clinic.admin.do("memberRemove", id=first)
    await clinic.create("member", **input)


async def test_a_location_manager_books_only_at_their_locations(clinic, desk):
    elsewhere = await clinic.desk()
    manager = await clinic.as_role("LOCATION_MANAGER", location_ids=[desk.location])
    await clinic.book(desk, at("10:00"), by=manager)
    assert await clinic.obstacles(elsewhere, at("10:00"), by=manager) == ["FORBIDDEN"]
    theirs = await clinic.book(elsewhere, at("10:00"))
    assert await manager.codes("appointmentCancel", id=theirs, reason="No") == ["NOT_FOUND"]


async def test_a_specialist_books_and_schedules_only_their_own_time(clinic):
    desk = await clinic.desk(team=2, assignment="PRIORITY")
    colleague, own = ([{"calendarId": desk.calendar, "specialistId": id}] for id in desk.team)
    specialist = await clinic.as_role("SPECIALIST", specialist_id=desk.team[1])
    assert await clinic.obstacles(desk, at("09:00"), by=specialist) == ["NOT_FOUND"]
    await clinic.book(desk, at("09:00"), items=own)
    follow_up = await clinic.booked(desk, at("11:00"), "items { specialist { id } }", by=specialist)
    assert follow_up["items"] == [{"specialist": {"id": desk.team[1]}}]
    assert await clinic.obstacles(desk, at("13:00"), by=specialist, items=colleague) == [
        "FORBIDDEN"
    ]
    away = {"specialistId": desk.team[0], "startsAt": at("15:00"), "endsAt": at("16:00")}
    assert await specialist.codes("timeOffCreate", input=away) == ["FORBIDDEN"]
    await specialist.do("timeOffCreate", input={**away, "specialistId": desk.team[1]})


async def test_a_partner_books_under_the_patients_rules_unless_a_scope_says_more(clinic, desk):
    acting = await clinic.trusted_partner("PATIENTS_ACT_FOR")
    assert await clinic.obstacles(desk, at("10:10"), by=acting) == ["OFF_GRID"]
    visit = await clinic.booked(desk, at("10:00"), "id status type", by=acting)
    assert (visit["status"], visit["type"]) == ("PENDING", "ONLINE")
    trusted = await clinic.trusted_partner("APPOINTMENTS_BOOK")
    theirs = await clinic.booked(desk, at("12:10"), "id status", by=trusted)
    assert theirs["status"] == "CONFIRMED"
    assert await acting.codes("appointmentCancel", id=theirs["id"], reason="No") == ["NOT_FOUND"]
    await acting.do("appointmentCancel", id=visit["id"], reason="Ill")


@pytest.mark.parametrize(
    "scope", ["PARTNERS_MANAGE", "MEMBERS_MANAGE", "PATIENTS_INVITE", "WEBHOOKS_MANAGE"]
)
async def test_a_key_cannot_manage_credentials(clinic, scope):
    input = {"partnerAppId": (await clinic.partner()).app, "scopes": [scope]}
    assert await clinic.admin.codes("apiKeyCreate", input=input) == ["INVALID"]


async def test_two_managers_cannot_remove_each_other(settings, clinic):
    managers = [await clinic.member_with("MEMBERS_MANAGE") for _ in range(2)]
    targets = [(await membership(manager))[0] for manager in reversed(managers)]
    async with connection_to(settings.url) as blocker, blocker.transaction():
        await blocker.execute("LOCK TABLE members IN SHARE MODE")
        pairs = zip(managers, targets, strict=True)
        racers = asyncio.gather(*(manager.attempt("memberRemove", id=id) for manager, id in pairs))
        await until_waiting(blocker, 2)
    assert sorted(codes(payload["userErrors"]) for payload in await racers) == [[], ["FORBIDDEN"]]
