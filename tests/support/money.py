"""Reads amounts as short strings, to compare with values that were worked out by hand."""

from decimal import Decimal

from rules.checks.integrity import faults
from tests.support.clinic import at, flat
from tests.support.gateway import uuid_of


def short(amount):
    return str(amount).removesuffix(".00")


async def summary(clinic, type, id):
    """Its bill's status, total, paid, balance and refund due."""
    select = "status total { amount } paid { amount } balance { amount } refundDue { amount }"
    return " ".join(map(short, flat(await clinic.bill_of(type, id, select))))


async def totals(clinic, patient):
    """Of all their bills, oldest first. It also runs the check."""
    assert await faults(clinic.gateway.runtime, uuid_of(clinic.id)) == []
    found = await clinic.admin.read(
        "Patient", patient, "bills(first: 100) { nodes { total { amount } } }"
    )
    return [short(amount) for amount in flat(found)[::-1]]


async def owed(clinic, patient):
    return sum(
        map(Decimal, flat(await clinic.admin.read("Patient", patient, "balance { amount }")))
    )


async def last_bill(clinic, patient):
    return flat(await clinic.admin.read("Patient", patient, "bills(first: 1) { nodes { id } }"))[0]


async def pay(clinic, bill, amount, name="paymentRecord"):
    """Returns the payment's id."""
    return flat(await clinic.pay(bill, amount, "payments { id }", name))[-1]


async def refund(clinic, bill, amount):
    return await pay(clinic, bill, amount, "paymentRefund")


async def line_of(clinic, bill, kind):
    lines = (await clinic.admin.read("Bill", bill, "lines { id kind }"))["lines"]
    return next(line["id"] for line in lines if line["kind"] == kind)


class Member:
    """A patient on a tier of 300 a month with 4 visits, from 1 April 2027."""

    id = None

    def __init__(self, clinic, desk):
        self.clinic, self.desk, self.patient, self.hour = clinic, desk, desk.patient, 0
        clinic.gateway.set_clock(at("08:00", "2027-04-01"))

    async def tier(self, price=300, visits=4, **more):
        included = {} if "inclusions" in more else {"includedVisits": [{"sessions": visits}]}
        return await self.clinic.tier(price=price, isBilled=True, **included, **more)

    async def join(self, tier, verb="Create", **more):
        self.id = await self.clinic.subscribe(self.patient, tier, verb, **more)
        return self.id

    async def on(self, day):
        """Moves the clock, and catches the patient up without a worker."""
        self.clinic.gateway.set_clock(at("08:00", f"2027-{day}"))
        await self.clinic.admin.do("patientUpdate", id=self.patient, input={})

    async def do(self, verb, select="id", **arguments):
        return await self.clinic.admin.do(
            f"patientSubscription{verb}", select, **{"id": self.id, **arguments}
        )

    async def book(self, count=1, day=None, **more):
        """Today, unless told otherwise."""
        day = f"2027-{day}" if day else self.clinic.gateway.clock.now().date()
        starts = [at(f"{9 + (self.hour + n) % 8:02}:00", day) for n in range(count)]
        self.hour += count
        return [await self.clinic.book(self.desk, start, **more) for start in starts]

    async def use(self, count):
        for visit in await self.book(count):
            await self.clinic.admin.do("appointmentComplete", id=visit)

    async def left(self):
        return flat(
            await self.clinic.admin.read(
                "Patient", self.patient, "subscription { quota { remaining } }"
            )
        )[0]

    async def totals(self):
        return await totals(self.clinic, self.patient)
