import csv

import openpyxl
import pytest

from rules.core.refusals import Refusal
from rules.transfer import exporting
from tests.support.clinic import at, flat, hours
from tests.support.database import round_trips
from tests.support.transferring import Files

KINDS = "patients", "services", "appointments", "balances"
EVERYTHING = {
    "patients": "name email phone locale mutedChannels customFields { key value }",
    "services": """name slug description price { amount } isPublished formTemplates { name }
        options { name variants { name extraMinutes } } attachments { fileName kind size }
        specialists { specialist { name } skillLevel price { amount } }""",
    "calendars": """name slug service { name } horizonDays price { amount } modes isPublished
        settings { assignment specialists { priority weeklyHours { start end days } } }""",
    "appointments": """startsAt endsAt status notes cancellationReason patient { name }
        items { serviceName specialistName price { amount } options { variant } }""",
    "enrollments": "planName patient { name } sessionsRemaining sessionsExpireAt",
}


@pytest.mark.parametrize("format", ["csv", "xlsx"])
async def test_an_export_adds_nothing_at_home_and_everything_elsewhere(
    gateway, clinic, tmp_path, format
):
    home, elsewhere = Files(clinic, tmp_path), Files(await gateway.clinic(), tmp_path)
    desk = await home.prepare()
    await elsewhere.prepare()
    await home.examples(*KINDS)
    awkward = '=1+1; "x"\n_x0041_ <b>'
    desk.patient = await clinic.patient(
        "'=cmd", customFields=[{"key": "a|b", "value": awkward}], mutedChannels=["SMS", "PUSH"]
    )
    service = await clinic.service(
        description="<r>text</r>",
        formTemplateIds=[desk.form],
        specialists=[{"specialistId": id, "price": "7.5", "skillLevel": 3} for id in desk.team],
        options=[{"name": "Size", "variants": [{"name": "Long", "extraMinutes": 15}]}],
    )
    await clinic.upload(service, name="a;b.txt")
    seat = {"specialistId": desk.team[1], "priority": 2, "weeklyHours": hours("08:00", "20:00")}
    desk.calendar = await clinic.calendar(service, desk.location, specialists=[seat], price=5)
    other = await clinic.calendar(service, desk.location, *desk.team, assignment="ROUND_ROBIN")
    long = {"calendarId": desk.calendar, "options": [{"category": "Size", "variant": "Long"}]}
    await clinic.cancel(await clinic.book(desk, at("10:00")))
    await clinic.book(desk, at("10:00"), items=[long, {"calendarId": other}], notes=awkward)

    for kind, count in zip(KINDS, (5, 4, 5, 2), strict=True):
        path = await home.export(kind, f"{kind}.{format}")
        assert await home.load(kind, path) == (0, count)
        assert await elsewhere.load(kind, path) == (count, 0)
    for field, selection in EVERYTHING.items():
        assert await elsewhere.listed(field, selection) == await home.listed(field, selection)


async def test_history_moves_with_what_has_been_archived_since(gateway, clinic, desk, tmp_path):
    home, elsewhere = Files(clinic, tmp_path), Files(await gateway.clinic(), tmp_path)
    await home.load("appointments", "patient,service,start\nPatient,Therapy,2026-05-05 10:00")
    await clinic.admin.do("patientArchive", id=desk.patient)
    await clinic.admin.do("serviceArchive", id=desk.service)
    await elsewhere.clinic.specialist(await elsewhere.clinic.location(), name="Specialist 0")
    for kind in KINDS[:3]:
        assert await elsewhere.load(kind, await home.export(kind, "a.csv")) == (1, 0)
    selection = "status patient { archivedAt } items { service { archivedAt } }"
    expected = [["COMPLETED", "2027-01-04T06:00:00Z", "2027-01-04T06:00:00Z"]]
    assert await elsewhere.listed("appointments", selection) == expected


async def test_formulas_stay_text(clinic, tmp_path):
    files = Files(clinic, tmp_path)
    await clinic.patient("=SUM(A1)", phone="0721000111")
    with (await files.export("patients", "a.csv")).open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["phone"]) == ("'=SUM(A1)", "'+40721000111")
    cell = openpyxl.load_workbook(await files.export("patients", "a.xlsx")).active["B2"]
    assert (cell.value, cell.data_type) == ("=SUM(A1)", "s")


async def test_a_refused_or_failed_export_leaves_the_folder_as_it_was(
    gateway, clinic, tmp_path, monkeypatch
):
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(Refusal, match="does not include bulk_export"):
        await Files(await gateway.clinic(tier="free"), tmp_path).export("patients", "a.csv")

    def full_disk(value):
        raise OSError("No space left on device")

    await clinic.patient()
    monkeypatch.setattr(exporting, "written", full_disk)
    for name in ("a.csv", "b.xlsx"):
        with pytest.raises(OSError, match="No space"):
            await Files(clinic, tmp_path).export("patients", name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


async def test_a_class_moves_with_its_seats_and_its_room_and_the_export_is_audited(
    gateway, clinic, tmp_path
):
    home, elsewhere = Files(clinic, tmp_path), Files(await gateway.clinic(), tmp_path)
    desk = await clinic.desk(service={"resourceKinds": ["room"]}, seats=2, dailyCap=1)
    await clinic.room(desk.location)
    for name in ("Ana", "Dan"):
        await clinic.book(desk, at("10:00"), patientId=await clinic.patient(name))
    there = await elsewhere.clinic.location()
    await elsewhere.clinic.specialist(there, name="Specialist 0")
    await elsewhere.clinic.room(there, "Studio")
    for kind in KINDS[:3]:
        await elsewhere.load(kind, await home.export(kind, "a.csv"))
    assert (
        await elsewhere.listed("appointments", "items { resources { name } }") == [["Studio"]] * 2
    )
    header = "patient,service,start\nPatient,Therapy,2027-01-05"
    (error,) = await elsewhere.errors("appointments", f"{header} 10:00")
    assert "class is full" in error
    assert await elsewhere.load("appointments", f"{header} 14:00") == (1, 0)
    audit = await clinic.admin.query("{ auditEntries(first: 1) { nodes { action arguments } } }")
    assert flat(audit) == ["export", "a.csv", "appointments", 2]


async def test_more_services_take_no_more_statements(clinic, tmp_path):
    counts = []
    for name in ("a.csv", "b.csv"):
        await clinic.desk()
        with round_trips() as sent:
            await Files(clinic, tmp_path).export("services", name)
        counts.append(len(sent))
    assert counts[0] == counts[1] > 0
