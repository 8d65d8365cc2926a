"""The sample clinic's places, people and catalog, made by the same rules as any other's."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

from db.tables.offering.catalog import Service
from db.tables.offering.scheduling import Calendar
from db.tables.sales.plans import ServicePlan
from db.tables.tenants.organizations import Location, Weekday
from db.tables.tenants.people import Patient, Specialist
from rules.catalog import services
from rules.core.actions import Action
from rules.core.transaction import Transaction
from rules.organizations.locations import create_location
from rules.people.patients import create_patient
from rules.people.specialists import create_specialist
from rules.plans import service_plans
from rules.scheduling import calendars

T = TypeVar("T")

ZONE = "Europe/Bucharest"
_WORKDAYS = list(Weekday)[:5]
_PATIENTS = [
    *("Ana Popescu", "Bogdan Ionescu", "Carmen Dumitru", "Dan Stoica", "Elena Rădulescu"),
    *("Florin Munteanu", "Gabriela Șerban", "Horia Nistor", "Irina Țăranu", "Liviu Barbu"),
    *("Maria Kovács", "Nicolae Oprea", "Oana Voicu", "Petru Lungu", "Raluca Ene", "Sorin Manea"),
]


@dataclass(frozen=True)
class Clinic:
    physiotherapy: Calendar
    other_calendars: list[Calendar]
    ten_sessions: ServicePlan
    patients: list[Patient]


async def create(tx: Transaction, action: Action[T], **input: Any) -> T:
    return await action.within(tx, input=input)


def _hours(days: list[Weekday], *windows: tuple[int, int]) -> list[dict[str, Any]]:
    return [{"days": days, "start": 60 * start, "end": 60 * end} for start, end in windows]


async def _location(tx: Transaction, name: str, address: str) -> Location:
    opening_hours = _hours(_WORKDAYS, (8, 20)) + _hours([Weekday.SATURDAY], (9, 14))
    details = {"address": address, "time_zone": ZONE, "opening_hours": opening_hours}
    return await create(tx, create_location, name=name, **details)


async def _specialist(
    tx: Transaction, name: str, title: str, *shifts: tuple[Location, list[dict[str, Any]]]
) -> Specialist:
    hours = [{"location_id": location.id, "weekly_hours": week} for location, week in shifts]
    return await create(tx, create_specialist, name=name, title=title, hours=hours)


async def _service(
    tx: Transaction, name: str, minutes: int, price: int, team: list[Specialist], **more: Any
) -> Service:
    specialists = [{"specialist_id": specialist.id} for specialist in team]
    details = {"duration_minutes": minutes, "price": price, "specialists": specialists}
    return await create(tx, services.create_service, name=name, **details, **more)


async def _calendar(
    tx: Transaction,
    name: str,
    service: Service,
    location: Location,
    team: list[Specialist],
    hours: list[dict[str, Any]] | None = None,
    **more: Any,
) -> Calendar:
    specialists = [{"specialist_id": each.id, "weekly_hours": hours} for each in team]
    details = {"service_id": service.id, "location_id": location.id, "specialists": specialists}
    return await create(tx, calendars.create_calendar, name=name, **details, **more)


async def set_up(tx: Transaction) -> Clinic:
    centre = await _location(tx, "Centru", "Strada Exemplului 12, București")
    north = await _location(tx, "Pipera", "Șoseaua Exemplului 48, București")
    early, late = _hours(_WORKDAYS, (9, 13), (14, 17)), _hours(_WORKDAYS, (12, 16), (17, 20))
    ioana = await _specialist(tx, "Ioana Marin", "Physiotherapist", (centre, early))
    radu = await _specialist(
        tx,
        "Radu Georgescu",
        "Physiotherapist",
        (centre, late),
        (north, _hours([Weekday.SATURDAY], (9, 14))),
    )
    mihaela = await _specialist(tx, "Mihaela Toma", "Rehabilitation physician", (centre, early))
    victor = await _specialist(tx, "Victor Sandu", "Massage therapist", (north, late))

    therapy = await _service(tx, "Physiotherapy", 50, 180, [ioana, radu], buffer_minutes=10)
    consultation = await _service(tx, "Consultation", 30, 200, [mihaela], category="CONSULTATION")
    massage = await _service(tx, "Sports massage", 60, 220, [victor, radu], category="THERAPY")

    hourly: dict[str, Any] = {"slot_interval_minutes": 60, "minimum_notice_minutes": 60}
    hourly["payment_window_minutes"] = 24 * 60
    physiotherapy = await _calendar(tx, "Physiotherapy", therapy, centre, [ioana, radu], **hourly)
    doctor = consultation, centre, [mihaela]
    other_calendars = [
        await _calendar(tx, "Consultation", *doctor, modes=["IN_PERSON", "VIDEO_CALL"]),
        await _calendar(tx, "Short check", *doctor, duration_minutes=20, price=100),
        await _calendar(
            tx,
            "Free Wednesday screening",
            *doctor,
            _hours([Weekday.WEDNESDAY], (10, 12)),
            is_free=True,
            last_date=tx.now.date() + timedelta(days=90),
        ),
        await _calendar(
            tx, "Sports massage", massage, north, [victor, radu], assignment="PRIORITY"
        ),
    ]
    patients = [
        await create(
            tx,
            create_patient,
            name=name,
            email=f"patient{number}@example.com",
            phone=f"07000000{number:02}",
        )
        for number, name in enumerate(_PATIENTS, start=1)
    ]
    return Clinic(physiotherapy, other_calendars, await _plans(tx, therapy), patients)


async def _plans(tx: Transaction, therapy: Service) -> ServicePlan:
    async def plan(name: str, model: str, price: int, **terms: Any) -> ServicePlan:
        details = {"name": name, "billing_model": model, "price": price}
        return await create(tx, service_plans.create_plan, **details, **terms)

    ten = [{"service_id": therapy.id, "sessions": 10}]
    telerehab = {"telerehab_access": True, "library_access": True}
    await plan("Telerehab, 3 months", "TIME_BASED", 450, access_months=3, **telerehab)
    recovery = {"allowances": ten, "validity_days": 120, "access_months": 1}
    await plan("Recovery programme", "HYBRID", 1700, **recovery, **telerehab)
    return await plan(
        "10 physiotherapy sessions", "SESSION_BASED", 1500, allowances=ten, validity_days=90
    )
