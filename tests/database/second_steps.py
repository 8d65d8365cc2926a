"""A month of corrections at one clinic, in the words that release 0.1.0 knew.

`second_steps.zip` is what commit 447f520 stored for it, with this file as its
`tests/releases/filling.py`. Each patient is named after their case.
"""

from itertools import count

from tests.support.clinic import at, flat
from tests.support.gateway import running
from tests.support.transferring import Files

SECRET = "the-public-key-of-the-invented-release-data"
LASER = [{"category": "Tool", "variant": "Laser"}]


class Month:
    """Visits cost 100. The tier costs 300 a month with 4 visits, from 1 April 2027."""

    def __init__(self, clinic):
        self.clinic, self.do, self.slots = clinic, clinic.admin.do, count()

    async def open(self):
        clinic = self.clinic
        options = [{"name": "Tool", "variants": [{"name": "Laser", "extraPrice": 900}]}]
        self.desk = desk = await clinic.desk(team=2, service={"price": 100, "options": options})
        self.item, self.swapped = (
            {"calendarId": desk.calendar, "specialistId": id} for id in desk.team
        )
        self.scan = await clinic.offer(desk, price=100, name="Scan")
        self.add_on = await clinic.offer(desk, price=50, name="Tape", isAddOn=True)
        self.basic = await self.tier(trialDays=15)
        self.plus = await self.tier(600, 8)
        self.for_good = await self.tier(interval=None)

    async def tier(self, price=300, visits=4, **more):
        included = [{"sessions": visits}]
        return await self.clinic.tier(price=price, isBilled=True, includedVisits=included, **more)

    def on(self, day):
        self.clinic.gateway.set_clock(at("08:00", f"2027-{day}"))

    async def patient(self, name):
        self.on("04-01")
        self.desk.patient = await self.clinic.patient(name)
        return self.desk.patient

    async def book(self, *items, **more):
        start = at("10:00", f"2027-07-{next(self.slots) + 1:02}")
        return await self.clinic.book(self.desk, start, items=items or [self.item], **more)

    async def bill(self):
        bills = "bills(first: 1) { nodes { id } }"
        return flat(await self.clinic.admin.read("Patient", self.desk.patient, bills))[0]

    async def join(self, tier, verb="Create", **more):
        return await self.clinic.subscribe(self.desk.patient, tier, verb, **more)

    async def visits(self):
        await self.patient("written off")
        id = await self.book()
        await self.do("billWriteOff", id=await self.bill(), reason="Goodwill")
        await self.do("appointmentUpdateItems", id=id, items=[self.swapped])

        await self.patient("written off, add-on removed")
        id = await self.book()
        await self.do("billWriteOff", id=await self.bill(), reason="Goodwill")
        await self.do("appointmentAddOn", id=id, items=[self.add_on])
        await self.do("appointmentUpdateItems", id=id, items=[self.item])

        for name, off in [("half off", {"percent": 50}), ("30 off", {"amount": 30})]:
            await self.patient(name)
            id = await self.book(self.item, self.scan)
            await self.do("appointmentDiscount", id=id, reason="Friend", **off)
            await self.do("appointmentUpdateItems", id=id, items=[self.item])

        await self.patient("two alike")
        id = await self.book(self.item, self.item)
        await self.do("appointmentDiscount", id=id, reason="Friend", percent=10)
        await self.clinic.pay(await self.bill(), 180)
        await self.clinic.pay(await self.bill(), 20, name="paymentRefund")

        await self.patient("cancelled")
        await self.clinic.cancel(await self.book())

        patient = await self.patient("option on a credit")
        await self.clinic.enroll(patient, await self.clinic.plan())
        await self.book({**self.item, "options": LASER}, payWith="CREDIT")

    async def memberships(self):
        await self.patient("member")
        await self.join(self.basic)

        await self.patient("switched")
        await self.join(self.basic)
        self.on("04-16")
        await self.join(self.plus, "Switch")

        await self.patient("trial")
        id = await self.join(self.basic, isTrial=True)
        self.on("04-20")
        await self.do("patientSubscriptionUpdate", id=id, input={})

        await self.patient("paused")
        id = await self.join(self.basic)
        for day, status in [("04-02", "PAUSED"), ("05-31", "ACTIVE")]:
            self.on(day)
            await self.do("patientSubscriptionSetStatus", id=id, status=status)

        await self.patient("left")
        id = await self.join(self.basic)
        self.on("04-16")
        await self.do("patientSubscriptionCancel", id=id, atPeriodEnd=False)

        await self.patient("refunded and back")
        id = await self.join(self.basic)
        await self.clinic.pay(await self.bill(), 300)
        self.on("04-16")
        await self.do("patientSubscriptionCancel", id=id, atPeriodEnd=False)
        await self.clinic.pay(await self.bill(), 300, name="paymentRefund")
        await self.join(self.basic)

        await self.patient("bought twice")
        id = await self.join(self.for_good)
        self.on("04-16")
        await self.do("patientSubscriptionCancel", id=id, atPeriodEnd=False)
        self.on("04-20")
        await self.join(self.for_good)

        await self.patient("another zone")
        id = await self.join(self.basic)
        self.on("05-02")
        await self.do("patientSubscriptionUpdate", id=id, input={})
        await self.do("organizationUpdate", input={"timeZone": "Australia/Sydney"})
        # Sydney's clocks have gone back since 1 April, so its May ends an hour later.
        self.clinic.gateway.set_clock(at("08:30", "2027-06-01"))
        await self.do("patientSubscriptionUpdate", id=id, input={})


async def fill(settings):
    async with running(settings, secret_key=SECRET) as gateway:
        month = Month(await gateway.clinic(tier="enterprise"))
        await month.open()
        await month.patient("imported")
        history = "patient,service,starts_at,specialist\n"
        history += "imported,Therapy,2026-05-05 10:00,Specialist 0"
        await Files(month.clinic, settings.data_dir).load("appointments", history)
        await month.visits()
        await month.memberships()
        input = {"entitlement": "telerehab", "reason": "Approved"}
        await month.clinic.platform.do("tierOverrideCreate", input=input)
