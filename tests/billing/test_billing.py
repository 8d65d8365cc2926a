import pytest

from tests.support.clinic import at

AMOUNTS = "status total { amount } paid { amount } balance { amount } refundDue { amount }"


def summary(bill):
    """Status, total, paid, balance and refund due."""
    status, *amounts = bill.values()
    return " ".join([status, *(money["amount"].removesuffix(".00") for money in amounts)])


@pytest.fixture
async def visit(clinic, desk):
    return await clinic.book(desk, at("10:00"), by=clinic.as_patient(desk.patient))


@pytest.fixture
async def bill(clinic, visit):
    return (await clinic.bill_of("Appointment", visit))["id"]


async def test_parts_add_up_and_the_last_confirms_the_visit(clinic, visit, bill):
    assert summary(await clinic.pay(bill, 0.1, AMOUNTS)) == "PARTIALLY_PAID 200 0.10 199.90 0"
    assert summary(await clinic.pay(bill, "0.2", AMOUNTS)) == "PARTIALLY_PAID 200 0.30 199.70 0"
    assert await clinic.status("Appointment", visit) == "PENDING"
    paid = await clinic.pay(bill, 199.7, "paymentCount appointment { status paymentStatus }")
    assert paid == {
        "paymentCount": 3,
        "appointment": {"status": "CONFIRMED", "paymentStatus": "PAID"},
    }


async def test_a_payment_keeps_who_when_and_its_receipt(clinic, bill):
    input = {
        "billId": bill,
        "amount": 50,
        "method": "BANK_TRANSFER",
        "receiptNumber": "R1",
        "notes": "N",
    }
    fields = "lastPaidAt payments { method receiptNumber notes recordedBy { kind name } }"
    receptionist = await clinic.as_role("RECEPTIONIST")
    by = {"kind": "STAFF", "name": "Receptionist (command line)"}
    assert await receptionist.do("paymentRecord", fields, input=input) == {
        "lastPaidAt": "2027-01-04T06:00:00Z",
        "payments": [
            {"method": "BANK_TRANSFER", "receiptNumber": "R1", "notes": "N", "recordedBy": by}
        ],
    }


@pytest.mark.parametrize(
    ("amount", "code"),
    [
        ("200.01", "OVERPAYMENT"),
        (0, "INVALID"),
        (-5, "INVALID"),
        ("10.001", "INVALID"),
        ("1e-90", "INVALID"),
    ],
)
async def test_a_bad_amount_is_refused_not_rounded(clinic, bill, amount, code):
    input = {"billId": bill, "amount": amount, "method": "CASH"}
    (error,) = await clinic.admin.refused("paymentRecord", input=input)
    assert (error["code"], error["field"]) == (code, ["input", "amount"])


async def test_cancelling_voids_the_bill_and_keeps_its_payments(clinic, visit, bill):
    await clinic.pay(bill, 80)
    await clinic.cancel(visit)
    assert summary(await clinic.admin.read("Bill", bill, AMOUNTS)) == "VOID 0 80 0 80"
    assert summary(await clinic.pay(bill, 30, AMOUNTS, "paymentRefund")) == "VOID 0 50 0 50"
    assert summary(await clinic.pay(bill, 50, AMOUNTS, "paymentRefund")) == "REFUNDED 0 0 0 0"


async def test_a_refund_never_reopens_a_balance(clinic, bill):
    await clinic.pay(bill, 200)
    assert summary(await clinic.pay(bill, 30, AMOUNTS, "paymentRefund")) == "PAID 170 170 0 0"


async def test_a_write_off_settles_the_bill(clinic, visit, bill):
    await clinic.pay(bill, 150)
    settled = await clinic.admin.do("billWriteOff", AMOUNTS, id=bill, reason="Goodwill")
    assert summary(settled) == "PAID 150 150 0 0"
    assert await clinic.admin.codes("billWriteOff", id=bill, reason="Again") == ["INVALID"]
    await clinic.admin.do("appointmentComplete", id=visit)


@pytest.mark.parametrize(
    ("currency", "price", "amount", "locale", "formatted"),
    [
        ("RON", 1200.5, "1200.50", "ro-RO", "1.200,50\xa0RON"),
        ("JPY", "1200.00", "1200", "en", "¥1,200"),
        ("KWD", "1.234", "1.234", "en_US", "KWD1.234"),
        ("IDR", 75000, "75000.00", "id", "Rp75.000"),
        ("IDR", "0.5", "0.50", "id", "Rp0,5"),
        ("INR", 150000, "150000.00", "en-IN", "₹1,50,000.00"),
    ],
)
async def test_amounts_have_their_currencys_decimals(
    clinic, currency, price, amount, locale, formatted
):
    service = await clinic.service(price=price, currency=currency)
    found = await clinic.anonymous.read(
        "Service", service, f'price {{ amount formatted(locale: "{locale}") }}'
    )
    assert found["price"] == {"amount": amount, "formatted": formatted}


async def test_a_literal_amount_never_passes_through_a_float(clinic):
    mutation = """mutation {
      serviceCreate(input: {name: "S", price: 0.10000000000000000001}) { userErrors { code } }
    }"""
    assert (await clinic.admin.query(mutation))["serviceCreate"]["userErrors"] == [
        {"code": "INVALID"}
    ]
