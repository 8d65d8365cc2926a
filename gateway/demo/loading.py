"""Loads the sample clinic once, with a week of visits on each side of today."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import count
from uuid import UUID

from db.tables.offering.scheduling import Calendar
from db.tables.sales.billing import Bill
from db.tables.tenants.access import Member
from db.tables.tenants.organizations import Organization, with_slug
from db.tables.tenants.people import Patient
from db.tables.visits.appointments import Appointment
from gateway.demo import extras, families, front_desk, invoices, sign_ins
from gateway.demo.clinic import ZONE, Clinic, create, set_up
from rules.access import members
from rules.appointments import booking, lifecycle
from rules.billing import payments
from rules.core.callers.credentials import PlatformAdmin
from rules.core.runtime import Runtime
from rules.core.session import Session
from rules.core.time.clock import Clock
from rules.core.time.wall_clock import days_between, local_date
from rules.core.transaction import Transaction
from rules.organizations import tenants
from rules.plans import enrollments
from rules.scheduling.search import Search, find_slots

SLUG = "demo"
_WEEK = timedelta(days=7)


async def load(runtime: Runtime) -> Member:
    """One transaction, so an interrupted load leaves nothing. Returns the clinic's admin."""
    runtime = replace(runtime, clock=Clock(runtime.clock.now()))
    async with Session(runtime, PlatformAdmin(), "demo") as session, session.writer() as tx:
        await tx.lock_name("demo")
        organization = await with_slug(tx, SLUG)
        is_new = organization is None
        organization = organization or await _organization(tx)
        await tx.act_as(replace(tx.caller, organization=organization))
        if is_new:
            await _fill(tx)
        return await members.stand_in.within(tx, role="ADMIN")


async def _organization(tx: Transaction) -> Organization:
    place = {"currency": "RON", "country": "RO", "time_zone": ZONE, "locale": "en-RO"}
    return await create(
        tx,
        tenants.create_organization,
        name="Clinica Demo",
        slug=SLUG,
        tier_code="dedicated",
        **place,
    )


def _travel(tx: Transaction, to: datetime) -> None:
    tx.now = tx.runtime.clock.fixed = to


async def _fill(tx: Transaction) -> None:
    now, today = tx.now, local_date(ZONE, tx.now)
    _travel(tx, now - _WEEK - timedelta(days=2))
    await invoices.set_up(tx)
    clinic = await set_up(tx)
    pilates = await extras.add(tx, clinic)
    await sign_ins.add(tx, clinic)
    # The first patient stays without a plan and without visits, for the tour to use.
    for patient in clinic.patients[1:6]:
        plan_id = clinic.ten_sessions.id
        enrollment = await create(tx, enrollments.enroll, plan_id=plan_id, patient_id=patient.id)
        await _pay(tx, enrollment.bill_id)
    visits = await _book_days(tx, clinic, days_between(today - _WEEK, today + _WEEK))
    for number, visit in enumerate(visits):
        await _play_out(tx, visit, number, now)
    _travel(tx, now)
    await front_desk.add(tx, clinic, pilates)
    await families.add(tx, clinic)
    await invoices.add(tx)


async def _book_days(tx: Transaction, clinic: Clinic, days: list[date]) -> list[Appointment]:
    calendars = [*[clinic.physiotherapy] * 3, *clinic.other_calendars]
    regulars, turns, visits = clinic.patients[1:], count(), []
    for day in days:
        for calendar in calendars:
            turn = next(turns)
            if visit := await _book(tx, calendar, regulars[turn % len(regulars)], day, turn):
                visits.append(visit)
    return visits


async def _book(
    tx: Transaction, calendar: Calendar, patient: Patient, day: date, turn: int
) -> Appointment | None:
    (slots,) = await find_slots(tx, [calendar.id], Search(day, day))
    if not slots:
        return None
    return await create(
        tx,
        booking.book,
        patient_id=patient.id,
        starts_at=slots[5 * turn % len(slots)].starts_at,
        items=[{"calendar_id": calendar.id}],
        pay_with="CREDIT_IF_AVAILABLE",
    )


async def _play_out(tx: Transaction, visit: Appointment, number: int, now: datetime) -> None:
    _travel(tx, min(visit.ends_at, now))
    if number % 11 == 5:
        _travel(tx, min(visit.starts_at - timedelta(days=1), now))
        await lifecycle.cancel.within(tx, id=visit.id, reason="Away on a work trip")
    elif visit.ends_at <= now and number % 13 == 7:
        await lifecycle.mark_no_show.within(tx, id=visit.id)
    elif visit.ends_at <= now:
        await _pay(tx, visit.bill_id)
        await lifecycle.complete.within(tx, id=visit.id, notes="Making good progress.")


async def _pay(tx: Transaction, bill_id: UUID | None) -> None:
    if bill_id:
        amount = (await tx.get(Bill, bill_id)).balance
        await create(tx, payments.record, bill_id=bill_id, amount=amount, method="CARD_TERMINAL")
