"""Paying online, through the fake of Stripe, and what later becomes of that money."""

from dataclasses import dataclass
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from rules.payment_links.refund_reports import reconcile
from tests.simulation.desk import RECENT, UNDOES
from tests.simulation.model.bills import Bill, Entry, cents
from tests.simulation.model.catalog import need
from tests.simulation.steps.money import PART, MoneySteps, bills_with
from tests.support.gateway import uuid_of

_STRIPES_MINIMUM = 2


@dataclass(eq=False)
class Link:
    bill: Bill
    amount: Decimal
    id: str = ""
    # The fake's, once the link is made.
    page: object = None
    payment: Entry | None = None
    refunded: Decimal = Decimal(0)
    was_disputed: bool = False


def links(desk, *, paid):
    found = (e for e in desk.links if e.bill in desk.patient.bills and not e.was_disputed)
    return [each for each in found if (each.payment if paid else each.page.state == "open")]


class LinkSteps(MoneySteps):
    def __init__(self, run):
        super().__init__(run)
        self.links, self.stripe = [], run.web.cashiers["STRIPE"]

    def _stripe_tells_of(self, subject):
        told = self.gateway.http.post(self.ids.callback_path, **self.stripe.callback(subject))
        assert self.wait(told).status_code == 200
        self.run.steps += 1

    def _follow(self, bill, is_correction):
        with self.model.waitlist.closing_what_is_fulfilled():
            bill.owner.follow_bill(is_correction)
        self.compare(self.patient)

    @precondition(lambda self: bills_with(self, "balance"))
    @rule(back=RECENT, pays_at_once=st.booleans())
    def ask_for_a_link(self, back, pays_at_once):
        bill = self.recent(bills_with(self, "balance"), back)
        link, pages = Link(bill, bill.sums().balance), len(self.stripe.invoices)
        input = {"billId": self.bill_ids[bill]}
        if self.do("paymentLinkCreate", lambda: need(link.amount >= _STRIPES_MINIMUM), input=input):
            if len(self.stripe.invoices) > pages:
                link.id, link.page = self.answer["id"], self.stripe.latest
                assert link.page.total == link.amount * 100
                self.links.append(link)
                self.touch(link, bill, bill.owner)
            if pays_at_once:
                self.a_link_is_paid(0)

    @precondition(lambda self: links(self, paid=False))
    @rule(back=RECENT)
    def a_link_is_paid(self, back):
        """Whatever has become of its bill meanwhile, the money has come."""
        link = self.recent(links(self, paid=False), back)
        link.page.state = "paid"
        self._stripe_tells_of(link.page)
        link.payment = link.bill.receive(link.amount)
        self.touch(link, link.bill, link.bill.owner)
        self._follow(link.bill, False)

    @precondition(lambda self: links(self, paid=True))
    @rule(back=RECENT, part=PART, fails=UNDOES)
    def refund_online(self, back, part, fails):
        link = self.recent(links(self, paid=True), back)
        bill, amount = link.bill, max(cents((link.amount - link.refunded) * part), Decimal("0.01"))
        self.touch(link, bill, bill.owner)

        def refund():
            need(amount <= link.amount - link.refunded)
            bill.enter("refund", amount).is_online = True
            bill.owner.follow_bill(False)

        given = {"id": link.id, "amount": str(amount), "reason": str(self.run.steps)}
        can_go_back = self._can_go_back(bill)
        with self.leaving_no_trace() as outcome:
            if not self.do("paymentLinkRefund", refund, **given):
                return
            self.wait(reconcile(self.gateway.runtime, uuid_of(self.clinic.id), uuid_of(link.id)))
            link.refunded += amount
            if fails:
                self.stripe.refunds[-1]["status"] = "failed"
                self._stripe_tells_of(self.stripe.refunds[-1])
                link.refunded -= amount
                bill.entries[-1].is_undone = True
                self._follow(bill, True)
                outcome["undone"] = can_go_back
        assert self.stripe.refunded(link.page) == link.refunded * 100

    @precondition(lambda self: links(self, paid=True))
    @rule(back=RECENT, is_won=st.booleans())
    def a_payment_is_disputed(self, back, is_won):
        link = self.recent(links(self, paid=True), back)
        bill = link.bill
        # Money that has already gone back, or was kept as credit, has tests of its own.
        if any(each.kind == "refund" for each in bill.standing):
            return
        self.touch(bill, bill.owner)
        link.was_disputed, dispute = True, self.stripe.dispute(link.page)
        self._stripe_tells_of(dispute)
        loss = bill.lose(link.amount)
        self._follow(bill, bool(bill.sums().total))
        dispute["status"] = "won" if is_won else "lost"
        self._stripe_tells_of(dispute)
        if is_won:
            loss.is_undone = True
            bill.owner.follow_bill(True)
        self.compare(self.patient)
