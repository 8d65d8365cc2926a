"""Bad input gets an error that names its field, and changes nothing."""

import pytest

from tests.support.client import mutation_document
from tests.support.clinic import at, hours
from tests.support.database import contents


@pytest.fixture
def valid(desk):
    return {
        "locationCreate": {"name": "L", "timeZone": "UTC"},
        "patientCreate": {"name": "P"},
        "serviceCreate": {"name": "S"},
        "timeOffCreate": {
            "specialistId": desk.specialist,
            "startsAt": at("09:00"),
            "endsAt": at("10:00"),
        },
        "appointmentBook": {
            "patientId": desk.patient,
            "startsAt": at("10:00"),
            "items": [{"calendarId": desk.calendar}],
        },
    }


OUT_OF_RANGE = [
    ("locationCreate", "timeZone", "Mars/Olympus"),
    ("locationCreate", "timeZone", "../../etc/passwd"),
    ("locationCreate", "openingHours", hours("24:00", "09:00")),
    ("locationCreate", "openingHours", hours(days=[])),
    ("locationCreate", "openingHours", hours() * 51),
    ("locationCreate", "closedDates", ["9999-12-31"]),
    ("patientCreate", "name", "a\0b"),
    ("patientCreate", "name", " \t"),
    ("patientCreate", "name", "x" * 256),
    ("patientCreate", "name", "x" + "\u0301\u0326" * 100_000),
    ("patientCreate", "email", "nobody"),
    ("patientCreate", "phone", "12"),
    ("patientCreate", "locale", "../x"),
    ("serviceCreate", "price", -1),
    ("serviceCreate", "price", "1.005"),
    ("serviceCreate", "price", "1e30"),
    ("serviceCreate", "currency", "XAU"),
    ("serviceCreate", "slug", "a b"),
    ("serviceCreate", "durationMinutes", 0),
    ("serviceCreate", "bufferMinutes", 2**31 - 1),
    ("timeOffCreate", "endsAt", "9999-12-31T23:59:00-12:00"),
    ("timeOffCreate", "endsAt", "2199-12-31T23:59:00-05:00"),
    ("timeOffCreate", "startsAt", "0001-01-01T00:00:00+14:00"),
    ("appointmentBook", "startsAt", "9999-01-01T10:00:00Z"),
    ("appointmentBook", "startsAt", "2027-01-05T10:00:30Z"),
    ("appointmentBook", "items", []),
    ("appointmentBook", "notes", "x" * 1001),
    ("appointmentBook", "patientId", None),
]
MALFORMED = [
    ("appointmentBook", "startsAt", "2027-01-05T10:00:00"),
    ("appointmentBook", "startsAt", "2027-02-30T10:00:00Z"),
    ("appointmentBook", "startsAt", 1798797600),
    ("locationCreate", "closedDates", ["20270105"]),
    ("locationCreate", "openingHours", hours("24:30")),
    ("locationCreate", "openingHours", hours("09:00:30")),
    ("serviceCreate", "price", "NaN"),
    ("serviceCreate", "price", "1,50"),
    ("serviceCreate", "price", True),
]


async def test_a_value_out_of_range_is_a_user_error(clinic, valid, superuser):
    before = await contents(superuser, clinic)
    for name, field, value in OUT_OF_RANGE:
        (error,) = await clinic.admin.refused(name, input={**valid[name], field: value})
        assert (error["code"], error["field"][:2]) == ("INVALID", ["input", field]), error
    assert await contents(superuser, clinic) == before


async def test_a_malformed_scalar_fails_the_request(clinic, valid):
    for name, field, value in MALFORMED:
        document = mutation_document(name, ["input"])
        error = await clinic.admin.error(document, input={**valid[name], field: value})
        assert error["extensions"]["code"] == "BAD_USER_INPUT" and field in error["message"]


async def test_a_malformed_literal_names_its_field(clinic):
    error = await clinic.admin.error(
        'mutation { appointmentReschedule(id: "x", startsAt: "2027-01-05T10:00") { __typename } }'
    )
    assert "'startsAt'" in error["message"] and "offset" in error["message"]


async def test_every_bad_field_is_reported_at_once(clinic):
    errors = await clinic.admin.refused("serviceCreate", input={"name": "x" * 256, "price": -1})
    assert [error["message"] for error in errors] == [
        "Name can have at most 255 characters.",
        "Price must be at least 0.",
    ]


async def test_the_longest_name_fits_its_indexes(clinic):
    for letter in ("😀", "ﷺ", "ß"):
        name = letter * 255
        assert await clinic.admin.do("serviceCreate", "name", input={"name": name}) == {
            "name": name
        }


async def test_unknown_foreign_malformed_and_mistyped_ids_get_one_answer(
    gateway, clinic, valid, superuser
):
    foreign = await (await gateway.clinic()).patient()
    mistyped = valid["timeOffCreate"]["specialistId"]
    before = await contents(superuser, clinic)
    for id in (foreign, mistyped, "pat_" + "0" * 32, "pat_xyz", "", "1", "\0", "pat_" * 10_000):
        assert await clinic.admin.query("query ($id: ID!) { patient(id: $id) { id } }", id=id) == {
            "patient": None
        }
        errors = await clinic.admin.refused(
            "appointmentBook", input={**valid["appointmentBook"], "patientId": id}
        )
        message = "There is no patient with this id."
        assert errors == [
            {"code": "NOT_FOUND", "message": message, "field": ["input", "patientId"]}
        ]
    assert await contents(superuser, clinic) == before


async def test_a_foreign_id_in_a_list_is_named_by_its_position(gateway, clinic, desk):
    foreign = await (await gateway.clinic()).specialist()
    team = [{"specialistId": id} for id in (desk.specialist, foreign)]
    (error,) = await clinic.admin.refused("serviceCreate", input={"name": "S", "specialists": team})
    assert (error["code"], error["field"]) == (
        "NOT_FOUND",
        ["input", "specialists", "1", "specialistId"],
    )
    assert await clinic.admin.codes(
        "serviceCreate", input={"name": "S", "specialists": team[:1] * 2}
    ) == ["INVALID"]


async def test_a_value_that_would_do_nothing_is_refused(clinic, desk):
    override = {"reason": "R", "patientId": desk.patient}
    for noun, input, field in [
        ("patientOverride", {**override, "limit": "APPOINTMENTS"}, {"isGranted": False}),
        ("patientOverride", {**override, "entitlement": "automations"}, {"cap": 5}),
        ("tier", {"code": clinic.slug[7:], "name": "T", "kind": "ADD_ON"}, {"feePercent": 5}),
        ("calendarFeed", {"patientId": desk.patient}, {"showsPatientNames": True}),
    ]:
        by = clinic.gateway.platform if noun == "tier" else clinic.admin
        (error,) = await by.refused(f"{noun}Create", input=input | field)
        assert (error["code"], error["field"]) == ("INVALID", ["input", *field])
        await by.do(f"{noun}Create", input=input)
