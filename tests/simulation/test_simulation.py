"""`make simulate` runs this for longer. See docs/simulation.md."""

import asyncio
import itertools
import os
import re
from decimal import Decimal

import hypothesis
from hypothesis import HealthCheck, Phase, seed
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers
from hypothesis.stateful import run_state_machine_as_test

from gateway.execution import telemetry
from gateway.execution.running import SCHEMA
from tests.simulation.desk import Run
from tests.simulation.steps.absences import AbsenceSteps
from tests.simulation.steps.front_desk import FrontDeskSteps
from tests.simulation.steps.holds import HoldSteps
from tests.simulation.steps.invoices import InvoiceSteps
from tests.simulation.steps.links import LinkSteps
from tests.simulation.steps.memberships import MembershipSteps
from tests.simulation.steps.merges import MergeSteps
from tests.simulation.steps.plans import PlanSteps
from tests.simulation.steps.time import TimeSteps
from tests.simulation.steps.waitlists import WaitlistSteps
from tests.support.database import connection_to, migrated_database
from tests.support.gateway import running

STEPS, SEED = int(os.getenv("SIMULATION_STEPS", 1000)), int(os.getenv("SIMULATION_SEED", 1))

_STEPS = """appointmentBook appointmentReschedule appointmentUpdateItems appointmentAddOn
    appointmentMoveOntoPlan appointmentMoveOffPlan appointmentConfirm appointmentComplete
    appointmentCancel appointmentMarkNoShow appointmentDiscount paymentRecord paymentRefund
    paymentVoid billWriteOff billLineReverse billRecalculate productOrderCreate productOrderConfirm
    productOrderCancel serviceOrderCreate serviceOrderCancel enrollmentCreate enrollmentCancel
    enrollmentExtend enrollmentAdjust enrollmentRedeem enrollmentUnredeem patientSubscriptionCreate
    patientSubscriptionSwitch patientSubscriptionSetStatus patientSubscriptionCancel
    patientSubscriptionResume patientSubscriptionUpdate patientSubscriptionVoid
    patientSubscriptionResetQuota organizationUpdate visitPolicyUpdate appointmentRevert
    appointmentStart appointmentArrive appointmentUnarrive appointmentReassign
    classSessionReassign classSessionCancel classSessionRestore classSessionUpdate specialistCover
    classSessionReschedule appointmentSeriesBook appointmentRescheduleFollowing
    appointmentCancelFollowing patientMerge invoiceIssue invoiceCancel accountCreditKeep
    accountCreditSpend accountCreditPayOut holdCreate holdRelease
    waitlistJoin waitlistLeave waitlistReopen waitlistOfferAccept waitlistOfferDecline
    specialistCoverUndo taxRateCreate taxRateUpdate paymentLinkCreate paymentLinkRefund"""
MUTATIONS = _STEPS.split()

LEFT_OUT = {
    "It repeats a step, through that step's own rule": (".*Preview|productRecommendationConvert"),
    "It only says where money can come from": "paymentAccount.*",
    "It shapes which time is open, which the slot model covers": (
        "(location|specialist|calendar|resource|timeOff|hoursOverride)(?!Cover)[A-Z].*"
    ),
    "It sets terms, which whatever is sold freezes": (
        "(service|servicePlan|serviceFolder|product|patientTier|patientTierTemplate)"
        "(Create|Update|Archive|Restore|Delete|Adopt|MakeDefault)|taxRate(Archive|Restore)"
    ),
    "It decides what is allowed, not what is owed": (
        "(tier|entitlement|featureSwitch|patientOverride).*|organization(Create|Archive|Restore)"
    ),
    "It records what was agreed elsewhere, and is checked file by file": "dataImport.*",
    "It changes only words, and leaves a record that nothing more can happen to": "patientErase",
    "It changes no money, credit or time": (
        "(member|role|invitation|partnerApp|apiKey|operations|registeredOperation|signIn|session"
        "|message|notificationSettings|webhook|push|form|attachment|calendarFeed|treatment"
        "|orderRequest).*|patient(Create|Update|Archive|Restore|Invite|Unlink|Onboard|ResetNoShows)"
        "|patient(Claim|SetCustomFields|MarkDistinct|Export)|dependantCreate|guardianship.*"
        "|appointment(Update|ConfirmAttendance)|productOrder(Ship|Deliver)"
        "|productRecommendation(Create|Delete)|serviceOrderComplete"
    ),
}


class Simulation(
    TimeSteps,
    HoldSteps,
    WaitlistSteps,
    AbsenceSteps,
    MergeSteps,
    FrontDeskSteps,
    PlanSteps,
    MembershipSteps,
    InvoiceSteps,
    LinkSteps,
):
    pass


def test_each_mutation_is_a_step_or_has_a_reason_not_to_be():
    names = set(SCHEMA.graphql.mutation_type.fields)
    left_out = {name for name in names for each in LEFT_OUT.values() if re.fullmatch(each, name)}
    assert names - left_out == set(MUTATIONS)


def take_the_rare_steps(desk):
    """They need so much to have happened first that a short run seldom reaches them."""
    desk.enroll("three", by_staff=True, pays=True)
    desk.invoice(0, cancels=True)
    desk.keep_as_credit(0, Decimal("0.333"), undoes=False)
    desk.pay_credit_out(1)
    desk.extend(0, days=60, undoes=False)
    desk.adjust_or_redeem(0, sessions=0, keeps=False)
    for is_product, confirms in [(True, True), (True, False), (False, False)]:
        desk.order(is_product)
        desk.change_order(0, confirms)
    desk.book((0, 9), ["therapy"], 0, has_option=False, pay_with="BILL", by_staff=False)
    desk.spend_credit(0, Decimal("0.333"), undoes=True)
    desk.advance(0)
    desk.onto_plan(0, undoes=False, by_staff=False)
    desk.onto_plan(0, undoes=True, by_staff=True)
    desk.book((3, 9), ["therapy"], 0, has_option=True, pay_with="BILL", by_staff=False)
    desk.onto_plan(0, undoes=False, by_staff=False)
    assert desk.patient.visits[-1].items[0].pool
    desk.time_passes(5)
    desk.no_show(waive=False)
    for _ in range(2):
        desk.another_patient_comes()
        desk.book((2, 9), ["pilates"], 0, has_option=False, pay_with="BILL", by_staff=True)
    desk.move_a_class(0, (2, 10), teacher=0, undoes=True)
    desk.a_class_gets_a_stand_in(0)
    desk.call_a_class_off(0, undoes=True)
    for _ in range(2):
        desk.arrive_or_start(0)
    desk.a_status_is_set_by_mistake(0, "Start")
    desk.hold((4, 9), ["therapy", "scan"], 0, by_staff=False, undoes=True)
    desk.hold((4, 9), ["pilates"], 0, by_staff=True, undoes=False)
    desk.book_what_is_held(0, False, swaps=False, when=None, pay_with="BILL", by_staff=False)
    desk.hold_a_seat(by_staff=False)
    desk.minutes_pass(5)
    desk.a_duplicate_turns_up()
    desk.join_the_line(2, 0, "pilates", None, by_staff=False)
    for seats in (3, None):
        desk.resize_a_class(seats)
        desk.offers_are_made()
    desk.book((5, 9), ["scan"], 0, has_option=False, pay_with="BILL", by_staff=True)
    desk.everyone_waits_for_a_visit(0, 0, None, is_cancelled=True)
    desk.offers_are_made()
    desk.decline(0, by_staff=False)
    desk.leave_or_reopen(0, by_staff=False, undoes=True)
    desk.offers_are_made()
    desk.accept(0, None, by_staff=False)
    desk.offers_are_made()
    desk.records_are_merged(keeps_this=False, clears_the_way=True)
    desk.teardown()


def take_the_common_steps(desk):
    """With these too, a short run need not go on until chance has reached each mutation."""
    desk.book((2, 9), ["therapy"], 0, has_option=False, pay_with="BILL", by_staff=True)
    desk.move(0, (3, 9), None, undoes=False)
    desk.reassign(0, undoes=True)
    desk.a_specialist_falls_ill(0, cancels=False, adds_time_off=True, undoes=True)
    desk.invoice(0, cancels=False)
    for is_new in (False, True):
        desk.the_tax_rate_changes(19, is_new, undoes=not is_new)
    desk.add_on(0, undoes=True)
    desk.discount(0, ("percent", 15), undoes=True)
    desk.write_off(0, undoes=False)
    desk.advance(0)
    desk.enroll("two", by_staff=True, pays=True)
    desk.refund(0, Decimal("0.5"), undoes=False)
    desk.recalculate(0)
    desk.adjust_or_redeem(0, sessions=2, keeps=False)
    desk.cancel_pack(0)
    desk.order(is_product=True)
    desk.ask_for_a_link(0, pays_at_once=True)
    desk.refund_online(0, 1, fails=True)
    desk.a_payment_is_disputed(0, is_won=True)
    desk.a_monthly_series_is_booked_and_moved(28, 3, cancels=True)
    desk.join("basic")
    desk.reset_quota()
    desk.set_status("PAUSED", 5, undoes=True)
    desk.cancel_at_the_end(undoes=True)
    desk.subscribe_or_switch("plus", is_trial=False, days=None, undoes=True)
    desk.set_expiry(40)
    desk.the_time_zone_changes("America/Lima")
    desk.the_policy_changes(forfeits=False)
    desk.teardown()


def simulate(run):
    # As a test of Hypothesis's, since steps make notes.
    hypothesis.given(st.none())(lambda _: take_the_rare_steps(Simulation(run)))()
    hypothesis.given(st.none())(lambda _: take_the_common_steps(Simulation(run)))()
    assert {*MUTATIONS, "undo"} - set(run.successes) == set()
    phases = [Phase.generate, *[Phase.shrink] * ("SIMULATION_UNSHRUNK" not in os.environ)]
    each_round = hypothesis.settings(
        max_examples=8,
        stateful_step_count=100,
        phases=phases,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    for round in itertools.count():
        if run.steps >= STEPS:
            return
        machine = seed(f"{SEED}/{round}")(lambda: Simulation(run))
        run_state_machine_as_test(machine, settings=each_round)


async def test_the_laws_hold(settings, web, capsys, monkeypatch):
    # A line for each request would bury a failure.
    monkeypatch.setattr(telemetry.Trace, "finish", lambda *_, **__: None)
    # Hypothesis draws on the numbers in whatever code is imported, so a seed would not repeat.
    monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)
    url = await migrated_database(settings.url)
    roomy = {"database_url": url, "max_pending_bookings": 1000, "max_bookings_per_day": 1000}
    roomy |= {"max_unpaid_minutes": 10**6, "max_free_minutes": 10**6}
    roomy |= {"stripe_url": f"{web.url}/STRIPE", "allowed_outbound_networks": "127.0.0.1"}
    async with running(settings, print_mail=True, **roomy) as gateway, connection_to(url) as queue:
        run = Run(gateway, queue, web)
        await asyncio.to_thread(simulate, run)
    with capsys.disabled():
        print(
            f"{run.steps} steps with seed {SEED}, of which "
            f"{run.successes.total() - run.successes['undo']} were mutations that succeeded."
        )
