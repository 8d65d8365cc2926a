import pytest

from tests.support.clinic import at, flat
from tests.support.money import last_bill, pay, refund

TOTALS = """query ($filter: PaymentFilter) {
  payments(filter: $filter, first: 1) {
    totals { method received { amount } refunded { amount } net { amount } count }
  }
}"""


async def totals(client, **filter):
    rows = (await client.query(TOTALS, filter=filter))["payments"]["totals"]
    return [" ".join(map(str, flat(row))).replace(".00", "") for row in rows]


@pytest.fixture
async def clinic(gateway):
    return await gateway.clinic("Asia/Jakarta")


async def test_a_receptionist_cashes_up_by_day_method_place_and_person(gateway, clinic, desk):
    branch, receptionist = await clinic.desk(), await clinic.as_role("RECEPTIONIST")
    bills = []
    for each in (desk, branch):
        await clinic.book(each, at("03:00", "2027-01-08"))
        bills.append(await last_bill(clinic, each.patient))
    gateway.set_clock(at("17:00"))
    for bill, amount, method, more in [
        (bills[0], 10, "CASH", {}),
        (bills[0], 20, "CARD_TERMINAL", {}),
        (bills[1], 40, "CASH", {}),
        # The last minute of 5 January in Jakarta.
        (bills[0], 80, "CASH", {"paidAt": at("16:59"), "locationId": branch.location}),
    ]:
        await receptionist.do(
            "paymentRecord", input={"billId": bill, "amount": amount, "method": method, **more}
        )
    await refund(clinic, bills[0], 3)
    today = {"from": "2027-01-06", "to": "2027-01-06"}
    assert await totals(receptionist, **today) == ["CARD_TERMINAL 20 0 20 1", "CASH 50 3 47 3"]
    assert await totals(receptionist, to="2027-01-05") == ["CASH 80 0 80 1"]
    assert await totals(receptionist, locationId=branch.location) == ["CASH 120 0 120 2"]
    (me,) = flat(await receptionist.query("{ viewer { member { id } } }"))
    assert await totals(receptionist, recordedById=me, methods=["CASH"], **today) == [
        "CASH 50 0 50 2"
    ]
    assert await totals(clinic.as_patient(branch.patient)) == ["CASH 40 0 40 1"]
    assert await totals(clinic.as_patient(branch.patient), recordedById=me) == []
    assert await totals(clinic.anonymous) == []
    trend = await clinic.admin.query(
        "{ revenueStatistics { trend { startsOn total { amount } } } }"
    )
    assert flat(trend) == ["2027-01-05", "80.00", "2027-01-06", "67.00"]


async def test_a_payment_is_not_dated_in_the_future(clinic, desk):
    await clinic.book(desk, at("03:00"))
    input = {
        "billId": await last_bill(clinic, desk.patient),
        "amount": 1,
        "method": "CASH",
        "paidAt": at("00:00"),
    }
    (error,) = await clinic.admin.refused("paymentRecord", input=input)
    assert (error["code"], error["field"]) == ("INVALID", ["input", "paidAt"])


async def test_balances_and_bills_that_have_a_refund_due(gateway, clinic, desk):
    visit = await clinic.book(desk, at("03:00"))
    await pay(clinic, overpaid := await last_bill(clinic, desk.patient), 80)
    await clinic.cancel(visit)
    gateway.set_clock(at("18:00"))
    for price, currency in [(5, "EUR"), (100, "RON"), (11, "RON")]:
        await clinic.enroll(
            desk.patient, await clinic.plan(price=price, currency=currency), paid=False
        )
    select = "balance { amount currency } refundDue { amount }"
    assert flat(await clinic.as_patient(desk.patient).read("Patient", desk.patient, select)) == [
        "5.00",
        "EUR",
        "111.00",
        "RON",
        "80.00",
    ]
    assert flat(await (await clinic.as_role("SUPPORT")).read("Patient", desk.patient, select)) == [
        None,
        None,
    ]
    found = await clinic.admin.query(
        """{ due: bills(filter: {hasRefundDue: true}) { nodes { id } }
             early: bills(filter: {to: "2027-01-05"}) { nodes { id } }
             late: bills(filter: {from: "2027-01-06"}) { totalCount } }"""
    )
    assert flat(found) == [overpaid, overpaid, 3]
