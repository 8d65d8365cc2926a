"""Walks the schema itself as every kind of caller, so that it covers fields added later."""

import re
from collections import Counter, defaultdict

import pytest
from graphql import (
    get_named_type,
    is_input_object_type,
)

from db.row_security import Scope
from rules.core.actions import Action
from schema.fields import declared
from tests.support.arguments import MUTATIONS, arguments_for
from tests.support.client import codes
from tests.support.database import TENANT_TABLES, confine, contents
from tests.support.fakes.provider import identity_provider
from tests.support.gateway import running, uuid_of
from tests.support.walk import NODE_TYPES, Walk
from tests.support.world import link_to_a_visit, populate


@pytest.fixture(scope="module")
async def new_world(settings):
    unlimited = {"max_depth": 50, "max_cost": 10**15, "max_aliases": 10_000, "max_tokens": 10**6}
    with identity_provider() as provider:
        async with running(settings, **unlimited, **provider.settings) as gateway:

            async def new():
                return await populate(await gateway.clinic(), provider)

            yield new


@pytest.fixture(scope="module")
async def worlds(new_world):
    return [await new_world() for _ in range(2)]


def words(text):
    return set(text.split())


PUBLIC = words("""organization location1 location2 specialist1 specialist2 service1 calendar1
    calendar2 servicePlan1 serviceFolder1 media orderable product1 patientTier1 taxRate1""")
CATALOG = PUBLIC | words(
    "draftService draftCalendar draftPlan oldLocation attachment1 formTemplate1 resource1 resource2"
)
CATALOG |= words("draftClass classCalendar1 classCalendar2")
SCHEDULES = words("timeOff1 timeOff2 hoursOverride1 hoursOverride2")
PATIENTS = CATALOG | SCHEDULES | words("patient1 patient2 enrollment1 enrollment2")
PATIENTS |= words("patientSubscription1 patientSubscription2 patientOverride1 patientOverride2")
MANAGED = PATIENTS | words("planBill1 planBill2 appointment1 bill1 message1 message2 form1")
MANAGED |= words("serviceOrder1 serviceOrder2 orderRequest1 orderRequest2")
MANAGED |= words("productOrder1 productOrder2 productRecommendation1 planLink invoice1")
MANAGED |= words("series1 waitlistEntry1 seat1 classSession1")
FRONT_DESK = MANAGED | words("appointment2 bill2 appointment3 bill3 patientInvitation form2 form3")
FRONT_DESK |= words("productRecommendation2 series2 series3 waitlistEntry2 seat2 classSession2")
ALL = FRONT_DESK | words("role1 member1 invitation1 partnerApp1 apiKey1 registeredOperation1")
ALL |= words("messageTemplate1 webhookEndpoint1 webhookDelivery1 paymentAccount1")
ALL |= words("treatmentPlan1 treatmentAssignment1 treatmentAssignment2")
ALL |= words("tierOverride1 tierSubscription1 calendarFeed1 calendarFeed2 dataImport1")
OF_PATIENT_1 = words("patient1 enrollment1 planBill1 appointment1 bill1 form1")
OF_PATIENT_1 |= words("productRecommendation1 treatmentAssignment1 invoice1")
OF_PATIENT_1 |= words("patientSubscription1 patientOverride1 series1 waitlistEntry1")
OF_PATIENT_1 |= words("seat1 classSession1 classCalendar1 draftClass")
ORDERS_1 = words("productOrder1 serviceOrder1 orderRequest1")
ROOMS_AND_FEED_1 = words("resource1 resource2 series3 calendarFeed1")

# What each sees: labelled records, private text, and how many ledger entries and payments.
VIEWS = {
    "anonymous": (PUBLIC, "", 0, 0),
    "visitor": (PUBLIC, "", 0, 0),
    "nobody": (PUBLIC, "", 0, 0),
    "patient": (
        PUBLIC
        | OF_PATIENT_1
        | words("appointment3 bill3 form3 attachment1")
        | ORDERS_1
        | ROOMS_AND_FEED_1,
        "patient1 visit1 visit3",
        5,
        3,
    ),
    "partner": (
        PUBLIC | words("appointment2 bill2 patient2 series2 waitlistEntry2 resource2"),
        "visit2",
        0,
        1,
    ),
    "support": (PATIENTS, "contact patient1 patient2 staff", 8, 0),
    "specialist": (
        CATALOG | OF_PATIENT_1 | words("timeOff1 hoursOverride1 message1 treatmentPlan1"),
        "contact patient1 visit1 staff",
        5,
        2,
    ),
    "manager": (MANAGED, "contact patient1 patient2 visit1 staff", 8, 3),
    "receptionist": (FRONT_DESK, "contact patient1 patient2 visit1 visit2 visit3 staff", 8, 5),
    "admin": (ALL, "contact patient1 patient2 visit1 visit2 visit3 staff member", 8, 5),
}
VIEWS["platform"] = VIEWS["admin"]
# Everyone else sees of these at most their own, through `viewer`.
ADMINISTRATIVE = words("Role Member Invitation PartnerApp ApiKey RegisteredOperation")


@pytest.mark.parametrize("name", VIEWS)
async def test_a_caller_reaches_exactly_their_view(worlds, name):
    world, other = worlds
    records, text, entries, payments = VIEWS[name]
    # The other organization's admin and records are each other's test: ids of both are tried.
    walk = await Walk(world.callers[name], [*world.ids.values(), *other.ids.values()]).run()
    reports = {"admin": 5, "platform": 5, "manager": 1}
    assert len(walk.reports) == reports.get(name, 0)
    assert {label for label, id in world.ids.items() if id in walk.types} == records
    written = {label for label in records if re.fullmatch(r"(message|form)\d", label)}
    assert set(re.findall(r"private-(\w+)", walk.text)) == words(text) | written
    assert not any(id in walk.types or id in walk.text for id in other.ids.values())
    unlabelled = Counter(type for id, type in walk.types.items() if id not in world.ids.values())
    assert (unlabelled.pop("CreditEntry", 0), unlabelled.pop("Payment", 0)) == (entries, payments)
    # Each bill here has one line and one payment.
    assert unlabelled.pop("BillLine", 0) == payments
    # A confirmation, a move and two reminders after each. Visit 2 was moved while still pending,
    # and confirmed twice, since its first payment was voided.
    messages = {"appointment1": 6, "appointment2": 7, "appointment3": 6}
    messages = {} if name == "partner" else messages
    assert unlabelled.pop("Message", 0) == sum(messages.get(label, 0) for label in records)
    # What the platform shares with every organization's staff.
    shared = [unlabelled.pop(type, 0) for type in ("Entitlement", "Tier", "PatientTier")]
    assert any(shared) == (records >= CATALOG)
    if records is ALL:
        assert set(walk.types.values()) == set(NODE_TYPES), "give the world a record of each type"
    else:
        assert set(unlabelled) <= ADMINISTRATIVE
        assert max((n for type, n in unlabelled.items()), default=0) <= 1


@pytest.fixture(scope="module")
async def family(new_world):
    """Patient 1 has a guardian, and had another."""
    world = await new_world()
    clinic, child = world.clinic, world.ids["patient1"]
    for name in ("guardian", "former"):
        id = world.ids[name] = await clinic.patient(email=f"private-{name}@example.com")
        world.callers[name] = clinic.as_patient(id)
        await clinic.admin.do("guardianshipGrant", guardianId=id, dependantId=child)
    await world.callers["former"].do("patientUpdate", id=child, input={"name": "Ion"})
    await clinic.admin.do("guardianshipEnd", guardianId=id, dependantId=child)
    return world


async def seen_by(world, caller):
    walk = await Walk(caller, list(world.ids.values())).run()
    labels = {label for label, id in world.ids.items() if id in walk.types}
    return labels, set(re.findall(r"private-(\w+)", walk.text)), walk


async def test_a_guardian_reaches_their_own_record_and_what_their_dependant_does(family):
    records, text, _ = await seen_by(family, family.callers["guardian"])
    assert records == VIEWS["patient"][0] | {"guardian"}
    assert text == words("guardian patient1 visit1 visit3 form1 form3")


async def test_a_former_guardian_reaches_only_their_own_record(family):
    records, text, _ = await seen_by(family, family.callers["former"])
    assert (records, text) == (PUBLIC | {"former", "attachment1"}, {"former"})


@pytest.fixture(scope="module")
async def link(new_world):
    world = await new_world()
    world.callers["link"] = await link_to_a_visit(world)
    return world


async def test_a_link_reaches_its_visit_and_nothing_else_of_the_patient(link):
    records, text, walk = await seen_by(link, link.callers["link"])
    assert (records, text) == (PUBLIC | words("appointment4 patient1 resource1"), {"visit4"})
    assert "Patient.name" in walk.fields and "Patient.birthDate" not in walk.fields
    assert {id for id in walk.types if id not in link.ids.values()} == set()


STAFF = "nobody support specialist manager receptionist admin"
ADMINS = "admin platform"
DESK = f"manager receptionist {ADMINS}"
PATIENT_SIDE = "patient partner"

MAY = {
    "organization(Create|Archive|Restore)": "platform",
    "organizationUpdate|(location|specialist|service|servicePlan|calendar)(Create|Update)": ADMINS,
    "(location|specialist|service|servicePlan|calendar|partnerApp)(Archive|Restore)": ADMINS,
    "(timeOff|hoursOverride)(Create|Update|Set|Delete)": f"specialist {ADMINS}",
    "patient(Create|Archive|Restore|ResetNoShows)": f"support {DESK}",
    "patientMarkDistinct": f"support {DESK}",
    "patientMerge(Preview)?|guardianshipGrant": f"receptionist {ADMINS}",
    "guardianshipEnd": f"patient receptionist {ADMINS}",
    "patientExport": f"patient {ADMINS}",
    "patientErase|dataImport(Start|Delete)": ADMINS,
    "dependantCreate": "patient",
    "messageOptOut": "anonymous visitor patient link",
    "patient(Update|SetCustomFields)": f"{PATIENT_SIDE} support {DESK}",
    "patient(Invite|Unlink)|invitationRevoke": f"receptionist {ADMINS}",
    "patient(Onboard|Claim)|invitationAccept": f"visitor patient {STAFF}",
    "appointmentBook": f"{PATIENT_SIDE} specialist {DESK}",
    "appointment(Reschedule|Cancel|ConfirmAttendance)": f"{PATIENT_SIDE} link specialist {DESK}",
    "appointment(Series.*|.*Following)": f"{PATIENT_SIDE} specialist {DESK}",
    "waitlist(Join|Leave|Offer.*)": f"{PATIENT_SIDE} specialist {DESK}",
    "calendarFeed(Create|Revoke)": f"patient specialist {DESK}",
    "resource.*": ADMINS,
    "appointment(Confirm|Start|Complete|MarkNoShow)": f"specialist {DESK}",
    "appointment(Revert|Arrive|Unarrive|Reassign)": f"specialist {DESK}",
    "specialistCover.*|waitlistReopen": f"specialist {DESK}",
    "classSession(Reschedule|Reassign|Cancel|Restore)": f"specialist {DESK}",
    "classSessionUpdate": f"manager {ADMINS}",
    "appointment(UpdateItems|AddOn|Update)": f"specialist {DESK}",
    "appointmentDiscount|billLineReverse": f"manager {ADMINS}",
    "hold(Create|Release)": f"anonymous visitor {PATIENT_SIDE} specialist {DESK}",
    "visitPolicyUpdate|attachmentDelete|serviceFolder.*|formTemplate.*": ADMINS,
    "form(Save|Submit)": f"{PATIENT_SIDE} specialist {DESK}",
    "serviceOrderCreate|orderRequest(Create|Close)": f"{PATIENT_SIDE} {DESK}",
    "serviceOrder(Complete|Cancel)": DESK,
    "enrollment(Redeem|Unredeem|Adjust|Extend)|productOrder.*|productRecommendationConvert": DESK,
    "appointmentMoveOntoPlan": f"{PATIENT_SIDE} specialist {DESK}",
    "appointmentMoveOffPlan|productRecommendation(Create|Delete)": f"specialist {DESK}",
    "product(Create|Update|Archive|Restore)|paymentAccount.*": ADMINS,
    "treatmentPlan.*": f"specialist {ADMINS}",
    "treatmentAssignment.*": f"patient specialist {ADMINS}",
    "paymentLinkCreate": f"{PATIENT_SIDE} {DESK}",
    "entitlement(Create|Update)|featureSwitchSet": "platform",
    "tier(Create|Update|Override.*|Subscription(Update|SetStatus))": "platform",
    "patientTierTemplate.*": "platform",
    "tierSubscription(Create|Cancel|Resume)|patientTier(Create|Update|MakeDefault|Adopt)": ADMINS,
    "patientSubscription(Create|Switch|Cancel|Resume)": f"patient support {ADMINS}",
    "patientSubscription(Update|SetStatus|Void)": f"support {ADMINS}",
    "patientSubscriptionResetQuota": ADMINS,
    "patientOverride.*": f"support {ADMINS}",
    "enrollmentCreate": f"{PATIENT_SIDE} {DESK}",
    "enrollmentCancel|paymentRecord|invoiceIssue|accountCreditKeep": DESK,
    "accountCreditSpend": f"patient {DESK}",
    "taxRate.*|invoiceCancel|accountCreditPayOut": ADMINS,
    "message(Send|Withdraw|Retry)": f"specialist {DESK}",
    "notificationSettingsUpdate|messageTemplate(Set|Delete)|webhook.*": ADMINS,
    "push(Subscribe|Unsubscribe)": "patient",
    "signInCode(Request|Verify)|session(Refresh|End)": f"anonymous visitor patient {STAFF}",
    "payment(Refund|LinkRefund|Void)|bill(WriteOff|Recalculate)": ADMINS,
    "role(Create|Update|Delete)|member(Create|Update|Remove|Invite|Unlink)": ADMINS,
    "partnerApp(Create|Update)|apiKey(Create|Revoke)": ADMINS,
    "operationsRegister|registeredOperationDelete": ADMINS,
}


def names_a_record(fields):
    """Whether an id is among these, or within one of them that is required."""
    for field in fields.values():
        inner, is_required = get_named_type(field.type), str(field.type).endswith("!")
        if inner.name == "ID" and (is_required or str(field.type) == "ID"):
            return True
        if is_required and is_input_object_type(inner) and names_a_record(inner.fields):
            return True
    return False


def only_platform(name):
    return any(re.fullmatch(p, name) and callers == "platform" for p, callers in MAY.items())


def test_every_mutation_declares_who_may_call_it():
    for name, field in MUTATIONS.items():
        access = declared(field, Action).access
        assert access.permissions or access.kinds, name
        assert "idempotencyKey" in field.args
        assert len([pattern for pattern in MAY if re.fullmatch(pattern, name)]) == 1, name


@pytest.mark.parametrize("caller", [*VIEWS, "link"])
async def test_each_mutation_is_forbidden_to_all_but_its_callers(worlds, link, caller):
    world, allowed = link if caller == "link" else worlds[0], defaultdict(bool)
    for name in MUTATIONS:
        # Permission is checked first, so whoever may call it gets as far as the bad key.
        arguments = {**arguments_for(name, world.ids), "idempotencyKey": "\0"}
        allowed[name] = "FORBIDDEN" not in await world.callers[caller].codes(name, **arguments)
    patterns = [pattern for pattern, callers in MAY.items() if caller in words(callers)]
    assert allowed == {name: any(re.fullmatch(p, name) for p in patterns) for name in MUTATIONS}


async def test_no_mutation_reaches_another_organizations_records(worlds, superuser):
    world, other = worlds
    before, tried = await contents(superuser, world.clinic), set()
    for name in MUTATIONS:
        arguments = arguments_for(name, world.ids)
        if any(id in str(arguments) for id in world.ids.values()):
            tried.add(name)
            expected = "FORBIDDEN" if only_platform(name) else "NOT_FOUND"
            assert await other.callers["admin"].codes(name, **arguments) == [expected], name
    assert tried == {name for name, field in MUTATIONS.items() if names_a_record(field.args)}
    assert await contents(superuser, world.clinic) == before


@pytest.mark.parametrize("caller", ["patient", "specialist"])
async def test_no_mutation_reaches_another_patients_records(worlds, caller):
    world = worlds[0]
    theirs = [
        "patient",
        "appointment",
        "enrollment",
        "bill",
        "message",
        "form",
        "serviceOrder",
        "orderRequest",
    ]
    theirs += ["productOrder", "productRecommendation", "treatmentAssignment"]
    theirs += [
        "patientSubscription",
        "patientOverride",
        "waitlistEntry",
        "calendarFeed",
        "classSession",
    ]
    ids = world.ids | {f"{noun}1": world.ids[f"{noun}2"] for noun in theirs}
    refusals = set()
    for name in MUTATIONS:
        arguments = arguments_for(name, ids)
        if any(ids[f"{noun}1"] in str(arguments) for noun in theirs):
            refusals.update(codes(await world.callers[caller].refused(name, **arguments)))
    assert refusals == {"FORBIDDEN", "NOT_FOUND"}


@pytest.mark.parametrize("caller", ["former", "link"])
async def test_no_mutation_of_an_outsider_reaches_the_patients_records(family, link, caller):
    world = link if caller == "link" else family
    theirs = [world.ids[label] for label in VIEWS["patient"][0] - CATALOG]
    refusals = set()
    for name in MUTATIONS:
        arguments = arguments_for(name, world.ids)
        if any(id in str(arguments) for id in theirs):
            refusals.update(codes(await world.callers[caller].refused(name, **arguments)))
    assert refusals == {"FORBIDDEN", "NOT_FOUND"}


async def test_row_security_holds_without_the_applications_filters(family, superuser):
    world = family
    organization, patient = uuid_of(world.clinic.id), uuid_of(world.ids["patient1"])

    async def rows(scope):
        async with superuser.transaction():
            await confine(superuser, scope)
            found = {name: await superuser.fetch(f"SELECT * FROM {name}") for name in TENANT_TABLES}
        return {name: each for name, each in found.items() if each}

    as_staff = await rows(Scope(organization, all_patients=True))
    assert set(TENANT_TABLES) - set(as_staff) <= words(
        "profiles idempotency_records push_subscriptions sign_in_codes sign_in_sessions holds "
        "period_bills import_keys merged_records link_refunds text_consents"
    )
    owners = {(name, row["organization_id"]) for name, each in as_staff.items() for row in each}
    shared = words("entitlements tiers tier_versions patient_tiers")
    assert all(id == organization or (id.int == 0 and name in shared) for name, id in owners)
    as_patient, anonymous = (
        await rows(Scope(organization, patient)),
        await rows(Scope(organization)),
    )
    assert [row["id"] for row in as_patient["patients"]] == [patient]
    assert {row.get("patient_id") for each in as_patient.values() for row in each} == {
        None,
        patient,
    }
    guardian = uuid_of(world.ids["guardian"])
    as_guardian = await rows(Scope(organization, guardian, dependant_ids=(patient,)))
    assert {row["id"] for row in as_guardian["patients"]} == {guardian, patient}
    reached = {row.get("patient_id") for each in as_guardian.values() for row in each}
    assert reached == {None, guardian, patient}
    assert set(anonymous) == words("""organizations locations specialists location_hours
        hours_overrides time_off services qualifications calendars calendar_specialists busy_times
        service_plans plan_allowances registered_operations message_templates service_folders
        attachments file_parts form_templates products treatment_plans payment_accounts
        entitlements tiers tier_versions patient_tiers tier_subscriptions tier_overrides
        usage_events regulated_features resources freed_times class_sessions tallies tax_rates""")
    # The connection has had scopes before, so its settings now read '' rather than NULL.
    assert await rows(Scope()) == {}
