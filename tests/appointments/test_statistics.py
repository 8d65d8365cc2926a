from rules.core.records.reporting import percent
from tests.support.clinic import at, flat

STATISTICS = """query ($range: DateRangeInput, $location: ID) {
  appointmentStatistics(range: $range, locationId: $location) {
    total cancellationRate noShowRate revenue { amount currency }
    byLocation { total } byService { total revenue { amount } } bySpecialist { total }
  }
}"""


def test_rates_round_half_up():
    rates = [percent(8, 156), percent(3, 156), percent(1, 800), percent(0, 0)]
    assert list(map(str, rates)) == ["5.13", "1.92", "0.13", "0.00"]


async def test_figures_by_range_location_service_and_specialist(gateway, clinic, desk):
    abroad = await clinic.desk(service={"currency": "EUR", "price": 10})
    done = await clinic.book(desk, at("09:00"), items=[{"calendarId": desk.calendar}] * 2)
    await clinic.admin.do("appointmentDiscount", id=done, amount=50, reason="R")
    for id in (done, await clinic.book(abroad, at("09:00"))):
        await clinic.settle("Appointment", id)
        await clinic.admin.do("appointmentComplete", id=id)
    await clinic.cancel(await clinic.book(desk, at("12:00")))
    missed = await clinic.book(desk, at("09:00", "2027-01-06"))
    gateway.set_clock(at("12:00", "2027-01-06"))
    await clinic.admin.do("appointmentMarkNoShow", id=missed)

    async def figures(by=clinic.admin, **variables):
        return " ".join(map(str, flat(await by.query(STATISTICS, **variables))))

    assert await figures() == "4 25.00 25.00 10.00 EUR 350.00 RON 3 1 3 400.00 1 10.00 3 1"
    assert await figures(range={"lastDays": 1}) == "1 0.00 100.00 1 1 1"
    day = {"from": "2027-01-05", "to": "2027-01-05"}
    assert (
        await figures(range=day, location=desk.location) == "2 50.00 0.00 350.00 RON 2 2 400.00 2"
    )
    manager = await clinic.as_role("LOCATION_MANAGER", location_ids=[abroad.location])
    assert await figures(manager) == "1 0.00 0.00 10.00 EUR 1 1 10.00 1"
    for by, range, code in [
        (await clinic.as_role("RECEPTIONIST"), None, "FORBIDDEN"),
        (clinic.admin, {**day, "lastDays": 7}, "INVALID"),
        (clinic.admin, {**day, "to": "2027-01-04"}, "INVALID"),
    ]:
        assert (await by.error(STATISTICS, range=range))["extensions"]["code"] == code


async def test_only_staff_search_completion_notes(clinic, desk):
    id = await clinic.book(desk, at("09:00"))
    await clinic.settle("Appointment", id)
    await clinic.admin.do("appointmentComplete", id=id, notes="x" * 300 + " UMĂR drept")
    query = (
        "query ($t: String) { appointments(filter: {completionNotesContain: $t}) { totalCount } }"
    )
    asked = [
        (clinic.admin, "umăr"),
        (clinic.admin, "u_ăr"),
        (clinic.as_patient(desk.patient), "umăr"),
    ]
    assert flat([await by.query(query, t=text) for by, text in asked]) == [1, 0, 0]
    assert (await clinic.admin.error(query, t="u"))["extensions"]["code"] == "INVALID"
