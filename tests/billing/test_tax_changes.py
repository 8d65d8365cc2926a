"""What fell due while no worker ran bears the tax of its own time."""

import pytest

from rules.core.jobs import JobKind
from tests.orders.test_service_orders import recurring
from tests.support.clinic import at
from tests.support.gateway import uuid_of
from tests.support.money import Member
from worker.timers import TIMERS


async def raise_the_rate(clinic, vat):
    await clinic.admin.do("taxRateUpdate", id=vat, input={"percent": 20})


async def add_another_default(clinic, _):
    await clinic.create("taxRate", name="New", percent=20, isDefault=True)


async def put_tax_inside(clinic, _):
    await clinic.admin.do("organizationUpdate", input={"pricesIncludeTax": True})


@pytest.fixture
async def member(clinic, desk):
    return Member(clinic, desk)


@pytest.fixture
async def vat(clinic, member):
    await clinic.admin.do("organizationUpdate", input={"pricesIncludeTax": False})
    return await clinic.create("taxRate", name="VAT", percent=10, isDefault=True)


@pytest.mark.parametrize(
    ("change", "july"),
    [(raise_the_rate, "360"), (add_another_default, "360"), (put_tax_inside, "300")],
)
async def test_periods_that_were_missed(clinic, member, vat, change, july):
    await member.join(await member.tier())
    clinic.gateway.set_clock(at("08:00", "2027-06-01"))
    await change(clinic, vat)
    await member.on("07-01")
    assert await member.totals() == ["330", "330", "330", july]


@pytest.mark.parametrize("action", ["NOTHING", "NEW_ORDER"])
async def test_cycles_that_were_missed(clinic, member, vat, action):
    await clinic.order(await recurring(clinic, action), member.patient)
    clinic.gateway.set_clock(at("08:00", "2027-06-10"))
    await raise_the_rate(clinic, vat)
    clinic.gateway.set_clock(at("08:00", "2027-07-01"))
    for _ in ("May", "June", "July"):
        found = await clinic.admin.query("{ serviceOrders(first: 1) { nodes { id } } }")
        latest = uuid_of(found["serviceOrders"]["nodes"][0]["id"])
        await TIMERS[JobKind.RENEW_ORDER].ring(clinic.gateway.runtime, uuid_of(clinic.id), latest)
    assert await member.totals() == ["220", "55", "55", "60"]
