"""A visit's bill through changes of mind. Each visit costs 100."""

import pytest

from tests.support.clinic import at, flat
from tests.support.money import Member, last_bill, owed, pay, refund, summary, totals

LASER = [{"category": "Tool", "variant": "Laser"}]


@pytest.fixture
async def desk(clinic):
    options = [{"name": "Tool", "variants": [{"name": "Laser", "extraPrice": 900}]}]
    desk = await clinic.desk(team=2, service={"price": 100, "options": options})
    desk.item, desk.swapped = (
        {"calendarId": desk.calendar, "specialistId": id} for id in desk.team
    )
    desk.add_on = await clinic.offer(desk, price=50, durationMinutes=30, isAddOn=True)
    desk.other = await clinic.offer(desk, price=100, name="Scan")
    return desk


async def set_items(clinic, id, *items, select="id", **more):
    return await clinic.admin.do("appointmentUpdateItems", select, id=id, items=items, **more)


@pytest.mark.parametrize("how", ["write-off", "refund"])
async def test_what_was_forgiven_stays_forgiven(clinic, desk, how):
    id = await clinic.book(desk, at("10:00"), items=[desk.item])
    bill = await last_bill(clinic, desk.patient)
    if how == "refund":
        await pay(clinic, bill, 100)
        await refund(clinic, bill, 100)
    else:
        await clinic.admin.do("billWriteOff", id=bill, reason="R")
    await set_items(clinic, id, desk.swapped)
    assert await owed(clinic, desk.patient) == 0
    await clinic.admin.do("appointmentAddOn", id=id, items=[desk.add_on])
    assert await owed(clinic, desk.patient) == 50
    await set_items(clinic, id, desk.swapped)
    assert await totals(clinic, desk.patient) == ["0"]


async def test_a_write_off_makes_no_refund_due_but_a_later_payment_can(clinic, desk):
    id = await clinic.book(desk, at("10:00"), items=[desk.item, desk.other])
    await pay(clinic, bill := await last_bill(clinic, desk.patient), 100)
    await clinic.admin.do("billWriteOff", id=bill, reason="R")
    await set_items(clinic, id, desk.item)
    assert await summary(clinic, "Appointment", id) == "PAID 100 100 0 0"
    await set_items(clinic, id, desk.item, desk.other, desk.add_on)
    await pay(clinic, bill, 50)
    await set_items(clinic, id, desk.item, desk.other)
    assert await summary(clinic, "Appointment", id) == "PAID 100 150 0 50"


@pytest.mark.parametrize(
    ("off", "after"), [({"percent": 50}, ["50", "125"]), ({"amount": 150}, ["0", "100"])]
)
async def test_a_discount_follows_the_items(clinic, desk, off, after):
    id = await clinic.book(desk, at("10:00"), items=[desk.item, desk.other])
    await clinic.admin.do("appointmentDiscount", id=id, reason="R", **off)
    await set_items(clinic, id, desk.item)
    smaller = await totals(clinic, desk.patient)
    await set_items(clinic, id, desk.item, desk.other, desk.add_on)
    assert smaller + await totals(clinic, desk.patient) == after


async def test_lines_know_their_item_and_what_they_adjust(clinic, desk):
    id = await clinic.book(desk, at("10:00"), items=[desk.item, desk.other])
    await clinic.admin.do("appointmentDiscount", id=id, reason="R", percent=50)
    select = "bill { lines { kind amount { amount } item { serviceName } adjusts { percent } } }"
    assert flat(await set_items(clinic, id, desk.other, select=select)) == [
        *("CHARGE", "100.00", None, None, "CHARGE", "100.00", "Scan", None),
        *("DISCOUNT", "-100.00", None, None, "CANCELLATION", "-100.00", None, None),
        *("ADJUSTMENT", "50.00", None, "50"),
    ]


async def test_another_specialist_changes_no_price_or_length_unless_asked(clinic, desk):
    id = await clinic.book(desk, at("10:00"), items=[desk.item])
    await clinic.admin.do(
        "serviceUpdate", id=desk.service, input={"price": 130, "durationMinutes": 45}
    )
    select = "endsAt total { amount } items { specialistName }"
    assert flat(await set_items(clinic, id, desk.swapped, select=select)) == [
        at("11:00"),
        "100.00",
        "Specialist 1",
    ]
    anew = await set_items(clinic, id, desk.swapped, select=select, reprice=True)
    assert flat(anew) == [at("10:45"), "130.00", "Specialist 1"]


async def test_the_other_specialist_must_be_at_work(clinic, desk):
    id = await clinic.book(desk, at("10:00"), items=[desk.item])
    await clinic.create(
        "timeOff", specialistId=desk.team[1], startsAt=at("09:00"), endsAt=at("12:00")
    )
    assert await clinic.admin.codes("appointmentUpdateItems", id=id, items=[desk.swapped]) == [
        "OUTSIDE_HOURS"
    ]


@pytest.mark.parametrize("change", ["swapped", "other", "option"])
@pytest.mark.parametrize("pay_with", [None, "CREDIT"])
async def test_a_members_visit_keeps_its_credit_after_a_renewal(clinic, desk, change, pay_with):
    member = Member(clinic, desk)
    await member.join(await member.tier())
    (id,) = await member.book(day="05-10", items=[desk.item])
    await member.on("05-02")
    item = {**desk.item, "options": LASER} if change == "option" else getattr(desk, change)
    await set_items(clinic, id, item, payWith=pay_with)
    is_new = change == "other" and pay_with
    assert await member.left() == (3 if is_new else 4)
    assert await member.totals() == ["300", "300", *["900"] * (change == "option")]


@pytest.mark.parametrize("change", ["swapped", "other"])
async def test_a_visit_paid_in_cash_takes_no_credit_unasked(clinic, desk, change):
    member = Member(clinic, desk)
    await member.join(await member.tier())
    (id,) = await member.book(items=[desk.item], payWith="BILL")
    await clinic.settle("Appointment", id)
    await set_items(clinic, id, getattr(desk, change))
    assert (await member.left(), await summary(clinic, "Appointment", id)) == (
        4,
        "PAID 100 100 0 0",
    )


@pytest.mark.parametrize(("covers", "billed"), [(False, ["1000", "900"]), (True, ["1000"])])
async def test_a_credit_pays_for_an_option_only_if_it_says_so(clinic, desk, covers, billed):
    plan = await clinic.plan(allowances=[{"sessions": 2, "coversOptions": covers}])
    pack = await clinic.enroll(desk.patient, plan)
    id = await clinic.book(
        desk, at("10:00"), items=[{**desk.item, "options": LASER}], payWith="CREDIT"
    )
    assert (await totals(clinic, desk.patient), await clinic.counters(pack)) == (
        billed,
        (1, 1, 0, 0),
    )
    await clinic.admin.do("appointmentMoveOffPlan", id=id)
    assert await owed(clinic, desk.patient) == 1000


@pytest.mark.parametrize(("ending", "fee"), [("Cancel", 30), ("MarkNoShow", 40)])
async def test_an_unlimited_plan_pays_the_fee(gateway, clinic, desk, ending, fee):
    policy = {"cutOffMinutes": 1440, "lateCancellationForfeitsCredit": True}
    await clinic.admin.do(
        "visitPolicyUpdate", input={**policy, "lateCancellationFee": 30, "noShowFee": 40}
    )
    pack = await clinic.enroll(desk.patient, await clinic.plan(allowances=[{"unlimited": True}]))
    id = await clinic.book(desk, at("10:00"), payWith="CREDIT")
    gateway.set_clock(at("10:30"))
    preview = await clinic.admin.read(
        "Appointment", id, "cancellationPreview { fee { amount } creditsForfeited }"
    )
    await clinic.admin.do(f"appointment{ending}", id=id, reason="R")
    assert flat(preview) == ["30.00", 0]
    assert (await owed(clinic, desk.patient), await clinic.counters(pack)) == (fee, (None, 0, 0, 0))


async def test_a_refunded_visit_moves_onto_a_plan(clinic, desk):
    pack = await clinic.enroll(desk.patient, await clinic.plan())
    id = await clinic.book(desk, at("10:00"))
    await pay(clinic, bill := await last_bill(clinic, desk.patient), 100)
    await refund(clinic, bill, 100)
    await clinic.admin.do("appointmentMoveOntoPlan", id=id)
    assert (await summary(clinic, "Appointment", id), await clinic.counters(pack)) == (
        "PAID 0 0 0 0",
        (9, 1, 0, 0),
    )


async def test_a_visit_whose_option_is_paid_moves_off_its_plan_and_back(clinic, desk):
    await clinic.enroll(desk.patient, await clinic.plan())
    items = [{**desk.item, "options": LASER}]
    id = await clinic.book(desk, at("10:00"), items=items, payWith="CREDIT")
    await clinic.settle("Appointment", id)
    await clinic.admin.do("appointmentMoveOffPlan", id=id)
    await clinic.admin.do("appointmentMoveOntoPlan", id=id)
    assert await summary(clinic, "Appointment", id) == "PAID 900 900 0 0"
