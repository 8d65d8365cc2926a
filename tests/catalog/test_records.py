"""Creating, reading, editing and archiving the organization's records."""

import pytest

from tests.support.clinic import at, hours

ORGANIZATION = {"name": "N", "currency": "ron", "country": "ro", "timeZone": "europe/bucharest"}


async def test_an_organization_is_normalised_and_its_slug_is_unique(gateway, clinic):
    input = {**ORGANIZATION, "slug": f"{clinic.slug}-TWO"}
    fields = "slug currency country timeZone tier { code }"
    assert await gateway.platform.do("organizationCreate", fields, input=input) == {
        "slug": f"{clinic.slug}-two",
        "currency": "RON",
        "country": "RO",
        "timeZone": "Europe/Bucharest",
        "tier": {"code": "free"},
    }
    assert await gateway.platform.codes("organizationCreate", input=input) == ["ALREADY_EXISTS"]
    unknown_tier = {**input, "tierCode": "gold"}
    assert await gateway.platform.codes("organizationCreate", input=unknown_tier) == ["NOT_FOUND"]


async def test_the_organizations_locale_formats_amounts(clinic, desk):
    await clinic.admin.do("organizationUpdate", input={"locale": "ro_ro"})
    query = "{ organization { locale } services { nodes { price { formatted } } } }"
    assert await clinic.anonymous.query(query) == {
        "organization": {"locale": "ro-RO"},
        "services": {"nodes": [{"price": {"formatted": "200,00\xa0RON"}}]},
    }


async def test_text_is_trimmed_and_normalised_and_phones_become_e164(clinic):
    input = {
        "name": " Iulia T\u0326urcanu\n",
        "email": "Iulia@Example.COM",
        "phone": "0721 000 111",
    }
    assert await clinic.admin.do("patientCreate", "name email phone", input=input) == {
        "name": "Iulia Țurcanu",
        "email": "iulia@example.com",
        "phone": "+40721000111",
    }
    # Family members may share an address.
    await clinic.patient(email="iulia@example.com")


async def test_text_stays_text(clinic):
    name = "Robert'); DROP TABLE patients; -- $1 %s {x} \\ \" <b>"
    assert await clinic.admin.do("patientCreate", "name", input={"name": name}) == {"name": name}


async def test_in_an_update_an_omitted_field_stays_and_null_clears(clinic):
    fields = [{"key": "insurer", "value": "Acme"}]
    id = await clinic.patient(email="a@example.com", phone="0721000111", customFields=fields)
    select = "name email phone customFields { key value }"
    assert await clinic.admin.do("patientUpdate", select, id=id, input={"email": None}) == {
        "name": "Patient",
        "email": None,
        "phone": "+40721000111",
        "customFields": fields,
    }
    (error,) = await clinic.admin.refused("patientUpdate", id=id, input={"name": None})
    assert error["field"] == ["input", "name"]


async def test_a_specialists_hours_stay_until_replaced(clinic, desk):
    select = "hours { location { id } weeklyHours { days start end } }"

    async def edit(**input):
        return (await clinic.admin.do("specialistUpdate", select, id=desk.specialist, input=input))[
            "hours"
        ]

    assert await edit(title="Dr") == [{"location": {"id": desk.location}, "weeklyHours": hours()}]
    evenings = hours("18:00", "24:00", ["FRIDAY"])
    changed = await edit(hours=[{"locationId": desk.location, "weeklyHours": evenings}])
    assert changed[0]["weeklyHours"] == evenings
    assert await edit(hours=None) == []


async def test_time_off_is_listed_edited_and_deleted(clinic, desk):
    away = {"startsAt": at("09:00"), "endsAt": at("17:00"), "reason": "Course"}
    id = await clinic.create("timeOff", specialistId=desk.specialist, **away)
    await clinic.admin.do("timeOffUpdate", id=id, input={"endsAt": at("16:00")})
    listed = await clinic.admin.read(
        "Specialist", desk.specialist, "timeOff { nodes { endsAt reason } }"
    )
    assert listed["timeOff"]["nodes"] == [{"endsAt": at("16:00"), "reason": "Course"}]
    assert await clinic.admin.codes("timeOffUpdate", id=id, input={"endsAt": at("09:00")}) == [
        "INVALID"
    ]
    await clinic.admin.do("timeOffDelete", id=id)
    assert len(await clinic.slots(desk.calendar)) == 8


async def test_a_zone_is_fixed_once_a_location_has_appointments(clinic, desk):
    await clinic.admin.do("locationUpdate", id=desk.location, input={"timeZone": "Europe/London"})
    await clinic.book(desk, at("10:00"))
    moved = {"timeZone": "Asia/Tokyo"}
    assert await clinic.admin.codes("locationUpdate", id=desk.location, input=moved) == ["INVALID"]


async def test_slugs_come_from_names_and_match_in_any_case(clinic):
    names = ["Masaj țintit!", "masaj Tintit", "按摩"]
    made = [await clinic.admin.do("serviceCreate", "slug", input={"name": name}) for name in names]
    assert [each["slug"] for each in made] == ["masaj-tintit", "masaj-tintit-2", "service"]
    found = await clinic.anonymous.query('{ serviceBySlug(slug: "Masaj-Tintit") { name } }')
    assert found["serviceBySlug"] == {"name": names[0]}
    taken = {"name": "Other", "slug": "SERVICE"}
    assert await clinic.admin.codes("serviceCreate", input=taken) == ["ALREADY_EXISTS"]


async def test_a_calendar_inherits_from_its_service(clinic):
    desk = await clinic.desk(service={"bufferMinutes": 10}, durationMinutes=20, price=100)
    select = "durationMinutes bufferMinutes slotIntervalMinutes price { amount }"
    select += " settings { bufferMinutes }"
    cleared = {"durationMinutes": None, "price": None}
    assert await clinic.admin.do("calendarUpdate", select, id=desk.calendar, input=cleared) == {
        "durationMinutes": 60,
        "bufferMinutes": 10,
        "slotIntervalMinutes": 60,
        "price": {"amount": "200.00"},
        "settings": {"bufferMinutes": None},
    }


@pytest.mark.parametrize(
    ("lacking", "code"),
    [("price", "INVALID"), ("durationMinutes", "INVALID"), ("specialists", "NOT_QUALIFIED")],
)
async def test_a_calendar_always_has_a_price_a_duration_and_a_qualified_team(
    clinic, desk, lacking, code
):
    unfit = await clinic.service(desk.specialist, **{lacking: None})
    team = [{"specialistId": desk.specialist}]
    input = {"name": "C", "serviceId": unfit, "locationId": desk.location, "specialists": team}
    assert await clinic.admin.codes("calendarCreate", input=input) == [code]
    (error,) = await clinic.admin.refused("serviceUpdate", id=desk.service, input={lacking: None})
    assert error["field"] == ["input", lacking] and "'Standard'" in error["message"]


@pytest.mark.parametrize("noun", ["location", "specialist", "patient", "service", "calendar"])
async def test_archiving_takes_a_record_off_the_list_and_keeps_its_history(clinic, desk, noun):
    visit = await clinic.book(desk, at("10:00"))
    await clinic.admin.do(f"{noun}Archive", id=getattr(desk, noun))
    lists = f"""{{ now: {noun}s {{ totalCount }}
                   old: {noun}s(filter: {{isArchived: true}}) {{ totalCount }} }}"""
    assert await clinic.admin.query(lists) == {"now": {"totalCount": 0}, "old": {"totalCount": 1}}
    history = (
        "patient { id } location { id } items { service { id } specialist { id } calendar { id } }"
    )
    assert getattr(desk, noun) in str(
        await clinic.as_patient(desk.patient).read("Appointment", visit, history)
    )


async def test_the_public_sees_what_is_published_and_lists_what_is_public(clinic, desk):
    unlisted = await clinic.service(desk.specialist, isPublic=False)
    draft = await clinic.service(desk.specialist, isPublished=False)
    by_link, hidden = [
        await clinic.calendar(id, desk.location, desk.specialist) for id in (unlisted, draft)
    ]
    await clinic.calendar(desk.service, desk.location, desk.specialist, isPublic=False)
    lists = """{ services { nodes { id } } calendars { nodes { id } }
                 specialists { nodes { services { nodes { id } } } } }"""
    services = {"nodes": [{"id": desk.service}]}
    assert await clinic.anonymous.query(lists) == {
        "services": services,
        "calendars": {"nodes": [{"id": desk.calendar}]},
        "specialists": {"nodes": [{"services": services}]},
    }
    linked = await clinic.anonymous.read("Service", unlisted, "calendars { nodes { id } }")
    assert linked["calendars"]["nodes"] == [{"id": by_link}]
    assert await clinic.anonymous.read("Service", draft, "id") is None
    assert await clinic.anonymous.read("Calendar", hidden, "id") is None
    patient, items = clinic.as_patient(desk.patient), [{"calendarId": hidden}]
    assert await clinic.obstacles(desk, at("10:00"), by=patient, items=items) == ["NOT_FOUND"]


async def test_an_archived_organization_admits_only_platform_admins(gateway, clinic):
    await gateway.platform.do("organizationArchive", id=clinic.id)
    for caller in (clinic.admin, clinic.anonymous):
        assert (await caller.post(query="{ organization { id } }")).status_code == 401
    assert (await gateway.platform.read("Organization", clinic.id, "archivedAt"))["archivedAt"]
    await gateway.platform.do("organizationRestore", id=clinic.id)
    await clinic.patient()
