"""Bills that 0.1.0 left right or wrong, opened by this version."""

import re
from pathlib import Path

import pytest

from rules.checks.integrity import all_faults
from tests.database.second_steps import LASER
from tests.support.clinic import Clinic, at, flat
from tests.support.money import short
from tests.support.releases import upgraded

# What each patient's bills came to, oldest first, and what they should come to.
BILLS = {
    "written off": ("100", "0"),
    "written off, add-on removed": ("50", "0"),
    "half off": ("0", "50"),
    "30 off": ("70", "70"),
    "two alike": ("160", "160"),
    "cancelled": ("0", "0"),
    "option on a credit": ("1000", "1000"),
    "imported": ("", ""),
    "member": ("300", "300"),
    "left": ("300", "300"),
    "switched": ("300 300", "150 300"),
    "trial": ("300", "150"),
    "paused": ("300 300", "10 9.68"),
    "refunded and back": ("0", "0 150"),
    "bought twice": ("300", "300 300"),
    "another zone": ("300 300 300", "300 300 0"),
}
STORED, RIGHT = ({name: both[n] for name, both in BILLS.items()} for n in (0, 1))
PATIENTS = """{ patients(first: 20) { nodes {
  id name subscription { id }
  bills(first: 5) { nodes { id total { amount } } }
  appointments(first: 1) { nodes { id items { calendar { id } specialist { id } } } }
} } }"""


class OldClinic(Clinic):
    async def patients(self):
        return {p["name"]: p for p in (await self.admin.query(PATIENTS))["patients"]["nodes"]}

    async def totals(self):
        found = await self.patients()
        return {name: " ".join(map(short, flat(found[name]["bills"])[::-2])) for name in BILLS}

    async def faults(self):
        """The amounts in each, by patient."""
        patients, found = await self.patients(), []
        async for fault in all_faults(self.gateway.runtime):
            (name,) = (name for name, p in patients.items() if fault.split(": ")[1] in flat(p))
            found.append((name, *map(short, re.findall(r"([\d.]+) RON", fault))))
        return sorted(found)


@pytest.fixture
async def old(settings):
    async with upgraded(settings, Path(__file__).with_name("second_steps.zip")) as gateway:
        gateway.set_clock(at("07:00", "2027-06-01"))
        slug = await gateway.superuser.fetchval("SELECT slug FROM organizations")
        admin = gateway.client(gateway.token(await gateway.member(slug, "ADMIN")))
        yield OldClinic(gateway, None, slug, "UTC", admin)


async def test_the_check_reports_each_wrong_bill_and_recalculating_mends_it(old):
    assert await old.faults() == [
        ("another zone", "300", "0"),
        ("bought twice", "300"),
        ("half off", "0", "50"),
        ("paused", "300", "10"),
        ("paused", "300", "9.68"),
        ("refunded and back", "150"),
        ("switched", "300", "150"),
        ("trial", "300", "150"),
        ("written off", "100", "0"),
        ("written off, add-on removed", "50", "0"),
    ]
    assert await old.totals() == STORED
    old.gateway.set_clock(at("08:00", "2027-04-30"))
    for patient in (await old.patients()).values():
        for bill in patient["bills"]["nodes"]:
            await old.admin.do("billRecalculate", id=bill["id"], reason="Checked")
    assert (await old.totals(), await old.faults()) == (RIGHT, [])


async def test_totals_stay_through_payments_moves_and_renewals(old):
    patients, faults = await old.patients(), await old.faults()
    await old.pay(flat(patients["written off"]["bills"])[0], 10)
    await old.pay(flat(patients["trial"]["bills"])[0], 10)
    visit = flat(patients["half off"]["appointments"])[0]
    await old.admin.do("appointmentReschedule", id=visit, startsAt=at("10:00", "2027-08-02"))
    old.gateway.set_clock(at("10:00", "2027-06-01"))
    for patient in patients.values():
        await old.admin.do("patientUpdate", id=patient["id"], input={})
    assert await old.totals() == STORED | {
        "member": "300 300 300",
        "switched": "300 300 600 600",
        "trial": "300 300 300",
        "paused": "300 300 300",
        "refunded and back": "0 300 300",
        "another zone": "300 300 300 300",
    }
    assert await old.faults() == faults


async def test_a_change_to_what_a_bill_is_for_prices_it_afresh(old):
    patients = await old.patients()
    _, therapy, specialist, *_ = flat(patients["two alike"]["appointments"])
    item = {"calendarId": therapy, "specialistId": specialist}
    for name, items in [("half off", [item, item]), ("two alike", [item]), ("30 off", [item] * 3)]:
        id = flat(patients[name]["appointments"])[0]
        await old.admin.do("appointmentUpdateItems", id=id, items=items)
    id = patients["switched"]["subscription"]["id"]
    old.gateway.set_clock(at("08:00", "2027-04-21"))
    await old.admin.do("patientSubscriptionCancel", id=id, atPeriodEnd=False, prorate=True)
    changed = {"half off": "100", "two alike": "90", "30 off": "270", "switched": "300 100"}
    assert await old.totals() == STORED | changed


async def test_a_stored_pack_still_covers_options_and_an_override_ends_with_the_tier(old):
    patient = (await old.patients())["option on a credit"]
    items = [{"calendarId": flat(patient["appointments"])[1], "options": LASER}]
    input = {"patientId": patient["id"], "items": items, "startsAt": at("10:00", "2027-08-02")}
    await old.admin.do("appointmentBook", input=input | {"payWith": "CREDIT"})
    assert await old.totals() == STORED

    async def is_on():
        found = await old.admin.query("{ organization { featureSwitches { feature isOn } } }")
        return {"feature": "TELEREHAB", "isOn": True} in found["organization"]["featureSwitches"]

    assert await is_on()
    query = "{ organization { overrides { nodes { subscription { id } } } } }"
    (base,) = flat(await old.admin.query(query))
    await old.admin.do("tierSubscriptionCancel", id=base, atPeriodEnd=False)
    assert not await is_on()
