import pytest

from tests.support.clinic import at, flat

QUEUE = "{ fulfillmentQueue { nodes { status quantity unitPrice { amount } } } }"


@pytest.fixture
async def pillow(clinic):
    return await clinic.create("product", name="Pillow", price="49.90", sku="p-1")


async def test_lifetime_access_with_a_pillow_that_is_queued_on_activation(
    gateway, clinic, desk, pillow
):
    terms = {"billingModel": "TIME_BASED", "allowances": None, "libraryAccess": True}
    plan = await clinic.plan(products=[{"productId": pillow}], **terms)
    patient = clinic.as_patient(desk.patient)
    id = (await patient.do("enrollmentCreate", input={"planId": plan}))["id"]
    assert flat(await clinic.admin.query(QUEUE)) == []
    await clinic.settle("Enrollment", id)
    gateway.set_clock(at("10:00", "2045-01-01"))
    assert flat(await clinic.admin.query(QUEUE)) == ["PENDING", 1, None]
    assert flat(await patient.read("Patient", desk.patient, "access { library }")) == [True]
    await clinic.pay((await clinic.bill_of("Enrollment", id))["id"], 1000, name="paymentRefund")
    select = "productOrders { status } patient { access { library } }"
    assert flat(await patient.read("Enrollment", id, select)) == ["CANCELLED", False]


async def test_a_sale_freezes_its_price_and_goes_step_by_step(clinic, desk, pillow):
    sale = {"productId": pillow, "patientId": desk.patient, "quantity": 2}
    kept, dropped = [await clinic.create("productOrder", **sale) for _ in range(2)]
    await clinic.admin.do("productUpdate", id=pillow, input={"price": 1})
    assert flat(await clinic.admin.do("productOrderCancel", "bill { status }", id=dropped)) == [
        "VOID"
    ]
    assert await clinic.admin.codes("productOrderShip", id=kept) == ["INVALID_TRANSITION"]
    await clinic.admin.do("productOrderConfirm", id=kept)
    assert await clinic.admin.codes("productOrderCancel", id=kept) == ["INVALID_TRANSITION"]
    await clinic.admin.do("productOrderShip", id=kept)
    assert flat(await clinic.admin.query(QUEUE)) == ["SHIPPED", 2, "49.90"]
    await clinic.admin.do("productOrderDeliver", id=kept)
    assert flat(await clinic.admin.query(QUEUE)) == []
    assert await clinic.lines("ProductOrder", kept) == ["CHARGE 99.80"]
    await clinic.admin.do("productArchive", id=pillow)
    assert await clinic.admin.codes("productOrderCreate", input=sale) == ["INVALID"]
    twin = {"name": "Twin", "price": 1, "sku": "P-1"}
    assert await clinic.admin.codes("productCreate", input=twin) == ["ALREADY_EXISTS"]


async def test_a_recommendation_is_no_order_until_staff_convert_it(clinic, desk, pillow):
    visit = await clinic.book(desk, at("10:00"))
    id = await clinic.create("productRecommendation", appointmentId=visit, productId=pillow)
    assert flat(await clinic.admin.query(QUEUE)) == []
    await clinic.admin.do("productRecommendationConvert", id=id)
    assert flat(await clinic.admin.query(QUEUE)) == ["PENDING", 1, "49.90"]
    for verb in ("Convert", "Delete"):
        assert await clinic.admin.codes(f"productRecommendation{verb}", id=id) == [
            "INVALID_TRANSITION"
        ]


async def test_a_recommendation_can_be_withdrawn(clinic, desk, pillow):
    visit = await clinic.book(desk, at("10:00"))
    id = await clinic.create("productRecommendation", appointmentId=visit, productId=pillow)
    await clinic.admin.do("productRecommendationDelete", id=id)
    assert await clinic.admin.codes("productRecommendationConvert", id=id) == ["NOT_FOUND"]
