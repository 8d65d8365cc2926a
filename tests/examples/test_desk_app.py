"""The example app's front desk, in Chromium. The clock starts on Monday 4 January, at 08:00 in
Bucharest, where the clinic is. The browser is in Auckland."""

import re

import pytest
from playwright.async_api import expect
from pypdf import PdfReader

from tests.support.clinic import at, flat, hours
from tests.support.programs.booking_app import assert_usable, button
from tests.support.programs.desk_site import DeskSite
from tests.support.programs.patient_site import ADDRESS
from tests.support.sockets import listening

NAME = "Ana <img src=x onerror=alert(1)> Pop"
TUESDAY = "2027-01-05"


@pytest.fixture
async def gateway(connected_gateway):
    async with listening(connected_gateway):
        yield connected_gateway


@pytest.fixture
async def clinic(gateway):
    return await gateway.clinic("Europe/Bucharest")


@pytest.fixture
async def site(browser, clinic, smtp):
    site = DeskSite(browser, clinic, smtp)
    await site.publish()
    yield site
    await site.cut()
    for context in site.contexts:
        await context.unroute_all(behavior="wait")
    assert site.faults == []


def spaced(text):
    return re.compile(re.escape(text).replace(r"\ ", r"\s*"))


def panel(page):
    return page.get_by_role("dialog")


def block(page, name):
    return page.locator(".grid").get_by_role("button", name=name)


async def reads(part, *texts):
    for text in texts:
        await expect(part).to_contain_text(spaced(text))


async def submit(page, opener, action, **fields):
    await button(panel(page), opener).click()
    for label, value in fields.items():
        field = panel(page).locator("form").get_by_label(label)
        await (field.select_option(value) if label in ("Method", "Unit") else field.fill(value))
    await button(panel(page), action).click()
    await expect(button(panel(page), action)).to_have_count(0)


async def undo(page):
    await button(page, "Undo").click()
    await expect(page.get_by_text("Undone.")).to_be_visible()


async def cell(page, column, time):
    """A point just inside a quarter of an hour, found by the grid's own labels."""
    head = await page.locator(".ec-col-head").filter(has_text=column).first.bounding_box()
    label = await page.locator(".ec-slot time").filter(has_text=time).bounding_box()
    return head["x"] + head["width"] / 2, label["y"] + label["height"] / 2 + 6


async def drag(page, name, column, time):
    # A live update may be drawing it anew.
    while not (box := await block(page, name).bounding_box()):
        pass
    await page.mouse.move(box["x"] + 20, box["y"] + 6)
    await page.mouse.down()
    await page.mouse.move(*await cell(page, column, time), steps=3)
    await page.mouse.up()


async def type_and_enter(field, text):
    """Enter comes before any answer can, however slow the machine is."""
    script = """async (field, text) => {
        field.focus();
        field.value = text;
        field.dispatchEvent(new Event("input"));
        await new Promise((drawn) => setTimeout(drawn));
        field.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
    }"""
    await field.evaluate(script, text)


async def place_of(clinic, visit):
    select = "startsAt items { specialistName resources { name } }"
    found = await clinic.admin.read("Appointment", visit, select)
    (item,) = found["items"]
    return found["startsAt"], item["specialistName"], *(room["name"] for room in item["resources"])


async def test_from_an_empty_cell_to_the_cash_up(clinic, site):
    legal = {"legalName": "Linden SRL", "legalAddress": "Strada 1"}
    await clinic.admin.do("organizationUpdate", input=legal)
    await clinic.create("taxRate", name="VAT", percent=21, isDefault=True)
    oils = [{"name": "Oil", "variants": [{"name": "Arnica", "extraPrice": 30}]}]
    await clinic.desk(team=2, service={"options": oils})
    known = await clinic.patient(NAME, phone="0721555014")
    page = await site.open_desk("ADMIN", 1280)
    await button(page, "Next day").click()
    await expect(page.locator(".grid-place")).to_have_attribute("aria-busy", "false")

    await page.mouse.click(*await cell(page, "Specialist 1", "10:00"))
    await panel(page).get_by_role("combobox", name="Patient").fill("Ana Pop")
    await page.get_by_role("option", name="as a new patient").click()
    await panel(page).get_by_label("Phone").fill("0721 555 014")
    await button(page, "Add the patient").click()
    await reads(page.get_by_role("alert"), "a patient already", NAME)
    await button(page, "Use this record").click()
    await page.get_by_label("Oil").select_option("Arnica")
    quote = page.get_by_role("region", name="Quote")
    await page.get_by_label("Time", exact=True).fill("18:00")
    await reads(quote, "cannot be booked", "Specialist 1")
    await button(page, "10:00").click()
    # 200 and 30, with 230 * 21 / 121 of tax inside.
    await reads(quote, "11:00 With Specialist 1", "230.00 to pay with RON 39.92 of tax")
    await assert_usable(page)
    await button(page, "Book").click()

    bill = page.get_by_role("region", name="Bill")
    await submit(page, "Discount", "Give the discount", **{"Take off": "10", "Reason": "Friend"})
    await reads(bill, "Left to pay RON 207.00")
    await undo(page)
    await reads(bill, "Left to pay RON 230.00")
    await submit(page, "Take payment", "Record the payment", Amount="50")
    await submit(page, re.compile("^Void the payment"), "Void it")
    await submit(page, "Take payment", "Record the payment", Amount="150", Method="Card")
    await reads(bill, "Left to pay RON 80.00")
    await expect(button(page, "Complete")).to_have_count(0)
    await submit(page, "Take payment", "Record the payment")
    await reads(bill, "Left to pay RON 0.00")
    await submit(page, "Refund", "Record the refund", Amount="20", Reason="Kept waiting")
    await reads(bill, "Total RON 210.00", "Left to pay RON 0.00")
    await button(page, "Issue invoice").click()
    async with page.expect_download() as saved:
        await button(page, "PDF of INV-1").click()
    invoice = PdfReader(await (await saved.value).path()).pages[0].extract_text()
    assert all(each in invoice for each in ("INV-1", NAME, "173.55", "36.45", "210.00"))

    for step in ("Check in", "Start", "Complete"):
        await button(page, step).click()
        await expect(button(page, step)).to_have_count(0)
    await undo(page)
    await reads(panel(page), "Under way Arrived 08:00")
    await button(page, "Complete").click()
    await reads(panel(page), "Completed.")
    (visit,) = flat(await clinic.admin.query("{ appointments { nodes { id } } }"))
    await site.wait(seconds=5)
    await clinic.revert(visit)
    # A colleague has taken that step back, so Undo must not take back the one before.
    await button(page, "Undo").click()
    await expect(page.locator(".toast.refused")).to_be_visible()
    await assert_usable(page)
    await page.keyboard.press("Escape")
    await reads(block(page, NAME), "Under way · Tue 5 Jan, 10:00 · Specialist 1")
    visits = await clinic.admin.query("{ appointments { nodes { startsAt patient { id } } } }")
    assert flat(visits) == [at("08:00"), known]
    assert flat(await clinic.admin.query("{ patients { totalCount } }")) == [2]

    await page.get_by_role("link", name="Cash-up").click()
    takings = page.get_by_role("region", name="Takings")
    await reads(takings, "Card RON 150.00 in", "Cash RON 80.00 in, RON 20.00 out RON 60.00")
    await page.get_by_label("counted").fill("55.5")
    await reads(takings, "RON 4.50 short")
    await assert_usable(page)


async def test_the_grid_is_live_and_a_drag_is_one_move(clinic, site):
    desk = await clinic.desk(team=2, service={"resourceKinds": ["room"], "bufferMinutes": 15})
    for name in ("Blue room", "Green room"):
        await clinic.room(desk.location, name)
    first, second = (
        [{"calendarId": desk.calendar, "specialistId": specialist}] for specialist in desk.team
    )
    yoga = await clinic.offer(desk, {"name": "Yoga", "seats": 5}, name="Yoga")
    items = [yoga | {"specialistId": desk.team[1]}]
    _, *seats = await clinic.seats(desk, at("12:00"), items=items)
    hold = {"startsAt": at("13:00"), "items": first}
    await clinic.anonymous.do("holdCreate", "__typename", input=hold)
    page = await site.open_desk("RECEPTIONIST", 1280, color_scheme="dark")
    await page.get_by_label("Date").fill(TUESDAY)
    await expect(page.get_by_text("Held until")).to_be_visible()
    visit = await clinic.book(desk, at("08:00"), items=first)
    await reads(block(page, "Patient"), "10:00 · Specialist 0")
    await expect(page.locator(".grid .is-buffer")).to_have_count(1)
    await assert_usable(page)
    began = await place_of(clinic, visit)

    await drag(page, "Patient", "Specialist 1", "14:00")
    await expect(page.get_by_text("Patient was not moved. That time is taken")).to_be_visible()
    top = (await block(page, "Patient").bounding_box())["y"]
    assert abs(top + 6 - (await cell(page, "Specialist 0", "10:00"))[1]) < 4
    await drag(page, "Patient", "Specialist 1", "11:00")
    await reads(block(page, "Patient"), "11:00 · Specialist 1")
    assert (await place_of(clinic, visit))[:2] == (at("09:00"), "Specialist 1")
    await undo(page)
    assert await place_of(clinic, visit) == began == (at("08:00"), "Specialist 0", "Blue room")

    await drag(page, "Yoga", "Specialist 0", "12:00")
    await reads(block(page, "Yoga"), "2 of 5 seats Tue 5 Jan, 12:00 · Specialist 0")
    assert {await place_of(clinic, seat) for seat in seats} == {(at("10:00"), "Specialist 0")}
    await block(page, "Yoga").press("Enter")
    await button(panel(page).get_by_role("listitem").filter(has_text="P1"), "Check in").click()
    await reads(panel(page), "P1 Arrived 08:00")
    await assert_usable(page)
    await page.keyboard.press("Escape")
    await expect(block(page, "Yoga")).to_be_focused()

    await page.get_by_label("Columns").select_option("Rooms")
    await reads(block(page, "Patient"), "Blue room")
    await drag(page, "Patient", "Green room", "09:00")
    await reads(block(page, "Patient"), "09:00 · Green room")
    assert await place_of(clinic, visit) == (at("07:00"), "Specialist 0", "Green room")

    # The clinic's clocks go forward on Sunday 28 March, and the browser's back a week later.
    spring = await clinic.book(desk, at("08:00", "2027-03-27"), items=second)
    await page.goto(f"{ADDRESS}#/?day=2027-03-27&span=week&show={desk.team[1]}")
    await reads(block(page, "Patient"), "Sat 27 Mar, 10:00")
    await drag(page, "Patient", "28", "10:00")
    await reads(block(page, "Patient"), "Sun 28 Mar, 10:00")
    assert (await place_of(clinic, spring))[0] == at("07:00", "2027-03-28")

    refresh_token = await page.evaluate("sessionStorage.refreshToken")
    await site.cut()
    await expect(page.get_by_text("Connecting…")).to_be_visible()
    await clinic.cancel(spring)
    site.is_up.set()
    await expect(block(page, "Patient")).to_have_count(0)
    assert await page.evaluate("sessionStorage.refreshToken") != refresh_token
    await clinic.admin.do("memberUnlink", id=site.member)
    await site.cut()
    await expect(page.locator(".grid")).to_have_count(0)


async def test_a_receptionist_on_a_phone_covers_a_sick_day_and_puts_things_back(clinic, site):
    desk = await clinic.desk(team=2)
    await clinic.admin.do("visitPolicyUpdate", input={"noShowFee": 80})
    ana = await clinic.patient("Ana Pop", phone="0721555014")
    await clinic.enroll(ana, await clinic.plan(sessions=10))
    first, second = (
        [{"calendarId": desk.calendar, "specialistId": specialist}] for specialist in desk.team
    )
    monday = "2027-01-04"
    covered = await clinic.book(desk, at("08:00", monday), patientId=ana, items=first)
    stuck = await clinic.book(desk, at("10:00", monday), items=first)
    await clinic.book(desk, at("10:00", monday), patientId=ana, items=second, payWith="CREDIT")
    page = await site.open_desk("RECEPTIONIST", 360, has_touch=True)
    await expect(page.get_by_role("link", name="Set-up")).to_have_count(0)

    await page.touchscreen.tap(*await cell(page, "Specialist 1", "11:00"))
    await expect(page.get_by_label("Time", exact=True)).to_have_value("11:00")
    await button(page, "Close").tap()

    await page.get_by_role("link", name="Sick day").click()
    await page.get_by_label("Cancel what no colleague can take").check()
    await button(page, "Preview").click()
    await reads(panel(page), "10:00 · Therapy To Specialist 1", "Cancelled")
    await assert_usable(page)
    assert await clinic.status("Appointment", stuck) == "CONFIRMED"
    await button(page, "Record the absence").click()
    await button(page, "Back to the schedule").click()
    assert await clinic.status("Appointment", stuck) == "CANCELLED"
    assert await place_of(clinic, covered) == (at("08:00", monday), "Specialist 1")
    await block(page, "Time off").click()
    await button(page, "Take it back").click()
    await reads(block(page, "Patient"), "12:00 · Specialist 0")
    await assert_usable(page)

    await page.get_by_role("combobox", name="Search").fill("0721 55")
    await expect(page.get_by_role("option", name="Ana Pop")).to_be_visible()
    await page.keyboard.press("Enter")
    await reads(page.get_by_role("main"), "Owes RON 200.00", "9 of 10 left")
    await assert_usable(page)
    await page.get_by_role("link", name="Mon 4 Jan, 10:00").click()
    await submit(page, "Move", "Move the visit", Time="09:00")
    assert await place_of(clinic, covered) == (at("07:00", monday), "Specialist 0")
    for not_offered in ("No-show", "Discount"):
        await expect(button(page, not_offered)).to_have_count(0)
    await submit(page, "Cancel", "Cancel the visit", Reason="Ill")
    await reads(panel(page), "Cancelled because Ill", "Left to pay RON 0.00")
    await site.wait(minutes=65)
    await undo(page)
    await button(page, "No-show").click()
    await reads(panel(page), "it costs the patient RON 80.00")
    await button(page, "Mark as a no-show").click()
    await reads(panel(page), "Left to pay RON 80.00")
    await submit(page, "Back to confirmed", "Take it back")
    await submit(page, "Take payment", "Record the payment", Amount="50")
    await reads(panel(page), "Left to pay RON 150.00")
    await expect(button(page, re.compile("^(Undo|Refund|Void)"))).to_have_count(0)
    await assert_usable(page)


async def test_a_moment_offline_loses_neither_the_day_nor_what_was_typed(clinic, site):
    desk = await clinic.desk()
    await clinic.book(desk, at("08:00", "2027-01-04"))
    page = await site.open_desk("ADMIN", 1280)
    await block(page, "Patient").click()
    await button(page, "Take payment").click()
    await page.get_by_label("Amount").fill("70")

    await page.route("**/graphql", lambda route: route.abort())
    await clinic.book(desk, at("10:00", "2027-01-04"))
    warning = page.get_by_text("may be out of date")
    await expect(warning).to_be_visible()
    await expect(page.locator("[data-block]").first).to_be_visible()
    await assert_usable(page)
    await page.unroute("**/graphql")
    await page.evaluate("dispatchEvent(new Event('online'))")
    await expect(warning).to_have_count(0)
    await expect(page.locator("[data-block]")).to_have_count(2)
    await button(page, "Record the payment").click()
    await reads(panel(page), "Left to pay RON 130.00")


async def test_a_hurried_hand_is_not_led_astray(clinic, site):
    desk = await clinic.desk(weekly=hours("08:00", "22:00"))
    ana, _ = [await clinic.patient(name) for name in ("Ana Pop", "Ana Rus")]
    await clinic.book(desk, at("06:00"), patientId=ana)
    await clinic.book(desk, at("08:00"))
    await site.wait(hours=12)
    page = await site.open_desk("ADMIN", 1280)
    # Today's grid stands at the evening, which would make tomorrow look free.
    await expect(page.locator(".ec-slot time", has_text="09:00")).not_to_be_in_viewport()
    await button(page, "Next day").click()
    await expect(block(page, "Ana Pop")).to_be_in_viewport(ratio=0.9)

    await drag(page, "Ana Pop", "Specialist 0", "10:00")
    await expect(page.locator(".toast.refused")).to_be_visible()
    await block(page, "Ana Pop").click()
    await expect(button(page, "Take payment")).to_be_visible()
    await expect(page.locator(".toast")).to_have_count(0)
    await submit(page, "Take payment", "Record the payment", Method="Card")
    await submit(page, "Refund", "Record the refund", Amount="20", Reason="Kept waiting")
    await reads(panel(page), "Refunded Card")
    await submit(page, "Refund", "Record the refund", Amount="5", Method="Cash", Reason="Parking")
    await reads(panel(page), "Refunded Cash")
    await page.keyboard.press("Escape")
    await block(page, "Patient").click()
    await reads(panel(page), "Left to pay RON 200.00", "Ana Pop: The refund is recorded.")
    await page.keyboard.press("Escape")

    await page.get_by_role("link", name="Sick day").click()
    await page.get_by_label("First day").fill("2027-01-04")
    await expect(page.get_by_label("Last day")).to_have_value("2027-01-04")
    await page.get_by_label("Last day").fill(TUESDAY)
    await page.set_viewport_size({"width": 1280, "height": 640})
    await button(page, "Preview").click()
    await expect(panel(page).get_by_text("No cover").last).to_be_in_viewport()
    await page.keyboard.press("Escape")

    await page.get_by_role("link", name="Cash-up").click()
    await page.get_by_label("Only mine").check()
    await page.reload()
    await expect(page.get_by_label("Only mine")).to_be_checked()
    await reads(page.get_by_role("main"), "Card RON 200.00 in, RON 20.00 out RON 180.00")

    search = page.get_by_role("combobox", name="Search")
    await type_and_enter(search, "Ana")
    await expect(page.get_by_role("option", name="Ana")).to_have_count(2)
    await type_and_enter(search, "Ana Rus")
    await expect(page.get_by_role("heading", name="Ana Rus")).to_be_visible()
