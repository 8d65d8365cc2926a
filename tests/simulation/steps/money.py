from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from tests.simulation.desk import RECENT, UNDOES, Desk
from tests.simulation.model.bills import cents
from tests.simulation.model.catalog import PRODUCT_PRICE, REPORT_PRICE, need
from tests.simulation.model.patients import Order

PART = st.sampled_from([1, 1, 1, Decimal("0.5"), Decimal("0.333")])
_LATEST = "payments { id } lines { id kind }"
_KINDS = {"discount": "DISCOUNT", "percent": "DISCOUNT", "write_off": "WRITE_OFF"}


def bills_with(desk, name):
    return [
        bill for bill in desk.patient.bills if bill in desk.bill_ids and getattr(bill.sums(), name)
    ]


def credit_of(patient):
    entries = (e for bill in patient.bills for e in bill.standing if e.is_credit)
    return sum(each.amount if each.kind == "refund" else -each.amount for each in entries)


def mistakes(desk):
    return [(b, entry) for b in desk.patient.bills for entry in b.standing if not entry.is_online]


class MoneySteps(Desk):
    def _enter(self, name, bill, kind, amount, undoes, /, *, leaves_no_trace=True, **arguments):
        self.touch(bill, bill.owner)

        def enter():
            is_credit = name.startswith("accountCredit")
            need(not (is_credit and kind == "pay" and amount > credit_of(self.patient)))
            bill.enter(kind, amount).is_credit = is_credit
            bill.owner.follow_bill(False)

        select = f"bill {{ {_LATEST} }}" if name == "appointmentDiscount" else _LATEST
        with self.leaving_no_trace() as outcome:
            if not self.do(name, enter, select, **arguments):
                return
            entry, found = bill.entries[-1], self.answer.get("bill", self.answer)
            own = [line for line in found["lines"] if line["kind"] == _KINDS.get(kind)] or found[
                "payments"
            ]
            entry.id = own[-1]["id"]
            outcome["undone"] = undoes and self._undo(bill, entry) and leaves_no_trace

    def _undo(self, bill, entry):
        def undo():
            if entry.payout:
                need(not entry.is_undone)
                for each in entry.payout:
                    each.is_undone = True
                return
            is_spent = entry.kind == "refund" and entry.amount > credit_of(self.patient)
            need(not (entry.is_credit and is_spent))
            bill.undo(entry)
            bill.owner.follow_bill(True)

        name = "paymentVoid" if entry.kind in ("pay", "refund") else "billLineReverse"
        return self.do(name, undo, id=entry.id, reason="A mistake")

    def _money(self, name, kind, field, back, part, undoes):
        bill = self.recent(bills_with(self, field), back)
        amount = max(cents(getattr(bill.sums(), field) * part), Decimal("0.01"))
        input = {"billId": self.bill_ids[bill], "amount": str(amount), "method": "CASH"}
        given = {"input": input}
        if name.startswith("accountCredit"):
            given = {"billId": input["billId"], "amount": input["amount"]}
        self._enter(
            name, bill, kind, amount, undoes, leaves_no_trace=self._can_go_back(bill), **given
        )

    def _can_go_back(self, bill):
        """Used credits stay: those of a pack, and of a request that came back to them."""
        owner = bill.owner
        if getattr(owner, "status", None) == "REQUESTED":
            return not owner.unfinished(self.model.now)
        visits = [
            v for v in self.patient.visits if v.is_open and any(i.pool is owner for i in v.items)
        ]
        return not any(visit.bill.standing or visit.status == "PENDING" for visit in visits)

    @precondition(lambda self: bills_with(self, "balance"))
    @rule(back=RECENT, part=PART, undoes=UNDOES)
    def pay(self, back, part, undoes):
        self._money("paymentRecord", "pay", "balance", back, part, undoes)

    @precondition(lambda self: bills_with(self, "balance"))
    @rule()
    def pay_in_full(self):
        self._money("paymentRecord", "pay", "balance", 0, 1, False)

    @precondition(lambda self: bills_with(self, "paid"))
    @rule(back=RECENT, part=PART, undoes=UNDOES)
    def refund(self, back, part, undoes):
        self._money("paymentRefund", "refund", "paid", back, part, undoes)

    @precondition(lambda self: bills_with(self, "balance"))
    @rule(back=RECENT, undoes=UNDOES)
    def write_off(self, back, undoes):
        bill = self.recent(bills_with(self, "balance"), back)
        arguments = {
            "id": self.bill_ids[bill],
            "reason": "R",
            "leaves_no_trace": self._can_go_back(bill),
        }
        self._enter("billWriteOff", bill, "write_off", bill.sums().balance, undoes, **arguments)

    @precondition(
        lambda self: any(v.is_open and v.bill in self.bill_ids for v in self.patient.visits)
    )
    @rule(
        back=RECENT,
        off=st.sampled_from([("percent", 50), ("percent", 15), ("percent", 100), ("discount", 30)]),
        undoes=UNDOES,
    )
    def discount(self, back, off, undoes):
        visit = self.recent(
            [v for v in self.patient.visits if v.is_open and v.bill in self.bill_ids], back
        )
        kind, size = off
        given = {"percent" if kind == "percent" else "amount": size}
        self._enter(
            "appointmentDiscount",
            visit.bill,
            kind,
            Decimal(size),
            undoes,
            id=visit.id,
            reason="R",
            **given,
        )

    @precondition(mistakes)
    @rule(back=RECENT, position=st.sampled_from([-1, -1, 0]))
    def take_back(self, back, position):
        bill = self.recent(list(dict.fromkeys(bill for bill, _ in mistakes(self))), back)
        self.touch(bill, bill.owner)
        self._undo(bill, [entry for of, entry in mistakes(self) if of is bill][position])

    @precondition(lambda self: bills_with(self, "total"))
    @rule(back=RECENT)
    def recalculate(self, back):
        bill = self.recent(bills_with(self, "total"), back)
        with self.leaving_no_trace() as outcome:
            outcome["undone"] = self.do(
                "billRecalculate", lambda: None, id=self.bill_ids[bill], reason="R"
            )

    @rule(is_product=st.booleans())
    def order(self, is_product):
        input = {"patientId": self.patient.id}
        if is_product:
            input["productId"] = self.ids.product
            self.do(
                "productOrderCreate", lambda: Order(self.patient, PRODUCT_PRICE, True), input=input
            )
        else:
            input["serviceId"] = self.ids.report
            self.do(
                "serviceOrderCreate", lambda: Order(self.patient, REPORT_PRICE, False), input=input
            )

    @precondition(lambda self: self.patient.orders)
    @rule(back=RECENT, confirms=st.booleans())
    def change_order(self, back, confirms):
        order = self.recent(self.patient.orders, back)
        if order.is_product and confirms:
            self.do("productOrderConfirm", order.confirm, id=order.id)
        else:
            self.do(
                "productOrderCancel" if order.is_product else "serviceOrderCancel",
                order.cancel,
                id=order.id,
            )
