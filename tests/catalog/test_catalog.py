import pytest

from tests.support.clinic import at, flat, hours

MONTHLY = {"firstPeriod": {"unit": "MONTH"}, "price": 50, "period": {"unit": "MONTH"}}
LENGTH = {
    "name": "Length",
    "variants": [
        {"name": "Long", "extraMinutes": 30, "extraPrice": 80},
        {"name": "Brief", "extraMinutes": -45, "extraPrice": -500},
        {"name": "None", "extraMinutes": -60},
    ],
}


async def names(by, arguments=""):
    return flat(await by.query(f"{{ services{arguments} {{ nodes {{ name }} }} }}"))


async def test_one_service_on_three_calendars(clinic):
    desk = await clinic.desk(service={"durationMinutes": 30})
    place = desk.service, desk.location
    seat = {"specialistId": desk.specialist, "weeklyHours": hours("10:00", "12:00", ["WEDNESDAY"])}
    dates = {"firstDate": "2027-01-10", "lastDate": "2027-01-15"}
    free = await clinic.calendar(*place, specialists=[seat], isFree=True, **dates)
    short = await clinic.calendar(*place, desk.specialist, durationMinutes=20, price=100)
    assert await clinic.slots(free, "2027-01-04", "2027-01-31") == [
        at(time, "2027-01-13") for time in ("10:00", "10:30", "11:00", "11:30")
    ]
    booked = [
        await clinic.booked(
            desk, at(time, "2027-01-13"), "endsAt total { amount }", items=[{"calendarId": id}]
        )
        for time, id in [("09:00", desk.calendar), ("10:00", free), ("11:00", short)]
    ]
    assert [leaf[-9:] for leaf in flat(booked)] == [
        *("09:30:00Z", "200.00", "10:30:00Z", "0.00", "11:20:00Z", "100.00")
    ]


async def test_an_archived_service_still_shows_on_its_old_visits(clinic, desk):
    id = await clinic.book(desk, at("10:00"))
    await clinic.admin.do("serviceArchive", id=desk.service)
    patient = clinic.as_patient(desk.patient)
    assert flat(await patient.read("Appointment", id, "items { service { name } }")) == ["Therapy"]
    assert await names(patient) == await names(clinic.admin) == []


async def test_folders_are_ordered_and_deleting_one_leaves_its_services(clinic):
    late = await clinic.create("serviceFolder", name="A", sortOrder=2)
    await clinic.create("serviceFolder", name="Empty")
    service = await clinic.service(folderId=late)
    folders = "{ serviceFolders { nodes { name services { totalCount } } } }"
    assert flat(await clinic.admin.query(folders)) == ["Empty", 0, "A", 1]
    await clinic.admin.do("serviceFolderUpdate", id=late, input={"name": "B"})
    assert flat(await clinic.anonymous.query(folders)) == ["B", 1]
    await clinic.admin.do("serviceFolderDelete", id=late)
    assert await clinic.admin.read("Service", service, "folder { id }") == {"folder": None}


async def test_services_are_searched_filtered_and_sorted(clinic):
    folder = await clinic.create("serviceFolder", name="F")
    await clinic.service(name="Masaj sportiv", sortOrder=1, folderId=folder, specialty="Sport")
    await clinic.service(name="Zumba 100%", isAddOn=True, isPublic=False)
    recurring = {"pricingModel": "RECURRING", "recurrence": MONTHLY}
    await clinic.service(name="Îngrijire", isPublished=False, sortOrder=2, **recurring)
    for arguments, expected in {
        "sort: SORT_ORDER": "ZMÎ",
        "sort: NAME": "ÎMZ",
        "sort: NEWEST": "ÎZM",
        'filter: {search: "SPORT"}': "M",
        'filter: {search: "ingri"}': "Î",
        'filter: {search: "%"}': "Z",
        'filter: {specialty: "Sport"}': "M",
        f'filter: {{folderId: "{folder}"}}': "M",
        "filter: {isFiled: false}": "ZÎ",
        "filter: {isAddOn: true}": "Z",
        "filter: {isPublished: true, isPublic: true}": "M",
        "filter: {pricingModel: RECURRING}": "Î",
    }.items():
        assert "".join(n[0] for n in await names(clinic.admin, f"({arguments})")) == expected


async def test_details_survive_an_edit_and_references_are_for_staff(clinic):
    details = {
        "imageUrl": "https://example.com/a.png",
        "metadata": [{"title": "Room", "value": "2"}],
        "externalReferences": [{"system": "Braintree", "key": "plan_id", "value": "p1"}],
        "options": [LENGTH],
    }
    id = await clinic.service(pricingModel="RECURRING", recurrence=MONTHLY, **details)
    await clinic.admin.do("serviceUpdate", id=id, input={"name": "New"})
    fields = """imageUrl metadata { title value } recurrence { price { amount } period { unit } }
        options { variants { extraPrice { amount } } } externalReferences { system value }"""
    public = [
        "https://example.com/a.png",
        "Room",
        "2",
        "50.00",
        "MONTH",
        "80.00",
        "-500.00",
        "0.00",
    ]
    assert flat(await clinic.admin.read("Service", id, fields)) == [*public, "braintree", "p1"]
    assert flat(await clinic.anonymous.read("Service", id, fields)) == [*public, None]


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        ({"unit": "MONTH"}, "01-31 02-28 03-31 04-30 05-31"),
        ({"unit": "DAY", "count": 28}, "01-31 02-28 03-28 04-28 05-28"),
        ({"unit": "YEAR"}, "01-31 01-31 02-29 03-31 04-30"),
    ],
)
async def test_the_schedule_of_charges_does_not_drift(clinic, first, expected):
    recurrence = {**MONTHLY, "firstPeriod": first}
    id = await clinic.service(pricingModel="TRIAL_OR_SETUP_FEE", price=0, recurrence=recurrence)
    select = 'charges(from: "2027-01-31", count: 5) { date amount { formatted(locale: "ro") } }'
    charges = flat(await clinic.anonymous.read("Service", id, select))
    assert [day[5:] for day in charges[::2]] == expected.split()
    assert charges[1::2] == ["0,00\xa0RON", *["50,00\xa0RON"] * 4]


async def test_an_inconsistent_service_is_refused(clinic, desk):
    for field, input in [
        ("recurrence", {"pricingModel": "RECURRING"}),
        ("recurrence", {"recurrence": MONTHLY}),
        ("price", {"pricingModel": "RECURRING", "recurrence": MONTHLY, "price": None}),
        ("pricingModel", {"pricingModel": "RECURRING", "recurrence": MONTHLY}),
        ("imageUrl", {"imageUrl": "javascript:alert(1)"}),
        ("videoUrl", {"videoUrl": "http://["}),
        ("options", {"options": [LENGTH, LENGTH]}),
        ("parentServiceIds", {"parentServiceIds": [await clinic.service()]}),
        ("specialists", {"minimumSkillLevel": 1}),
    ]:
        (error,) = await clinic.admin.refused("serviceUpdate", id=desk.service, input=input)
        assert (error["code"], error["field"][:2]) == ("INVALID", ["input", field])


async def test_a_calendar_takes_only_specialists_of_the_services_level(clinic):
    desk = await clinic.desk(team=2)
    team = [{"specialistId": id, "skillLevel": 2 * n} for n, id in enumerate(desk.team)]
    service = await clinic.service(specialists=team, minimumSkillLevel=2)
    await clinic.calendar(service, desk.location, desk.team[1])
    seat = {"specialistId": desk.team[0]}
    input = {"name": "C", "serviceId": service, "locationId": desk.location, "specialists": [seat]}
    assert await clinic.admin.codes("calendarCreate", input=input) == ["NOT_QUALIFIED"]


async def test_only_staff_can_be_assigned(clinic, desk):
    member = await clinic.as_role("SUPPORT")
    (id,) = flat(await member.query("{ viewer { member { id } } }"))
    update = {"id": desk.service, "select": "assignedMembers { id }"}
    assign = await clinic.admin.do("serviceUpdate", **update, input={"assignedMemberIds": [id]})
    assert flat(assign) == [id]
    patient = {"assignedMemberIds": [desk.patient]}
    assert await clinic.admin.codes("serviceUpdate", id=desk.service, input=patient) == [
        "NOT_FOUND"
    ]
    await clinic.admin.do("memberRemove", id=id)
    assert flat(await clinic.admin.do("serviceUpdate", **update, input={"name": "N"})) == []


async def test_options_change_price_and_duration(clinic):
    desk = await clinic.desk(service={"options": [LENGTH]})

    def items(*variants):
        options = [{"category": "Length", "variant": variant} for variant in variants]
        return {"items": [{"calendarId": desk.calendar, "options": options}]}

    select = "endsAt total { amount } items { options { variant } }"
    long = await clinic.booked(desk, at("10:00"), select, **items("Long"))
    brief = await clinic.booked(desk, at("12:00"), select, **items("Brief"))
    assert flat([long, brief]) == [at("11:30"), "280.00", "Long", at("12:15"), "0.00", "Brief"]
    for bad in (["Long", "Brief"], ["Unknown"], ["None"]):
        assert await clinic.obstacles(desk, at("14:00"), **items(*bad)) == ["INVALID"]


async def test_a_patient_is_found_by_first_or_last_name(clinic):
    await clinic.patient("Ana Maria Țurcanu")
    query = "query ($text: String) { patients(filter: {search: $text}) { totalCount } }"
    found = [await clinic.admin.query(query, text=text) for text in ("ana m", "TURC", "urcanu")]
    assert flat(found) == [1, 1, 0]
