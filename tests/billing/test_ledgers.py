"""Whatever happens, counters equal the ledger and money adds up."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest

from rules.checks.integrity import faults
from tests.support.clinic import at, flat
from tests.support.gateway import uuid_of
from tests.support.programs.processes import carnet

BOOKS = """{
  bills(first: 100) {
    nodes { id total { amount } paid { amount } balance { amount } refundDue { amount } } }
  enrollments(first: 100) {
    nodes { id sessionsRemaining sessionsBooked sessionsCompleted sessionsForfeited } }
  appointments(first: 100, filter: {statuses: [PENDING, CONFIRMED]}) {
    nodes { id items { enrollment { id } } } }
}"""


class Day:
    """Does random things at a front desk, and keeps its own count of the cash."""

    def __init__(self, rng, clinic, desk, plans):
        self.rng, self.clinic, self.desk, self.plans = rng, clinic, desk, plans
        self.cash, self.done = Counter(), Counter()

    def time(self):
        day = self.clinic.gateway.clock.now() + timedelta(days=self.rng.randint(1, 2))
        return at(f"{self.rng.randint(9, 15):02}:00", day.date())

    def choices(self, books):
        rng, desk = self.rng, self.desk
        items = [{"calendarId": desk.calendar}] * rng.randint(1, 2)
        paying = {"items": items, "payWith": rng.choice(["BILL", *["CREDIT_IF_AVAILABLE"] * 2])}
        yield (
            "enrollmentCreate",
            {"input": {"planId": rng.choice(self.plans), "patientId": desk.patient}},
        )
        yield from [
            (
                "appointmentBook",
                {"input": {"patientId": desk.patient, "startsAt": self.time(), **paying}},
            )
        ] * 3
        for name, field in [*[("paymentRecord", "balance")] * 3, ("paymentRefund", "paid")]:
            if bills := [bill for bill in books["bills"] if Decimal(bill[field]["amount"])]:
                bill = rng.choice(bills)
                amount = rng.choice([*[bill[field]["amount"]] * 3, "33.33"])
                yield name, {"input": {"billId": bill["id"], "amount": amount, "method": "CASH"}}
        if books["appointments"]:
            visit = {"id": rng.choice(books["appointments"])["id"]}
            yield "appointmentReschedule", {**visit, "startsAt": self.time()}
            yield "appointmentUpdateItems", {**visit, **paying}
            yield "appointmentDiscount", {**visit, "percent": 15, "reason": "R"}
            yield "appointmentCancel", {**visit, "reason": "R"}
            yield "appointmentMarkNoShow", {"id": books["appointments"][0]["id"]}
            for verb in ("Complete", "MoveOntoPlan", "MoveOffPlan"):
                yield f"appointment{verb}", visit
        if books["enrollments"]:
            change = {"id": rng.choice(books["enrollments"])["id"], "reason": "R"}
            yield rng.choice(
                [("enrollmentRedeem", change), ("enrollmentAdjust", {**change, "sessions": -1})]
            )

    async def step(self, books):
        self.clinic.gateway.clock.fixed += timedelta(hours=self.rng.choice([0, 0, 0, 9]))
        name, arguments = self.rng.choice(list(self.choices(books)))
        if (await self.clinic.admin.attempt(name, **arguments))["result"]:
            self.done[name] += 1
            if sign := {"paymentRecord": 1, "paymentRefund": -1}.get(name):
                self.cash[arguments["input"]["billId"]] += sign * Decimal(
                    arguments["input"]["amount"]
                )


@pytest.mark.parametrize("seed", range(2))
async def test_a_random_sequence_loses_no_credit_and_no_cent(gateway, clinic, seed):
    desk = await clinic.desk(service={"price": "199.99"})
    policy = {"cutOffMinutes": 1440, "lateCancellationFee": "25.50", "noShowFee": 40}
    await clinic.admin.do("visitPolicyUpdate", input=policy)
    plans = [await clinic.plan(sessions=3, validityDays=4), await clinic.plan(sessions=5)]
    day = Day(random.Random(seed), clinic, desk, plans)
    for _ in range(150):
        books = {name: page["nodes"] for name, page in (await clinic.admin.query(BOOKS)).items()}
        for bill in books["bills"]:
            total, paid, balance, refund_due = map(Decimal, flat(bill)[1:])
            assert paid == day.cash[bill["id"]] and total - paid == balance - refund_due
            assert min(total, paid, balance, refund_due) == 0
        booked = Counter(flat(books["appointments"]))
        for id, *counters in map(flat, books["enrollments"]):
            assert min(counters) >= 0 and counters[1] == booked[id]
        await day.step(books)
        assert await faults(gateway.runtime, uuid_of(clinic.id)) == []
    assert len(day.done) >= 12, day.done


@pytest.mark.parametrize(
    ("corruption", "fault"),
    [
        ("UPDATE enrollment_allowances SET total = total + 1", "counters differ"),
        (
            "UPDATE appointment_items SET reservation_id = NULL, enrollment_id = NULL",
            "reserved credits",
        ),
        ("UPDATE bill_lines SET amount = amount + 0.01", "total differs"),
        ("UPDATE payments SET amount = amount - 0.01", "was paid differs"),
        ("UPDATE bills SET status = 'PENDING'", "status differs from its balance"),
        ("UPDATE appointments SET payment_status = 'VOID'", "payment status differs"),
        ("UPDATE appointment_items SET price = 1", "total or its times"),
        ("DELETE FROM busy_times", "busy time"),
    ],
)
async def test_the_check_catches_a_corrupted_row(
    gateway, clinic, desk, superuser, corruption, fault
):
    await clinic.enroll(desk.patient, await clinic.plan())
    await clinic.book(desk, at("10:00"), payWith="CREDIT")
    await superuser.execute(f"{corruption} WHERE organization_id = $1", uuid_of(clinic.id))
    (found,) = await faults(gateway.runtime, uuid_of(clinic.id))
    assert fault in found


async def test_the_command_checks_a_live_database(connected_gateway, queue):
    clinic = await connected_gateway.clinic()
    id = await clinic.enroll(await clinic.patient(), await clinic.plan())
    assert carnet("check", database_url=queue.url).stdout == "Everything adds up.\n"
    corrupt = "UPDATE enrollment_allowances SET total = total + $2 WHERE enrollment_id = $1"
    await queue.connection.execute(corrupt, uuid_of(id), 1)
    checked = carnet("check", database_url=queue.url)
    await queue.connection.execute(corrupt, uuid_of(id), -1)
    assert checked.returncode == 1
    assert checked.stdout == f"{clinic.slug}: {id}: its counters differ from its ledger\n"
