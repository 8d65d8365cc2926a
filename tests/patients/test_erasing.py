import re
from zipfile import ZipFile

import pytest
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from db.row_security import Scope
from migrations.backups.saving import back_up
from rules.identity.belongings import references
from rules.identity.personal_data import IMPERSONAL, PERSONAL
from tests.support.clinic import at, flat
from tests.support.database import confine
from tests.support.gateway import uuid_of
from tests.support.mail import feed, text
from tests.support.money import last_bill, line_of, pay, totals
from tests.support.transferring import Files

MARKERS = "zq|721555014|721555099|1987-06-05"
EMAIL = "zqmail@example.com"


@pytest.fixture
def gateway(connected_gateway):
    return connected_gateway


def test_every_text_in_a_patients_rows_is_erased_or_known_to_be_impersonal():
    for row in {row for row, _ in references()} | set(PERSONAL):
        checked = " ".join(
            str(c.sqltext) for c in row.table.constraints if isinstance(c, sa.CheckConstraint)
        )
        texts = {
            column.name
            for column in row.table.c
            if isinstance(column.type, sa.Text | JSONB) and f"{column.name} IN (" not in checked
            if not column.name.endswith(("_by", "currency"))
        }
        known = {*PERSONAL.get(row, ()), *IMPERSONAL.get(row.table.name, "").split()}
        assert texts - known == set(), row


async def signed_in(clinic, smtp, key="zqkey"):
    await clinic.anonymous.do("signInCodeRequest", "__typename", email=EMAIL)
    await clinic.gateway.work()
    code = re.search(r"\d{8}", text(smtp.take()[-1]))[0]
    tokens = await clinic.anonymous.do(
        "signInCodeVerify", "accessToken", email=EMAIL, code=code, idempotencyKey=key
    )
    return clinic.gateway.client(tokens["accessToken"])


async def leave_marks(clinic, smtp, folder):
    """A patient's life, in which all that is typed about them holds a marker."""
    admin, form = clinic.admin, await clinic.form_template()
    desk = await clinic.desk(service={"formTemplateIds": [form]})
    await Files(clinic, folder).load(
        "patients", f"id,name,email,phone,dob\nzq1,Zqa Zqb,{EMAIL},0721555014,1987-06-05"
    )
    (id,) = flat(await admin.query('{ patients(filter: {search: "zqa"}) { nodes { id } } }'))
    desk.patient, own = id, await signed_in(clinic, smtp)
    await own.do("patientClaim", name="Zqa Zqb", birthDate="1987-06-05")
    twin = await clinic.patient(
        "Zqc", email="zqold@example.com", phone="0721555099", address="Zq 1"
    )
    await admin.do("patientInvite", id=twin, sendEmail=True)
    await admin.do("patientMerge", keepId=id, mergeId=twin)
    await admin.do("patientUpdate", id=id, input={"staffNotes": "zq"}, idempotencyKey="zq-edit")
    await own.do("patientSetCustomFields", id=id, fields=[{"key": "zqkey", "value": "zq"}])
    await feed(own, patientId=id)
    await clinic.wait(desk, id, first="2027-02-01", last="2027-02-02")
    words = {"notes": "zq", "staffNotes": "zq", "joinUrl": "https://zq.example"}
    seen, cancelled, missed = [await clinic.book(desk, at(f"1{n}:00"), **words) for n in range(3)]
    await clinic.gateway.work()
    await admin.do("appointmentReschedule", id=seen, startsAt=at("09:00"), reason="zq")
    (answers,) = flat(await admin.read("Appointment", seen, "forms { id }"))
    await own.do("formSubmit", id=answers, answers=[{"key": "note", "value": "zq"}])
    await admin.do("appointmentDiscount", id=seen, amount=10, reason="zq")
    bill = (await clinic.bill_of("Appointment", seen))["id"]
    await admin.do("billLineReverse", id=await line_of(clinic, bill, "DISCOUNT"), reason="zq")
    await admin.do("paymentVoid", id=await pay(clinic, bill, 200), reason="zq")
    await admin.do(
        "paymentRecord", input={"billId": bill, "amount": 200, "method": "CASH", "notes": "zq"}
    )
    await admin.do("appointmentCancel", id=cancelled, reason="zq")
    pack = await clinic.enroll(id, await clinic.plan(telerehabAccess=True))
    await admin.do("enrollmentAdjust", id=pack, sessions=1, reason="zq")
    await admin.do("messageSend", input={"patientId": id, "subject": "zq", "body": "zq"})
    report = await clinic.service(durationMinutes=None, price=0, takesRequests=True)
    (order,) = await clinic.order(report, id, notes="zq")
    await clinic.create("orderRequest", serviceOrderId=order, title="zq", description="zq")
    plan = await clinic.treatment_plan()
    homework = await clinic.create(
        "treatmentAssignment", treatmentPlanId=plan, patientId=id, notes="zq"
    )
    await own.do("treatmentAssignmentRecordSession", id=homework, notes="zq")
    await clinic.create(
        "patientOverride", patientId=id, entitlement="automations", isGranted=False, reason="zq"
    )
    await own.do("patientExport", "data", id=id, idempotencyKey="download")
    await clinic.gateway.work(until=at("15:00"))
    await admin.do("appointmentComplete", id=seen, notes="zq")
    await admin.do("appointmentMarkNoShow", id=missed, reason="zq")
    await admin.do(
        "billWriteOff", id=(await clinic.bill_of("Appointment", missed))["id"], reason="zq"
    )
    return id, own, pack


async def tables_with_markers(url, path, clinic):
    await back_up(url, path, "fingerprint", None)
    with ZipFile(path) as backup:
        texts = {name: backup.read(name).decode() for name in backup.namelist()}
    tenant = str(uuid_of(clinic.id))
    return {
        name: line
        for name, content in texts.items()
        for line in content.splitlines()
        if tenant in line and re.search(rf"(?<![\w-])({MARKERS})|721555", line, re.IGNORECASE)
    }


async def test_a_backup_holds_nothing_of_them_and_the_books_stay(clinic, smtp, queue, tmp_path):
    id, own, pack = await leave_marks(clinic, smtp, tmp_path)
    assert len(await tables_with_markers(queue.url, tmp_path / "before.zip", clinic)) > 15
    await clinic.admin.do("patientErase", id=id)
    assert await tables_with_markers(queue.url, tmp_path / "after.zip", clinic) == {}
    assert await totals(clinic, id) == ["200", "0", "0", "1000"]
    assert await clinic.counters(pack) == (11, 0, 0, 0)
    left = await clinic.admin.read("Patient", id, "name noShowCount appointments { totalCount }")
    assert flat(left) == ["(erased)", 1, 3]
    assert (await own.post(query="{ viewer { kind } }")).status_code == 401
    assert await clinic.admin.codes("patientRestore", id=id) == ["INVALID"]


async def test_a_download_holds_their_records_and_only_an_admins_the_staffs(clinic, smtp, tmp_path):
    id, *_ = await leave_marks(clinic, smtp, tmp_path)
    own = await signed_in(clinic, smtp, None)
    mine, whole = [
        (await by.do("patientExport", "data", id=id))["data"] for by in (own, clinic.admin)
    ]
    for data in (mine, whole):
        assert (data["patient"]["birthDate"], len(data["appointments"])) == ("1987-06-05", 3)
        assert len(data["payments"]) == 3 and data["mergedRecords"][0]["name"] == "Zqc"
    assert ("staffNotes" in str(mine), "staffNotes" in str(whole)) == (False, True)
    assert "secret" not in str(whole).lower()


async def test_it_waits_for_money_and_visits(clinic, desk):
    visit = await clinic.book(desk, at("10:00"))

    async def refusals():
        found = await clinic.admin.refused("patientErase", id=desk.patient)
        return [each["message"].partition(".")[0][:13] for each in found]

    assert await refusals() == ["They owe 200", "They have vis"]
    await pay(clinic, await last_bill(clinic, desk.patient), 200)
    await clinic.cancel(visit)
    assert await refusals() == ["They are owed"]


async def test_what_a_relative_or_a_classmate_shares_stays_theirs(clinic):
    desk = await clinic.desk(seats=3)
    session, seat, _ = await clinic.seats(desk, at("10:00"), notes="Keep me")
    (erased,) = flat(await clinic.admin.read("Appointment", seat, "patient { id }"))
    relative = await clinic.patient("Relative", email="p0@example.com")
    await clinic.admin.do("classSessionCancel", id=session, reason="Snow")
    await clinic.admin.do("patientErase", id=erased)
    assert flat(await clinic.admin.read("Patient", relative, "email")) == ["p0@example.com"]
    log = str(await clinic.admin.query("{ auditEntries(first: 100) { nodes { arguments } } }"))
    assert [log.count(each) for each in ("Keep me", "Snow", "'P0'", "'P1'")] == [1, 1, 0, 1]


@pytest.mark.parametrize("table", ["audit_entries", "payments", "bill_lines"])
async def test_the_ledgers_stay_closed_to_everything_else(clinic, desk, queue, table):
    await clinic.settle("Appointment", await clinic.book(desk, at("10:00")))
    scope = Scope(uuid_of(clinic.id), all_patients=True)
    of_another = scope._replace(rewritten_ids=(uuid_of(await clinic.patient()),))
    about = "$1 = ANY (patient_ids)" if table == "audit_entries" else "patient_id = $1"
    for each in (scope, of_another):
        async with queue.connection.transaction():
            await confine(queue.connection, each)
            done = [
                await queue.connection.execute(f"{verb} WHERE {about}", uuid_of(desk.patient))
                for verb in (f"UPDATE {table} SET created_at = now()", f"DELETE FROM {table}")
            ]
        assert done == ["UPDATE 0", "DELETE 0"]


async def test_a_childs_record_keeps_nothing_of_an_erased_parent(clinic, queue, tmp_path):
    contact = {"email": EMAIL, "phone": "0721 555 014"}
    parent, child = [await clinic.patient(name, **contact) for name in ("Zqa", "Ion")]
    await clinic.admin.do("guardianshipGrant", guardianId=parent, dependantId=child)
    await clinic.admin.do("patientErase", id=parent)
    assert await tables_with_markers(queue.url, tmp_path / "after.zip", clinic) == {}
    assert flat(
        await clinic.admin.query('{ patients(filter: {search: "ion"}) { totalCount } }')
    ) == [1]


async def test_an_erased_patients_visit_does_not_come_back(clinic, desk):
    await clinic.cancel(visit := await clinic.book(desk, at("10:00")))
    await clinic.admin.do("patientErase", id=desk.patient)
    assert await clinic.admin.codes("appointmentRevert", id=visit, reason="R") == ["INVALID"]
