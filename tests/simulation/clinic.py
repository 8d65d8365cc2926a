"""Sets the model's catalog up through the graph, and reads back what the model is compared with."""

from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

from rules.core.jobs import JobKind, ids_in
from tests.simulation.model import catalog
from tests.simulation.model.periods import Period
from tests.support.clinic import flat, hours
from worker.runner import HANDLERS

_PATIENT = """query ($id: ID!) { patient(id: $id) {
  balance { amount } noShowCount
  subscription { status quota { remaining canBook } }
  appointments(first: 100) { nodes {
    id status startsAt arrivedAt items { specialist { id } price { amount } covered { amount } } } }
  messages(first: 100, filter: {statuses: [SCHEDULED], kind: REMINDER, channel: EMAIL}) {
    nodes { scheduledFor appointment { id } } }
  enrollments(first: 100, filter: {isSpendable: true}) {
    nodes { id sessionsRemaining price { amount } }
  }
  bills(first: 100) { nodes { id total { amount } paid { amount } } }
} }"""
_SLOTS = """query ($id: ID!, $by: ID, $day: Date!) {
  calendar(id: $id) { slots(from: $day, to: $day, specialistId: $by) { startsAt seatsLeft } }
}"""
_ENTRIES = """{ waitlistEntries(first: 100) { nodes {
  id status firstDate lastDate patient { id } specialist { id } appointment { id }
  offers { startsAt expiresAt specialist { id } isWithdrawn }
} } }"""
_OWNER = """appointment { id } enrollment { id } productOrder { id } serviceOrder { id }
  subscription { id } lines { period { startsAt } }"""


def _allowance(sessions, **more):
    return [{"unlimited": True, **more} if sessions is None else {"sessions": sessions, **more}]


async def set_up(gateway):
    clinic = await gateway.clinic()
    location = await clinic.location()
    await clinic.admin.do("organizationUpdate", input={"legalName": "L", "legalAddress": "A"})
    rate = await clinic.create("taxRate", name="VAT", percent=catalog.TAX_PERCENT, isDefault=True)
    team = [await clinic.specialist(location, weekly=hours("06:00", "22:00")) for _ in range(2)]
    ids = SimpleNamespace(team=team, tax_rate=rate, calendars={}, plans={}, tiers={})
    laser = [
        {"name": "Tool", "variants": [{"name": "Laser", "extraPrice": str(catalog.OPTION_PRICE)}]}
    ]
    for name, (minutes, prices) in catalog.SERVICES.items():
        own = [
            {"specialistId": id, "price": str(price)}
            for id, price in zip(team, prices, strict=True)
        ]
        service = await clinic.service(
            name=name,
            durationMinutes=minutes,
            specialists=own,
            options=laser,
            isAddOn=name == "tape",
        )
        of_a_class = {"seats": catalog.SEATS, "depositPercent": catalog.CLASS_DEPOSIT_PERCENT}
        terms = of_a_class if name == "pilates" else {}
        ids.calendars[name] = await clinic.calendar(service, location, *team, **terms)
    for name, plan in catalog.PLANS.items():
        allowances = _allowance(plan.sessions, coversOptions=plan.covers_options)
        ids.plans[name] = await clinic.plan(
            price=plan.price, validityDays=plan.days, allowances=allowances
        )
    (ids.tiers[None],) = flat(await clinic.admin.query("{ patientTiers { nodes { id } } }"))
    for name, tier in catalog.TIERS.items():
        terms = {"price": tier.price, "isBilled": True, "trialDays": catalog.TRIAL_DAYS}
        terms |= {} if tier.is_monthly else {"interval": None}
        if tier.carries_over:
            terms["inclusions"] = [{"planId": await clinic.plan(tier.visits), "carriesOver": True}]
        else:
            terms["includedVisits"] = _allowance(tier.visits)
        ids.tiers[name] = await clinic.tier(name=name, **terms)
    ids.product = await clinic.create("product", name="Pillow", price=str(catalog.PRODUCT_PRICE))
    ids.report = await clinic.service(durationMinutes=None, price=str(catalog.REPORT_PRICE))
    fees = {"lateCancellationFee": str(catalog.LATE_FEE), "noShowFee": str(catalog.NO_SHOW_FEE)}
    policy = {"cutOffMinutes": 1440, "lateCancellationForfeitsCredit": True, **fees}
    await clinic.admin.do("visitPolicyUpdate", input=policy)
    ids.callback_path = (await clinic.payment_account("STRIPE"))["callbackPath"]
    ids.patients = [await clinic.patient(email=f"p{n}@example.com") for n in range(2)]
    return clinic, ids


async def run_timers(gateway, queue):
    """Runs what the queue holds for the passing of time. Its own clock is not the simulation's."""
    await _run(gateway, queue, JobKind.RENEW_PATIENT, JobKind.EXPIRE_ENROLLMENT)


async def run_offers(gateway, queue):
    """Returns whether there was any freed time."""
    await _run(gateway, queue, JobKind.RELEASE_HOLD)
    return await _run(gateway, queue, JobKind.OFFER_FREED_TIME)


async def _run(gateway, queue, *kinds):
    jobs = """SELECT entrypoint, payload, array_agg(id) FROM pgqueuer
              WHERE entrypoint = ANY ($1) GROUP BY 1, 2 ORDER BY min(id)"""
    for kind, payload, ids in (found := await queue.fetch(jobs, kinds)):
        if await HANDLERS[kind](gateway.runtime, *ids_in(payload)) is None:
            await queue.execute("DELETE FROM pgqueuer WHERE id = ANY ($1)", ids)
    return bool(found)


def _amount(money):
    return Decimal(money["amount"])


async def owner_of(clinic, bill_id):
    """The id of what a bill is for, with its period's start."""
    *owners, lines = (await clinic.admin.read("Bill", bill_id, _OWNER)).values()
    (owner,) = filter(None, owners)
    start = next((line["period"]["startsAt"] for line in lines if line["period"]), None)
    return owner["id"], start and datetime.fromisoformat(start)


async def seen(clinic, patient_id):
    found = (await clinic.admin.query(_PATIENT, id=patient_id))["patient"]
    now, quota = clinic.gateway.clock.now(), found["subscription"]["quota"]
    credits = Counter()
    for each in found["enrollments"]["nodes"]:
        left = float("inf") if each["sessionsRemaining"] is None else each["sessionsRemaining"]
        credits[each["id"] if _amount(each["price"]) else "membership"] += left
    assert quota["canBook"] == ("membership" in credits)
    assert not quota["canBook"] or (quota["remaining"] or float("inf")) == credits["membership"]
    reminders = found["messages"]["nodes"]
    due = [
        (each["appointment"]["id"], datetime.fromisoformat(each["scheduledFor"]))
        for each in reminders
    ]
    return {
        "owes": sum(map(_amount, found["balance"])),
        "no-shows": found["noShowCount"],
        "status": found["subscription"]["status"],
        "credits": dict(credits),
        "bills": {
            b["id"]: (_amount(b["total"]), _amount(b["paid"])) for b in found["bills"]["nodes"]
        },
        "reminders": sorted(each for each in due if each[1] > now),
        "visits": {
            visit["id"]: (
                visit["status"],
                datetime.fromisoformat(visit["startsAt"]),
                bool(visit["arrivedAt"]),
                [
                    (i["specialist"]["id"], _amount(i["price"]) - _amount(i["covered"]))
                    for i in visit["items"]
                ],
            )
            for visit in found["appointments"]["nodes"]
        },
    }


async def slots(clinic, calendar, specialist, day):
    """How many can book each start."""
    found = await clinic.anonymous.query(_SLOTS, id=calendar, by=specialist, day=str(day))
    return {
        datetime.fromisoformat(each["startsAt"]): each["seatsLeft"] or 1
        for each in found["calendar"]["slots"]
    }


def expected(patient, team):
    """The same, of the model, apart from the bills."""
    credits = Counter()
    for pool in patient.pools:
        if pool.can_pay_at(patient.now) and pool.left > 0:
            credits["membership" if pool.is_grant else pool.id] += pool.left
    due = [(v.id, v.start - timedelta(days=1)) for v in patient.visits if v.status == "CONFIRMED"]
    return {
        "owes": sum(bill.sums().balance for bill in patient.bills),
        "no-shows": sum(visit.status == "NO_SHOW" for visit in patient.visits),
        "status": patient.live.status,
        "credits": dict(credits),
        "reminders": sorted(each for each in due if each[1] > patient.now),
        "visits": {
            visit.id: (
                visit.status,
                visit.start,
                visit.has_arrived,
                [(team[i.specialist], i.billed) for i in visit.items],
            )
            for visit in patient.visits
        },
    }


async def seen_entries(clinic):
    found = (await clinic.admin.query(_ENTRIES))["waitlistEntries"]["nodes"]
    return {each.pop("id"): flat(each) for each in found}


def expected_entry(entry, team):
    wanted = None if entry.specialist is None else team[entry.specialist]
    facts = [entry.status, str(entry.first), str(entry.last), entry.patient.id, wanted]
    facts.append(entry.visit and entry.visit.id)
    for offer in entry.offers:
        (item,) = offer.items
        facts += [f"{each:%FT%TZ}" for each in (item.start, offer.expires)]
        facts += [team[item.specialist], offer.is_withdrawn]
    return facts


def owner_in_model(bill):
    if isinstance(bill.owner, Period):
        return bill.member and bill.member.id, bill.owner.start
    return bill.owner.id, None
