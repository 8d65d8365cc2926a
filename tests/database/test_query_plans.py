"""How many statements each hot path sends, and how many rows they read, with years of history."""

from types import SimpleNamespace

import pytest

from bench.seeding import Size, seed
from migrations.runner import migrate
from tests.support.citus import needs_one_server
from tests.support.clinic import SLOTS, Clinic
from tests.support.database import connection_to, new_database, round_trips
from tests.support.gateway import START, running

pytestmark = needs_one_server

SIZE = Size(specialists=20, patients=2000, visits_each=2000)
ROWS_READ = """SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
               WHERE relnamespace = 'public'::regnamespace"""
VISIT = "patient { name } items { service { name } specialist { name } }"


@pytest.fixture(scope="module")
async def history(settings):
    url = await new_database(settings.url)
    await migrate(url)
    async with running(settings, database_url=url) as gateway, connection_to(url) as connection:
        await seed(gateway.runtime, url, "history", SIZE, START.date())
        admin = gateway.client(gateway.token(await gateway.member("history", "ADMIN")))
        found = await admin.query(
            """{ organization { id } calendars { nodes { id location { id } } }
                 appointments(last: 1) { nodes { id patient { id } items { specialist { id } } } }
            }"""
        )
        (calendar,), (visit,) = found["calendars"]["nodes"], found["appointments"]["nodes"]
        clinic = Clinic(gateway, found["organization"]["id"], "history", "UTC", admin)
        yield SimpleNamespace(
            clinic=clinic,
            connection=connection,
            calendar=calendar["id"],
            location=calendar["location"]["id"],
            visit=visit["id"],
            patient=visit["patient"]["id"],
            specialist=visit["items"][0]["specialist"]["id"],
            newcomer=await clinic.specialist(),
        )


async def rows_read(connection, sent):
    """The most that the reads take, whether PostgreSQL plans for their values or for any."""
    counts = []
    for mode in ("force_custom_plan", "force_generic_plan"):
        await connection.execute(f"{sent[0][0]} SET LOCAL plan_cache_mode = {mode}")
        before = await connection.fetchval(ROWS_READ)
        for sql, arguments in sent:
            if sql.startswith("SELECT"):
                await connection.fetch(sql, *arguments)
        counts.append(await connection.fetchval(ROWS_READ) - before)
        await connection.execute("ROLLBACK")
    return max(counts)


def appointments(arguments):
    return f"{{ appointments({arguments}) {{ nodes {{ {VISIT} }} }} }}"


# There are 40,000 visits. Each entry has the query, its round trips, and the most rows it may read.
READS = {
    "agenda": (appointments("first: 100"), 4, 2600),
    "latest": (appointments("sort: LATEST_START"), 4, 600),
    "newest": (appointments("sort: NEWEST_BOOKING"), 4, 600),
    # By ANALYZE's sample, PostgreSQL follows the order or sorts the three days around this one.
    "a day": (appointments('filter: {from: "2027-01-05", to: "2027-01-05"}'), 4, 1300),
    "not over": (appointments('filter: {endsAfter: "2027-01-05T12:00:00Z"}'), 4, 900),
    "a patient's": (appointments('filter: {patientId: "PATIENT"}'), 4, 600),
    "a specialist's": (
        appointments('filter: {specialistId: "SPECIALIST", from: "2027-01-05"}'),
        4,
        2500,
    ),
    "a newcomer's": (appointments('filter: {specialistId: "NEWCOMER"}'), 4, 50),
    "a location's": (appointments('filter: {locationId: "LOCATION", from: "2027-01-05"}'), 4, 900),
    "each specialist's": (
        "{ specialists { nodes { appointments(last: 1) { nodes { id } } } } }",
        5,
        3000,
    ),
    "by id": (f'{{ appointment(id: "VISIT") {{ {VISIT} }} }}', 4, 60),
    "by last name": ('{ patients(filter: {search: "199"}) { nodes { name } } }', 4, 50),
    "by email": ('{ patients(filter: {search: "patient19@"}) { nodes { name } } }', 4, 10),
    "by notes": (appointments('filter: {completionNotesContain: "knee"}'), 4, 50),
    "a new service's": (appointments('filter: {serviceId: "NEWCOMER"}'), 4, 50),
    "by status": (appointments("filter: {statuses: [PENDING, NO_SHOW]}"), 4, 50),
    "by type": (appointments("filter: {types: [WALK_IN]}"), 4, 50),
    "by payment": (appointments("filter: {paymentStatuses: [PENDING]}"), 4, 50),
    "a week's figures": (
        "{ appointmentStatistics(range: {lastDays: 7}) { total byService { total } } }",
        5,
        6000,
    ),
    "by name": ('{ patients(filter: {nameStartsWith: "patient 199"}) { nodes { name } } }', 4, 50),
}


@pytest.mark.parametrize("name", READS)
async def test_a_read_does_not_scan_history(history, name):
    query, trips, most_rows = READS[name]
    for word in ("patient", "specialist", "newcomer", "location", "visit"):
        query = query.replace(word.upper(), getattr(history, word))
    with round_trips() as sent:
        await history.clinic.admin.query(query)
    assert len(sent) == trips
    assert 0 < await rows_read(history.connection, sent) <= most_rows


async def test_a_weeks_slots_read_a_weeks_busy_time(history):
    with round_trips() as sent:
        await history.clinic.admin.query(
            SLOTS, id=history.calendar, to="2027-01-11", **{"from": "2027-01-05"}
        )
    assert len(sent) == 8
    assert 900 < await rows_read(history.connection, sent) < 2000


@pytest.mark.parametrize(("caller", "trips"), [("staff", 14), ("patient", 15)])
async def test_booking_with_a_credit_and_a_key_takes_at_most_15_round_trips(history, caller, trips):
    clinic = history.clinic
    by = clinic.admin if caller == "staff" else clinic.as_patient(history.patient)
    input = {
        "patientId": history.patient,
        "startsAt": f"2027-03-01T{trips}:00:00+02:00",
        "items": [{"calendarId": history.calendar}],
        "payWith": "CREDIT",
    }
    with round_trips() as sent:
        await by.do("appointmentBook", input=input, idempotencyKey="k")
    assert len(sent) == trips
    assert await rows_read(history.connection, sent) < 600
