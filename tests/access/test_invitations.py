"""A code works only while its maker could make it again, and never for its maker."""

import pytest

from tests.support.gateway import running
from tests.support.programs.processes import ROOT
from tests.support.releases import upgraded

INVITERS = ["MEMBERS_MANAGE", "PATIENTS_INVITE", "AUDIT_READ"]


@pytest.fixture
async def gateway(settings, provider):
    async with running(settings, **provider.settings) as gateway:
        yield gateway


@pytest.fixture
def person(clinic, provider):
    return lambda subject: clinic.gateway.client(provider.token(subject), clinic.slug)


async def invite(by, noun, id):
    made = await by.attempt(f"{noun}Invite", also="secret", id=id)
    return made["result"]["id"], made["secret"]


@pytest.fixture
async def maker(clinic, person):
    """Someone who has signed in as a member, and has invited an auditor and a patient."""
    maker = person("maker")
    maker.role = await clinic.create("role", code="BOSS", name="Boss", permissions=INVITERS)
    maker.member = await clinic.create("member", name="Maker", roleId=maker.role)
    _, code = await invite(clinic.admin, "member", maker.member)
    await maker.do("invitationAccept", "kind", code=code)
    role = await clinic.create("role", code="AUDITOR", name="Auditor", permissions=["AUDIT_READ"])
    auditor = await maker.do("memberCreate", input={"name": "Second", "roleId": role})
    maker.codes_made = {
        "member": await invite(maker, "member", auditor["id"]),
        "patient": await invite(maker, "patient", await clinic.patient()),
    }
    return maker


async def still_working(clinic, maker, person):
    working = []
    for noun, (id, code) in maker.codes_made.items():
        is_open = (await clinic.admin.read("Invitation", id, "revokedAt"))["revokedAt"] is None
        answer = await person(f"new {noun}").attempt("invitationAccept", "kind", code=code)
        assert [error["code"] for error in answer["userErrors"]] == ["NOT_FOUND"] * (not is_open)
        working += [noun] * is_open
    return working


@pytest.mark.parametrize("ending", ["memberRemove", "memberUnlink"])
async def test_whoever_leaves_cannot_come_back_with_their_codes(clinic, maker, person, ending):
    await clinic.admin.do(ending, id=maker.member)
    for _, code in maker.codes_made.values():
        assert await maker.codes("invitationAccept", code=code) == ["NOT_FOUND"]
    assert await still_working(clinic, maker, person) == []


@pytest.mark.parametrize(
    ("lost", "working"),
    [
        (None, ["member", "patient"]),
        ("MEMBERS_MANAGE", ["patient"]),
        ("AUDIT_READ", ["patient"]),
        ("PATIENTS_INVITE", ["member"]),
    ],
)
@pytest.mark.parametrize("by", ["role", "member"])
async def test_a_code_lapses_for_good_with_a_right(clinic, maker, person, lost, working, by):
    fewer = [each for each in INVITERS if each != lost]
    lesser = await clinic.create("role", code="LESS", name="Less", permissions=fewer)
    changes = {
        "role": [{"permissions": fewer}, {"permissions": INVITERS}],
        "member": [{"roleId": lesser}, {"roleId": maker.role}],
    }
    for input in changes[by]:
        await clinic.admin.do(f"{by}Update", id=getattr(maker, by), input=input)
    assert await still_working(clinic, maker, person) == working


async def test_nobody_accepts_their_own_code(clinic, maker, person):
    for acting_as in ({}, {"X-Act-As": "patient"}):
        maker.headers |= acting_as
        for _, code in maker.codes_made.values():
            assert await maker.codes("invitationAccept", code=code) == ["FORBIDDEN"]
    assert await still_working(clinic, maker, person) == ["member", "patient"]


async def test_stored_invitations_learn_their_makers(settings):
    async with upgraded(settings, ROOT / "tests/releases/0.1.0.zip") as gateway:
        makers = await gateway.superuser.fetch(
            "SELECT m.name FROM invitations i LEFT JOIN members m ON m.id = i.maker_id"
        )
    assert {name for (name,) in makers} == {"Admin (command line)"}
