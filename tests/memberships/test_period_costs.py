"""What periods cost. The tier is 300 a month with 4 visits, from 1 April."""

import pytest

from tests.support.clinic import at, flat
from tests.support.money import last_bill, owed, pay, refund


@pytest.mark.parametrize(("used", "first"), [(0, "150"), (2, "150"), (3, "225"), (4, "300")])
async def test_a_switch_gives_back_the_days_but_not_the_visits(member, used, first):
    await member.join(await member.tier())
    await member.use(used)
    await member.on("04-16")
    await member.join(await member.tier(600, 8), "Switch")
    assert await member.totals() == [first, "300"]


async def test_the_floor_follows_the_visits_afterwards(clinic, member):
    await member.join(await member.tier())
    await pay(clinic, bill := await last_bill(clinic, member.patient), 300)
    visits = await member.book(3, "04-20")
    await member.on("04-16")
    await member.join(await member.tier(600, 8), "Switch")
    await clinic.cancel(visits[0])
    assert await member.totals() == ["150", "300"]
    select = "refundDue { amount } lines { amount { amount } period { startsAt } }"
    april = at("08:00", "2027-04-01")
    assert flat(await clinic.admin.read("Bill", bill, select)) == [
        "150.00",
        "300.00",
        april,
        "-75.00",
        april,
        "-75.00",
        april,
    ]


@pytest.mark.parametrize(("days", "bills"), [(15, ["150", "300"]), (45, ["154.84"]), (30, ["300"])])
async def test_a_trial_is_free(member, days, bills):
    await member.join(await member.tier(trialDays=days), isTrial=True)
    await member.use(4)
    assert await member.totals() == []
    await member.on("05-20")
    assert await member.totals() == bills


async def test_a_trial_that_is_ended_early_is_billed_from_then(member):
    await member.join(await member.tier(trialDays=15), isTrial=True)
    await member.on("04-11")
    await member.do("SetStatus", status="ACTIVE")
    assert await member.totals() == ["200"]


@pytest.mark.parametrize("by_itself", [False, True])
async def test_paused_days_cost_nothing(member, by_itself):
    await member.join(await member.tier())
    await member.on("04-02")
    end = at("08:00", "2027-05-31") if by_itself else None
    assert await member.do("SetStatus", "resumesAt", status="PAUSED", resumesAt=end) == {
        "resumesAt": end
    }
    await member.on("05-31")
    if not by_itself:
        await member.do("SetStatus", status="ACTIVE")
    assert (await member.totals(), await member.left()) == (["10", "9.68"], 4)
    await member.use(2)
    assert await member.totals() == ["10", "150"]


async def test_a_pause_takes_no_visits_and_cancelling_in_it_raises_nothing(member):
    await member.join(await member.tier())
    await member.on("04-02")
    await member.do("SetStatus", status="PAUSED")
    await member.on("04-21")
    await member.do("SetStatus", status="ACTIVE")
    assert (await member.totals(), await member.left()) == (["110"], 4)
    await member.on("04-25")
    await member.do("SetStatus", status="PAUSED")
    await member.do("Cancel", atPeriodEnd=False)
    assert await member.totals() == ["50"]


async def test_only_a_pause_has_an_end_and_it_lies_ahead(clinic, member):
    id = await member.join(await member.tier())
    for status, day, code in [
        ("PAST_DUE", "2027-05-01", "INVALID"),
        ("PAUSED", "2027-03-01", "IN_THE_PAST"),
    ]:
        assert await clinic.admin.codes(
            "patientSubscriptionSetStatus", id=id, status=status, resumesAt=at("08:00", day)
        ) == [code]


async def test_a_cancellation_gives_days_back_only_when_told(clinic, member):
    id = await member.join(await member.tier())
    await member.on("04-16")
    assert await clinic.admin.codes("patientSubscriptionCancel", id=id, prorate=True) == ["INVALID"]
    assert await clinic.as_patient(member.patient).codes(
        "patientSubscriptionCancel", id=id, prorate=True
    ) == ["FORBIDDEN"]
    await member.do("Cancel", atPeriodEnd=False)
    assert await member.totals() == ["300"]
    await member.on("04-20")
    await member.do("Cancel", atPeriodEnd=False, prorate=True)
    assert await member.totals() == ["150"]


async def test_days_past_a_hard_expiry_cost_nothing(member):
    await member.join(await member.tier(), expiresAt=at("08:00", "2027-04-16"))
    assert await member.totals() == ["150"]
    await member.do("Update", input={"expiresAt": None})
    assert await member.totals() == ["300"]


@pytest.mark.parametrize(
    ("prorate", "refunded", "bills", "owes"),
    [
        (False, 0, ["300"], 0),
        (False, 300, ["0", "150"], 150),
        (False, 50, ["250", "50"], 50),
        (True, 0, ["240"], 0),
        (True, 210, ["240"], 150),
        (True, 300, ["150"], 150),
    ],
)
async def test_rejoining_pays_each_day_once(clinic, member, prorate, refunded, bills, owes):
    await member.join(tier := await member.tier())
    await pay(clinic, bill := await last_bill(clinic, member.patient), 300)
    await member.on("04-10")
    await member.do("Cancel", atPeriodEnd=False, prorate=prorate)
    if refunded:
        await refund(clinic, bill, refunded)
    await member.on("04-16")
    await member.join(tier)
    assert (await member.totals(), await owed(clinic, member.patient)) == (bills, owes)


async def test_days_are_not_sold_again_if_the_refund_never_happened(clinic, member):
    await member.join(tier := await member.tier())
    await pay(clinic, bill := await last_bill(clinic, member.patient), 300)
    mistake = await refund(clinic, bill, 300)
    await member.do("Cancel", atPeriodEnd=False)
    await member.join(tier)
    assert await member.totals() == ["0", "300"]
    await clinic.admin.do("paymentVoid", id=mistake, reason="R")
    assert await member.totals() == ["300", "0"]


async def test_goodwill_stays_through_a_rejoin(clinic, member):
    await member.join(tier := await member.tier())
    await pay(clinic, bill := await last_bill(clinic, member.patient), 300)
    await refund(clinic, bill, 20)
    await member.do("Cancel", atPeriodEnd=False)
    await member.join(tier)
    assert await member.totals() == ["280"]


async def test_another_tier_takes_over_a_cancelled_ones_days(member):
    await member.join(await member.tier())
    await member.on("04-10")
    await member.do("Cancel", atPeriodEnd=False)
    await member.on("04-16")
    await member.join(await member.tier(600, 8))
    assert await member.totals() == ["150", "600"]


async def test_a_backdated_switch_bills_no_day_twice(member):
    await member.join(await member.tier())
    await member.on("04-20")
    await member.join(await member.tier(600, 8), "Switch", startedAt=at("08:00", "2027-04-16"))
    assert await member.totals() == ["150", "600"]


@pytest.mark.parametrize("day", ["04-01", "06-10"])
async def test_a_tier_without_an_interval_is_sold_anew(member, day):
    await member.join(tier := await member.tier(interval=None))
    await member.use(3)
    await member.do("Cancel")
    await member.on(day)
    await member.join(tier)
    assert (await member.totals(), await member.left()) == (["300", "300"], 4)


@pytest.mark.parametrize("zone", ["America/New_York", "Pacific/Auckland", "Europe/Bucharest"])
async def test_another_time_zone_opens_no_month_twice(gateway, clinic, member, zone):
    gateway.set_clock(at("00:30", "2027-03-01"))
    id = await member.join(await member.tier())
    await clinic.admin.do("organizationUpdate", input={"timeZone": zone})
    await member.on("05-30")
    found = await clinic.admin.read(
        "PatientSubscription", id, "grants { totalCount } currentPeriodEndsAt"
    )
    assert (await member.totals(), flat(found)) == (["300"] * 3, [3, at("00:30", "2027-06-01")])


async def test_days_past_due_are_billed_and_a_late_renewal_takes_the_terms_of_its_time(
    gateway, clinic, member
):
    await member.join(tier := await member.tier())
    await member.do("SetStatus", status="PAST_DUE")
    gateway.set_clock(at("08:00", "2027-05-10"))
    await clinic.admin.do("patientTierUpdate", id=tier, input={"price": 400})
    await member.on("06-02")
    assert await member.totals() == ["300", "300", "400"]


async def test_the_default_tier_never_costs_anything(clinic, member):
    (default,) = flat(await clinic.admin.query("{ patientTiers { nodes { id } } }"))
    priced = {"id": default, "input": {"price": 50, "isBilled": True}}
    assert await clinic.admin.codes("patientTierUpdate", **priced) == ["INVALID"]
    await clinic.admin.do("patientTierUpdate", id=default, input={"interval": {"unit": "MONTH"}})
    patient = await clinic.patient()
    await clinic.admin.do("patientTierMakeDefault", id=await clinic.tier(price=0, name="Free"))
    await clinic.admin.do("patientTierUpdate", **priced)
    await member.on("05-02")
    found = await clinic.admin.do(
        "patientUpdate", "subscription { tier { name } } bills { totalCount }", id=patient, input={}
    )
    assert flat(found) == ["Free", 0]
