import pytest

from tests.support.clinic import at, flat

FIELDS = [
    {"key": "insurer"},
    {"key": "weight", "type": "NUMBER"},
    {"key": "born", "type": "DATE"},
    {"key": "email", "type": "EMAIL"},
    {"key": "phone", "type": "PHONE"},
    {"key": "side", "type": "SINGLE_CHOICE", "choices": ["Left", "Right"]},
    {"key": "pains", "type": "MULTIPLE_CHOICE", "choices": ["Back", "Neck"]},
    {"key": "consent", "type": "CHECKBOX", "isRequired": True},
]


@pytest.fixture
async def form(clinic):
    desk = await clinic.desk(service={"formTemplateIds": [await clinic.form_template(*FIELDS)]})
    known = {"insurer": "Casa", "weight": "heavy", "consent": "true"}
    desk.patient = await clinic.patient(
        customFields=[{"key": k, "value": v} for k, v in known.items()]
    )
    (id,) = flat(await clinic.booked(desk, at("10:00"), "forms { id }"))
    return id, clinic.as_patient(desk.patient)


async def test_booking_makes_each_form_once_in_order_and_edits_leave_it(clinic):
    a, b, c, old = [await clinic.form_template(name=name) for name in "ABCD"]
    desk = await clinic.desk(service={"formTemplateIds": [b, a]}, formTemplateIds=[a, old, c])
    await clinic.admin.do("formTemplateArchive", id=old)
    id = await clinic.book(desk, at("10:00"), items=[{"calendarId": desk.calendar}] * 2)
    edit = {"name": "New", "fields": [{"key": "other", "label": "Other"}]}
    await clinic.admin.do("formTemplateUpdate", id=a, input=edit)
    forms = await clinic.admin.read("Appointment", id, "forms { name fields { key } }")
    assert flat(forms) == ["B", "note", "A", "note", "C", "note"]


async def test_only_what_fits_is_prefilled_and_never_consent(form):
    id, patient = form
    assert flat(await patient.read("Form", id, "answers { key value }")) == ["insurer", "Casa"]


async def test_every_wrong_answer_is_named(form):
    id, patient = form
    answers = [{"key": field["key"], "value": "x" * 256} for field in [*FIELDS, {"key": "extra"}]]
    errors = await patient.refused("formSave", id=id, answers=answers)
    assert [error["field"][1] for error in errors] == list("012345678")
    two = [{"key": "side", "values": ["Left", "Right"]}]
    assert await patient.codes("formSave", id=id, answers=two) == ["INVALID"]


async def test_a_form_is_saved_in_parts_and_final_once_submitted(clinic, form):
    id, patient = form
    answers = [
        {"key": "pains", "values": ["Neck", "Back"]},
        {"key": "phone", "value": "0721 000 111"},
        {"key": "insurer"},
        {"key": "consent", "value": "false"},
    ]
    await patient.do("formSave", id=id, answers=answers)
    (error,) = await patient.refused("formSubmit", id=id)
    assert error["message"] == "'consent' is required."
    consent = [{"key": "consent", "value": "true"}]
    submitted = await patient.do("formSubmit", "answers { values }", id=id, answers=consent)
    assert flat(submitted) == ["+40721000111", "Neck", "Back", "true"]
    assert await clinic.admin.codes("formSave", id=id, answers=answers) == ["INVALID_TRANSITION"]


async def test_a_template_must_be_consistent(clinic):
    field = {"key": "a", "label": "A"}
    for fields in (
        [field, field],
        [{**field, "type": "SINGLE_CHOICE"}],
        [{**field, "choices": ["x"]}],
    ):
        input = {"name": "T", "kind": "SURVEY", "fields": fields}
        assert await clinic.admin.codes("formTemplateCreate", input=input) == ["INVALID"]
